"""The semidefinite program at R = 1, and the measures that judge a solution of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils import gen_batches

from .._labels.levels import LOW, UNKNOWN
from .._labels.store import LabelStore
from .._labels.thresholds import Thresholds
from .._numerics.vectors import CELLS_PER_BATCH, gram_of
from .._typing import Array, Precision

# The objective may stand this many times `tol` from its bound.
GAP_PER_TOL = 10
# Which pairs have an inequality, its sign, slope and offset, and each pair's price.
RowGroup = tuple[Array, float, float, float, Array]


@dataclass(frozen=True)
class Solution:
    """W is `factor @ factor.T`. The multiplier of the cone is `dual_factor @ dual_factor.T`.

    On sparse labels it is the `sparse_multiplier` instead.
    """

    factor: Array
    step: float
    n_iter: int
    dual_factor: Array | None = None
    penalty: float | None = None
    is_stationary: bool = True
    sparse_multiplier: Any = None


@dataclass(frozen=True)
class Measures:
    """`violation` covers every interval; `hard_violation` only those that must hold."""

    objective: float
    violation: float
    hard_violation: float
    bound: float = np.inf
    unit: float = 1.0

    @property
    def size(self) -> float:
        """What a gap is relative to: the bound, or one label's gain if that is larger."""
        return max(min(abs(self.bound), 1e300), self.unit)

    @property
    def gap(self) -> float:
        return abs(self.bound - self.objective) / self.size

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

    @classmethod
    def of(cls, first: Array, second: Array, groups: list[RowGroup]) -> "Inequalities":
        rows = [
            np.broadcast_arrays(first[chosen], second[chosen], sign, slope, offset, price[chosen])
            for chosen, sign, slope, offset, price in groups
        ]
        return cls(*map(np.concatenate, zip(*rows, strict=True)))


def threshold_rows(
    codes: Array, prices: Array, thresholds: Thresholds, cuts: Iterable[int]
) -> list[RowGroup]:
    """Return the rows that keep the pairs on their side of each of these thresholds."""
    groups: list[RowGroup] = []
    for cut in cuts:
        start, direction = thresholds.start[cut], thresholds.direction[cut]
        groups.append((codes == cut, -1.0, direction, start, prices))
        groups.append((codes == cut + 1, 1.0, -direction, -start, prices))
    return groups


class Support:
    """The box's maximum of `sum(slopes * W) + reward * step`, less the prices.

    For PSD matrices `sum(Z * W) >= 0`, so adding Z to the gains cannot lower the optimum, and
    neither can dropping the cone then. What is left is one problem for each entry. The diagonal
    is 1. Another entry goes to the upper end of its interval if its slope s is positive, and
    else to the lower end. At a price p < |s| it goes on to 1 or 0, which is worth as much as a
    slope clipped to [-p, p], plus `max(s - p, 0)`. The ends are linear in the step, so the
    best step is 0 or 1.
    """

    def __init__(self, thresholds: Thresholds, trace: float) -> None:
        self.thresholds, self.total = thresholds, trace
        self.rising, self.falling = np.zeros((2, len(thresholds.start) + 2))

    def add(self, codes: Array, slopes: Array, prices: Array | None) -> None:
        """Count some entries off the diagonal."""
        if prices is not None:
            self.total += float(np.maximum(slopes - prices, 0).sum())
            slopes = np.clip(slopes, -prices, prices)
        # One sum for each level and sign. UNKNOWN comes first here, and last in `edges`.
        kinds = 2 * (codes + 1).view(np.uint8) + (slopes > 0)
        sums = np.bincount(kinds.ravel(), slopes.ravel(), 2 * len(self.rising))
        self.falling += np.roll(sums[::2], -1)
        self.rising += np.roll(sums[1::2], -1)

    def maximum(self, reward: float) -> float:
        ends = [(step, *self.thresholds.edges(step)) for step in (0.0, 1.0)]
        return self.total + max(
            float(self.falling @ low + self.rising @ up) + step * reward for step, low, up in ends
        )


