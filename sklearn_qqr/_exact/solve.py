"""Solving the dense program, and settling whether it is feasible."""

from dataclasses import replace

import numpy as np

from .._labels.names import Names
from .._numerics.axes import principal_axes
from .._numerics.vectors import unit_rows
from .._runtime.budget import Budget
from .._typing import Array
from .feasibility import raise_if_infeasible
from .problem import Outcome, Problem, Solution
from .solvers import convex, factored


def solve_exactly(
    problem: Problem,
    names: Names | None,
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
    if problem.may_be_infeasible:
        raise_if_infeasible(problem, outcome, names, R, budget)
    return outcome


def _compact(factor: Array) -> Array:
    """Return the factor on its principal axes, without those too short to change an entry."""
    factor = factor @ principal_axes(factor, centred=False)
    tail = np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1].max(axis=0)
    return unit_rows(factor[:, tail > 2e-8])
