"""The fit of the kernel part to one training set. The folds and the last fit all run this.

The part is a function f of the whitened row. Given a target t for each training row, it minimises

    sum over rows of |f(x) - t| ** 2 + ridge / C * |f| ** 2

where |f| is the norm that the kernel `exp(-DECAY * |relevance @ (x - x')|)` gives.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._runtime.budget import Budget
from .._typing import Array
from .kernel_modes import KernelMode
from .kernel_part import DECAY, KernelPart
from .regression import Basis, Batches, regress, regress_in_batches
from .relevance import has_settled, reweighted
from .supervision import Supervision
from .training_sets import TrainingSet

RIDGES = (2.0, 0.2, 0.02)
# The rounds that find the relevance need only a rough fit.
QUICK_LANDMARKS, QUICK_STEPS, QUICK_RIDGE = 500, 6, 0.2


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
        *,
        copies: Array,
        train: TrainingSet,
        supervision: Supervision,
        mode: KernelMode,
        C: float,
        budget: Budget,
        has_relevance: bool,
        rng: np.random.Generator,
    ) -> "KernelFit":
        """Fit, weight the coordinates by how much the fit uses them, and repeat.

        `points` and `copies` are those of the training objects.
        """
        _, firsts, copies = np.unique(copies, return_index=True, return_inverse=True)
        distinct = np.sort(firsts)

        def fit_at(relevance: Array, n_landmarks: int, budget: Budget) -> "KernelFit":
            basis = mode.basis(points, copies, relevance, distinct[:n_landmarks])
            targets, search = supervision.kernel_targets(basis, train, budget, rng)
            fit = cls(basis, targets, train, C=C)
            if search is None:
                return fit
            return replace(fit, n_iter=search.n_iter, converged=search.converged)

        def next_relevance(relevance: Array) -> Array:
            quick = Budget(tol=budget.tol, max_iter=QUICK_STEPS)
            fit = fit_at(relevance, QUICK_LANDMARKS, quick)
            solve = regress(fit.basis, fit.targets, ridge=QUICK_RIDGE / C)
            saturation = supervision.saturation(train.n_labels)
            return reweighted(fit.basis, solve, n_labels=train.n_labels, saturation=saturation)

        relevance = np.ones(points.shape[1], np.float32)
        for _ in range(has_relevance * mode.n_relevance_rounds(train.n_labels, points.shape[1])):
            before, relevance = relevance, next_relevance(relevance)
            if has_settled(before, relevance):
                break
        n_landmarks = supervision.n_landmarks(len(distinct), train.n_labels)
        return fit_at(relevance, n_landmarks, budget)

    def solve(self, ridge: float, batches: Batches | None = None) -> KernelPart:
        """With `batches` of all the points and their targets, the fit is on those."""
        basis = self.basis
        ridge /= self.C
        if batches is None:
            solve = regress(basis, self.targets, ridge)
        else:
            solve = regress_in_batches(basis, batches, ridge, are_bounds=self.train.has_classes)
        self_influence = (solve.outputs - solve.left_out) * (1 - self.train.kept_influence)
        return KernelPart(
            coefficients=solve.coefficients,
            intercept=solve.intercept,
            relevance=basis.relevance,
            decay=DECAY if basis.is_radial else None,
            landmarks=basis.landmarks,
            self_influence=self_influence[basis.chosen],
            radii=basis.gaps / 2,
        )
