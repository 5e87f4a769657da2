"""A primal-dual interior-point method for small problems (Mehrotra steps, HKM direction).

The variables are the entries above the diagonal and the thresholds' step. It reaches high
accuracy in about 15 steps even where the feasible set is nearly a point, at a cost of n^6.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, lapack

from ..._numerics.vectors import square_root, unit_rows
from ..._runtime.budget import Budget
from ..._typing import Array
from ..problem import GAP_PER_TOL, Problem, Solution

MAX_ITER = 80
# Further steps are cheap, and they settle the entries as well as the objective.
ACCURACY = 1e-9
STEP_BACK = 0.98


@dataclass(frozen=True)
class _Point:
    """An iterate, or a direction. `slack` and `dual` cover the rows, then the soft excesses."""

    variables: Array
    multiplier: Array
    slack: Array
    dual: Array

    def moved(self, direction: "_Point", primal: float, dual: float) -> "_Point":
        return _Point(
            self.variables + primal * direction.variables,
            self.multiplier + dual * direction.multiplier,
            self.slack + primal * direction.slack,
            self.dual + dual * direction.dual,
        )


class _Layout:
    """The linear maps between variables, matrices and rows. The step is the last variable."""

    def __init__(self, problem: Problem) -> None:
        self.n = n = problem.n_objects
        self.first, self.second = np.triu_indices(n, 1)
        self.n_entries = len(self.first)
        position = np.zeros((n, n), int)
        position[self.first, self.second] = np.arange(self.n_entries)
        rows = problem.inequalities()
        # Two more rows keep the step between 0 and 1.
        self.entry = np.append(position[rows.first, rows.second], [0, 0])
        self.sign = np.append(rows.sign, [0, 0])
        self.slope = np.append(rows.slope, [1, -1])
        self.offset = np.append(rows.offset, [0, 1])
        self.n_rows = len(self.entry)
        self.soft = np.flatnonzero(np.isfinite(rows.price))
        self.price = rows.price[self.soft]
        self.gain = self.entries(problem.gains)
        self.gain[-1] = problem.thresholds.reward

    def matrix(self, variables: Array, diagonal: float) -> Array:
        matrix = np.diag(np.full(self.n, diagonal))
        matrix[self.first, self.second] = matrix[self.second, self.first] = variables[:-1]
        return matrix

    def entries(self, matrix: Array) -> Array:
        return np.append((matrix + matrix.T)[self.first, self.second], 0.0)

    def rows(self, variables: Array) -> Array:
        return self.sign * variables[self.entry] + self.slope * variables[-1]

    def spread(self, values: Array) -> Array:
        """The transpose of `rows`."""
        totals = np.bincount(self.entry, self.sign * values, self.n_entries + 1)
        totals[-1] = self.slope @ values
        return totals

    def row_residual(self, point: _Point) -> Array:
        residual = self.rows(point.variables) + self.offset - point.slack[: self.n_rows]
        residual[self.soft] += point.slack[self.n_rows :]
        return residual

    def start(self) -> _Point:
        scale = float(np.abs(self.gain).max()) or 1.0
        dual = np.full(self.n_rows, scale)
        dual[self.soft] = np.minimum(self.price / 2, scale)
        dual = np.append(dual, self.price - dual[self.soft])
        variables = np.append(np.full(self.n_entries, 0.25), 0.5)
        return _Point(variables, 2 * scale * np.eye(self.n), np.minimum(scale / dual, 1), dual)


def _cholesky(matrix: Array) -> Array:
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise LinAlgError
    return factor


def _reach(root_inverse: Array, change: Array, values: Array, changes: Array) -> float:
    """Return the longest step that keeps a matrix and a vector positive."""
    eigenvalues = lapack.dsyev(root_inverse @ change @ root_inverse.T, compute_v=False)[0]
    return float(-1 / min(eigenvalues[0], (changes / values).min(), -1e-12))


class _Newton:
    """The factorised Newton system at one point."""

    def __init__(self, layout: _Layout, point: _Point) -> None:
        self.layout, self.point = layout, point
        self.gram = layout.matrix(point.variables, 1.0)
        self.gram_root, self.multiplier_root = (
            lapack.dtrtri(_cholesky(matrix), lower=True)[0]
            for matrix in (self.gram, point.multiplier)
        )
        self.inverse = self.gram_root.T @ self.gram_root
        self.residual = layout.row_residual(point)
        ratio = point.slack / point.dual
        ratio[layout.soft] += ratio[layout.n_rows :]
        self.stiffness = 1 / ratio[: layout.n_rows]
        self.root = self._factorise()

    def _factorise(self) -> Array:
        layout, m = self.layout, self.layout.n_entries
        i, j = layout.first, layout.second
        inverse_i, inverse_j = self.inverse[:, i], self.inverse[:, j]
        dual_i, dual_j = self.point.multiplier[:, i], self.point.multiplier[:, j]
        system = np.empty((m + 1, m + 1))
        system[:m, :m] = inverse_i[i] * dual_j[j]
        system[:m, :m] += inverse_j[j] * dual_i[i]
        crossed = inverse_j[i] * dual_i[j]
        system[:m, :m] += crossed + crossed.T
        system[m] = system[:, m] = layout.spread(self.stiffness * layout.slope)
        diagonal = np.einsum("ii->i", system)
        diagonal[:m] += np.bincount(layout.entry, self.stiffness * layout.sign**2, m)
        diagonal *= 1 + 1e-14
        return _cholesky(system.T)

    def direction(self, target: float, guess: _Point | None = None) -> _Point:
        """Return the step toward products of `target`, corrected for the curvature of `guess`."""
        layout, point, n_rows = self.layout, self.point, self.layout.n_rows
        wanted, matrix = target - point.slack * point.dual, target * self.inverse
        if guess is not None:
            wanted -= guess.slack * guess.dual
            matrix -= self.inverse @ layout.matrix(guess.variables, 0.0) @ guess.multiplier
        scaled = wanted / point.dual
        demand = scaled[:n_rows] - self.residual
        demand[layout.soft] -= scaled[n_rows:]
        right = layout.spread(point.dual[:n_rows] + self.stiffness * demand)
        right += layout.gain + layout.entries(matrix)
        variables = lapack.dpotrs(self.root, right, lower=True)[0]
        dual = self.stiffness * (demand - layout.rows(variables))
        dual = np.append(dual, -dual[layout.soft])
        matrix -= self.inverse @ layout.matrix(variables, 0.0) @ point.multiplier
        multiplier = (matrix + matrix.T) / 2 - point.multiplier
        return _Point(variables, multiplier, scaled - point.slack / point.dual * dual, dual)

    def advance(self, direction: _Point, share: float) -> _Point:
        point, change = self.point, self.layout.matrix(direction.variables, 0.0)
        primal = _reach(self.gram_root, change, point.slack, direction.slack)
        dual = _reach(self.multiplier_root, direction.multiplier, point.dual, direction.dual)
        return point.moved(direction, min(share * primal, 1.0), min(share * dual, 1.0))


def _complementarity(layout: _Layout, point: _Point) -> float:
    cone = np.vdot(layout.matrix(point.variables, 1.0), point.multiplier)
    return float(cone + point.slack @ point.dual) / (layout.n + len(point.slack))


def _objective_error(layout: _Layout, point: _Point) -> float:
    """Return how far the objective may be from the optimum, above it or below."""
    lifted = point.dual[: layout.n_rows] @ np.abs(layout.row_residual(point))
    return float(lifted) + _complementarity(layout, point) * (layout.n + len(point.slack))


def _iterate(layout: _Layout, point: _Point) -> _Point:
    newton = _Newton(layout, point)
    guess = newton.direction(0.0)
    current = _complementarity(layout, point)
    progress = max(_complementarity(layout, newton.advance(guess, 1.0)) / current, 0.0)
    direction = newton.direction(current * min(progress, 1.0) ** 2, guess)
    return newton.advance(direction, STEP_BACK - 0.1 * min(progress, 1.0))


def solve(problem: Problem, budget: Budget, start: Solution | None = None) -> Solution:
    layout = _Layout(problem)
    point = best = layout.start()
    accuracy, least, n_iter, n_stalled = min(budget.tol, ACCURACY), np.inf, 0, 0
    while least > 1 and not (n_iter and budget.is_spent(n_iter, MAX_ITER)):
        try:
            point = _iterate(layout, point)
        except LinAlgError:
            break  # rounding has reached the boundary of the cone
        n_iter += 1
        gram, step = layout.matrix(point.variables, 1.0), _step(point)
        measures = problem.measure(gram, step, problem.bound(point.multiplier))
        budget.report(n_iter, measures)
        if problem.is_refuted_by(point.multiplier):
            best = point
            break
        n_stalled += 1
        # The gap alone can vanish by chance, where violations lift the objective to a loose bound.
        error = _objective_error(layout, point) / measures.size / GAP_PER_TOL
        if (shortfall := max(measures.shortfall(accuracy), error / accuracy)) < least:
            best, least, n_stalled = point, shortfall, 0
        if n_stalled >= 3 and least * accuracy < budget.tol:
            break
    factor = unit_rows(square_root(layout.matrix(best.variables, 1.0)))
    return Solution(factor, _step(best), n_iter, square_root(best.multiplier))


def _step(point: _Point) -> float:
    return min(max(float(point.variables[-1]), 0.0), 1.0)
