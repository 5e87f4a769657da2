"""Rounds of the augmented Lagrangian, until the certificate holds or they stall.

A low penalty brings the bound down fastest. A bound holds for good, so once it is low enough the
penalty rises, and the rounds turn to the violations alone.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...._numerics.vectors import unit_rows
from ...._runtime.budget import Budget
from ...._typing import Array, Precision
from ...listed import ListedProblem
from ...problem import GAP_PER_TOL, Measures, Solution
from ..splitting.rounds import SINGLE_PRECISION_TOL
from .certificate import Certificate
from .floor import lowest_pairs
from .lagrangian import Lagrangian, Multipliers, Point
from .width import USED_SHARE, first_factor, on_principal_axes, resized

MAX_ITER = 30_000
# Rounds start short, while the pairs at the floor still change fast.
FIRST_STEPS, MORE_STEPS, MOST_STEPS = 10, 5, 50
FIRST_STIFFNESS, STIFFENING, MOST_STIFFNESS = 5.0, 3.0, 3000.0
# The penalty rises once the bound and the objective are within these shares of the allowed gap
# from the Lagrangian. Each time that it has to fall again, they shrink.
CLOSE_BOUND, CLOSE_OBJECTIVE, CLOSER = 0.8, 0.3, 0.7
# The eigenvalue of a proof may cost this share of the allowed gap.
PROOF_SHARE = 0.1
# So many rounds that do not halve the errors widen the factor, and so many are a stall.
ROUNDS_TO_WIDEN, ROUNDS_TO_STALL = 20, 80


class _Bound:
    """The lowest proved bound and its `witness`, and the best certificate that awaits a proof."""

    def __init__(self, problem: ListedProblem, witness: Any) -> None:
        self.problem, self.witness = problem, witness
        self.value = np.inf if witness is None else problem.bound(witness)
        self.estimate = np.inf
        self._unproved: Certificate | None = None
        # What the last proof added to its estimate, so that hopeless proofs are not tried.
        self._surprise = 0.0

    def offer(self, certificate: Certificate, estimate: float) -> None:
        if estimate < self.estimate:
            self._unproved, self.estimate = certificate, estimate

    def promises(self, wanted: float) -> bool:
        self._surprise *= CLOSER
        return self.estimate + self._surprise <= wanted < self.value

    def prove(self, accuracy: float) -> None:
        if self._unproved is None or self.estimate >= self.value:
            return
        witness = self._unproved.proved(accuracy)
        value = self.problem.bound(witness)
        if value < self.value:
            self.value, self.witness = value, witness
        self._unproved, self._surprise, self.estimate = None, value - self.estimate, np.inf


class _Progress:
    """Counts the rounds since the errors last halved."""

    def __init__(self) -> None:
        self.mark, self.n_idle = np.inf, 0

    def note(self, errors: float) -> None:
        self.n_idle += 1
        if errors < self.mark / 2:
            self.mark, self.n_idle = errors, 0


class _Run:
    def __init__(self, problem: ListedProblem, budget: Budget, start: Solution | None) -> None:
        self.problem, self.budget, self.rng = problem, budget, np.random.default_rng(0)
        self.dtype: Precision = np.float32 if budget.tol >= SINGLE_PRECISION_TOL else np.float64
        self.used_share, self.closeness, self.stiffness = USED_SHARE, 1.0, FIRST_STIFFNESS
        witness = None if start is None else start.sparse_multiplier
        self.bound, self.progress = _Bound(problem, witness), _Progress()
        if witness is None:
            self.multipliers = Multipliers.zero(problem)
        else:
            self.multipliers = Multipliers.behind(problem, witness)
        self.step = 0.0 if start is None else start.step
        self.n_iter = self.n_rounds = 0
        self._move_to(first_factor(problem.n_objects, self.rng) if start is None else start.factor)

    @property
    def is_stiffened(self) -> bool:
        return self.stiffness > FIRST_STIFFNESS

    def _move_to(self, factor: Array) -> None:
        factor = on_principal_axes(factor)
        if not self.is_stiffened:
            factor = resized(factor, self.used_share, self.rng)
        self.factor = unit_rows(factor).astype(self.dtype)
        self.low_keys, self.lowest = lowest_pairs(self.factor)

    def _descend(self) -> tuple[Point, bool]:
        lagrangian = Lagrangian(
            self.problem,
            self.multipliers,
            low_keys=self.low_keys,
            stiffness=self.stiffness,
            step=self.step,
            dtype=self.dtype,
        )
        n_left = (self.budget.max_iter or MAX_ITER) - self.n_iter
        max_steps = min(FIRST_STEPS + MORE_STEPS * self.n_rounds, MOST_STEPS, n_left)
        point, n_steps, is_accurate = lagrangian.minimised(self.factor, max_steps)
        self.n_iter, self.n_rounds, self.step = self.n_iter + n_steps, self.n_rounds + 1, point.step
        # Forces from far off the minimum would throw the multipliers about.
        if is_accurate:
            self.multipliers = lagrangian.multipliers_at(point)
        return point, is_accurate

    def allowed_gap(self, measures: Measures) -> float:
        return GAP_PER_TOL * self.budget.tol * replace(measures, bound=measures.objective).size

    def round(self) -> Measures:
        """Return measures whose bound may still await its proof."""
        point, is_accurate = self._descend()
        self._move_to(point.factor)
        measures = self.problem.measure(self.factor, self.step, self.lowest, self.bound.value)
        if self.is_stiffened:
            self._press_violations(measures, is_accurate)
            return measures
        self._lower_bound(point, measures)
        return replace(measures, bound=min(self.bound.value, self.bound.estimate))

    def _press_violations(self, measures: Measures, is_accurate: bool) -> None:
        """Raise the penalty, unless the objective has fallen too far below the bound."""
        self.progress.note(measures.hard_violation / self.budget.tol)
        if self.bound.value - measures.objective > self.allowed_gap(measures):
            self.stiffness, self.closeness = FIRST_STIFFNESS, CLOSER * self.closeness
        elif is_accurate:
            self.stiffness = min(STIFFENING * self.stiffness, MOST_STIFFNESS)

    def _lower_bound(self, point: Point, measures: Measures) -> None:
        """Prove the point's bound if it seems low enough, and then begin to raise the penalty."""
        allowed = self.allowed_gap(measures)
        # Without its shift the bound is the Lagrangian, the best estimate of the optimum.
        certificate = Certificate.at(point)
        lagrangian = self.problem.bound(certificate.matrix)
        shift, drift = certificate.least_shift(point), abs(lagrangian - measures.objective)
        self.bound.offer(certificate, lagrangian + shift)
        self.progress.note((shift + drift) / allowed)
        if self.progress.n_idle and not self.progress.n_idle % ROUNDS_TO_WIDEN:
            self.used_share /= 4
        wanted = min(lagrangian, measures.objective) + self.closeness * CLOSE_BOUND * allowed
        if drift <= self.closeness * CLOSE_OBJECTIVE * allowed:
            if self.bound.promises(wanted - PROOF_SHARE * allowed):
                self.bound.prove(self.closeness * PROOF_SHARE * allowed)
            if self.bound.value <= wanted:
                self.stiffness, self.progress = STIFFENING * self.stiffness, _Progress()

    def solution(self, factor: Array, step: float) -> Solution:
        return Solution(unit_rows(factor), step, self.n_iter, sparse_multiplier=self.bound.witness)


