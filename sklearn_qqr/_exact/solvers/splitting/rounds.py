"""Rounds of steps until the certificate holds, in the least precision that will do."""

from dataclasses import replace

import numpy as np

from ...._numerics.vectors import gram_of, unit_rows
from ...._runtime.budget import Budget
from ...._runtime.threads import Crew
from ...problem import GAP_PER_TOL, Problem, Solution
from .acceleration import Anderson
from .balancing import Balancer
from .iterate import Iterate

MAX_ITER = 30_000
# A round has one decomposition. Rounds lengthen as the eigenvectors settle.
WARM_UP, USUAL_ROUND, LONGEST_ROUND, ROUNDS_PER_RUN = 3, 10, 30, 12
CHECK_EVERY = 10
# Past so many steps for each object a run is a crawl. Acceleration only disturbs a shorter one.
STEPS_BEFORE_CRAWL = 3
# Single precision is faster, but cannot meet a tighter tolerance or end a long crawl.
SINGLE_PRECISION_TOL = 2e-5
SINGLE_PRECISION_ITER = 2500
MAX_POLISHED_OBJECTS = 120
POLISH_ITER = 2000


def _round_length(n_iter: int) -> int:
    early = min(1 + n_iter / WARM_UP, USUAL_ROUND)
    return int(min(max(early, n_iter / ROUNDS_PER_RUN), LONGEST_ROUND))


def _is_final(problem: Problem, solution: Solution, tol: float) -> bool:
    if solution.dual_factor is None:
        return False
    if problem.judge(solution).shortfall(tol) <= 1:
        return True
    return problem.may_be_infeasible and problem.is_refuted_by(gram_of(solution.dual_factor))


def _better(problem: Problem, *solutions: Solution) -> Solution:
    return min(solutions, key=lambda solution: problem.judge(solution).shortfall(1.0))


def _solve_to_tolerance(
    problem: Problem, budget: Budget, start: Solution | None, crew: Crew
) -> Solution:
    single = budget.tol >= SINGLE_PRECISION_TOL
    iterate = Iterate(problem, start, np.float32 if single else np.float64, crew)
    balancer, anderson = Balancer(problem, budget.tol), Anderson(iterate.X.nbytes)
    best, least = (iterate.spectrum.factor, iterate.box.step), np.inf
    # A bound holds for good, so the lowest is kept while the penalty turns to the violations.
    bound, witness = np.inf, None
    n_iter, next_check = 0, CHECK_EVERY
    while not budget.is_spent(n_iter, MAX_ITER):
        # A high penalty brings eigenvalues close to 0, where the projection changes fast.
        longest = USUAL_ROUND if balancer.n_boosts else LONGEST_ROUND
        n_steps = min(_round_length(n_iter), longest, (budget.max_iter or MAX_ITER) - n_iter)
        if n_iter > STEPS_BEFORE_CRAWL * problem.n_objects:
            anderson.begin_round(iterate.X)
        iterate.advance(n_steps)
        n_iter += n_steps
        # Errors just after a jump would mislead the balancer.
        jumped = anderson.end_round(iterate.X, n_steps)
        iterate.project()
        if jumped or n_iter < next_check:
            continue
        next_check, multiplier = n_iter + CHECK_EVERY, iterate.multiplier()
        own, lagrangian = iterate.estimate(multiplier.matrix)
        if own.bound < bound and iterate.n_guessed <= 0:
            bound, witness = own.bound, multiplier
        measures = replace(own, bound=bound)
        budget.report(n_iter, f"{measures}, rank {iterate.spectrum.rank}")
        shortfall = measures.shortfall(budget.tol)
        if shortfall < least:
            best, least = (iterate.spectrum.factor, iterate.box.step), shortfall
        # Violations within the tolerance can lift the objective as far as a loose bound, so it must
        # also agree with the Lagrangian, which is the better estimate of the optimum.
        agrees = replace(own, bound=lagrangian).gap <= 0.7 * GAP_PER_TOL * budget.tol
        refuted = own.bound < own.objective and problem.is_refuted_by(multiplier.matrix)
        if (shortfall <= 1 and agrees) or refuted:
            solution = iterate.solution(n_iter, multiplier if refuted else witness or multiplier)
            with crew.lent_to_blas():
                if _is_final(problem, solution, budget.tol):
                    return solution
            bound = np.inf  # the estimate was wrong
        if (factor := balancer.factor(own, bound, lagrangian)) != 1:
            iterate.scale_penalty(factor)
            anderson.forget()
        if single and n_iter >= SINGLE_PRECISION_ITER and not balancer.n_boosts:
            so_far = iterate.solution(n_iter, iterate.multiplier())
            single, iterate = False, Iterate(problem, so_far, np.float64, crew)
            anderson = Anderson(iterate.X.nbytes)
    last = iterate.solution(n_iter, witness or iterate.multiplier())
    return _better(problem, last, replace(last, factor=unit_rows(best[0]), step=best[1]))


def _solve_with_crew(problem: Problem, budget: Budget, start: Solution | None) -> Solution:
    with Crew(problem.n_objects).at_work() as crew:
        return _solve_to_tolerance(problem, budget, start, crew)


def solve(problem: Problem, budget: Budget, start: Solution | None = None) -> Solution:
    if start is not None and _is_final(problem, start, budget.tol):
        return replace(start, n_iter=0)
    solution = _solve_with_crew(problem, budget, start)
    # Steps are cheap at this size, so buy another digit for the entries and thresholds.
    n_spare = min(POLISH_ITER, (budget.max_iter or MAX_ITER) - solution.n_iter)
    if problem.n_objects > MAX_POLISHED_OBJECTS or n_spare <= 0:
        return solution
    if problem.judge(solution).shortfall(budget.tol) > 1:
        return solution
    finer = replace(budget, tol=budget.tol / 20, max_iter=n_spare, verbose=False)
    polished = _solve_with_crew(problem, finer, solution)
    n_iter = solution.n_iter + polished.n_iter
    return replace(_better(problem, solution, polished), n_iter=n_iter)
