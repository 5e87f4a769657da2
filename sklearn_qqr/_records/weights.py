"""Logistic regression whose weights cannot be negative, under a Gaussian prior."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from .._typing import Array

# The chance that a label is wrong, which bounds what any one of them can do.
SLIPS = 0.02


def fit_weights(
    terms: Array, is_yes: Array, counts: Array, mean: Array, covariance: Array
) -> Array:
    """Return the likeliest weights of `terms`, of shape (n_pairs, n_terms).

    The last term is 1, and its weight is a free offset. Each label counts by `counts`.
    """
    signed, precision = terms * np.where(is_yes, 1.0, -1)[:, None], np.linalg.inv(covariance)

    def loss(weights: Array, slips: float) -> tuple[float, Array]:
        odds, pull = signed @ weights, precision @ (weights - mean)
        right = np.log1p(-2 * slips) + log_expit(odds)
        likelihood = np.logaddexp(right, np.log(slips)) if slips else right
        slopes = counts * np.exp(right - likelihood) * expit(-odds)
        return (weights - mean) @ pull / 2 - counts @ likelihood, pull - slopes @ signed

    weights, bounds = mean, [*[(0, None)] * (len(mean) - 1), (None, None)]
    # Without slips there is one optimum. From elsewhere, all the noes could be taken for slips.
    for slips in (0.0, SLIPS):
        weights = minimize(loss, weights, slips, jac=True, method="L-BFGS-B", bounds=bounds).x
    return weights
