"""Kernels against a fixed set of landmark objects, and the Nystroem features that they give."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.utils.extmath import row_norms, safe_sparse_dot

from .._typing import Array
from .front import Front, Rescaling, dense

# The default kernel is exp(-DECAY * distance), where the data's total variance is 1.
DECAY = 0.55
SMALLEST_EIGENVALUE = 1e-7


class LandmarkKernel(Protocol):
    def __call__(self, X: Any) -> Array: ...


@dataclass(frozen=True, eq=False)
class AdaptiveKernel:
    """A mixture of RBF kernels of all widths, so that no one bandwidth has to be right."""

    front: Front | Rescaling
    landmarks: Any

    def distances(self, points: Any) -> Array:
        squares = safe_sparse_dot(points, -2 * self.landmarks.T, dense_output=True)
        squares += row_norms(points, squared=True)[:, None]
        squares += row_norms(self.landmarks, squared=True)
        # The floor keeps the root from magnifying rounding at a landmark itself.
        return np.sqrt(np.maximum(squares, 1e-10, out=squares), out=squares)

    def at(self, points: Any) -> Array:
        values = self.distances(points)
        values *= -DECAY
        return np.exp(values, out=values)

    def __call__(self, X: Any) -> Array:
        return self.at(self.front(X))


@dataclass(frozen=True, eq=False)
class GivenKernel:
    metric: str | Callable[..., float]
    gamma: float | None
    landmarks: Any

    def __call__(self, X: Any) -> Array:
        landmarks, X = self.landmarks, X.astype(float)
        if callable(self.metric) or "chi2" in self.metric or not sparse.issparse(landmarks):
            # These take dense and writable arrays only.
            X, landmarks = dense(X), dense(landmarks).copy()
        gamma = {} if self.gamma is None or callable(self.metric) else {"gamma": self.gamma}
        values = pairwise_kernels(X, landmarks, metric=self.metric, filter_params=True, **gamma)
        if not np.isfinite(values).all():
            raise ValueError("The kernel gave NaN or infinity. Scale X, or use another kernel.")
        return values


@dataclass(frozen=True, eq=False)
class PrecomputedKernel:
    columns: Array

    def __call__(self, X: Any) -> Array:
        return dense(X[:, self.columns])


def nystroem_basis(among_landmarks: Array) -> Array:
    """Return the map from kernel values to principal features, whose mean square length is 1."""
    size = float(np.abs(among_landmarks).max()) or 1.0
    if not np.allclose(among_landmarks, among_landmarks.T, atol=1e-5 * size):
        raise ValueError(
            "The kernel is not symmetric. Fit on the kernel of the training objects with "
            "themselves, or use (K + K.T) / 2."
        )
    values, vectors = np.linalg.eigh(among_landmarks / size)
    if values[0] < 0 and not among_landmarks.diagonal().any():
        raise ValueError(
            "The kernel has a zero diagonal, so it holds distances. Give similarities, such as "
            "exp(-D / D.mean())."
        )
    # An indefinite kernel keeps its positive part.
    kept = np.flatnonzero(values > SMALLEST_EIGENVALUE * np.abs(values).max())[::-1]
    if not len(kept):
        raise ValueError("The kernel has no positive eigenvalue. Use a similarity that is not 0.")
    mean_square = values[kept].sum() / len(values)
    return vectors[:, kept] / (size * np.sqrt(values[kept] * mean_square))
