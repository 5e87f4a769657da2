"""From a measured solution to a result, or to the warning that it falls short."""

from dataclasses import dataclass

import numpy as np

from .._exact.problem import GAP_PER_TOL, Measures, Solution
from .._labels.pair_labels import wrap
from .._labels.store import LabelStore
from .._labels.thresholds import Thresholds
from .result import QQRResult

RANK_SOLVERS = ("factored", "map")


@dataclass(frozen=True)
class Outcome:
    """A solution at R = 1, and what was measured on it."""

    rule: Thresholds
    solution: Solution
    measures: Measures

    def result(
        self, store: LabelStore, R: float, C: float | None, solver: str, tol: float
    ) -> QQRResult:
        solution, measures = self.solution, self.measures
        if solver in RANK_SOLVERS:
            allowed = 0.0 if solver == "map" else tol
            converged = solution.is_stationary and measures.hard_violation <= allowed
        else:
            converged = measures.shortfall(tol) <= 1
        return QQRResult(
            factor=np.sqrt(R) * solution.factor,
            thresholds=R * self.rule.at(solution.step),
            R=R,
            C=C,
            objective=R * measures.objective,
            upper_bound=R * measures.bound,
            max_violation=R * measures.violation,
            converged=bool(converged),
            n_iter=solution.n_iter,
            solver=solver,
            labels=wrap(store),
            _threshold_rule=self.rule,
            _dual_factor=solution.dual_factor,
            _penalty=solution.penalty,
        )

    def complaint(self, solver: str, R: float, tol: float) -> str:
        measures = self.measures
        opening = (
            f"QQR did not converge in {self.solution.n_iter} iterations of solver={solver!r}: the "
            f"violation is {R * measures.hard_violation:.2g}"
        )
        if solver in RANK_SOLVERS:
            return (
                f"{opening}. If the labels cannot be met at this rank, raise rank or make them "
                "soft with a finite C. Otherwise raise max_iter or time_limit."
            )
        return (
            f"{opening} (allowed {R * tol:.2g}) and the relative gap to the bound is "
            f"{measures.gap:.2g} (allowed {GAP_PER_TOL * tol:.2g}). Raise max_iter, time_limit or "
            "tol, or go on from this result with warm_start."
        )
