"""How well a similarity orders labelled pairs."""

import numpy as np

from .._labels.sampling import Pairs, all_pairs, sample_pairs
from .._labels.store import LabelStore
from .._typing import Array

MAX_SCORED_PAIRS = 2_000_000
SAMPLED_PER_LEVEL = 500_000


def scoring_pairs(store: LabelStore) -> Pairs:
    """Return every labelled pair, or a sample that is the same for every model scored."""
    if store.counts.sum() <= MAX_SCORED_PAIRS:
        return all_pairs(store)
    return sample_pairs(store, SAMPLED_PER_LEVEL, SAMPLED_PER_LEVEL, np.random.default_rng(0))


def concordance(similarities: Array, pairs: Pairs) -> float:
    """Return the chance that of two pairs of different levels, the higher is the more similar.

    Ties count half, so two levels give the area under the ROC curve. One level gives NaN.
    """
    distinct, rank = np.unique(similarities, return_inverse=True)
    lower_levels = np.zeros(len(distinct))
    agreeing = compared = 0.0
    for code in np.unique(pairs.codes):
        chosen = pairs.codes == code
        level = np.bincount(rank[chosen], pairs.weights[chosen], len(distinct))
        agreeing += float(level @ (np.cumsum(lower_levels) - lower_levels / 2))
        compared += level.sum() * lower_levels.sum()
        lower_levels += level
    return float(agreeing / compared) if compared else np.nan
