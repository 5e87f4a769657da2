"""The semidefinite program at R = 1, and the measures that judge a solution of it."""

from dataclasses import dataclass

import numpy as np

from .._labels.cells import LOW, UNKNOWN
from .._labels.store import LabelStore
from .._labels.thresholds import Thresholds
from .._numerics.vectors import gram_of
from .._typing import Array, Precision

# The objective may stand this many times `tol` from its bound.
GAP_PER_TOL = 10


@dataclass(frozen=True)
class Solution:
    """W is `factor @ factor.T`. The multiplier of the cone is `dual_factor @ dual_factor.T`."""

    factor: Array
    step: float
    n_iter: int
    dual_factor: Array | None = None
    penalty: float | None = None
    is_stationary: bool = True


@dataclass(frozen=True)
class Measures:
    """`violation` covers every interval; `hard_violation` only those that must hold."""

    objective: float
    violation: float
    hard_violation: float
    bound: float = np.inf

    @property
    def gap(self) -> float:
        return abs(self.bound - self.objective) / max(min(abs(self.bound), 1e300), 1.0)

    def __str__(self) -> str:
        gap = f", gap {self.gap:.1e}" if np.isfinite(self.bound) else ""
        return f"violation {self.hard_violation:.1e}{gap}"

    def shortfall(self, tol: float) -> float:
        """Return how many times too large the errors are: at most 1 means converged."""
        return max(self.hard_violation, self.gap / GAP_PER_TOL) / tol


@dataclass(frozen=True)
class Outcome:
    """A solution at R = 1, and what was measured on it."""

    rule: Thresholds
    solution: Solution
    measures: Measures


@dataclass(frozen=True)
class Inequalities:
    """Rows `sign * W[first, second] + slope * step + offset >= 0`, broken at `price` a unit."""

    first: Array
    second: Array
    sign: Array
    slope: Array
    offset: Array
    price: Array


@dataclass(frozen=True)
class Problem:
    """Maximise `sum(gains * W) - sum(prices * violation)` plus the thresholds' reward."""

    codes: Array
    gains: Array
    prices: Array | None
    thresholds: Thresholds

    @classmethod
    def of(cls, store: LabelStore, thresholds: Thresholds, C: float | None) -> "Problem":
        codes = store.code_matrix()
        weights = 1.0 if store.weights is None else store.weight_matrix()
        gains = np.append(store.scale.signs, 0)[codes] * weights
        prices = None if C is None else C * weights * (codes != UNKNOWN)
        return cls(codes, gains, prices, thresholds)

    @property
    def n_objects(self) -> int:
        return len(self.codes)

    @property
    def may_be_infeasible(self) -> bool:
        """Equal thresholds are met by a constant matrix, and learned ones start equal."""
        return self.prices is None and bool(np.ptp(self.thresholds.start))

    def box(self, step: float, dtype: Precision = np.float64) -> tuple[Array, Array]:
        lower, upper = (ends.astype(dtype).take(self.codes) for ends in self.thresholds.edges(step))
        np.fill_diagonal(lower, 1)
        return lower, upper

    def inequalities(self, moving_only: bool = False) -> Inequalities:
        """Return the box, each pair once. W <= 1 follows from the cone, and is left out."""
        first, second = np.triu_indices(self.n_objects, 1)
        codes = self.codes[first, second]
        start, direction = self.thresholds.start, self.thresholds.direction
        prices = np.inf if self.prices is None else 2 * self.prices[first, second]
        prices = np.broadcast_to(prices, codes.shape)
        groups = []
        for cut in np.flatnonzero(direction) if moving_only else range(len(start)):
            groups.append((codes == cut, -1.0, direction[cut], start[cut], prices))
            groups.append((codes == cut + 1, 1.0, -direction[cut], -start[cut], prices))
        if not moving_only:
            floored = (codes <= LOW) | (self.prices is not None)
            groups.append((floored, 1.0, 0.0, 0.0, np.full(len(codes), np.inf)))
        rows = [
            np.broadcast_arrays(first[chosen], second[chosen], sign, slope, offset, price[chosen])
            for chosen, sign, slope, offset, price in groups
        ]
        return Inequalities(*map(np.concatenate, zip(*rows, strict=True)))

    def measure(self, gram: Array, step: float, bound: float = np.inf) -> Measures:
        lower, upper = self.box(step, gram.dtype.type)
        excess = np.maximum(np.subtract(lower, gram, out=lower), gram - upper, out=lower)
        violation = max(float(excess.max()), 0.0)
        objective = float(np.einsum("ij,ij->", self.gains, gram)) + step * self.thresholds.reward
        if self.prices is None:
            return Measures(objective, violation, violation, bound)
        objective -= float(np.einsum("ij,ij->", self.prices, np.maximum(excess, 0, out=excess)))
        return Measures(objective, violation, max(-float(gram.min()), 0.0), bound)

    def bound(self, multiplier: Array) -> float:
        """Return an upper bound on the optimum, which is valid if `multiplier` is PSD."""
        return self._support(self.gains + multiplier, self.thresholds.reward)

    def is_refuted_by(self, multiplier: Array) -> bool:
        """Return whether this PSD matrix proves that no W meets the labels."""
        margin = 1e-11 * float(np.trace(multiplier))
        return self.may_be_infeasible and self._support(multiplier.astype(float), 0.0) < -margin

    def _support(self, slopes: Array, reward: float) -> float:
        """Return the most that `sum(slopes * W)`, less the prices, reaches on the box."""
        total = float(np.trace(slopes))
        np.fill_diagonal(slopes, 0)
        if self.prices is not None:
            prices = np.where(self.codes == UNKNOWN, np.inf, self.prices)
            total += float(np.maximum(slopes - prices, 0).sum())
            np.clip(slopes, -prices, prices, out=slopes)
        n_kinds = len(self.thresholds.start) + 2
        kinds = (2 * (self.codes + 1).view(np.uint8) + (slopes > 0)).ravel()
        sums = np.bincount(kinds, slopes.ravel(), 2 * n_kinds).reshape(-1, 2)
        falling, rising = np.roll(sums, -1, axis=0).T
        # The value is linear in the step, so its maximum is at an end.
        ends = [(step, *self.thresholds.edges(step)) for step in (0.0, 1.0)]
        values = [float(falling @ low + rising @ up) + step * reward for step, low, up in ends]
        return total + max(values)

    def judge(self, solution: Solution) -> Measures:
        """Measure the solution's own matrices, in double precision."""
        bound = np.inf
        if solution.dual_factor is not None:
            bound = self.bound(gram_of(solution.dual_factor))
        return self.measure(gram_of(solution.factor), solution.step, float(bound))
