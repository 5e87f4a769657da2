"""The models of format 1, cut down to what `transform` needs. Their outputs are frozen."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import euclidean_distances, pairwise_kernels

from .._exact.placement import place_each
from .._labels.levels import LOW
from .._labels.sampling import Pairs
from .._maps.loss import Likelihood
from .._maps.placement import Placing
from .._metric.warp import Warp
from .._numerics.lbfgs import minimise
from .._numerics.vectors import unit_rows
from .._quantify.label_model import LabelModel
from .._runtime.batches import row_batches
from .._runtime.model import Model
from .._storage.format import stored_as
from .._typing import Array
from .version2 import PLACING


class NoEvidence(ValueError, AttributeError):
    """Methods and attributes both raise it."""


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
class FeatureModel(Model):
    kernel: AdaptiveKernel | GivenKernel | PrecomputedKernel
    coefficients: Array

    def evidence(self) -> None:
        raise NoEvidence(
            "This estimator was stored by a release that kept neither its labels nor a "
            "calibration. Fit it again to use this."
        )

    def vectors(self, X: Any) -> Array:
        vectors = np.full((X.shape[0], self.coefficients.shape[1] + 1), 0.3**0.5)
        n_stored = min(X.shape[1], 2000) if sparse.issparse(X) else X.shape[1]
        for batch in row_batches(X.shape[0], 8 * (5 * n_stored + 3 * len(self.coefficients))):
            vectors[batch, :-1] = np.clip(self.kernel(X[batch]) @ self.coefficients, -1e150, 1e150)
        return unit_rows(vectors)


def _place_on_map(points: Array, thresholds: Array, partners: Array, codes: Array) -> Array:
    likelihood = Likelihood(6, false_links=1e-3)
    radii = np.sqrt(np.maximum(2 - 2 * thresholds, 1e-16))
    others, unit = points[partners] / radii[0], radii[0]
    radii = np.append(radii / unit, np.inf)
    linked, bounded = codes > LOW, codes < len(thresholds)
    sides = [
        (likelihood.within, others[linked], radii[codes[linked] - 1] ** -2),
        (likelihood.beyond, others[bounded], radii[codes[bounded]] ** -2),
    ]

    def loss(point: Array) -> tuple[float, Array]:
        value, gradient = 0.0, np.zeros_like(point)
        for side, centres, scales in sides:
            gaps = point - centres
            losses, slopes = side(scales * np.einsum("ij,ij->i", gaps, gaps))
            value, gradient = value + losses.sum(), gradient + 2 * (slopes * scales) @ gaps
        return value, gradient

    if not linked.any():
        # Unlike everything that it was compared with: just outside the map.
        outermost = points[np.argmax(np.linalg.norm(points, axis=1))]
        return np.append(1, outermost * (1 + 2 * unit / np.linalg.norm(outermost)))
    closest = others[codes == codes.max()]
    middle = np.median(closest, axis=0)
    # The small offset keeps a start off its partner, where the loss has no slope.
    starts = [middle, *(closest[:: -(-len(closest) // 8)] + 0.1)]
    found = [minimise(loss, start, 500, 1e-5, first_move=0.3) for start in starts]
    return np.append(1, unit * min(found, key=lambda minimum: minimum.value).point)


@stored_as("version 1 label model")
@dataclass(frozen=True, eq=False)
class LabelsInTurn(LabelModel):
    placing: Placing = PLACING

    def place_on_map(self, vectors: Array, thresholds: Array, n_new: int, labels: Pairs) -> Array:
        place_one = partial(_place_on_map, vectors[:, 1:] / vectors[:, :1], thresholds)
        return place_each(place_one, vectors, n_new, labels)
