"""The program in CVXPY, solved by SCS or Clarabel."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..._numerics.vectors import gram_of, square_root, unit_rows
from ..._runtime.budget import Budget
from ..problem import Problem, Solution


class CvxpyModel:
    def __init__(self, problem: Problem) -> None:
        import cvxpy as cp

        n, rows = problem.n_objects, problem.inequalities()
        self.gram, self.step = cp.Variable((n, n), symmetric=True), cp.Variable()
        self.cone = self.gram >> 0
        self.constraints = [self.cone, cp.diag(self.gram) == 1, self.step >= 0, self.step <= 1]
        self.objective = cp.sum(cp.multiply(problem.gains, self.gram))
        self.objective += problem.thresholds.reward * self.step

        def room(chosen: Any) -> Any:
            entries = self.gram[rows.first[chosen], rows.second[chosen]]
            moved = rows.slope[chosen] * self.step + rows.offset[chosen]
            return cp.multiply(rows.sign[chosen], entries) + moved

        soft = np.isfinite(rows.price)
        self.constraints.append(room(~soft) >= 0)
        if soft.any():
            self.objective -= rows.price[soft] @ cp.neg(room(soft))


def run(program: Any, solver: str, accuracy: float, budget: Budget) -> int:
    """Solve a CVXPY problem and return the iterations. The caller measures the answer."""
    import cvxpy as cp

    options: dict[str, Any] = {}
    iterations, seconds = "max_iter", "time_limit"
    if solver == "scs":
        options.update(eps_abs=accuracy, eps_rel=accuracy)
        iterations, seconds = "max_iters", "time_limit_secs"
    if budget.max_iter is not None:
        options[iterations] = budget.max_iter
    if np.isfinite(budget.deadline):
        options[seconds] = max(budget.seconds_left, 1e-3)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            program.solve(solver=solver.upper(), warm_start=True, verbose=budget.verbose, **options)
        except cp.SolverError:
            return 0
    return int(program.solver_stats.num_iters or 0)


def solve(solver: str, problem: Problem, budget: Budget, start: Solution | None = None) -> Solution:
    import cvxpy as cp

    model = CvxpyModel(problem)
    program = cp.Problem(cp.Maximize(model.objective), model.constraints)
    n = problem.n_objects
    solution, n_iter = Solution(np.ones((n, 1)), 0.0, 0, np.zeros((n, 1))), 0
    # SCS stops on its own scaled residuals, so tighten them until ours are met.
    for accuracy in budget.tol * np.array([1e-2, 1e-3, 1e-5] if solver == "scs" else [1.0]):
        n_iter += run(program, solver, accuracy, budget)
        if model.gram.value is None:
            break
        factor, dual_factor = square_root(model.gram.value), square_root(model.cone.dual_value)
        step = float(np.clip(model.step.value, 0, 1))
        solution = Solution(unit_rows(factor), step, n_iter, dual_factor)
        met = problem.judge(solution).shortfall(budget.tol) <= 1
        if met or budget.is_spent(n_iter, 100_000) or problem.is_refuted_by(gram_of(dual_factor)):
            break
        if budget.max_iter is not None:
            budget = replace(budget, max_iter=budget.max_iter - n_iter)
    return replace(solution, n_iter=n_iter)
