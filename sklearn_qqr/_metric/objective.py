"""The soft QQR program over a linear map of kernel features."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._labels.cells import LOW
from .._labels.sampling import Pairs
from .._labels.thresholds import Thresholds
from .._numerics.lbfgs import Minimum, Objective, Watch, minimise
from .._numerics.vectors import pair_products
from .._typing import Array, Precision

# Every vector has one more coordinate, of this square, before it is normalised. An object that
# the features know little about ends up near that axis, not at a random place on the sphere.
ANCHOR = 0.3
# The first principal feature is nearly constant, and would make all objects alike.
FIRST_FEATURE_SHARE = 0.3
DEFAULT_WIDTH = 32


@dataclass(frozen=True)
class Program:
    """Thresholds at R = 1, the levels' signs, the price of a squared violation, and L's width."""

    thresholds: Array
    signs: Array
    C: float
    width: int


def unit_vectors(outputs: Array) -> Array:
    anchored = np.column_stack([outputs, np.full(len(outputs), ANCHOR**0.5, outputs.dtype)])
    return anchored / np.sqrt(np.einsum("ij,ij->i", anchored, anchored))[:, None]


def unsupervised_map(n_features: int, width: int) -> Array:
    start = np.eye(n_features, min(width, n_features), dtype=np.float32)
    start[0, 0] = FIRST_FEATURE_SHARE
    return start


def balanced_weights(pairs: Pairs) -> Array:
    """Return weights that sum to 1 and give each level the same total."""
    totals = np.bincount(pairs.codes, pairs.weights)
    return pairs.weights / (totals[pairs.codes] * np.count_nonzero(totals))


class PairLoss:
    """`sum(weight * (C * violation^2 - sign * similarity))`, as a function of the outputs."""

    def __init__(self, pairs: Pairs, n_objects: int, program: Program, dtype: Precision) -> None:
        pairs = pairs[np.argsort(pairs.first, kind="stable")]
        self.first, self.second, self.C = pairs.first, pairs.second, program.C
        self.weights = balanced_weights(pairs).astype(dtype)
        self.lower, self.upper, self.signs = (
            by_level.astype(dtype)[pairs.codes]
            for by_level in (*Thresholds.fixed(program.thresholds).edges(0.0), program.signs)
        )
        self.floor = np.where(pairs.codes == LOW, 0, -np.inf).astype(dtype)
        self.lower[pairs.codes == LOW] = -np.inf
        starts = np.searchsorted(pairs.first, np.arange(n_objects + 1))
        self.links = sparse.csr_array((self.weights.copy(), pairs.second, starts), (n_objects,) * 2)
        self.reversed_links = self.links.T

    def _gather(self, slopes: Array, values: Array) -> Array:
        """Return for each object the sum of its partners' values, times the pairs' slopes."""
        self.links.data = self.reversed_links.data = slopes
        return self.links @ values + self.reversed_links @ values

    def __call__(self, outputs: Array) -> tuple[float, Array]:
        vectors = unit_vectors(outputs)
        anchor = np.ascontiguousarray(vectors[:, -1])
        similarity = pair_products(vectors, self.first, vectors, self.second)
        # The anchor earns no reward and meets no floor, or the fit would collapse onto it.
        rewarded = similarity - anchor[self.first] * anchor[self.second]
        violation = similarity - np.clip(similarity, self.lower, self.upper)
        below_zero = np.minimum(rewarded - self.floor, 0)
        losses = self.C * (violation**2 + below_zero**2) - self.signs * rewarded
        value = np.sum(self.weights * losses, dtype=float)
        strain = 2 * self.C * self.weights * violation
        slopes = strain + self.weights * (2 * self.C * below_zero - self.signs)
        gradient = self._gather(slopes, vectors)
        gradient[:, -1] = self._gather(strain, anchor)
        gradient -= vectors * np.einsum("ij,ij->i", gradient, vectors)[:, None]
        return float(value), gradient[:, :-1] * (anchor / ANCHOR**0.5)[:, None]


def fit_map(
    features: Array,
    loss: Objective,
    prior: Array,
    pull: float,
    max_iter: int,
    tol: float,
    start: Array | None = None,
    watch: Watch | None = None,
) -> Minimum:
    """Minimise `loss(features @ L) + pull * |L - prior|^2` over L."""
    # The features' variances span many orders of magnitude; even out the curvature.
    variances = np.einsum("ij,ij->j", features, features) / len(features)
    scale = (1 / np.sqrt(variances + 10 * pull))[:, None].astype(features.dtype)

    def objective(point: Array) -> tuple[float, Array]:
        shift = scale * point
        value, gradient = loss(features @ (prior + shift))
        gradient = features.T @ gradient + 2 * pull * shift
        return value + pull * float(np.vdot(shift, shift)), scale * gradient

    point = np.zeros_like(prior) if start is None else (start - prior) / scale
    found = minimise(objective, point, max_iter, tol, 0.3, watch)
    return Minimum(prior + scale * found.point, found.value, found.n_iter, found.converged)
