"""Solving the program, and settling whether it is feasible."""

from dataclasses import replace

import numpy as np

from .._labels.names import Names
from .._labels.store import LabelStore
from .._labels.thresholds import Thresholds
from .._numerics.axes import principal_axes
from .._numerics.vectors import square_root, unit_rows
from .._runtime.budget import Budget
from .._typing import Array
from .feasibility import raise_if_infeasible, refusal_of_listed
from .listed import ListedProblem
from .problem import Outcome, Problem, Solution
from .solvers import convex, factored, sparse


def solve_exactly(
    problem: Problem,
    names: Names | None,
    R: float,
    solver: str,
    rank: int | None,
    budget: Budget,
    start: Solution | None,
) -> Outcome:
    if start is not None and start.sparse_multiplier is not None:
        dual_factor = square_root(start.sparse_multiplier.toarray()) if rank is None else None
        start = replace(start, dual_factor=dual_factor, sparse_multiplier=None)
    if rank is None:
        solution = convex.SOLVERS[solver](problem, budget, start)
    else:
        solution = factored.solve(problem, budget, start, rank)
    solution = replace(solution, factor=_compact(solution.factor))
    outcome = Outcome(problem.thresholds, solution, problem.judge(solution))
    if problem.may_be_infeasible:
        raise_if_infeasible(problem, outcome, names, R, budget)
    return outcome


def solve_sparsely(
    store: LabelStore,
    rule: Thresholds,
    C: float | None,
    R: float,
    budget: Budget,
    start: Solution | None,
) -> tuple[str, Outcome]:
    """Return the solver that ended the work, and its outcome.

    The splitting takes over from a stall, and explains infeasible labels, if it fits in memory.
    """
    problem = ListedProblem.of(store, rule, C)
    can_hand_over = convex.fits_in_memory(store.n_objects, "splitting")
    solution = sparse.solve(problem, budget, start, may_give_up=can_hand_over)
    witness = solution.sparse_multiplier
    is_refuted = witness is not None and problem.is_refuted_by(witness)
    if is_refuted and not can_hand_over:
        raise refusal_of_listed(problem, witness, store.names, R)
    if not is_refuted and solution.is_stationary:
        solution = replace(solution, factor=_compact(solution.factor))
        return "sparse", Outcome(rule, solution, problem.judge(solution))
    budget.say("the splitting takes over")
    if budget.max_iter is not None:
        budget = replace(budget, max_iter=max(budget.max_iter - solution.n_iter, 1))
    dense = Problem.of(store, rule, C)
    outcome = solve_exactly(dense, store.names, R, "splitting", None, budget, solution)
    n_iter = solution.n_iter + outcome.solution.n_iter
    return "splitting", replace(outcome, solution=replace(outcome.solution, n_iter=n_iter))


def _compact(factor: Array) -> Array:
    """Return the factor on its principal axes, without those too short to change an entry."""
    factor = factor @ principal_axes(factor, centred=False)
    tail = np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1].max(axis=0)
    return unit_rows(factor[:, tail > 2e-8])
