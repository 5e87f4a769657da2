"""The soft QQR program, as a function of the learned part of each vector."""

from dataclasses import dataclass

import numpy as np

from .._labels.cells import LOW
from .._labels.store import LabelStore
from .._typing import Array
from .pair_sets import PairSet

# The paper's linear objective, against a price of C = 1 for a squared violation.
REWARD = 0.75
# The reward alone would drive low pairs to -1, where only two classes fit.
FLOOR_PRICE = 0.75
# Low pairs are summed, not averaged, up to this many for each high pair: few of them are close.
MAX_CROWDING = 1000
# The reward of a high pair fades over this distance below b.
SOFTNESS = 0.05


@dataclass(frozen=True)
class Program:
    """Thresholds at R = 1, and each level's total price for violations and reward."""

    thresholds: Array
    prices: Array
    rewards: Array
    floor_price: float

    @classmethod
    def of(cls, store: LabelStore, thresholds: Array, C: float) -> "Program":
        counts = store.counts
        prices = np.full(len(counts), C)
        prices[LOW] *= np.clip(counts[LOW] / max(counts[1:].sum(), 1), 1, MAX_CROWDING)
        return cls(thresholds, prices, REWARD * store.scale.signs, FLOOR_PRICE * max(C, 1))


class _Term:
    """The loss over one set of pairs. `weights` sum to 1 for each level, over all the sets."""

    def __init__(self, pairs: PairSet, weights: Array, fixed: Array, program: Program) -> None:
        def by_level(values: Array) -> Array:
            return np.append(values, 0).astype(weights.dtype).take(pairs.codes)

        self.pairs, self.fixed_products = pairs, pairs.products(fixed)
        self.lower = by_level(np.append(-1, program.thresholds))
        self.upper = by_level(np.append(program.thresholds, 2))
        self.prices = weights * by_level(program.prices)
        self.rewards = weights * by_level(np.minimum(program.rewards, 0))
        self.shortfall_prices = weights * by_level(
            np.maximum(program.rewards, 0) / (2 * SOFTNESS)
        )
        self.floor_prices = weights * (pairs.codes == LOW) * weights.dtype.type(program.floor_price)

    def __call__(self, learned: Array, shrinkage: Array) -> tuple[float, Array, Array]:
        """Return the loss, and its slopes in the normalised learned parts and the 1 / lengths."""
        pairs = self.pairs
        products = pairs.products(learned)
        violation = pairs.outer(shrinkage)
        violation *= self.fixed_products
        violation += products
        violation -= np.minimum(np.maximum(violation, self.lower), self.upper)
        slopes = self.prices * violation
        value = np.vdot(slopes, violation) - np.vdot(self.rewards, products)
        # A high pair's reward fades out as it reaches b, or b would not matter.
        near = np.maximum(violation, -SOFTNESS)
        pushes = self.shortfall_prices * near
        value += 2 * np.vdot(pushes, violation) - np.vdot(pushes, near)
        slopes += pushes
        by_shrinkage = 2 * pairs.gather(slopes * self.fixed_products, shrinkage)
        np.minimum(products, 0, out=products)
        lift = np.multiply(self.floor_prices, products, out=violation)
        value += np.vdot(lift, products)
        slopes += lift
        slopes *= 2
        slopes -= self.rewards
        return float(value), pairs.gather(slopes, learned), by_shrinkage


class IntervalLoss:
    """`sum(price * violation^2 - reward * similarity)`, where only the learned part is rewarded."""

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
