"""The program in CVXPY, solved by SCS or Clarabel."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._numerics.vectors import gram_of, square_root, unit_rows
from ..._runtime.budget import Budget
from ..problem import Problem, Solution

SCS_INTERRUPTED = -5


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


def run(program: Any, solver: str, accuracy: float, budget: Budget) -> int | None:
    """Solve a CVXPY problem. Return the iterations, or None if its variables hold no new answer.

    It takes CVXPY's steps one by one. `solve` would hide an interrupt, and would issue a warning
    that only the process-wide filters could silence. The caller measures the answer.
    """
    import cvxpy as cp

    is_scs = solver == "scs"
    tolerances = ("eps_abs", "eps_rel") if is_scs else ("tol_gap_abs", "tol_gap_rel", "tol_feas")
    options: dict[str, Any] = dict.fromkeys(tolerances, accuracy)
    if budget.max_iter is not None:
        options["max_iters" if is_scs else "max_iter"] = min(budget.max_iter, 2**31 - 1)
    if np.isfinite(budget.deadline):
        options["time_limit_secs" if is_scs else "time_limit"] = max(budget.seconds_left, 1e-3)
    try:
        data, chain, inverse = program.get_problem_data(solver.upper(), solver_opts=options)
        raw = chain.solve_via_data(program, data, True, budget.verbose, options)
    except cp.SolverError:
        return None
    if is_scs and raw["info"]["status_val"] == SCS_INTERRUPTED:
        raise KeyboardInterrupt
    solution = chain.invert(raw, inverse)
    if solution.status not in cp.settings.SOLUTION_PRESENT or not solution.primal_vars:
        return None
    program.unpack(solution)
    return int(solution.attr.get("num_iters") or 0)


def solve(solver: str, problem: Problem, budget: Budget, start: Solution | None = None) -> Solution:
    import cvxpy as cp

    model = CvxpyModel(problem)
    program = cp.Problem(cp.Maximize(model.objective / problem.typical_gain), model.constraints)
    n = problem.n_objects
    solution, n_iter = Solution(np.ones((n, 1)), 0.0, 0, np.zeros((n, 1))), 0
    # Each stops on its own scaled residuals, so tighten them until ours are met.
    for accuracy in budget.tol * np.array([1e-2, 1e-3, 1e-5] if solver == "scs" else [1e-4, 1e-6]):
        if (n_steps := run(program, solver, max(accuracy, 1e-12), budget)) is None:
            break
        n_iter += n_steps
        factor = square_root(model.gram.value)
        dual_factor = square_root(problem.typical_gain * model.cone.dual_value)
        step = float(np.clip(model.step.value, 0, 1))
        solution = Solution(unit_rows(factor), step, n_iter, dual_factor)
        met = problem.judge(solution).shortfall(budget.tol) <= 1
        if met or budget.is_spent(n_steps, 100_000) or problem.is_refuted_by(gram_of(dual_factor)):
            break
        if budget.max_iter is not None:
            budget = replace(budget, max_iter=budget.max_iter - n_steps)
    return replace(solution, n_iter=n_iter)
