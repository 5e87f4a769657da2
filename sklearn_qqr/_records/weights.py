"""Logistic regression whose weights cannot be negative, under a Gaussian prior."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from .._typing import Array

# The chance that a label is wrong, which bounds what any one of them can do.
SLIPS = 0.02


@dataclass(frozen=True)
class Prior:
    """A Gaussian around `mean`, whose last weight is the offset.

    Each weight varies by its own spread, together with the offset that leaves a pair with the terms
    `centre` as it was. Besides that, all vary by a common factor.
    """

    mean: Array
    spreads: Array
    centre: Array | float = 0.0  # (n_terms - 1,)
    factor_spread: float = 0.0

    def _standardised(self, change: Array) -> Array:
        offset = change[-1] + np.sum(self.centre * change[:-1])
        return np.asarray(np.append(change[:-1], offset) / self.spreads)

    def pull(self, weights: Array) -> Array:
        """Return the precision matrix times `weights - mean`, without forming that matrix."""
        own = self._standardised(weights - self.mean)
        common = self._standardised(self.factor_spread * self.mean)
        pull = (own - common * (common @ own) / (1 + common @ common)) / self.spreads
        pull[:-1] += self.centre * pull[-1]
        return np.asarray(pull)


def fit_weights(terms: Array, is_yes: Array, counts: Array, prior: Prior) -> Array:
    """Return the likeliest weights of `terms`, of shape (n_pairs, n_terms).

    The last term is 1, and its weight is a free offset. Each label counts by `counts`.
    """
    signed, mean = terms * np.where(is_yes, 1.0, -1)[:, None], prior.mean

    def loss(weights: Array, slips: float) -> tuple[float, Array]:
        odds, pull = signed @ weights, prior.pull(weights)
        right = np.log1p(-2 * slips) + log_expit(odds)
        likelihood = np.logaddexp(right, np.log(slips)) if slips else right
        slopes = counts * np.exp(right - likelihood) * expit(-odds)
        return (weights - mean) @ pull / 2 - counts @ likelihood, pull - slopes @ signed

    weights, bounds = mean, [*[(0, None)] * (len(mean) - 1), (None, None)]
    # Without slips there is one optimum. From elsewhere, all the noes could be taken for slips.
    for slips in (0.0, SLIPS):
        weights = minimize(loss, weights, slips, jac=True, method="L-BFGS-B", bounds=bounds).x
    return weights
