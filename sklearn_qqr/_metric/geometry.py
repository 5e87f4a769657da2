"""The geometry that the fit starts from: coordinates, whitened as far as labels support it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eigh

from .._judging.choosing import best_of, surely_best, until_no_gain
from .._judging.cross_validation import CrossValidation, Fold, Products
from .._labels.levels import LOW
from .._labels.sampling import Pairs
from .._numerics.axes import principal_subspace
from .._storage.format import stored_as
from .._typing import Array
from .coordinates import N_PRINCIPAL, WILD, Coordinates
from .training_sets import TrainingSet

# Whitening divides an axis by sqrt(1 + strength * its share of the variance within pairs).
STRENGTHS = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
# A cosine means little from an origin this many deviations from the data.
FARTHEST_ORIGIN = 5


@stored_as("geometry")
@dataclass(frozen=True, eq=False)
class Geometry:
    """Coordinates, and their whitened form. Both have a mean square length of about 1.

    Directions are taken from the mean of the rows, or, if it is given, from `origin`.
    """

    coordinates: Coordinates
    axes: Array  # (width, n_shrunk)
    factors: Array  # (n_shrunk,)
    scale: float = 1.0
    origin: Array | None = None  # (width,)

    def from_origin(self, whitened: Array) -> Array:
        if self.origin is None:
            return whitened
        shrinkage = float(1 + self.origin @ self.origin) ** -0.5
        return (whitened - self.origin.astype(whitened.dtype)) * shrinkage

    def whiten(self, points: Array) -> Array:
        axes, changes = self.axes.astype(points.dtype), (self.factors - 1).astype(points.dtype)
        return self.scale * (points + (points @ axes * changes) @ axes.T)


class Whitening:
    """Shrinks the axes along which similar objects differ, within the principal `subspace`."""

    def __init__(self, coordinates: Coordinates, points: Array, rng: np.random.Generator) -> None:
        self.coordinates, self.rng, width = coordinates, rng, points.shape[1]
        self.subspace = np.eye(width, dtype=np.float32)
        if width > N_PRINCIPAL and points.any():
            found = principal_subspace(points, np.zeros(width), N_PRINCIPAL, rng)
            self.subspace = found.astype(np.float32)
        self.points, self.inside = points, points @ self.subspace  # (n_rows, width or n_principal)
        zeros = np.zeros((1, len(coordinates.mean)))
        self.origin = coordinates(zeros).points[0].astype(np.float32)
        # None leaves even the origin where it is, which gives the plain cosine.
        has_cosine = coordinates.is_wide and np.linalg.norm(self.origin) < FARTHEST_ORIGIN
        # Sparse columns are weighted instead, and keep their origin.
        dense_grid = (None, *STRENGTHS) if has_cosine else STRENGTHS
        self.strengths = (0.0,) if coordinates.stays_sparse else dense_grid

    def _within_pairs(self, pairs: Pairs) -> tuple[Array, Array]:
        similar = pairs[pairs.codes == pairs.codes.max(initial=LOW + 1)]
        differences = self.inside[similar.first] - self.inside[similar.second]
        values, axes = eigh(differences.T @ differences, driver="evd", check_finite=False)
        return np.maximum(values, 0) / (values.mean() or 1), axes

    def _by_strength(self, fold: Fold, train: TrainingSet, outside: Array) -> Iterator[Products]:
        shares, axes = self._within_pairs(train.pairs)
        turned, rest = self.inside @ axes, fold.products(outside)
        for strength in self.strengths:
            if strength is None:
                yield fold.products(self.points - self.origin)
            else:
                yield rest + fold.products(turned * (1 + strength * shares) ** -0.5)

    def choose_strength(self, cv: CrossValidation, fold_sets: list[TrainingSet]) -> float | None:
        if len(self.strengths) == 1:
            return self.strengths[0]
        outside = self.points - self.inside @ self.subspace.T
        if not self.coordinates.is_wide:
            outside = np.ones((len(outside), 1), np.float32)  # the axis that all rows share
        by_fold = map(self._by_strength, cv.folds, fold_sets, [outside] * len(fold_sets))
        scores = map(cv.scores, zip(*by_fold, strict=True))
        # Even the first step from a cosine moves every row far, so it must be a sure gain.
        choose = surely_best if self.strengths[0] is None else best_of
        return self.strengths[choose(until_no_gain(scores, cv.weights), cv.weights, cv.groups)]

    def geometry(self, strength: float | None, train: TrainingSet) -> Geometry:
        geometry = Geometry(self.coordinates, self.subspace[:, :0], np.empty(0))
        if strength:
            shares, axes = self._within_pairs(train.pairs)
            kept = strength * shares > 1e-4
            factors = (1 + strength * shares[kept]) ** -0.5
            geometry = replace(geometry, axes=self.subspace @ axes[:, kept], factors=factors)
        some = self.points[:: len(self.points) // 1000 + 1]
        lengths = np.linalg.norm(geometry.whiten(some), axis=1)
        # A wild row must not set the scale.
        usual = np.minimum(lengths, WILD * np.median(lengths) or np.inf)
        scale = 1 / (float(np.sqrt(np.mean(usual**2))) or 1)
        origin = scale * self.origin if strength is None else None
        return replace(geometry, scale=scale, origin=origin)