def solve(
    problem: ListedProblem, budget: Budget, start: Solution | None, *, may_give_up: bool
) -> Solution:
    """Return a certified solution, a refutation, or else the best point that was found.

    With `may_give_up`, a stall ends the run early. The solution `is_stationary` unless it did.
    """
    if start is not None and problem.judge(start).shortfall(budget.tol) <= 1:
        return replace(start, n_iter=0)
    run, least, has_stalled = _Run(problem, budget, start), np.inf, False
    best = run.factor, run.step
    # No feasible W has a lower objective than this, so a bound below it refutes the labels.
    worst = 2 * float(np.minimum(problem.gains, 0).sum())
    while True:
        measures = run.round()
        budget.report(run.n_iter, f"{measures}, rank {run.factor.shape[1]}")
        if (shortfall := measures.shortfall(budget.tol)) < least:
            best, least = (run.factor, run.step), shortfall
        if run.is_stiffened and shortfall <= 1:
            solution = run.solution(run.factor, run.step)
            if problem.judge(solution).shortfall(budget.tol) <= 1:
                return solution
        if problem.may_be_infeasible and measures.bound < worst:
            run.bound.prove(PROOF_SHARE * max(worst - measures.bound, run.allowed_gap(measures)))
            if problem.is_refuted_by(run.bound.witness):
                return run.solution(run.factor, run.step)
        if budget.is_spent(run.n_iter, MAX_ITER):
            break
        if may_give_up and run.progress.n_idle >= ROUNDS_TO_STALL:
            has_stalled = True
            break
    run.bound.prove(PROOF_SHARE * max(measures.gap * measures.size, run.allowed_gap(measures)))
    return replace(run.solution(*best), is_stationary=not has_stalled)
