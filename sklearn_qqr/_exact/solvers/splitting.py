"""Over-relaxed Douglas-Rachford splitting (ADMM) between the cone and the box.

One matrix holds the whole state: its positive part is W, and its negative part is the cone's
multiplier over the penalty. Each step costs one projection, which is cheap when W has low rank.
"""

from dataclasses import replace

import numpy as np

from ..._numerics.blas import add_gram, add_scaled, multiply
from ..._numerics.vectors import gram_of, unit_rows
from ..._runtime.budget import Budget
from ..._typing import Array, Precision
from ..problem import GAP_PER_TOL, Measures, Problem, Solution
from .box import BoxProjector
from .cone import ConeProjector

MAX_ITER = 10_000
AVERAGED_CHECKS = 8
# After this many moves the penalty begins to freeze, which convergence needs.
BOLD_MOVES = 30
RELAXATION = 1.7
CHECK_EVERY = 10
FIRST_PENALTY = 20.0
# Single precision is faster, but cannot meet a tighter tolerance or end a long crawl.
SINGLE_PRECISION_TOL = 2e-5
SINGLE_PRECISION_ITER = 1500
MAX_POLISHED_OBJECTS = 120
POLISH_ITER = 2000


class _Balancer:
    """Moves the penalty so that the primal and dual errors reach their tolerances together."""

    def __init__(self) -> None:
        self.boldness, self.last_move, self.n_moves = 1.0, 0.0, 0

    def factor(self, primal_error: float, dual_error: float) -> float:
        move = 0.5 * np.log(1.5 * max(primal_error, 1e-12) / max(dual_error, 1e-12))
        # Without damping, the penalty swings for ever on sparse labels.
        reversed_course = move * self.last_move < 0
        self.n_moves += 1
        ceiling = min((BOLD_MOVES / self.n_moves) ** 2, 1.0)
        self.boldness = min(self.boldness * (0.85 if reversed_course else 1.1), ceiling)
        self.last_move = move
        return float(np.exp(self.boldness * np.clip(move, -np.log(2), np.log(2))))


class _Splitting:
    def __init__(self, problem: Problem, start: Solution | None, dtype: Precision) -> None:
        self.problem = problem
        self.box = BoxProjector(problem, 0.0 if start is None else start.step, dtype)
        self.cone, self.balancer = ConeProjector(), _Balancer()
        self.first_penalty = FIRST_PENALTY * _typical_gain(problem)
        self.penalty = (start and start.penalty) or self.first_penalty
        if start is None:
            self.state = (self.box.lower + self.box.upper) / 2
        else:
            self.state = gram_of(start.factor).astype(dtype)
            if start.dual_factor is not None:
                self.state -= gram_of(start.dual_factor) / self.penalty
        self.push = (problem.gains / self.penalty).astype(dtype)
        self.boxed = np.empty_like(self.state)
        self.mean_state, self.n_averaged = np.zeros_like(self.state), 0
        self._project()

    def _project(self) -> None:
        self.factor = self.cone.positive_factor(self.state)
        self._reflect()

    def _reflect(self) -> None:
        np.subtract(self.push, self.state, out=self.boxed)
        add_gram(self.boxed, 2.0, self.factor)
        self.box.project(self.boxed, self.penalty)

    def advance(self) -> None:
        add_scaled(self.state, RELAXATION, self.boxed)
        add_gram(self.state, -RELAXATION, self.factor)
        self._project()

    def multiplier(self) -> Array:
        return add_gram(-self.penalty * self.state, self.penalty, self.factor)

    def estimate(self, multiplier: Array) -> tuple[Measures, float]:
        """Measure the iterate cheaply, with a bound not yet proved. Also split the gap."""
        rows = unit_rows(self.factor).astype(self.state.dtype)
        # This product is zero but for rounding, which a large penalty magnifies.
        rounding = _inner(multiply(multiplier, self.factor), self.factor)
        bound = self.problem.bound(multiplier) - rounding
        measures = self.problem.measure(multiply(rows, rows.T), self.box.step, bound)
        lagrangian = self.problem.measure(self.boxed, self.box.step).objective
        return measures, lagrangian + _inner(multiplier, self.boxed) - rounding

    def rebalance(self, measures: Measures, lagrangian: float) -> None:
        """The Lagrangian of the boxed iterate parts the gap into a primal and a dual share."""
        unit = GAP_PER_TOL * max(abs(measures.bound), 1.0)
        primal_error = max(measures.hard_violation, abs(lagrangian - measures.objective) / unit)
        factor = self.balancer.factor(primal_error, (measures.bound - lagrangian) / unit)
        if 1e-6 < self.penalty * factor / self.first_penalty < 1e8:
            self.penalty *= factor
            self.push /= factor
            for state in (self.state, self.mean_state):
                state /= factor
                add_gram(state, 1 - 1 / factor, self.factor)
            self._reflect()

    def _residual(self) -> float:
        apart = add_gram(self.boxed.copy(), -1.0, self.factor)
        return _inner(apart, apart)

    def average(self) -> None:
        """Where the iterates circle the solution, jump to their mean."""
        self.n_averaged += 1
        self.mean_state += (self.state - self.mean_state) / self.n_averaged
        if self.n_averaged < max(AVERAGED_CHECKS, self.balancer.n_moves / 4):
            return
        self.n_averaged, residual, basis = 0, self._residual(), self.cone.basis
        self.state, self.mean_state = self.mean_state, self.state
        self._project()
        if self._residual() > residual:
            self.state, self.mean_state, self.cone.basis = self.mean_state, self.state, basis
            self._project()

    def solution(self, n_iter: int) -> Solution:
        positive, negative = self.cone.split(self.state)
        dual_factor = negative * self.penalty**0.5
        return Solution(unit_rows(positive), self.box.step, n_iter, dual_factor, self.penalty)


