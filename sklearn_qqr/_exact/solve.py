"""Solving the dense program, and settling whether it is feasible."""

from dataclasses import replace

import numpy as np

from .._labels.store import LabelStore
from .._numerics.axes import principal_axes
from .._numerics.vectors import gram_of, unit_rows
from .._quantify.outcome import Outcome
from .._runtime.budget import Budget
from .._typing import Array
from .feasibility import smallest_range
from .problem import Problem, Solution
from .solvers import convex, factored

MAX_RESCUED_OBJECTS = 100


def solve_dense(
    store: LabelStore,
    problem: Problem,
    R: float,
    solver: str,
    rank: int | None,
    budget: Budget,
    start: Solution | None,
) -> Outcome:
    if rank is None:
        solution = convex.SOLVERS[solver](problem, budget, start)
    else:
        solution = factored.solve(problem, budget, start, rank)
    solution = replace(solution, factor=_compact(solution.factor))
    outcome = Outcome(problem.thresholds, solution, problem.judge(solution))
    if not problem.may_be_infeasible:
        return outcome

    dual_factor = solution.dual_factor
    refuted = dual_factor is not None and problem.is_refuted_by(gram_of(dual_factor))
    # On a small problem it is cheap to settle even a violation within the tolerance.
    checker = convex.default_solver(problem.n_objects)
    doubtful = outcome.measures.violation > (1e-7 if checker == "interior" else budget.tol)
    stopped = budget.is_spent(solution.n_iter, np.iinfo(int).max)
    if refuted or (doubtful and not stopped):
        given = problem.thresholds.start * R
        unhurried = replace(budget, max_iter=None)
        smallest = smallest_range(problem.codes, given, convex.SOLVERS[checker], unhurried)
        if refuted or smallest.infeasible_below > R * (1 + 1e-10):
            raise smallest.error(given, R, store.names)
    return outcome


def solve_with_rescue(
    store: LabelStore, problem: Problem, R: float, budget: Budget, start: Solution | None
) -> tuple[str, Outcome]:
    """Splitting crawls near the smallest R, where the slower interior-point method does not."""
    outcome = solve_dense(
        store, problem, R, "splitting", None, replace(budget, max_iter=3000), start
    )
    if outcome.measures.shortfall(budget.tol) <= 1:
        return "splitting", outcome
    convex.require_solver_memory(store, "interior")
    return "interior", solve_dense(store, problem, R, "interior", None, budget, None)


def _compact(factor: Array) -> Array:
    """Return the factor on its principal axes, without those too short to change an entry."""
    factor = factor @ principal_axes(factor, centred=False)
    tail = np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1].max(axis=0)
    return unit_rows(factor[:, tail > 2e-8])
