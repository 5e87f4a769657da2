"""Logistic regression whose weights cannot be negative, with a prior and room for wrong labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from .._typing import Array

# The chance that a label is wrong, which bounds what any one of them can do.
SLIPS = 0.05
# The ceiling's prior is worth this many yeses. It is weak, so that noes alone lower the ceiling,
# and leave the weights as they are until a yes shows where the matches lie.
CEILING_YESES, LEAST_CEILING = 0.3, 1e-3
# The width of a prior's peak, in deviations.
PEAK_WIDTH = 0.3


@dataclass(frozen=True)
class Prior:
    """A Gaussian around `mean`, whose last weight is the offset, times a peak of power `peak`.

    Each weight varies by its own spread, together with the offset that leaves a pair with the terms
    `centre` as it was. Besides that, all vary by a common factor. The peak says that the mean is
    either nearly right or far off, so a few labels move it little, and many move it freely.
    """

    mean: Array
    spreads: Array
    centre: Array | float = 0.0  # (n_terms - 1,)
    factor_spread: float = 0.0
    peak: float = 0.0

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

    def cost(self, weights: Array) -> tuple[float, Array]:
        """Return minus the log density, and its gradient."""
        pull = self.pull(weights)
        squared = (weights - self.mean) @ pull + PEAK_WIDTH**2
        return (squared + self.peak * np.log(squared)) / 2, pull * (1 + self.peak / squared)


def fit_weights(
    terms: Array,
    is_yes: Array,
    counts: Array,
    prior: Prior,
    biased: Array | float = 0.0,
    least_ceiling: float = 1.0,
) -> tuple[Array, float]:
    """Return the likeliest weights of `terms`, of shape (n_pairs, n_terms), and the ceiling.

    The last term is 1, and its weight is a free offset. A pair is a match with the chance
    `ceiling * expit(log odds)`. Each label counts by `counts`, and its log odds also hold `biased`
    times one standard normal number.
    """
    design = np.column_stack([terms, biased * np.ones(len(terms))])
    signed_counts = np.where(is_yes, counts, -counts)

    def loss(variables: Array, slips: float) -> tuple[float, Array]:
        bias, log_ceiling = variables[-2:]
        odds, ceiling = design @ variables[:-1], np.exp(log_ceiling)
        yes, no = ceiling * expit(odds), expit(-odds)
        likelihood = slips + (1 - 2 * slips) * np.where(is_yes, yes, 1 - ceiling + ceiling * no)
        slopes = signed_counts * (1 - 2 * slips) * yes / likelihood
        cost, pull = prior.cost(variables[:-2])
        cost += bias**2 / 2 - CEILING_YESES * log_ceiling - counts @ np.log(likelihood)
        gradient = np.append(pull, bias) - (slopes * no) @ design
        return cost, np.append(gradient, -CEILING_YESES - slopes.sum())

    def descend(variables: Array, slips: float, least: float) -> Any:
        bounds = [*[(0, None)] * (len(prior.mean) - 1), *[(None, None)] * 2, (np.log(least), 0)]
        return minimize(loss, variables, slips, jac=True, method="L-BFGS-B", bounds=bounds)

    # From the prior, true surprises may pass for slips. Without slips, a wrong one drags the fit.
    starts = [np.append(prior.mean, [0, -0.1])]
    starts.append(descend(starts[0], 1e-9, 1.0).x)
    best = min((descend(start, SLIPS, least_ceiling) for start in starts), key=lambda own: own.fun)
    return best.x[:-2], float(np.exp(best.x[-1]))