def _inner(left: Array, right: Array) -> float:
    return float(np.einsum("ij,ij->", left, right, dtype=float))


def _typical_gain(problem: Problem) -> float:
    sizes = np.abs(problem.gains[problem.gains != 0])
    return float(sizes.mean()) if len(sizes) else 1.0


def _is_final(problem: Problem, solution: Solution, tol: float) -> bool:
    assert solution.dual_factor is not None
    if problem.judge(solution).shortfall(tol) <= 1:
        return True
    return problem.may_be_infeasible and problem.is_refuted_by(gram_of(solution.dual_factor))


def solve(problem: Problem, budget: Budget, start: Solution | None = None) -> Solution:
    if (
        start is not None
        and start.dual_factor is not None
        and _is_final(problem, start, budget.tol)
    ):
        return replace(start, n_iter=0)
    solution = _solve_to_tolerance(problem, budget, start)
    n_spare = min(POLISH_ITER, (budget.max_iter or MAX_ITER) - solution.n_iter)
    if problem.n_objects > MAX_POLISHED_OBJECTS or n_spare <= 0:
        return solution
    if problem.judge(solution).shortfall(budget.tol) > 1:
        return solution
    # Steps are cheap at this size, so buy another digit for the entries and thresholds.
    finer = replace(budget, tol=budget.tol / 20, max_iter=n_spare, verbose=False)
    polished = _solve_to_tolerance(problem, finer, solution)
    n_iter = solution.n_iter + polished.n_iter
    return replace(_better(problem, solution, polished), n_iter=n_iter)


def _better(problem: Problem, *solutions: Solution) -> Solution:
    return min(solutions, key=lambda solution: problem.judge(solution).shortfall(1.0))


def _solve_to_tolerance(problem: Problem, budget: Budget, start: Solution | None) -> Solution:
    single = budget.tol >= SINGLE_PRECISION_TOL
    run = _Splitting(problem, start, np.float32 if single else np.float64)
    best, least = (run.factor, run.box.step), np.inf
    n_iter, next_check = 0, CHECK_EVERY
    while True:
        run.advance()
        n_iter += 1
        if budget.is_spent(n_iter, MAX_ITER):
            break
        if n_iter < next_check:
            continue
        next_check += min(max(CHECK_EVERY, n_iter // 12), 5 * CHECK_EVERY)
        multiplier = run.multiplier()
        measures, lagrangian = run.estimate(multiplier)
        budget.report(n_iter, f"{measures}, rank {run.factor.shape[1]}")
        shortfall = measures.shortfall(budget.tol)
        if shortfall < least:
            best, least = (run.factor, run.box.step), shortfall
        # Violations within the tolerance can lift the objective as far as a loose bound, so it must
        # also agree with the Lagrangian, which is the better estimate of the optimum.
        agrees = replace(measures, bound=lagrangian).gap <= 0.7 * GAP_PER_TOL * budget.tol
        if (shortfall <= 1 and agrees) or problem.is_refuted_by(multiplier):
            solution = run.solution(n_iter)
            if _is_final(problem, solution, budget.tol):
                return solution
        run.rebalance(measures, lagrangian)
        run.average()
        if single and n_iter >= SINGLE_PRECISION_ITER:
            single, balancer = False, run.balancer
            run = _Splitting(problem, run.solution(n_iter), np.float64)
            run.balancer = balancer
    last = run.solution(n_iter)
    return _better(problem, last, replace(last, factor=unit_rows(best[0]), step=best[1]))
