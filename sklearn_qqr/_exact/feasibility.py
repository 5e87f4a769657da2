"""Whether hard labels can be met, the smallest R at which they can, and the pairs that force it.

Infeasibility is decided here alone, and only by proof: a PSD matrix Z for which `sum(Z * W)` is
negative all over the box. A solver's own multiplier may be one. If not, and its answer breaks a
label though its budget was not spent, the smallest R is bracketed, which yields one if any exists.
A solver that ran out of iterations or time proves nothing, and gets a ConvergenceWarning.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._labels.levels import LOW, UNKNOWN
from .._labels.names import Names, name_of
from .._labels.store import LabelStore
from .._labels.thresholds import Thresholds
from .._numerics.vectors import gram_of
from .._runtime.budget import Budget
from .._storage.format import public_in
from .._typing import Array
from .listed import ListedProblem
from .problem import GAP_PER_TOL, Outcome, Problem
from .solvers import convex
from .solvers.convex import Solve

N_CONFLICTS = 5
# At the smallest R itself the feasible set has no interior, and the multipliers are unbounded.
MARGIN = 2e-8
# A first-order method needs more room than that.
ROOM_PER_TOL = 7


@public_in("sklearn_qqr")
class InfeasibleError(ValueError):
    """No positive semidefinite matrix meets the hard labels at the given thresholds and R.

    Attributes
    ----------
    smallest_R : float
        The smallest R at which the labels can be met, rounded up. NaN if the budget ran out
        before it was found, when the message gives a range, or if the objects are too many.
    pairs : list of tuple
        The pairs most in conflict, by name if the objects have names.
    """

    def __init__(
        self, message: str = "", smallest_R: float = math.nan, pairs: list[Any] | None = None
    ) -> None:
        super().__init__(message)
        self.smallest_R, self.pairs = smallest_R, pairs or []


@dataclass(frozen=True)
class SmallestRange:
    """The smallest R is proved to be above `infeasible_below` and at most `feasible`."""

    infeasible_below: float
    feasible: float
    conflicts: list[tuple[int, int]]

    def is_tight(self, tol: float) -> bool:
        return self.feasible <= self.infeasible_below * (1 + 5 * GAP_PER_TOL * tol)

    def error(
        self, thresholds: Array, R: float, names: Names | None, tol: float
    ) -> InfeasibleError:
        unit = 10.0 ** (math.floor(math.log10(self.feasible)) - 6)
        smallest = float(f"{math.ceil(self.feasible / unit) * unit:.7g}")
        pairs = [
            (name_of(first, names), name_of(second, names)) for first, second in self.conflicts
        ]
        finding = f"is {smallest}"
        if not self.is_tight(tol):
            lowest = max(R, self.infeasible_below)
            finding, smallest = f"lies between {lowest:.7g} and {smallest}", math.nan
        return InfeasibleError(
            f"The labels are infeasible with a={thresholds[0]:g}, b={thresholds[-1]:g} and "
            f"R={R:.8g}: the smallest feasible R {finding}. The pairs most in conflict are "
            f"{', '.join(map(str, pairs))}. Use R='min', leave a and b at None for learned "
            "thresholds, or make the labels soft with a finite C.",
            smallest,
            pairs,
        )


def smallest_range(codes: Array, thresholds: Array, solve: Solve, budget: Budget) -> SmallestRange:
    """Grow the thresholds as far as they go at R = 1, which is to shrink R."""
    b, reward = float(thresholds[-1]), float(len(codes))
    growing = Thresholds(np.zeros_like(thresholds), thresholds / b, reward)
    problem = Problem(codes, np.zeros(codes.shape), None, growing)
    solution = solve(problem, budget, None)
    assert solution.dual_factor is not None
    multiplier = gram_of(solution.dual_factor)

    # Clipping to the box and then raising the diagonal gives an exactly feasible matrix.
    step = max(solution.step, 1 / len(codes))
    clipped = np.clip(gram_of(solution.factor), *problem.box(step))
    raised = max(-float(np.linalg.eigvalsh(clipped)[0]), 0.0)
    feasible = b * (1 + raised) / step * (1 + MARGIN)
    lowest = b / float(np.clip(problem.bound(multiplier) / reward, 1e-300, 1.0))
    return SmallestRange(lowest, feasible, _conflicts(problem, multiplier))


def _strain(codes: Array, entries: Array, thresholds: Thresholds) -> Array:
    """Return the size of each entry of a multiplier that presses on a threshold, and else 0."""
    high = len(thresholds.start)
    on_threshold = (codes != UNKNOWN) & np.where(entries > 0, codes != high, codes != LOW)
    return np.asarray(np.abs(entries) * on_threshold)


def _most_strained(strain: Array) -> Array:
    largest = np.argsort(-strain)[:N_CONFLICTS]
    return largest[strain[largest] > 1e-3 * strain.max()]


def _conflicts(problem: Problem, multiplier: Array) -> list[tuple[int, int]]:
    """Return the pairs whose thresholds carry the largest multipliers."""
    strain = np.triu(_strain(problem.codes, multiplier, problem.thresholds), 1).ravel()
    return [divmod(int(place), problem.n_objects) for place in _most_strained(strain)]


def raise_if_infeasible(
    problem: Problem, outcome: Outcome, names: Names | None, R: float, budget: Budget
) -> None:
    dual_factor = outcome.solution.dual_factor
    refuted = dual_factor is not None and problem.is_refuted_by(gram_of(dual_factor))
    # On a small problem it is cheap to settle even a violation within the tolerance.
    checker = convex.default_solver(problem.n_objects)
    doubtful = outcome.measures.violation > (1e-7 if checker == "interior" else budget.tol)
    stopped = budget.is_spent(outcome.solution.n_iter, np.iinfo(int).max)
    if refuted or (doubtful and not stopped):
        given = problem.thresholds.start * R
        unhurried = replace(budget, max_iter=None)
        smallest = smallest_range(problem.codes, given, convex.SOLVERS[checker], unhurried)
        if refuted or smallest.infeasible_below > R * (1 + 1e-10):
            raise smallest.error(given, R, names, max(budget.tol, 1e-4))


def refusal_of_listed(
    problem: ListedProblem, multiplier: Any, names: Names | None, R: float
) -> InfeasibleError:
    """Return the error for refuted labels that are too many to find their smallest R."""
    entries = problem.entries_of(multiplier)[0]
    strain = _strain(problem.codes, entries, problem.thresholds)
    worst = _most_strained(strain)
    first, second = (ends[worst].tolist() for ends in problem.ends)
    pairs = [(name_of(i, names), name_of(j, names)) for i, j in zip(first, second, strict=True)]
    given = problem.thresholds.start * R
    return InfeasibleError(
        f"The labels are infeasible with a={given[0]:g}, b={given[-1]:g} and R={R:.8g}. The pairs "
        f"most in conflict are {', '.join(map(str, pairs))}. Raise R, leave a and b at None for "
        "learned thresholds, or make the labels soft with a finite C.",
        pairs=pairs,
    )


def smallest_usable_range(
    store: LabelStore, given: Array, solver: str, budget: Budget
) -> tuple[float, list[str]]:
    """Return the R for `R="min"`, and what did not converge."""
    needs_room = solver in ("splitting", "scs")
    finer = replace(budget, tol=budget.tol / 3) if needs_room else budget
    smallest = smallest_range(store.code_matrix(), given, convex.SOLVERS[solver], finer)
    if not smallest.is_tight(budget.tol):
        return smallest.feasible, [
            f"R='min' did not converge: R={smallest.feasible:.7g} is feasible, but the smallest "
            f"R may be as low as {smallest.infeasible_below:.7g}. Raise max_iter or time_limit."
        ]
    return smallest.feasible * (1 + needs_room * ROOM_PER_TOL * budget.tol), []
