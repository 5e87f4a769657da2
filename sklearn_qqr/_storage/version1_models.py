"""The feature models of format 1, cut down to what `transform` needs. Their outputs are frozen."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import euclidean_distances, pairwise_kernels

from .._numerics.vectors import unit_rows
from .._runtime.batches import row_batches
from .._typing import Array
from .format import stored_as


def _dense(X: Any) -> Array:
    return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float)


@stored_as("version 1 Standardiser")
@dataclass(frozen=True)
class Standardiser:
    """Constant columns get a scale of 0, so that they never count."""

    mean: Array
    scale: Array

    def __call__(self, X: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.clip((X - self.mean) * self.scale, -1e6, 1e6)


@stored_as("version 1 Warp")
@dataclass(frozen=True)
class Warp:
    """Draws in each column's long tail by the arcsinh that makes the column most Gaussian."""

    centre: Array
    width: Array
    curved: Array
    straight: Array

    def __call__(self, X: Array) -> Array:
        return self.curved * np.arcsinh((X - self.centre) / self.width) + self.straight * X


@stored_as("version 1 Front")
@dataclass(frozen=True)
class Front:
    """Standardise, warp, decorrelate, and weight. The output's total variance is 1."""

    before: Standardiser
    warp: Warp
    whitening: Array | None
    after: Standardiser
    weights: Array

    def weigh(self, X: Array) -> Array:
        return X * self.weights if self.weights.ndim == 1 else X @ self.weights

    def unweighted(self, X: Any) -> Array:
        X = self.warp(self.before(_dense(X)))
        return self.after(X if self.whitening is None else X @ self.whitening)

    def __call__(self, X: Any) -> Array:
        return self.weigh(self.unweighted(X))


@stored_as("version 1 Rescaling")
@dataclass(frozen=True)
class Rescaling:
    """The front for very wide data, which keeps sparse rows sparse."""

    scale: float
    mean: Array | None

    def __call__(self, X: Any) -> Any:
        return (X.astype(float) if self.mean is None else _dense(X) - self.mean) * self.scale


@stored_as("version 1 AdaptiveKernel")
@dataclass(frozen=True, eq=False)
class AdaptiveKernel:
    front: Front | Rescaling
    landmarks: Any

    def __call__(self, X: Any) -> Array:
        squares = euclidean_distances(self.front(X), self.landmarks, squared=True)
        return np.exp(-0.55 * np.sqrt(np.maximum(squares, 1e-10)))


@stored_as("version 1 GivenKernel")
@dataclass(frozen=True, eq=False)
class GivenKernel:
    metric: str | Callable[..., float]
    gamma: float | None
    landmarks: Any

    def __call__(self, X: Any) -> Array:
        landmarks, X = self.landmarks, X.astype(float)
        if callable(self.metric) or "chi2" in self.metric or not sparse.issparse(landmarks):
            # These take dense and writable arrays only.
            X, landmarks = _dense(X), _dense(landmarks).copy()
        gamma = {} if self.gamma is None or callable(self.metric) else {"gamma": self.gamma}
        values = pairwise_kernels(X, landmarks, metric=self.metric, filter_params=True, **gamma)
        if not np.isfinite(values).all():
            raise ValueError("The kernel gave NaN or infinity. Scale X, or use another kernel.")
        return values


@stored_as("version 1 PrecomputedKernel")
@dataclass(frozen=True, eq=False)
class PrecomputedKernel:
    columns: Array

    def __call__(self, X: Any) -> Array:
        return _dense(X[:, self.columns])


@stored_as("version 1 FeatureModel")
@dataclass(frozen=True, eq=False)
class FeatureModel:
    kernel: AdaptiveKernel | GivenKernel | PrecomputedKernel
    coefficients: Array

    def vectors(self, X: Any) -> Array:
        vectors = np.full((X.shape[0], self.coefficients.shape[1] + 1), 0.3**0.5)
        n_stored = min(X.shape[1], 2000) if sparse.issparse(X) else X.shape[1]
        for batch in row_batches(X.shape[0], 8 * (5 * n_stored + 3 * len(self.coefficients))):
            vectors[batch, :-1] = np.clip(self.kernel(X[batch]) @ self.coefficients, -1e150, 1e150)
        return unit_rows(vectors)
