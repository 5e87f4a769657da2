"""How far a value can move among solutions that are nearly as good."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._checks import check_non_negative
from .._exact.problem import GAP_PER_TOL, Problem
from .._exact.solvers import reference
from .._exact.solvers.convex import MAX_INTERIOR_OBJECTS, require_solver_memory
from .._labels.names import name_of
from .._numerics.vectors import gram_of, square_root, unit_rows
from .._quantify.result import QQRResult
from .._runtime.budget import Budget
from .._storage.format import public_in
from .._tables.edges import index_pairs, pair_cells
from .._tables.pair_labels import store_of
from .._typing import Array
from ._table import Table

TOL = 1e-4


@public_in("sklearn_qqr.analysis")
@dataclass(frozen=True, eq=False, repr=False)
class ValueRanges(Table):
    """The outcome of :func:`value_ranges`.

    Attributes
    ----------
    pairs : list of tuple
        The pairs, by name if the objects have names.
    lowest, value, highest : ndarray of shape (n_pairs,)
        The ends of each range, and the result's own value.
    """

    pairs: list[tuple[Any, Any]]
    lowest: Array
    value: Array
    highest: Array

    def _layout(self) -> tuple[Sequence[Any], dict[str, Any]]:
        rows = [f"{first} - {second}" for first, second in self.pairs]
        return rows, {"lowest": self.lowest, "value": self.value, "highest": self.highest}


def value_ranges(result: QQRResult, pairs: Any, *, slack: float = 0.01) -> ValueRanges:
    """Find the lowest and highest value of chosen pairs among near-optimal solutions.

    A narrow range means that the labels determine the value. It is not a confidence interval.
    Learned thresholds move with the solution, so a range can pass the result's own `a` or `b`.
    Each pair costs two semidefinite programs, solved through CVXPY.

    Parameters
    ----------
    result : QQRResult
        A result without a rank limit.
    pairs : array-like of shape (n_pairs, 2)
        Indices or names. The pairs need not be labelled.
    slack : float, default=0.01
        How much of the objective a solution may lose, as a share of it (or of R, if larger).

    Returns
    -------
    ValueRanges
    """
    import cvxpy as cp

    check_non_negative("slack", slack)
    if not isinstance(result, QQRResult) or not np.isfinite(result.upper_bound):
        raise ValueError("value_ranges needs a result of quantify without a rank limit.")
    store = store_of(result.labels)
    n = store.n_objects
    indices = index_pairs(pair_cells(pairs, "pairs"), n, store.names)
    solver = "clarabel" if n <= MAX_INTERIOR_OBJECTS else "scs"
    require_solver_memory(n, solver)
    problem = Problem.of(store, result._threshold_rule, result.C)
    model, chooser = reference.CvxpyModel(problem), cp.Parameter((n, n))
    optimum = min(result.objective, result.upper_bound) / result.R
    unit = max(abs(optimum), 1.0)
    # The optimum is known only to within the result's gap.
    floor = optimum - max(slack * unit, abs(result.upper_bound - result.objective) / result.R)
    near_optimal = [*model.constraints, (model.objective - floor) / unit >= -1e-7]
    program = cp.Problem(cp.Maximize(cp.sum(cp.multiply(chooser, model.gram))), near_optimal)

    def extreme(first: int, second: int, sign: int) -> float:
        chosen = np.zeros((n, n))
        chosen[first, second] = sign
        chooser.value = chosen
        if (
            reference.run(program, solver, TOL / (100 if solver == "scs" else 1e4), Budget())
            is None
        ):
            return np.nan
        gram = gram_of(unit_rows(square_root(model.gram.value)))
        measures = problem.measure(gram, float(model.step.value))
        # Clarabel calls an answer inaccurate that misses the aim above, but is well within TOL.
        is_optimal = program.status == cp.OPTIMAL or (
            solver == "clarabel" and program.status == cp.OPTIMAL_INACCURATE
        )
        holds = measures.hard_violation <= TOL and is_optimal
        holds = holds and measures.objective >= floor - GAP_PER_TOL * TOL * unit
        return result.R * gram[first, second] if holds else np.nan

    lowest, highest = (np.array([extreme(i, j, sign) for i, j in indices]) for sign in (-1, 1))
    if np.isnan([lowest, highest]).any():
        warnings.warn(
            "Some ends did not converge, and are NaN. Raise slack.",
            ConvergenceWarning,
            stacklevel=2,
        )
    values = result.gram[indices[:, 0], indices[:, 1]]
    named = [(name_of(i, store.names), name_of(j, store.names)) for i, j in indices]
    return ValueRanges(named, np.minimum(lowest, values), values, np.maximum(highest, values))
