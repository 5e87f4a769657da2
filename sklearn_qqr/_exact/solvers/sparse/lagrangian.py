"""The augmented Lagrangian, over one triangle of W = V V', where V has unit rows.

Each watched bound has a slack c, which should not be negative, a multiplier m and a penalty p. Its
force is `f = clip(m - p * c, 0, price)`. A round minimises, over V and the thresholds' step,

    - objective - sum over the bounds of (f * c + (f - m) ** 2 / (2 * p))

and then takes the forces as the next multipliers.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...._labels.store import distinct_keys, pair_keys
from ...._numerics.lbfgs import minimise
from ...._numerics.vectors import pair_products
from ...._typing import Array, Precision
from ...listed import ListedProblem
from ..box import best_step

# A round ends once its gradient is this small beside the move of the multipliers.
RELATIVE_ERROR = 0.5
# Past so many typical gains a multiplier no longer raises its penalty, or both could overflow.
MOST_CARRIED = 1e4
LEAST_STEPS, REMEMBERED_STEPS, FIRST_STEP = 8, 4, 0.3


@dataclass(frozen=True)
class Multipliers:
    """Those of the problem's inequalities, and those of the floor at the pairs `floor_keys`."""

    of_labels: Array
    floor_keys: Array
    of_floor: Array

    @classmethod
    def zero(cls, problem: ListedProblem) -> "Multipliers":
        return cls(np.zeros(len(problem.inequalities.sign)), np.empty(0, np.int64), np.empty(0))

    @classmethod
    def behind(cls, problem: ListedProblem, multiplier: Any) -> "Multipliers":
        """Return those that give the cone's sparse `multiplier`, as far as any do."""
        rows = problem.inequalities
        labelled, other_keys, others = problem.entries_of(multiplier)
        pairs = np.searchsorted(problem.keys, pair_keys(rows.first, rows.second, problem.n_objects))
        lifts = -labelled - problem.gains
        of_labels = np.clip(rows.sign * lifts[pairs], 0, rows.price / 2)
        lifts -= np.bincount(pairs, rows.sign * of_labels, len(lifts))
        keys, lifts = np.append(problem.keys, other_keys), np.append(lifts, -others)
        return cls(of_labels, keys[lifts > 0], lifts[lifts > 0])


@dataclass(frozen=True)
class Point:
    """A factor, and what the Lagrangian gives there.

    `pull` is the sparse matrix of the gains and the forces. `radial` is the part of `pull @ factor`
    along each row, and `ascent` is the rest. `dual_move` is `sum((f - m) ** 2 / p)`.
    """

    factor: Array
    step: float
    value: float
    products: Array
    forces: Array
    pull: Any
    radial: Array
    ascent: Array
    dual_move: float