class Program:
    """What holds however the labels are stored."""

    gains: Array
    prices: Array | None
    thresholds: Thresholds

    @cached_property
    def typical_gain(self) -> float:
        n_gains = np.count_nonzero(self.gains)
        return float(np.abs(self.gains).sum() / n_gains) if n_gains else 1.0

    @property
    def unit(self) -> float:
        """The least size that a gap is relative to."""
        return max(self.typical_gain, min(self.thresholds.reward, 1.0))

    @property
    def may_be_infeasible(self) -> bool:
        """Equal thresholds are met by a constant matrix, and learned ones start equal."""
        return self.prices is None and bool(np.ptp(self.thresholds.start))


@dataclass(frozen=True)
class Problem(Program):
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

    def box(self, step: float, dtype: Precision = np.float64) -> tuple[Array, Array]:
        lower, upper = (ends.astype(dtype).take(self.codes) for ends in self.thresholds.edges(step))
        np.fill_diagonal(lower, 1)
        return lower, upper

    def inequalities(self, moving_only: bool = False) -> Inequalities:
        """Return the box, each pair once. W <= 1 follows from the cone, and is left out."""
        first, second = np.triu_indices(self.n_objects, 1)
        codes = self.codes[first, second]
        direction = self.thresholds.direction
        prices = np.inf if self.prices is None else 2 * self.prices[first, second]
        prices = np.broadcast_to(prices, codes.shape)
        cuts = np.flatnonzero(direction) if moving_only else np.arange(len(direction))
        groups = threshold_rows(codes, prices, self.thresholds, cuts)
        if not moving_only:
            floored = (codes <= LOW) | (self.prices is not None)
            groups.append((floored, 1.0, 0.0, 0.0, np.full(len(codes), np.inf)))
        return Inequalities.of(first, second, groups)

    def _excess(self, gram: Array, step: float, box: tuple[Array, Array] | None) -> Array:
        """Return how far each entry lies outside its interval. A `box` at hand saves time."""
        lower, upper = box or self.box(step, gram.dtype.type)
        excess = np.clip(gram, lower, upper, out=None if box else lower)
        return np.abs(np.subtract(gram, excess, out=excess), out=excess)

    def objective(self, gram: Array, step: float, box: tuple[Array, Array] | None = None) -> float:
        value = float(np.einsum("ij,ij->", self.gains, gram)) + step * self.thresholds.reward
        if self.prices is None:
            return value
        return value - float(np.einsum("ij,ij->", self.prices, self._excess(gram, step, box)))

    def measure(
        self,
        gram: Array,
        step: float,
        bound: float = np.inf,
        box: tuple[Array, Array] | None = None,
    ) -> Measures:
        violation = float(self._excess(gram, step, box).max())
        hard_violation = violation if self.prices is None else max(-float(gram.min()), 0.0)
        objective = self.objective(gram, step, box)
        return Measures(objective, violation, hard_violation, bound, self.unit)

    def bound(self, multiplier: Array) -> float:
        """Return an upper bound on the optimum, which is valid if `multiplier` is PSD."""
        return self._support(self.gains + multiplier, self.thresholds.reward)

    def is_refuted_by(self, multiplier: Array) -> bool:
        """Return whether this PSD matrix proves that no W meets the labels."""
        margin = 1e-11 * float(np.trace(multiplier))
        return self.may_be_infeasible and self._support(multiplier, 0.0) < -margin

    def _support(self, slopes: Array, reward: float) -> float:
        support = Support(self.thresholds, float(np.trace(slopes, dtype=float)))
        for rows in gen_batches(self.n_objects, CELLS_PER_BATCH // self.n_objects + 1):
            codes, part, prices = self.codes[rows], slopes[rows].astype(float), None
            np.fill_diagonal(part[:, rows], 0)
            if self.prices is not None:
                prices = np.where(codes == UNKNOWN, np.inf, self.prices[rows])
            support.add(codes, part, prices)
        return support.maximum(reward)

    def judge(self, solution: Solution) -> Measures:
        """Measure the solution's own matrices, in double precision."""
        bound = np.inf
        if solution.dual_factor is not None:
            bound = self.bound(gram_of(solution.dual_factor))
        return self.measure(gram_of(solution.factor), solution.step, float(bound))
