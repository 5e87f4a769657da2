"""The fit of the kernel part to one training set. The folds and the last fit all run this."""

from dataclasses import dataclass

import numpy as np

from .._runtime.budget import Budget
from .._runtime.model import Settings
from .._typing import Array
from .kernel_part import DECAY, KernelPart
from .loss import Aims
from .pair_regression import pair_targets
from .regression import Basis, Batches, regress, regress_in_batches
from .relevance import count_rounds, has_settled, reweighted
from .training_sets import TrainingSet

RIDGES = (2.0, 0.2, 0.02)
MAX_LANDMARKS, QUICK_LANDMARKS, PAIRS_PER_LANDMARK = 1500, 500, 10
QUICK_STEPS = 6


@dataclass(frozen=True)
class KernelFit:
    """The part's basis on the training rows, and their `targets` of shape (n_rows, n_outputs)."""

    basis: Basis
    targets: Array
    train: TrainingSet
    C: float
    n_iter: int = 1
    converged: bool = True

    @classmethod
    def of(
        cls,
        points: Array,
        copies: Array,
        train: TrainingSet,
        aims: Aims,
        settings: Settings,
        rng: np.random.Generator,
        may_weigh: bool,
    ) -> "KernelFit":
        """Fit, weight the coordinates by how much the fit uses them, and repeat."""
        points, n_labels, C = points[train.objects], train.n_labels, settings.C
        _, distinct, copies = np.unique(copies[train.objects], True, True)
        distinct = np.sort(distinct) if settings.kernel != "linear" else distinct[:0]

        def fit_at(relevance: Array, n_landmarks: int, budget: Budget) -> "KernelFit":
            basis = Basis(points, copies, relevance, distinct[:n_landmarks], settings.is_adaptive)
            if train.targets is not None:
                return cls(basis, train.targets, train, C)
            targets, found = pair_targets(basis, train, aims, C, budget, rng)
            return cls(basis, targets, train, C, found.n_iter, found.converged)

        relevance = np.ones(points.shape[1], np.float32)
        n_rounds = count_rounds(n_labels, points.shape[1])
        for _ in range(n_rounds if may_weigh and settings.is_adaptive else 0):
            fit = fit_at(relevance, QUICK_LANDMARKS, Budget(settings.budget.tol, QUICK_STEPS))
            solve = regress(fit.basis, fit.targets, RIDGES[1] / C)
            relevance = reweighted(fit.basis, solve, n_labels, train.targets is None)
            if has_settled(fit.basis.relevance, relevance):
                break
        # Steps on the pairs cost much more than a closed form, so many objects get fewer landmarks.
        is_cheap = train.targets is not None or len(distinct) <= MAX_LANDMARKS
        wanted = MAX_LANDMARKS if is_cheap else max(n_labels // PAIRS_PER_LANDMARK, QUICK_LANDMARKS)
        return fit_at(relevance, min(wanted, MAX_LANDMARKS), settings.budget)

    def solve(self, ridge: float, batches: Batches | None = None) -> KernelPart:
        """With `batches` of all the points and their targets, the fit is on those."""
        basis, ridge = self.basis, ridge / self.C
        if batches is None:
            solve = regress(basis, self.targets, ridge)
        else:
            solve = regress_in_batches(basis, batches, ridge, are_bounds=self.train.has_classes)
        self_influence = (solve.outputs - solve.left_out) * (1 - self.train.kept_influence)
        return KernelPart(
            solve.coefficients,
            solve.intercept,
            basis.relevance,
            DECAY if basis.is_radial else None,
            basis.landmarks,
            self_influence[basis.chosen],
            basis.gaps / 2,
        )
