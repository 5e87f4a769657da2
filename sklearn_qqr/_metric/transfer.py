"""Whether the learned part carries over to pairs that it has not seen.

It does not where each link joins two copies of one record: what was learned is then about those
records alone, and adds noise to the geometry.
"""

from dataclasses import replace

import numpy as np

from .._labels.cells import LOW
from .._labels.store import LabelStore
from .._numerics.vectors import shrink_leading
from .._typing import Array
from .batches import Fold, judged

DAMPING = 0.2
# With more similar partners an object, the short fits of the folds understate what transfers.
MAX_PARTNERS = 2.5
# Damping must win by this many standard errors, on at least this many pairs.
CAUTION, MIN_PAIRS = 2.0, 30
RANK_FLOOR = 0.002


def damped(fold: Fold, n_learned: int) -> Fold:
    return replace(fold, vectors=shrink_leading(fold.vectors, n_learned, DAMPING))


def _ranks(folds: list[Fold]) -> Array:
    """Return for each held-out pair of the highest level the share of low pairs that beat it."""
    values, pairs = judged(folds)
    lows = np.sort(values[pairs.codes == LOW])
    highs = values[pairs.codes == pairs.codes.max(initial=LOW + 1)]
    return 1 - np.searchsorted(lows, highs) / max(len(lows), 1)


def fails_to_transfer(store: LabelStore, folds: list[Fold], n_learned: int) -> bool:
    """Return whether held-out pairs rank better with damping, both on average and at the top."""
    if 2 * store.counts[-1] > MAX_PARTNERS * store.n_objects:
        return False
    full, less = _ranks(folds), _ranks([damped(fold, n_learned) for fold in folds])
    gains = np.log((RANK_FLOOR + full) / (RANK_FLOOR + less))
    if len(gains) < MIN_PAIRS or less.mean() > full.mean():
        return False
    return bool(gains.mean() > CAUTION * gains.std(ddof=1) / np.sqrt(len(gains)) + 1e-9)
