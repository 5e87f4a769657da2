"""Minimising the loss over the coefficients of the learned part."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, eigh

from .._labels.store import LabelStore
from .._numerics.lbfgs import Minimum, Objective, Watch, minimise
from .._typing import Array
from .batches import count_classes
from .landmarks import LandmarkKernel

# The first principal feature is nearly constant, and would make all objects alike.
FIRST_FEATURE_SHARE = 0.3
RIDGE_PER_LABEL, TYPICAL_CLASSES = 0.1, 8


def ridge_for(n_labels: int, store: LabelStore) -> float:
    """Each class needs a direction of its own, so the price of one falls with their number.

    A few dozen labels are too few to generalise from, and the fit then stays near its start.
    """
    n_classes = count_classes(store) or TYPICAL_CLASSES
    ridge = RIDGE_PER_LABEL / n_labels * np.clip(TYPICAL_CLASSES / n_classes, 0.1, 2)
    return float(max(ridge, 2e-2 * min(30 / n_labels, 1) ** 3))


@dataclass(frozen=True)
class Regression:
    """`loss(features @ basis @ point) + ridge * |point - prior|^2`.

    The basis makes the features uncorrelated, with the given variances, and `prior` is the point
    that needs no labels: their leading components.
    """

    basis: Array
    variances: Array
    prior: Array
    ridge: float

    @classmethod
    def of(
        cls, kernel: LandmarkKernel | None, points: Array, width: int, ridge: float
    ) -> "Regression":
        if kernel is None:
            values, basis = np.linalg.eigh(points.T @ points / len(points))
            basis = block_diag(1, basis[:, ::-1])
            variances = np.append(1, np.maximum(values[::-1], 0))
        else:
            among = kernel(kernel.landmarks.astype(np.float32))
            # NumPy's would work in double precision, at twice the time.
            values, basis = eigh(among, driver="evd", check_finite=False)
            kept = np.flatnonzero(values > 1e-5 * values[-1])[::-1]
            basis, variances = basis[:, kept] / np.sqrt(values[kept]), values[kept] / len(values)
        prior = np.eye(len(variances), min(width, len(variances)), dtype=np.float32)
        prior[0, 0] = FIRST_FEATURE_SHARE
        return cls(basis.astype(np.float32), variances.astype(np.float32), prior, ridge)

    def coefficients(self, point: Array) -> Array:
        return self.basis @ point

    def solve(
        self,
        features: Array,
        loss: Objective,
        max_iter: int,
        tol: float,
        start: Array | None = None,
        watch: Watch | None = None,
    ) -> Minimum:
        # The variances span many orders of magnitude; even out the curvature.
        scale = (self.variances + 10 * self.ridge)[:, None] ** np.float32(-0.5)

        def objective(step: Array) -> tuple[float, Array]:
            shift = scale * step
            value, gradient = loss(features @ self.coefficients(self.prior + shift))
            gradient = self.basis.T @ (features.T @ gradient) + 2 * self.ridge * shift
            return value + self.ridge * float(np.vdot(shift, shift)), scale * gradient

        step = np.zeros_like(self.prior) if start is None else (start - self.prior) / scale
        found = minimise(objective, step, max_iter, tol, 0.3 if start is None else 0.05, watch)
        return replace(found, point=self.prior + scale * found.point)
