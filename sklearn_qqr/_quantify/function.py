"""From pair labels to a positive semidefinite similarity matrix."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._checks import check_choice, check_count, check_positive, check_price, make_generator
from .._exact.feasibility import smallest_range
from .._exact.problem import GAP_PER_TOL, Problem, Solution
from .._exact.solve import MAX_RESCUED_OBJECTS, solve_dense, solve_with_rescue
from .._exact.solvers import convex
from .._labels.pair_labels import store_of
from .._labels.store import LabelStore
from .._labels.thresholds import (
    Thresholds,
    check_within_range,
    given_thresholds,
    learned_thresholds,
)
from .._maps.solve import solve_map
from .._numerics.vectors import unit_rows
from .._runtime.budget import Budget
from .._runtime.threads import threads_for
from .._typing import Array
from .outcome import RANK_SOLVERS, Outcome
from .result import QQRResult

SOLVER_NAMES = ("auto", *convex.SOLVERS, *RANK_SOLVERS)


def quantify(
    labels: Any,
    *,
    a: float | None = None,
    b: float | None = None,
    R: float | Literal["min"] = 1.0,
    a_plus_b: float | None = None,
    C: float | None = None,
    rank: int | None = None,
    solver: str = "auto",
    tol: float = 1e-4,
    thresholds: Sequence[float] | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    warm_start: QQRResult | None = None,
    random_state: Any = 0,
    verbose: bool = False,
) -> QQRResult:
    """Turn pair labels into a positive semidefinite similarity matrix.

    The matrix has R on its diagonal, low pairs in [0, a], moderate pairs in [a, b] and high
    pairs in [b, R]. Among such matrices it maximises the high entries less the low ones.

    Parameters
    ----------
    labels : PairLabels or array-like of shape (n, n)
        The labels, or anything that :meth:`PairLabels.from_matrix` takes.
    a, b : float, optional
        The lowest and highest threshold. One left at None is learned, as far from the other as
        pays. With more than three levels, the other thresholds are evenly spaced between them.
    R : float or "min", default=1.0
        The largest similarity. "min" finds the smallest R that given thresholds allow.
    a_plus_b : float, optional
        The sum of the thresholds. When both are learned it defaults to R.
    C : float, optional
        Makes the labels soft: an entry may leave its interval, at a price of C a unit.
    rank : int, optional
        The most columns that the factor may have. The fit is then local, and has no bound.
    solver : str, default="auto"
        Without `rank`: "interior" or "splitting", which "auto" picks by size; or "scs" or
        "clarabel", through CVXPY. With `rank`: "factored" solves the same program, and "map"
        lays out a map in ``rank - 1`` dimensions, with thresholds of its own. "auto" picks
        "map" when all labels are low or high and no threshold is given.
    tol : float, default=1e-4
        The violation allowed, as a share of R. The relative gap allowed is ten times this.
    thresholds : sequence of n_levels - 1 floats, optional
        All the thresholds, in place of `a` and `b`.
    max_iter : int, optional
        The most iterations. Each solver has its own default.
    time_limit : float, optional
        Seconds after which the solver stops and returns its best point.
    warm_start : QQRResult, optional
        An earlier result on the same objects. "splitting" and "factored" start from it.
    random_state : int, RandomState or None, default=0
        Seeds "map". The other solvers are deterministic.
    verbose : bool, default=False
        Whether to print progress.

    Returns
    -------
    QQRResult

    Raises
    ------
    InfeasibleError
        If no matrix meets hard labels at the given thresholds and R.

    Warns
    -----
    ConvergenceWarning
        If the result, as measured, does not meet `tol`.

    Examples
    --------
    >>> from sklearn_qqr import quantify
    >>> from sklearn_qqr.datasets import load_drug_labels
    >>> result = quantify(load_drug_labels())
    >>> print(f"{result.a:.3f} {result.b:.3f} {result.objective:.2f}")
    0.454 0.546 31.63
    """
    check_positive("tol", tol)
    check_positive("time_limit", time_limit, optional=True)
    check_count("max_iter", max_iter, optional=True)
    check_count("rank", rank, optional=True)
    budget = Budget(tol, max_iter, time.monotonic() + (time_limit or np.inf), bool(verbose))
    C = check_price(C)
    store = store_of(labels)
    store.require_labels()
    given = given_thresholds(store.scale.size, a, b, a_plus_b, thresholds)
    all_learned = given is None and (a, b, a_plus_b) == (None, None, None)
    unconstrained = solver == "auto" and max_iter is None and time_limit is None
    solver = _choose_solver(solver, store, rank, all_learned)
    if solver != "map":
        convex.require_solver_memory(store, solver)

    with threads_for(store.n_objects):
        if isinstance(R, str) and R == "min":
            R = _smallest_feasible(store, given, C, solver, budget)
        check_positive("R (unless it is 'min')", R)
        R = float(R)
        if solver == "map":
            assert rank is not None
            rule, solution, measures = solve_map(
                store, rank, C, budget, make_generator(random_state)
            )
            outcome = Outcome(rule, solution, measures)
        else:
            if given is None:
                rule = learned_thresholds(store.scale.size, a, b, a_plus_b, R)
            else:
                check_within_range("b", given[-1], R)
                rule = Thresholds.fixed(given / R)
            start = _start_from(warm_start, store, rule)
            problem = Problem.of(store, rule, C)
            if unconstrained and solver == "splitting" and store.n_objects <= MAX_RESCUED_OBJECTS:
                solver, outcome = solve_with_rescue(store, problem, R, budget, start)
            else:
                outcome = solve_dense(store, problem, R, solver, rank, budget, start)
    result = outcome.result(store, R, C, solver, tol)
    if given is not None:
        result = replace(result, thresholds=given)
    if not result.converged:
        warnings.warn(outcome.complaint(solver, R, tol), ConvergenceWarning, stacklevel=2)
    return result


def _choose_solver(solver: str, store: LabelStore, rank: int | None, all_learned: bool) -> str:
    check_choice("solver", solver, SOLVER_NAMES)
    if solver == "auto":
        if rank is None:
            return convex.default_solver(store.n_objects)
        two_levels = not store.counts[1:-1].any()
        return "map" if all_learned and two_levels and rank > 1 else "factored"
    if (rank is None) == (solver in RANK_SOLVERS):
        raise ValueError(
            f"solver={solver!r} cannot be used with rank={rank}: 'factored' and 'map' need a rank, "
            "and the other solvers cannot limit it. Use solver='auto'."
        )
    if solver == "map" and (not all_learned or rank == 1):
        raise ValueError(
            "solver='map' learns its own thresholds and needs a rank of 2 or more. Leave a and b "
            "at None, or use solver='factored'."
        )
    return solver


def _smallest_feasible(
    store: LabelStore, given: Array | None, C: float | None, solver: str, budget: Budget
) -> float:
    if given is None or C is not None or solver in RANK_SOLVERS:
        raise ValueError(
            "R='min' needs given thresholds a and b, hard labels (C=None) and no rank limit. "
            "With learned thresholds or soft labels every R is feasible: give R a number."
        )
    if given[0] == given[-1]:
        raise ValueError(
            f"With a == b the smallest R is {given[0]:g} itself, and the solution is the useless "
            "constant matrix. Choose a < b, or give R a number above b."
        )
    smallest = smallest_range(store.code_matrix(), given, convex.SOLVERS[solver], budget)
    if smallest.feasible > smallest.infeasible_below * (1 + 5 * GAP_PER_TOL * budget.tol):
        warnings.warn(
            f"R='min' did not converge: R={smallest.feasible:.7g} is feasible, but the smallest "
            f"R may be as low as {smallest.infeasible_below:.7g}. Raise max_iter or time_limit.",
            ConvergenceWarning,
            stacklevel=3,
        )
    if solver != "splitting":
        return smallest.feasible
    # A first-order method needs some room: at the very edge its multipliers grow without end.
    return max(smallest.feasible, smallest.infeasible_below * (1 + 0.8 * GAP_PER_TOL * budget.tol))


def _start_from(earlier: QQRResult | None, store: LabelStore, rule: Thresholds) -> Solution | None:
    if earlier is None:
        return None
    if not isinstance(earlier, QQRResult) or len(earlier.factor) != store.n_objects:
        raise ValueError(
            f"warm_start must be a result of quantify on the same {store.n_objects} objects; got "
            f"{earlier!r}."
        )
    same_levels = len(earlier.thresholds) == len(rule.start)
    step = rule.step_nearest(earlier.thresholds / earlier.R) if same_levels else 0.0
    return Solution(unit_rows(earlier.factor), step, 0, earlier._dual_factor, earlier._penalty)
