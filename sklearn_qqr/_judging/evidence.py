"""How well a similarity tells the levels apart on unseen objects, and the probabilities from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from .._labels.sampling import Pairs
from .._storage.format import stored_as
from .._typing import Array

# Where no level lies between a and b, this share of the rarer level does, on each side of the cut.
BETWEEN_SHARE = 0.1


@stored_as("held-out pairs")
@dataclass(frozen=True, eq=False)
class Evidence:
    """Labelled pairs, and their similarities at R = 1 from fits that did not see them.

    `shares` holds each level's share of the labels, and `n_labels` how many are independent.
    """

    pairs: Pairs
    values: Array  # (n_pairs,)
    shares: Array  # (n_levels,)
    n_labels: int
    # A price on steepness keeps a few perfectly parted pairs from promising certainty. Past about
    # the root of this slope it grows by its log, so that clear labels can earn it.
    tail: float = 1e12

    @property
    def levels(self) -> Array:
        return np.flatnonzero(self.shares)

    def _terms(self, values: Array) -> Array:
        """Similarity suits a metric, and the log of distance a map. The fit mixes them."""
        known = 1 - self.values if len(self.values) else np.array([0.0, 1.0])
        unit = max(float(np.quantile(known, 0.9)), 1e-12)
        gaps = np.maximum(1 - values, 0) / unit
        return np.stack([1 - 3 * gaps, -np.log(3 * gaps + 0.03)], axis=-1)

    @staticmethod
    def _chances(terms: Array, parameters: Array) -> Array:
        """The proportional-odds model: two slopes, the first cut, and the steps between cuts."""
        above = expit((terms @ parameters[:2])[..., None] - np.cumsum(parameters[2:]))
        return np.maximum(-np.diff(above, prepend=1, append=0), 1e-12)

    @cached_property
    def _parameters(self) -> Array:
        n_levels, ranks = len(self.levels), np.searchsorted(self.levels, self.pairs.codes)
        totals = np.bincount(ranks, self.pairs.weights, n_levels)
        weights = min(self.n_labels, len(ranks)) * self.pairs.weights / totals[ranks] / n_levels
        # One made-up pair of each level, in their order, stands in for a level that no fold held.
        lowest, highest = self.values.min(initial=1), self.values.max(initial=0)
        made_up = np.linspace(min(lowest, highest), 1, n_levels)
        terms = self._terms(np.append(self.values, made_up))
        ranks, weights = np.append(ranks, range(n_levels)), np.append(weights, np.ones(n_levels))

        def loss(parameters: Array) -> float:
            chances = self._chances(terms, parameters)[np.arange(len(ranks)), ranks]
            price = self.tail * np.log1p(parameters[:2] @ parameters[:2] / self.tail)
            return float(price - weights @ np.log(chances))

        bounds = [(0, None), (0, None), (None, None), *[(1e-3, None)] * (n_levels - 2)]
        start = np.array([0.5, 0.5, -1, *[2 / n_levels] * (n_levels - 2)])
        return np.asarray(minimize(loss, start, method="L-BFGS-B", bounds=bounds).x)

    def _chances_at(self, values: Array) -> Array:
        return self._chances(self._terms(values), self._parameters)

    def probabilities(self, values: Array, shares: Array | None = None) -> Array:
        """Return each seen level's chance, where the levels have these shares of all pairs."""
        if len(self.levels) == 1:
            return np.ones((*values.shape, 1))
        chances = self._chances_at(values)
        chances *= self.shares[self.levels] if shares is None else shares
        return chances / chances.sum(axis=-1, keepdims=True)

    def cuts(self, default: Array) -> Array:
        """Cut where each level gets its share of these pairs. One level gives the `default`."""
        codes, order = self.pairs.codes, np.argsort(self.values)
        if len(np.unique(codes)) < 2:
            return default
        totals = np.bincount(codes, self.pairs.weights)
        weights = (self.pairs.weights / totals[codes] * self.shares[codes])[order]
        below = (np.cumsum(weights) - weights / 2) / weights.sum()
        wanted = np.cumsum(self.shares)[:-1]
        if not self.shares[1:-1].any():
            wanted += BETWEEN_SHARE * min(self.shares[[0, -1]]) * np.linspace(-1, 1, len(default))
        return np.clip(np.interp(wanted, below, self.values[order]), -1, 1)
