"""The one way to choose among candidates: held-out scores, weighed against their own noise."""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from .._typing import Array

# A candidate that learns more must lead by this many standard errors.
CAUTION = 0.5
# A search stops after so many candidates without a gain.
PATIENCE = 2


def standard_errors(gains: Array, weights: Array, groups: Array) -> float:
    """Return the weighted mean gain over its standard error. All have shape (n_scores,)."""
    if not weights.any():
        return 0.0
    total = gains @ weights
    by_group = np.bincount(groups, weights * (gains - total / weights.sum()))
    n_groups = np.count_nonzero(np.bincount(groups))
    variance = by_group @ by_group * n_groups / max(n_groups - 1, 1)
    return float(total / np.sqrt(variance + 1e-18)) if n_groups > 2 else 0.0


def beyond_luck(n_errors: float, n_labels: float) -> bool:
    """Luck passes once in as many fits as there are labels, so more labels must show more."""
    return bool(n_errors > ndtri(1 - 1 / max(n_labels, 2)))


def best_of(scores: list[Array], weights: Array, groups: Array) -> int:
    """Return the first candidate that the best does not clearly beat."""
    best = scores[int(np.argmax(np.array(scores) @ weights))]
    return [standard_errors(best - own, weights, groups) < CAUTION for own in scores].index(True)


def chances_of_being_best(scores: list[Array], weights: Array, groups: Array) -> Array:
    """Return how often each candidate wins a bootstrap of the groups: the weights of an average."""
    by_group = np.array([np.bincount(groups, weights * own)[np.unique(groups)] for own in scores])
    draws = np.random.default_rng(0).exponential(size=(by_group.shape[1], 100))
    return np.bincount((by_group @ draws).argmax(axis=0), minlength=len(scores)) / 100


def surely_best(scores: list[Array], weights: Array, groups: Array) -> int:
    """The same, but the first stands unless it is beaten beyond luck."""
    lead = scores[int(np.argmax(np.array(scores) @ weights))] - scores[0]
    is_sure = beyond_luck(standard_errors(lead, weights, groups), len(np.unique(groups)))
    return best_of(scores, weights, groups) if is_sure else 0


def until_no_gain(candidates: Iterable[Array], weights: Array) -> list[Array]:
    """Return the scores of the candidates, which are made on demand, until they stop gaining."""
    scores = []
    for found in candidates:
        scores.append(found)
        if len(scores) - np.argmax(np.array(scores) @ weights) > PATIENCE:
            break
    return scores
