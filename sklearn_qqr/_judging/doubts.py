"""Which labels to doubt."""

from dataclasses import replace

import numpy as np

from .._labels.levels import UNKNOWN
from .._labels.sampling import Pairs, sample_pairs
from .._labels.store import LabelStore, pair_keys
from .._numerics.vectors import pair_products
from .._typing import Array
from .evidence import Evidence

PARTNERS_PER_ROW = 3


def doubtful_labels(
    vectors: Array, store: LabelStore, evidence: Evidence, n_pairs: int
) -> tuple[Pairs, Array]:
    """Return the labelled pairs whose own level is least likely, and their similarities."""
    n, tested = store.n_objects, evidence.pairs
    # Classes label too many pairs to list, so each of their rows is seen in a few.
    rng, unlisted = np.random.default_rng(0), replace(store, rest=UNKNOWN)
    drawn = sample_pairs(unlisted, PARTNERS_PER_ROW * n, len(store.keys), rng)
    ends = np.divmod(np.unique(pair_keys(drawn.first, drawn.second, n)), n)
    listed = Pairs(*ends, *store.look_up(*ends))
    real = store.look_up(tested.first, tested.second)[0] != UNKNOWN
    keys, group = np.unique(pair_keys(tested.first, tested.second, n)[real], return_inverse=True)
    values = np.bincount(group, evidence.values[real]) / np.bincount(group)
    untested = listed[~np.isin(pair_keys(listed.first, listed.second, n), keys)]
    ends = np.divmod(keys, n)
    pairs = Pairs.join([Pairs(*ends, *store.look_up(*ends)), untested])
    values = np.append(values, pair_products(vectors, untested.first, vectors, untested.second))
    ranks = np.searchsorted(evidence.levels, pairs.codes)
    chances = evidence.probabilities(values)[np.arange(len(pairs)), ranks]
    worst = np.lexsort((store.scale.signs[pairs.codes] * values, chances))[:n_pairs]
    return pairs[worst], values[worst]
