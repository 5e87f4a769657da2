"""The fit of the kernel part to one lesson. The folds and the last fit all run this."""

from dataclasses import dataclass

import numpy as np

from .._runtime.budget import Budget
from .._runtime.model import Settings
from .._typing import Array
from .kernel_part import DECAY, KernelPart
from .lessons import Lesson
from .pair_regression import PairRegression
from .regression import Basis, Regression, regress
from .relevance import count_rounds, has_settled, reweighted

RIDGES = (2.0, 0.2, 0.02)
MAX_LANDMARKS, QUICK_LANDMARKS, PAIRS_PER_LANDMARK = 1500, 500, 10
QUICK_STEPS = 6
# A row with k labels of its own keeps k / (k + this) of its echo: several agree for a reason.
ECHO_LABELS = 3


@dataclass(frozen=True)
class Solution:
    part: KernelPart
    n_iter: int
    converged: bool


@dataclass(frozen=True)
class KernelFit:
    """The part's basis on a lesson's objects, and the regression there at any ridge."""

    basis: Basis
    regression: Regression
    own_labels: Array
    C: float

    @classmethod
    def of(
        cls,
        points: Array,
        copies: Array,
        lesson: Lesson,
        thresholds: Array,
        settings: Settings,
        rng: np.random.Generator,
        may_weigh: bool,
    ) -> "KernelFit":
        """Fit, weight the coordinates by how much the fit uses them, and repeat."""
        points, n_labels = points[lesson.objects], lesson.n_labels
        _, distinct, copies = np.unique(copies[lesson.objects], True, True)
        distinct = np.sort(distinct) if settings.kernel != "linear" else distinct[:0]

        def fit_at(relevance: Array, n_landmarks: int, start: Array | None) -> "KernelFit":
            basis = Basis(points, copies, relevance, distinct[:n_landmarks], settings.is_adaptive)
            if lesson.targets is None:
                regression: Regression = PairRegression(
                    basis, lesson, thresholds.astype(np.float32), start, rng
                )
            else:
                regression = regress(basis, lesson.targets)
            return cls(basis, regression, lesson.own_labels, settings.C)

        relevance, start = np.ones(points.shape[1], np.float32), None
        for _ in range(count_rounds(n_labels, points.shape[1]) * may_weigh * settings.is_adaptive):
            fit = fit_at(relevance, QUICK_LANDMARKS, start)
            solve = fit.regression(RIDGES[1], Budget(settings.budget.tol, QUICK_STEPS))
            relevance, start = reweighted(fit.basis, solve, n_labels), solve.outputs
            if has_settled(fit.basis.relevance, relevance):
                break
        # Steps on the pairs cost much more than a closed form, so many objects get fewer landmarks.
        is_cheap = lesson.targets is not None or len(distinct) <= MAX_LANDMARKS
        wanted = MAX_LANDMARKS if is_cheap else max(n_labels // PAIRS_PER_LANDMARK, QUICK_LANDMARKS)
        return fit_at(relevance, min(wanted, MAX_LANDMARKS), start)

    def solve(self, ridge: float, budget: Budget) -> Solution:
        basis, solve = self.basis, self.regression(ridge / self.C, budget)
        echoes = (solve.outputs - solve.left_out()) / (1 + self.own_labels[:, None] / ECHO_LABELS)
        part = KernelPart(
            solve.coefficients,
            solve.intercept,
            basis.relevance,
            DECAY if basis.is_radial else None,
            basis.landmarks,
            echoes[basis.chosen],
            basis.gaps / 2,
        )
        return Solution(part, solve.n_iter, solve.converged)
