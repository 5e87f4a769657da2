"""The proximal map of the labels' intervals, jointly with the learned thresholds."""

import numpy as np

from ..._typing import Array, Precision
from ..problem import Problem

# The step rarely moves further than this at once, so rows further from binding can wait.
NEARBY = 0.01
# Below this share of the entries, writing them one by one beats a pass over all.
SPARSE_SHARE = 0.1


def best_step(
    *, at_zero: Array, rate: Array, slope: Array, most: Array | float, reward: float, step: float
) -> float:
    """Return the step from 0 to 1 at which `forces @ slope + reward` is 0, or comes nearest.

    The forces are `clip(at_zero - step * rate, 0, most)`. So this minimises a convex, piecewise
    quadratic function, by Newton's method in a bracket, from the given `step`.
    """
    below, above = -1.0, 2.0
    for _ in range(40):
        excess = at_zero - step * rate
        force = np.clip(excess, 0, most)
        descent = float((force * slope).sum()) + reward
        curvature = float(((force == excess) * rate * slope).sum())
        below, above = (step, above) if descent > 0 else (below, step)
        proposal = min(max(step + descent / max(curvature, 1e-30), 0.0), 1.0)
        if abs(proposal - step) <= 100 * np.finfo(excess.dtype).eps:
            return proposal
        step = proposal if below < proposal < above else (max(below, 0) + min(above, 1)) / 2
    return step


class _MovingEnds:
    """One side of the box, which is linear in the step."""

    def __init__(self, ends: Array, at_zero: Array, at_one: Array) -> None:
        moving = np.flatnonzero(at_zero != at_one)
        self.places = moving if len(moving) < SPARSE_SHARE * ends.size else slice(None)
        self.ends, self.at_zero = ends.reshape(-1), at_zero.ravel()[self.places]
        self.rate = at_one.ravel()[self.places] - self.at_zero

    def move(self, step: float) -> None:
        if isinstance(self.places, slice):
            np.add(np.multiply(self.rate, step, out=self.ends), self.at_zero, out=self.ends)
        else:
            self.ends[self.places] = self.at_zero + step * self.rate


class BoxProjector:
    def __init__(self, problem: Problem, step: float, dtype: Precision) -> None:
        self.step, self.reward = step, problem.thresholds.reward
        self.lower, self.upper = problem.box(step, dtype)
        self.prices = None if problem.prices is None else problem.prices.astype(dtype)
        self.learns = problem.thresholds.are_learned
        if not self.learns:
            return
        at_zero, at_one = problem.box(0.0, dtype), problem.box(1.0, dtype)
        self.ends = [*map(_MovingEnds, (self.lower, self.upper), at_zero, at_one)]
        rows = problem.inequalities(moving_only=True)
        self.places = rows.first * problem.n_objects + rows.second
        self.sign, self.slope, self.offset = (
            column.astype(dtype) for column in (rows.sign, rows.slope, rows.offset)
        )
        self.row_prices = None if self.prices is None else self.prices.take(self.places)

    def project(self, matrix: Array, penalty: float) -> Array:
        """Move the thresholds, and clip to the box, in place."""
        self.move_thresholds(matrix, penalty)
        return self.clip(matrix, penalty, slice(0, None))

    def clip(self, block: Array, penalty: float, rows: slice) -> Array:
        """Clip some rows in place. Soft labels move them `price / penalty` at most."""
        lower, upper = self.lower[rows], self.upper[rows]
        if self.prices is None:
            np.maximum(block, lower, out=block)
            return np.minimum(block, upper, out=block)
        shift = np.maximum(block, lower)
        np.minimum(shift, upper, out=shift)
        shift -= block
        reach = self.prices[rows] / penalty
        np.minimum(shift, reach, out=shift)
        block += np.maximum(shift, np.negative(reach, out=reach), out=shift)
        np.fill_diagonal(block[:, rows], 1)
        return np.clip(block, 0, 1, out=block)

    def move_thresholds(self, matrix: Array, penalty: float) -> None:
        if not self.learns:
            return
        excess_at_zero = -self.sign * matrix.take(self.places) - self.offset
        nearby = np.flatnonzero(excess_at_zero - self.step * self.slope > -NEARBY)
        step = self._best_step(excess_at_zero, nearby, penalty)
        if abs(step - self.step) > NEARBY:
            step = self._best_step(excess_at_zero, slice(None), penalty)
        self.step = step
        for ends in self.ends:
            ends.move(step)

    def _best_step(self, excess_at_zero: Array, rows: Array | slice, penalty: float) -> float:
        slope = self.slope[rows]
        return best_step(
            at_zero=excess_at_zero[rows],
            rate=slope,
            slope=slope,
            most=np.inf if self.row_prices is None else self.row_prices[rows] / penalty,
            reward=self.reward / (2 * penalty),
            step=self.step,
        )
