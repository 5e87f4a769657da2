"""The geometry that the fit starts from: coordinates, whitened as far as labels support it.

Let S be the covariance of the differences within the most similar pairs, scaled to a mean
eigenvalue of 1. Whitening multiplies the coordinates by `(I + strength * S) ** -0.5`. That is a
closed form, and only the strength is chosen, by held-out scores.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import eigh

from .._columns.weights import column_factors
from .._judging.choosing import best_of, surely_best, until_no_gain
from .._judging.cross_validation import CrossValidation, Fold, Products
from .._labels.levels import LOW
from .._labels.sampling import Pairs
from .._numerics.axes import principal_subspace
from .._storage.format import stored_as
from .._typing import Array
from .coordinates import Coordinates
from .row_kinds import RowKind, Strength
from .training_sets import TrainingSet

# Whitening works within this many principal axes.
MAX_WHITENED_AXES = 256
# In setting the scale, a row counts as at most this many times the median length.
LONGEST_ROW = 5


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
    weights: Array | None = None  # (width,): those of a table's blocks, which act before all else

    def from_origin(self, whitened: Array) -> Array:
        if self.origin is None:
            return whitened
        shrinkage = float(1 + self.origin @ self.origin) ** -0.5
        return (whitened - self.origin.astype(whitened.dtype)) * shrinkage

    def weigh(self, points: Array) -> Array:
        return points if self.weights is None else points * self.weights.astype(points.dtype)

    def whiten(self, points: Array) -> Array:
        points = self.weigh(points)
        axes, changes = self.axes.astype(points.dtype), (self.factors - 1).astype(points.dtype)
        return self.scale * (points + (points @ axes * changes) @ axes.T)


def most_similar(pairs: Pairs) -> Pairs:
    return pairs[pairs.codes == pairs.codes.max(initial=LOW + 1)]


class Whitening:
    """Shrinks the axes along which similar objects differ, within the principal `subspace`."""

    def __init__(
        self, coordinates: Coordinates, points: Array, row_kind: RowKind, rng: np.random.Generator
    ) -> None:
        self.coordinates, self.points, self.row_kind = coordinates, points, row_kind
        width = points.shape[1]
        self.subspace = np.eye(width, dtype=np.float32)
        if width > MAX_WHITENED_AXES and points.any():
            found = principal_subspace(points, np.zeros(width), MAX_WHITENED_AXES, rng)
            self.subspace = found.astype(np.float32)
        self.inside = points @ self.subspace  # (n_rows, n_axes)
        zeros = np.zeros((1, len(coordinates.mean)))
        self.origin = replace(coordinates, limits=None)(zeros).points[0].astype(np.float32)
        self.strengths = row_kind.strengths(self.origin)

    def _within_pairs(self, inside: Array, pairs: Pairs) -> tuple[Array, Array]:
        similar = most_similar(pairs)
        differences = inside[similar.first] - inside[similar.second]
        values, axes = eigh(differences.T @ differences, driver="evd", check_finite=False)
        return np.maximum(values, 0) / (values.mean() or 1), axes

    def _weighted(self, train: TrainingSet, block_of: Array | None) -> tuple[Any, Array, Array]:
        """Return the weights that these labels give any blocks, the points, and their inside."""
        if block_of is None:
            return None, self.points, self.inside
        weights = column_factors(self.points, block_of, train.pairs, train.n_labels)
        return weights, self.points * weights, self.points * weights @ self.subspace

    def _by_strength(
        self, fold: Fold, train: TrainingSet, block_of: Array | None
    ) -> Iterator[Products]:
        _, points, inside = self._weighted(train, block_of)
        shares, axes = self._within_pairs(inside, train.pairs)
        turned = inside @ axes
        rest = fold.products(self.row_kind.unwhitened_columns(points, inside @ self.subspace.T))
        for strength in self.strengths:
            if strength is None:
                yield fold.products(points - self.origin)
            else:
                yield rest + fold.products(turned * (1 + strength * shares) ** -0.5)

    def _scores(
        self, cv: CrossValidation, fold_sets: list[TrainingSet], block_of: Array | None
    ) -> Iterator[Array]:
        by_fold = map(self._by_strength, cv.folds, fold_sets, [block_of] * len(fold_sets))
        return map(cv.scores, zip(*by_fold, strict=True))

    def are_weights_better(
        self, cv: CrossValidation, fold_sets: list[TrainingSet], block_of: Array
    ) -> bool:
        scores = [next(self._scores(cv, fold_sets, own)) for own in (None, block_of)]
        return bool(cv.weights.any() and best_of(scores, cv.weights, cv.groups))

    def choose_strength(
        self, cv: CrossValidation, fold_sets: list[TrainingSet], block_of: Array | None = None
    ) -> Strength:
        if len(self.strengths) == 1:
            return self.strengths[0]
        scores = until_no_gain(self._scores(cv, fold_sets, block_of), cv.weights)
        # Even the first step from a cosine moves every row far, so it must be a sure gain.
        choose = surely_best if self.strengths[0] is None else best_of
        return self.strengths[choose(scores, cv.weights, cv.groups)]

    def geometry(
        self, strength: Strength, train: TrainingSet, block_of: Array | None = None
    ) -> Geometry:
        weights, _, inside = self._weighted(train, block_of)
        geometry = Geometry(self.coordinates, self.subspace[:, :0], np.empty(0), weights=weights)
        if strength:
            shares, axes = self._within_pairs(inside, train.pairs)
            kept = strength * shares > 1e-4
            factors = (1 + strength * shares[kept]) ** -0.5
            geometry = replace(geometry, axes=self.subspace @ axes[:, kept], factors=factors)
        some = self.points[:: len(self.points) // 1000 + 1]
        lengths = np.linalg.norm(geometry.whiten(some), axis=1)
        # A wild row must not set the scale.
        usual = np.minimum(lengths, LONGEST_ROW * np.median(lengths) or np.inf)
        scale = 1 / (float(np.sqrt(np.mean(usual**2))) or 1)
        origin = scale * self.origin if strength is None else None
        return replace(geometry, scale=scale, origin=origin)
