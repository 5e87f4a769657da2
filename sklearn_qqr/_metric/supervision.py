"""The objects and pairs that one stage of the fit works on."""

from dataclasses import dataclass, replace

import numpy as np

from .._labels.cells import UNKNOWN
from .._labels.sampling import Pairs, listed_pairs, sample_pairs
from .._labels.store import LabelStore
from .._typing import Array

PARTNERS_PER_OBJECT = 5
MIN_IMPLIED_PAIRS = 1000
MAX_LISTED_PER_OBJECT = 10


@dataclass(frozen=True)
class Supervision:
    """`pairs` index into `objects`. `amount` counts independent labels: pairs, or classed rows."""

    objects: Array
    pairs: Pairs
    amount: int


def _choose_objects(store: LabelStore, most: int, rng: np.random.Generator) -> Array:
    """Return labelled objects. Listed pairs are drawn whole, since half a pair is no use."""
    listed = listed_pairs(store)
    ends = np.column_stack([listed.first, listed.second])[rng.permutation(len(listed))].ravel()
    in_pairs = ends[np.sort(np.unique(ends, return_index=True)[1])][: 2 * most]
    implied = np.full(store.n_objects, store.rest != UNKNOWN)
    if store.classes is not None:
        implied |= store.classes >= 0
    return np.union1d(in_pairs, rng.permutation(np.flatnonzero(implied))[:most])


def amount_of(store: LabelStore) -> int:
    n_classed = 0 if store.classes is None else int((store.classes >= 0).sum())
    n_listed = min(int((store.codes != UNKNOWN).sum()), PARTNERS_PER_OBJECT * store.n_objects)
    return max(n_classed + n_listed, 1)


def supervise(store: LabelStore, most_objects: int, rng: np.random.Generator) -> Supervision:
    objects = _choose_objects(store, most_objects, rng)
    if len(objects) < store.n_objects:
        store = replace(store, names=None).subset(objects)
    n_implied = max(PARTNERS_PER_OBJECT * len(objects), MIN_IMPLIED_PAIRS)
    pairs = sample_pairs(store, n_implied, MAX_LISTED_PER_OBJECT * most_objects, rng)
    return Supervision(objects, pairs, amount_of(store))
