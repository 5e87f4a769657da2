"""From a measured solution to a result, or to the warning that it falls short."""

import numpy as np

from .._exact.problem import GAP_PER_TOL, Outcome
from .._labels.store import LabelStore
from .._tables.pair_labels import wrap
from .choice import RANK_SOLVERS
from .result import QQRResult

WARM_SOLVERS = ("splitting", "sparse", "factored")


def result_of(
    outcome: Outcome, store: LabelStore, R: float, C: float | None, solver: str, tol: float
) -> QQRResult:
    solution, measures = outcome.solution, outcome.measures
    if solver in RANK_SOLVERS:
        allowed = 0.0 if solver == "map" else tol
        converged = solution.is_stationary and measures.hard_violation <= allowed
    else:
        converged = measures.shortfall(tol) <= 1
    return QQRResult(
        factor=np.sqrt(R) * solution.factor,
        thresholds=R * outcome.rule.at(solution.step),
        R=R,
        C=C,
        objective=R * measures.objective,
        upper_bound=R * measures.bound,
        max_violation=R * measures.violation,
        converged=bool(converged),
        n_iter=solution.n_iter,
        solver=solver,
        labels=wrap(store),
        _threshold_rule=outcome.rule,
        _dual_factor=solution.dual_factor,
        _penalty=solution.penalty,
        _sparse_multiplier=solution.sparse_multiplier,
    )


def complaint_about(outcome: Outcome, solver: str, R: float, tol: float) -> str:
    measures = outcome.measures
    opening = (
        f"QQR did not converge in {outcome.solution.n_iter} iterations of solver={solver!r}: the "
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
        f"tol{', or go on from this result with warm_start' * (solver in WARM_SOLVERS)}."
    )
