"""The smallest R that given thresholds allow, and the pairs that force it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._labels.cells import LOW, UNKNOWN
from .._labels.names import Names, name_of
from .._labels.thresholds import Thresholds
from .._numerics.vectors import gram_of
from .._runtime.budget import Budget
from .._storage.format import public_in
from .._typing import Array
from .problem import Problem
from .solvers.convex import Solve

N_CONFLICTS = 5
# At the smallest R itself the feasible set has no interior, and the multipliers are unbounded.
MARGIN = 2e-8


@public_in("sklearn_qqr")
class InfeasibleError(ValueError):
    """No positive semidefinite matrix meets the hard labels at the given thresholds and R.

    Attributes
    ----------
    smallest_R : float
        The smallest R at which the labels can be met, rounded up.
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

    def error(self, thresholds: Array, R: float, names: Names | None) -> InfeasibleError:
        unit = 10.0 ** (math.floor(math.log10(self.feasible)) - 6)
        smallest = float(f"{math.ceil(self.feasible / unit) * unit:.7g}")
        pairs = [
            (name_of(first, names), name_of(second, names)) for first, second in self.conflicts
        ]
        return InfeasibleError(
            f"The labels are infeasible with a={thresholds[0]:g}, b={thresholds[-1]:g} and "
            f"R={R:.8g}: the smallest feasible R is {smallest}. The pairs most in conflict are "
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
    lowest = b / min(problem.bound(multiplier) / reward, 1.0)
    return SmallestRange(lowest, feasible, _conflicts(problem, multiplier))


def _conflicts(problem: Problem, multiplier: Array) -> list[tuple[int, int]]:
    """Return the pairs whose thresholds carry the largest multipliers."""
    codes, high = problem.codes, len(problem.thresholds.start)
    on_threshold = (codes != UNKNOWN) & np.where(multiplier > 0, codes != high, codes != LOW)
    strain = np.triu(np.abs(multiplier) * on_threshold, 1).ravel()
    largest = np.argsort(-strain)[:N_CONFLICTS]
    largest = largest[strain[largest] > 1e-3 * strain.max()]
    return [divmod(int(place), len(codes)) for place in largest]
