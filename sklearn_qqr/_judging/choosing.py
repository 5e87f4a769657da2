"""The one way to choose among candidates: held-out scores, weighed against their own noise."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import softmax

from .._typing import Array

# Before any label is seen, the odds of a ladder's n-th rung fall with this power of n.
CAUTION = 0.35
# A ladder is left after so many falls in a row.
PATIENCE = 3


def caution(n_rungs: int) -> Array:
    return -CAUTION * np.log1p(np.arange(n_rungs))


def credences(scores: Sequence[Array], weights: Array, groups: Array, leaning: Array) -> Array:
    """Return how far to believe that each candidate is the best.

    `leaning` holds the log odds before the scores. A candidate that trails the best score by z
    standard errors loses z^2 / 2 of them, with each of the `groups` as one observation.
    """
    distinct, groups = np.unique(groups, return_inverse=True)
    if len(distinct) < 3 or not weights.any():
        return np.asarray(softmax(leaning))
    table, evidence = np.array(scores, float), []
    for shortfall in table[np.argmax(table @ weights)] - table:
        total = shortfall @ weights
        by_group = np.bincount(groups, weights * (shortfall - total / weights.sum()))
        variance = by_group @ by_group * len(distinct) / (len(distinct) - 1)
        # Student's t, since a few groups give a poor standard error.
        spread = (len(distinct) - 1) * variance + 1e-12
        evidence.append(-len(distinct) / 2 * np.log1p(total**2 / spread))
    return np.asarray(softmax(leaning + evidence))


def climb(ladder: Iterable[Array], weights: Array, groups: Array) -> int:
    """Return the rung to stop at. The first learns nothing, and later ones are made on demand."""
    scores = []
    for found in ladder:
        scores.append(found)
        changes = np.diff(np.array(scores[-PATIENCE - 1 :]) @ weights)
        if np.sum(changes <= 0) == PATIENCE:
            break
    return int(np.argmax(credences(scores, weights, groups, caution(len(scores)))))
