"""How much better than the plain features a fit orders the pairs that it did not see."""

import numpy as np

from .._labels.levels import UNKNOWN
from .._labels.sampling import Pairs
from .._labels.store import LabelStore, pair_keys
from .._typing import Array
from .concordance import concordance

# So many labels would have shown it if they had anything to teach, so the user is told.
LEAST_LABELS_TO_WARN = 200
NOTHING_HELD_OUT = {"learned": np.nan, "plain": np.nan, "error": np.nan, "n_pairs": np.nan}


def _influences(similarities: Array, pairs: Pairs) -> Array:
    """Return how much each pair adds to the concordance, to first order. They sum to 0."""
    distinct, ranks = np.unique(similarities, return_inverse=True)
    agreeing, compared = np.zeros((2, len(pairs)))
    for code in np.unique(pairs.codes):
        is_own = pairs.codes == code
        level = np.bincount(ranks[is_own], pairs.weights[is_own], len(distinct))
        below = (np.cumsum(level) - level / 2)[ranks]
        agreeing += np.where(pairs.codes > code, below, level.sum() - below) * ~is_own
        compared += level.sum() * ~is_own
    # Each comparison is counted at both of its pairs.
    n_comparisons = pairs.weights @ compared / 2
    score = pairs.weights @ agreeing / 2 / n_comparisons
    return np.asarray(pairs.weights * (agreeing - score * compared) / n_comparisons)


def validation_scores(
    learned: Array, plain: Array, pairs: Pairs, labels: LabelStore
) -> dict[str, float]:
    """`learned` and `plain` are similarities of the pairs, of which some may stand twice.

    Pairs that the `labels` only imply are left out. Labels of one level are compared with the
    unlabelled pairs that the fit set beside them.
    """
    is_given = labels.look_up(pairs.first, pairs.second)[0] != UNKNOWN
    is_kept = is_given | (labels.counts[pairs.codes] == 0)
    learned, plain = learned[is_kept], plain[is_kept]
    pairs, is_given = pairs[is_kept], is_given[is_kept]
    if len(np.unique(pairs.codes)) < 2:
        return dict(NOTHING_HELD_OUT)
    gains = _influences(learned, pairs) - _influences(plain, pairs)
    keys = pair_keys(pairs.first, pairs.second, labels.n_objects)
    distinct = np.unique(keys, return_inverse=True)[1]
    # Pairs that share an object vary together. Summing by object counts each pair's square twice.
    by_object = np.bincount(np.append(pairs.first, pairs.second), np.tile(gains, 2))
    by_pair = np.bincount(distinct, gains)
    variance = max(by_object @ by_object - by_pair @ by_pair, by_pair @ by_pair)
    return {
        "learned": concordance(learned, pairs),
        "plain": concordance(plain, pairs),
        "error": float(np.sqrt(variance)),
        "n_pairs": len(np.unique(keys[is_given])),
    }