class Lagrangian:
    """It watches the labels' bounds, and the floor at low labels, `low_keys` and where it binds.

    A bound's penalty is `stiffness` times the sum of a typical gain and its own multiplier. A few
    bounds carry far more than the others, and would else take as many more rounds to get there.
    """

    def __init__(
        self,
        problem: ListedProblem,
        multipliers: Multipliers,
        *,
        low_keys: Array,
        stiffness: float,
        step: float,
        dtype: Precision,
    ) -> None:
        self.problem, self.step, self.dtype = problem, step, dtype
        n, rows = problem.n_objects, problem.inequalities
        self.n_label_rows = len(rows.sign)
        # One round could take a low pair to -1, where no slope leads back.
        pushed_down = problem.keys[problem.gains < 0]
        self.floor_keys = distinct_keys(low_keys, multipliers.floor_keys, pushed_down)
        keys = distinct_keys(problem.keys, self.floor_keys)
        self.first, self.second = np.divmod(keys, n)
        self.gains = np.zeros(len(keys), dtype)
        self.gains[np.searchsorted(keys, problem.keys)] = problem.gains

        def with_floor(of_labels: Array, of_floor: Array | float) -> Array:
            of_floor = np.broadcast_to(of_floor, self.floor_keys.shape)
            return np.append(of_labels, of_floor).astype(dtype)

        row_keys = np.append(pair_keys(rows.first, rows.second, n), self.floor_keys)
        self.pair_of_row = np.searchsorted(keys, row_keys)
        self.sign, self.offset = with_floor(rows.sign, 1), with_floor(rows.offset, 0)
        self.slope, self.price = with_floor(rows.slope, 0), with_floor(rows.price / 2, np.inf)
        of_floor = np.zeros(len(self.floor_keys))
        of_floor[np.searchsorted(self.floor_keys, multipliers.floor_keys)] = multipliers.of_floor
        self.multipliers = with_floor(multipliers.of_labels, of_floor)
        carried = np.minimum(self.multipliers, MOST_CARRIED * problem.typical_gain)
        self.penalties = stiffness * (problem.typical_gain + carried)

        both_ways = np.append(self.first, self.second), np.append(self.second, self.first)
        numbers = np.tile(np.arange(len(keys)), 2)
        self._pattern = sparse.csr_array((numbers, both_ways), shape=(n, n))

    def _matrix(self, by_row: Array, by_pair: Array | float = 0.0) -> Any:
        """Return the symmetric matrix that sums a value for each bound, and one for each pair."""
        entries = by_pair + np.bincount(self.pair_of_row, by_row, len(self.gains))
        pattern = self._pattern
        arrays = entries.astype(self.dtype)[pattern.data], pattern.indices, pattern.indptr
        return sparse.csr_array(arrays, shape=pattern.shape)

    def _slacks(self, products: Array) -> Array:
        """Learned thresholds move to their best place first."""
        slacks = self.sign * products[self.pair_of_row] + self.offset
        if not self.problem.thresholds.are_learned:
            return np.asarray(slacks)
        own = slice(self.n_label_rows)
        self.step = best_step(
            at_zero=self.multipliers[own] - self.penalties[own] * slacks[own],
            rate=self.penalties[own] * self.slope[own],
            slope=self.slope[own],
            most=self.price[own],
            reward=self.problem.thresholds.reward / 2,
            step=self.step,
        )
        return np.asarray(slacks + self.step * self.slope)

    def at(self, factor: Array) -> Point:
        products = pair_products(factor, self.first, factor, self.second)
        slacks = self._slacks(products)
        forces = np.clip(self.multipliers - self.penalties * slacks, 0, self.price)
        dual_move = float((np.square(forces - self.multipliers) / self.penalties).sum(dtype=float))
        gain = (self.gains * products).sum(dtype=float) + (forces * slacks).sum(dtype=float)
        gain += self.step * self.problem.thresholds.reward / 2
        pull = self._matrix(self.sign * forces, self.gains)
        ascent = pull @ factor
        radial = np.einsum("ij,ij->i", ascent, factor)
        ascent -= radial[:, None] * factor
        return Point(
            factor=factor,
            step=self.step,
            value=-float(gain) - dual_move / 2,
            products=products,
            forces=forces,
            pull=pull,
            radial=radial,
            ascent=ascent,
            dual_move=dual_move,
        )

    def _curvatures(self, point: Point) -> Array:
        """Return about the diagonal of the Hessian. On the factor's principal axes it says much."""
        factor, products = point.factor, point.products[self.pair_of_row]
        binding = self.penalties * ((point.forces > 0) & (point.forces < self.price))
        # This is the sum, over a row v's binding partners u, of penalty * (u - (u . v) v) ** 2.
        squares = np.square(factor)
        of_bounds = self._matrix(binding) @ squares
        of_bounds -= 2 * factor * (self._matrix(binding * products) @ factor)
        of_bounds += squares * self._matrix(binding * products**2).sum(axis=1)[:, None]
        of_sphere = self.problem.typical_gain + np.abs(point.radial)
        return np.asarray(np.maximum(of_bounds, 0) + of_sphere[:, None])

    def minimised(self, factor: Array, max_steps: int) -> tuple[Point, int, bool]:
        """Return the last point, the steps taken, and whether its forces are fit to be taken on."""
        latest = self.at(factor)
        scales = np.sqrt(self._curvatures(latest))
        start, gradient = factor * scales, -latest.ascent / scales

        def objective(scaled: Array) -> tuple[float, Array]:
            nonlocal latest, gradient
            if scaled is not start:
                rows = scaled / scales
                lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None]
                latest = self.at(np.divide(rows, lengths, out=rows))
                gradient = latest.ascent * (-1 / lengths) / scales
            return latest.value, gradient

        def error_is_below(share: float) -> bool:
            return bool(np.vdot(gradient, gradient) <= share**2 * latest.dual_move)

        found = minimise(
            objective,
            start,
            max_iter=max_steps,
            tol=-np.inf,
            first_move=FIRST_STEP * float(np.linalg.norm(gradient)),
            watch=lambda n_iter, _: n_iter >= LEAST_STEPS and error_is_below(RELATIVE_ERROR),
            memory=REMEMBERED_STEPS,
            noise=10 * float(np.finfo(self.dtype).eps) * max(abs(latest.value), 1.0),
        )
        return latest, found.n_iter, found.converged or error_is_below(1.0)

    def multipliers_at(self, point: Point) -> Multipliers:
        of_labels, of_floor = np.split(point.forces, [self.n_label_rows])
        return Multipliers(of_labels, self.floor_keys[of_floor > 0], of_floor[of_floor > 0])
