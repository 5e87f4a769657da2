"""The geometry that the fit starts from: how to scale the columns, and how far to whiten."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.preprocessing import normalize

from .._judging.choosing import climb
from .._judging.jury import Fold, Jury, Products
from .._labels.levels import LOW
from .._labels.sampling import sample_pairs
from .._labels.store import LabelStore
from .._numerics.axes import principal_subspace
from .._storage.format import stored_as
from .._typing import Array
from .coordinates import (
    MAX_WIDTH,
    N_PRINCIPAL,
    WILD,
    Coordinates,
    column_statistics,
    dense,
    filled_share,
    is_sparse_by_nature,
    without_wild_cells,
)
from .warp import Warp

# Whitening divides an axis by sqrt(1 + strength * its share of the variance within pairs).
STRENGTHS = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
MAX_PAIRS = 6000
MOSTLY_ZERO = 0.25
# Wider input is pixels or embeddings, whose columns are of one kind.
MAX_TABLE_WIDTH = 60
# A cosine means little in fewer columns, or from an origin this many deviations from the data.
MIN_COSINE_WIDTH, FARTHEST_ORIGIN = 50, 5
# Columns of very unequal variance are standardised unless the labels clearly object.
STANDARDISING_BONUS = 0.1


@stored_as("geometry")
@dataclass(frozen=True, eq=False)
class Geometry:
    """Coordinates, and their whitened form. Both have a mean square length of about 1.

    Directions are taken from the mean of the rows, or, if it is given, from `origin`.
    """

    coordinates: Coordinates
    axes: Array
    factors: Array
    scale: float = 1.0
    origin: Array | None = None

    def from_origin(self, whitened: Array) -> Array:
        if self.origin is None:
            return whitened
        shrinkage = float(1 + self.origin @ self.origin) ** -0.5
        return (whitened - self.origin.astype(whitened.dtype)) * shrinkage

    def whiten(self, points: Array) -> Array:
        axes, changes = self.axes.astype(points.dtype), (self.factors - 1).astype(points.dtype)
        return self.scale * (points + (points @ axes * changes) @ axes.T)


def _scaling(X: Any, standardise: bool, unit_rows: bool) -> Coordinates:
    mean, spread = column_statistics(normalize(X) if unit_rows else X)
    varies = spread > 0
    # A word that training never saw still tells new objects apart.
    counts = varies | ((mean == 0) & (not standardise))
    scale = counts / np.where(varies & standardise, spread, spread.max() or 1)
    scale /= np.linalg.norm(scale * spread) or 1
    return Coordinates(unit_rows, mean, scale, stays_sparse=is_sparse_by_nature(X))


def _centred_products(fold: Fold, rows: Any, offset: Array) -> Products:
    along, plain = rows @ offset - offset @ offset / 2, fold.products(rows.astype(np.float32))
    return Products(
        plain.pairs - along[fold.pairs.first] - along[fold.pairs.second],
        plain.rivals - along[fold.askers, None] - along[fold.rivals],
        plain.squares - 2 * along,
    )


def _choose_scaling(X: Any, jury: Jury, may_bend: bool) -> Coordinates:
    plain = _scaling(X, False, False)
    shares = (column_statistics(X)[1] * plain.scale) ** 2
    if not shares.any():
        return plain
    # 0 for equal variances, and log(d) if one column has all the variance.
    imbalance = np.log(np.count_nonzero(shares) * shares @ shares)
    mostly_zero = filled_share(X) < MOSTLY_ZERO
    # Counts differ in variance by nature, and in length with the size of the document.
    other = _scaling(X, not mostly_zero, mostly_zero and may_bend)
    bonus = STANDARDISING_BONUS * (1 if mostly_zero else imbalance**2 - 0.5)
    as_given, changed = (
        jury.scores([_centred_products(fold, *scaled) for fold in jury.folds])
        for scaled in (plain.scaled(X), other.scaled(X))
    )
    return other if (changed - as_given) @ jury.weights + bonus > 0 else plain


def choose_coordinates(
    X: Any, jury: Jury, rng: np.random.Generator, may_standardise: bool, may_bend: bool
) -> Coordinates:
    """Choose among the columns as given, standardised columns, and rows of unit length."""
    X = without_wild_cells(X if X.shape[1] > MAX_WIDTH or is_sparse_by_nature(X) else dense(X))
    scaling = _choose_scaling(X, jury, may_bend) if may_standardise else _scaling(X, False, False)
    if may_bend and X.shape[1] <= MAX_TABLE_WIDTH and filled_share(X) >= MOSTLY_ZERO:
        return replace(scaling, warp=Warp.fit(scaling(X).points))
    return scaling.narrowed(X, rng)


class Whitening:
    """Shrinks the axes along which similar objects differ, within the principal `subspace`."""

    def __init__(self, coordinates: Coordinates, points: Array, rng: np.random.Generator) -> None:
        self.coordinates, self.rng, width = coordinates, rng, points.shape[1]
        self.subspace = np.eye(width, dtype=np.float32)
        if width > N_PRINCIPAL and points.any():
            found = principal_subspace(points, np.zeros(width), N_PRINCIPAL, rng)
            self.subspace = found.astype(np.float32)
        self.points, self.inside = points, points @ self.subspace
        zeros = np.zeros((1, len(coordinates.mean)))
        self.origin = coordinates(zeros).points[0].astype(np.float32)
        # None leaves even the origin where it is, which gives the plain cosine.
        has_cosine = width >= MIN_COSINE_WIDTH and np.linalg.norm(self.origin) < FARTHEST_ORIGIN
        self.ladder = [None] * bool(has_cosine) + [*STRENGTHS]

    def _within_pairs(self, store: LabelStore, objects: Array | slice) -> tuple[Array, Array]:
        pairs, inside = sample_pairs(store, MAX_PAIRS, MAX_PAIRS, self.rng), self.inside[objects]
        similar = pairs[pairs.codes == pairs.codes.max(initial=LOW + 1)]
        differences = inside[similar.first] - inside[similar.second]
        values, axes = np.linalg.eigh((differences.T @ differences).astype(float))
        shares = np.maximum(values, 0) / (values.mean() or 1)
        return shares.astype(np.float32), axes.astype(np.float32)

    def _ladder(self, fold: Fold, outside: Array) -> Iterator[Products]:
        shares, axes = self._within_pairs(fold.training, fold.kept)
        turned, rest = self.inside @ axes, fold.products(outside)
        for strength in self.ladder:
            if strength is None:
                yield fold.products(self.points - self.origin)
            else:
                yield rest + fold.products(turned * (1 + strength * shares) ** -0.5)

    def choose_strength(self, jury: Jury) -> float | None:
        if self.coordinates.stays_sparse:
            return 0.0  # its columns are weighted instead, and keep their origin
        outside = self.points - self.inside @ self.subspace.T
        ladders = zip(*(self._ladder(fold, outside) for fold in jury.folds), strict=True)
        return self.ladder[climb(map(jury.scores, ladders), jury.weights, jury.groups)]

    def geometry(
        self, strength: float | None, store: LabelStore, objects: Array | slice = slice(None)
    ) -> Geometry:
        """`store` holds the labels among the `objects`."""
        geometry = Geometry(self.coordinates, self.subspace[:, :0], np.empty(0))
        if strength:
            shares, axes = self._within_pairs(store, objects)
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
