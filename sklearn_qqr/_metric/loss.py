"""The soft QQR program: on a batch of pairs with its thresholds, and on all pairs at once."""

from dataclasses import dataclass

import numpy as np

from .._labels.levels import LOW
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .._typing import Array
from .pair_sets import PairSet

# The paper's linear objective, against a price of C = 1 for a squared violation.
REWARD = 0.75
# Unbounded, the reward would outweigh the intervals. So it stops at MARGIN times b for a high pair,
# and as far from 1 as MARGIN times 1 - a for a low one. It fades out over SOFTNESS.
MARGIN, SOFTNESS = 1.25, 0.1
# Low pairs are summed, not averaged, up to this many for each high pair: few of them are close.
MAX_CROWDING = 1000
# Pairs keep this far from a learned threshold, or all would gather on it.
GAP = 0.12


@dataclass(frozen=True)
class CutLoss:
    """The mean squared violation of each threshold. Those with a gap are learned, in place."""

    cuts: Array
    gaps: Array

    @classmethod
    def starting_at(cls, values: Array, codes: Array, given: Array) -> "CutLoss":
        """Thresholds that are NaN in `given` start where they part the values as the labels do."""
        below = (codes[:, None] <= np.arange(len(given))).mean(axis=0)
        cuts = np.where(np.isnan(given), np.quantile(values, below), given)
        return cls(cuts.astype(np.float32), (GAP * np.isnan(given)).astype(np.float32))

    def __call__(self, values: Array, pairs: Pairs) -> tuple[float, Array, Array]:
        """Return the loss, and its slopes in the values and in the cuts."""
        sides = np.where(pairs.codes[:, None] > np.arange(len(self.cuts)), 1, -1).astype(np.int8)
        violations = np.maximum(self.gaps - sides * (values[:, None] - self.cuts), 0)
        shares = violations * pairs.weights[:, None] / len(values)
        slopes = -2 * sides * shares
        by_cuts = -slopes.sum(axis=0) * (self.gaps > 0)
        return float(np.vdot(shares, violations)), slopes.sum(axis=1), by_cuts


@dataclass(frozen=True)
class Program:
    """Thresholds at R = 1, and each level's total price for violations and reward."""

    thresholds: Array
    prices: Array
    rewards: Array

    @classmethod
    def of(cls, store: LabelStore, thresholds: Array, C: float) -> "Program":
        counts = store.counts
        prices = np.full(len(counts), C)
        prices[LOW] *= np.clip(counts[LOW] / (counts[1:].sum() or np.inf), 1, MAX_CROWDING)
        return cls(thresholds, prices, REWARD * store.scale.signs)


class _Term:
    """The loss over one set of pairs. `weights` sum to 1 for each level, over all the sets."""

    def __init__(self, pairs: PairSet, weights: Array, fixed: Array, program: Program) -> None:
        def by_level(values: Array) -> Array:
            return np.append(values, 0).astype(weights.dtype).take(pairs.codes)

        self.pairs, self.fixed_products = pairs, pairs.products(fixed)
        lower, upper = np.append(-1, program.thresholds), np.append(program.thresholds, 2)
        self.lower, self.upper, signs = by_level(lower), by_level(upper), np.sign(program.rewards)
        self.goals = by_level(np.where(signs > 0, MARGIN * lower, 1 - MARGIN * (1 - upper)))
        self.least, self.most = (by_level(side * SOFTNESS * (signs == -side)) for side in (-1, 1))
        self.prices = weights * by_level(program.prices)
        self.stiffness = weights * by_level(np.abs(program.rewards) / (2 * SOFTNESS))

    def __call__(self, learned: Array, shrinkage: Array) -> tuple[float, Array, Array]:
        """Return the loss, and its slopes in the normalised learned parts and the 1 / lengths."""
        pairs = self.pairs
        similarities = pairs.outer(shrinkage)
        similarities *= self.fixed_products
        similarities += pairs.products(learned)
        violation = similarities - np.minimum(np.maximum(similarities, self.lower), self.upper)
        slopes = self.prices * violation
        value = np.vdot(slopes, violation)
        # The reward that is still to be had, as a Huber function.
        shortfall = np.subtract(similarities, self.goals, out=similarities)
        near = np.minimum(
            np.maximum(shortfall, self.least, out=violation), self.most, out=violation
        )
        pushes = self.stiffness * near
        value += 2 * np.vdot(pushes, shortfall) - np.vdot(pushes, near)
        slopes += pushes
        by_shrinkage = 2 * pairs.gather(slopes * self.fixed_products, shrinkage)
        return float(value), 2 * pairs.gather(slopes, learned), by_shrinkage


class IntervalLoss:
    """`sum(price * violation^2 - reward * similarity)`."""

    def __init__(self, pair_sets: list[PairSet], fixed: Array, program: Program) -> None:
        self.fixed_squares = np.square(fixed).sum(axis=1) + 1e-12
        n_kinds = len(program.prices) + 1
        totals = sum(
            (np.bincount(s.codes.ravel() + 1, s.weights.ravel(), n_kinds) for s in pair_sets),
            np.zeros(n_kinds),
        )
        shares = np.append(1 / np.maximum(totals[1:], 1e-300), 0)
        self.terms = [
            _Term(pairs, (pairs.weights * shares[pairs.codes]).astype(fixed.dtype), fixed, program)
            for pairs in pair_sets
        ]

    def __call__(self, outputs: Array) -> tuple[float, Array]:
        shrinkage = (np.einsum("ij,ij->i", outputs, outputs) + self.fixed_squares) ** -0.5
        learned = outputs * shrinkage[:, None]
        total, gradient, by_shrinkage = 0.0, np.zeros_like(outputs), np.zeros_like(shrinkage)
        for term in self.terms:
            value, *slopes = term(learned, shrinkage)
            total += value
            gradient[term.pairs.rows] += slopes[0]
            by_shrinkage[term.pairs.rows] += slopes[1]
        radial = np.einsum("ij,ij->i", gradient, learned) + by_shrinkage * shrinkage
        return total, (gradient - learned * radial[:, None]) * shrinkage[:, None]
