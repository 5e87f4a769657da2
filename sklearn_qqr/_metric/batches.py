"""Batches of labelled objects that together hold every row and every listed pair."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._labels.levels import UNKNOWN
from .._labels.sampling import listed_pairs
from .._labels.store import LabelStore
from .._typing import Array

# A class is dealt out in runs of this many objects, so that each has mates in its block.
RUN_LENGTH = 6
MAX_PAIRS_PER_OBJECT = 5


@dataclass(frozen=True)
class Batch:
    """Rows of X, and the labels among them."""

    objects: Array
    store: LabelStore

    @classmethod
    def of(cls, store: LabelStore, objects: Array) -> "Batch":
        return cls(objects, replace(store, names=None).subset(objects))


def count_labels(store: LabelStore) -> int:
    """Return about how many independent labels there are: listed pairs, and classed rows."""
    n_classed = 0 if store.classes is None else int((store.classes >= 0).sum())
    n_listed = min(int((store.codes != UNKNOWN).sum()), MAX_PAIRS_PER_OBJECT * store.n_objects)
    return max(n_classed + n_listed, 1)


def count_classes(store: LabelStore) -> int:
    return 0 if store.classes is None else len(np.unique(store.classes[store.classes >= 0]))


def mates_together(store: LabelStore, rng: np.random.Generator) -> Array:
    """Return the objects that have implied labels, in shuffled runs of one class."""
    classes = np.full(store.n_objects, -1) if store.classes is None else store.classes
    members = rng.permutation(np.flatnonzero((classes >= 0) | (store.rest != UNKNOWN)))
    members = members[np.argsort(classes[members], kind="stable")]
    within = np.arange(len(members)) - np.searchsorted(classes[members], classes[members])
    runs = np.cumsum(within % RUN_LENGTH == 0)
    return members[np.argsort(rng.permutation(len(members) + 1)[runs], kind="stable")]


def _in_order_of_appearance(objects: Array) -> Array:
    return objects[np.sort(np.unique(objects, return_index=True)[1])]


def batches_of(store: LabelStore, size: int, rng: np.random.Generator) -> Iterator[Batch]:
    """Yield batches of at most `size` objects. Each takes a like share of both kinds of label."""
    implied, listed = mates_together(store, rng), listed_pairs(store)
    waiting = rng.permutation(np.column_stack([listed.first, listed.second]))
    everyone = _in_order_of_appearance(np.append(implied, waiting))
    if len(everyone) <= size:
        yield Batch.of(store, everyone)
        return
    while len(implied) or len(waiting):
        n_left = -(-(len(implied) + waiting.size) // size)
        n_implied, n_pairs = -(-len(implied) // n_left), -(-len(waiting) // n_left)
        objects = _in_order_of_appearance(np.append(implied[:n_implied], waiting[:n_pairs]))
        yield Batch.of(store, objects)
        present = np.zeros(store.n_objects, bool)
        present[objects] = True
        implied, waiting = implied[n_implied:], waiting[~present[waiting].all(axis=1)]
