"""The program under a rank limit: an augmented Lagrangian on a factor with unit rows."""

from dataclasses import replace

import numpy as np

from ..._numerics.lbfgs import minimise
from ..._numerics.vectors import gram_of, unit_rows
from ..._runtime.budget import Budget
from ..._typing import Array
from ..problem import Problem, Solution
from . import convex
from .box import BoxProjector

MAX_ITER = 20_000
STEPS_PER_ROUND = 100
FIRST_PENALTY, MAX_PENALTY = 5.0, 1e5


class _Lagrangian:
    def __init__(self, problem: Problem, step: float) -> None:
        self.problem, self.box = problem, BoxProjector(problem, step, np.float64)
        self.multiplier = np.zeros_like(problem.gains)
        self.penalty = FIRST_PENALTY * problem.typical_gain

    def slopes(self, gram: Array) -> tuple[float, Array]:
        """Return the value, with the boxed copy of W minimised out, and its slopes in W."""
        shifted = gram + (self.multiplier + self.problem.gains) / self.penalty
        boxed = self.box.project(shifted, self.penalty)
        apart = gram - boxed
        slopes = self.multiplier + self.penalty * apart
        value = np.vdot(slopes + self.multiplier, apart) / 2
        return float(value) - self.problem.objective(boxed, self.box.step), slopes

    def __call__(self, factor: Array) -> tuple[float, Array]:
        lengths = np.linalg.norm(factor, axis=1, keepdims=True)
        rows = factor / lengths
        value, slopes = self.slopes(gram_of(rows))
        gradient = 2 * slopes @ rows
        return value, (gradient - rows * (gradient * rows).sum(axis=1, keepdims=True)) / lengths


def _relaxed_start(problem: Problem, budget: Budget) -> Solution:
    """Return a rough optimum without the rank limit, on soft labels, which always have one."""
    if problem.prices is None:
        problem = replace(
            problem, prices=10 * (np.abs(problem.gains).max() or 1) * (problem.codes >= 0)
        )
    solve = convex.SOLVERS[convex.default_solver(problem.n_objects)]
    return solve(problem, replace(budget, tol=1e-2, max_iter=200, verbose=False), None)


def solve(problem: Problem, budget: Budget, start: Solution | None, rank: int) -> Solution:
    start = start or _relaxed_start(problem, budget)
    vectors, lengths, _ = np.linalg.svd(start.factor, full_matrices=False)
    # A little noise lets the factor leave a saddle, and use every column that it is allowed.
    factor = 1e-3 * np.random.default_rng(0).normal(size=(len(vectors), min(rank, len(vectors))))
    factor[:, : len(lengths)] += (vectors * lengths)[:, :rank]
    lagrangian, gain = _Lagrangian(problem, start.step), problem.typical_gain
    n_iter, last_error, last_objective = 0, np.inf, np.inf
    while True:
        steps = min(STEPS_PER_ROUND, (budget.max_iter or MAX_ITER) - n_iter)
        found = minimise(
            lagrangian, unit_rows(factor), steps, 1e-3 * budget.tol * gain, first_move=0.1
        )
        factor, n_iter = unit_rows(found.point), n_iter + found.n_iter
        gram = gram_of(factor)
        _, slopes = lagrangian.slopes(gram)
        error = float(np.abs(slopes - lagrangian.multiplier).max()) / lagrangian.penalty
        measures = problem.measure(gram, lagrangian.box.step)
        budget.report(n_iter, measures)
        change = abs(measures.objective - last_objective) / max(abs(measures.objective), gain)
        settled = error <= budget.tol and change <= budget.tol
        stuck = error > last_error / 2
        hopeless = stuck and lagrangian.penalty > MAX_PENALTY * gain
        if settled or hopeless or budget.is_spent(n_iter, MAX_ITER):
            return Solution(factor, lagrangian.box.step, n_iter, is_stationary=settled)
        lagrangian.multiplier = slopes
        lagrangian.penalty *= 1.5 if stuck and error > budget.tol else 1.0
        last_error, last_objective = error, measures.objective
