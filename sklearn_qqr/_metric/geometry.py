"""The geometry that the fit starts from: how to scale the columns, and how far to whiten.

Each choice is judged by retrieval of similar pairs whose class, or linked group, it has not seen.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize

from .._labels.cells import LOW
from .._labels.groups import linked_groups
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .._storage.format import stored_as
from .._typing import Array
from .coordinates import (
    MAX_WIDTH,
    N_PRINCIPAL,
    Coordinates,
    column_statistics,
    dense,
    principal_subspace,
    without_wild_cells,
)

# Whitening divides an axis by sqrt(1 + strength * its share of the variance within pairs).
STRENGTHS = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
N_FOLDS = 5
MAX_QUERIES = 1000
N_RIVALS = 300
# Ranks within this share of the rivals count as equally good.
RANK_FLOOR = 0.01
# A change must beat the plainer choice by this many standard errors.
CAUTION = 1.0
# Columns of very unequal variance are standardised unless the labels clearly object.
STANDARDISING_BONUS = 0.1


class Retrieval:
    """Similar pairs, and random rivals that the first of each pair should find less similar."""

    def __init__(self, store: LabelStore, similar: Pairs, rng: np.random.Generator) -> None:
        n = store.n_objects
        self.similar = similar[rng.permutation(len(similar))]
        self.first, self.second = (
            self.similar.first[:MAX_QUERIES],
            self.similar.second[:MAX_QUERIES],
        )
        self.rivals = rng.permutation(n)[:N_RIVALS]
        first, rivals = np.broadcast_arrays(self.first[:, None], self.rivals)
        codes = store.look_up(first.ravel(), rivals.ravel())[0].reshape(first.shape)
        self.competes = (codes <= LOW) & (first != rivals)

        groups = linked_groups(similar, n)[self.similar.first]
        # A group that holds most of the pairs cannot be left out whole.
        too_large = np.bincount(groups)[groups] > 0.4 * len(groups)
        groups = np.where(too_large, n + np.arange(len(groups)), groups)
        self.groups = np.unique(groups, return_inverse=True)[1]
        self.folds = rng.permutation(self.groups.max() + 1)[self.groups] % N_FOLDS

    def scores(self, own: Array, against_rivals: Array, queries: Any = slice(None)) -> Array:
        competes = self.competes[queries]
        ahead = ((against_rivals >= own[:, None]) & competes).sum(axis=1)
        return -np.log(RANK_FLOOR + ahead / np.maximum(competes.sum(axis=1), 1))

    def products(self, rows: Any) -> tuple[Array, Array]:
        """Return each query's inner product with its partner, and with the rivals."""
        first, second, rivals = (rows[which] for which in (self.first, self.second, self.rivals))
        return (first * second).sum(axis=1), dense(first @ rivals.T)

    def of_cosine(self, rows: Any, offset: Array) -> Array:
        along = rows @ offset - offset @ offset / 2
        lengths = np.sqrt(np.maximum((rows * rows).sum(axis=1) - 2 * along, 1e-30))
        own, rivals = self.products(rows)
        own = (own - along[self.first] - along[self.second]) / lengths[self.second]
        rivals = (rivals - along[self.first, None] - along[self.rivals]) / lengths[self.rivals]
        return self.scores(own, rivals)

    def sure_gain(self, gains: Array) -> float:
        """Return the mean gain less its standard error, with each group as one observation."""
        by_group = np.bincount(self.groups[: len(gains)], gains - gains.mean())
        n_groups = len(np.unique(self.groups[: len(gains)]))
        if n_groups < 3:
            return 0.0
        error = np.sqrt(by_group @ by_group * n_groups / (n_groups - 1)) / len(gains)
        return float(gains.mean() - CAUTION * error)


def _scaling(X: Any, standardise: bool, unit_rows: bool) -> Coordinates:
    mean, spread = column_statistics(normalize(X) if unit_rows else X)
    varies = spread > 0
    # A word that training never saw still tells new objects apart.
    counts = varies | ((mean == 0) & (not standardise))
    scale = counts / np.where(varies & standardise, spread, spread.max() or 1)
    return Coordinates(unit_rows, mean, scale / (np.linalg.norm(scale * spread) or 1))


def choose_coordinates(
    X: Any, retrieval: Retrieval | None, may_standardise: bool, may_bend: bool
) -> Coordinates:
    """Choose among the columns as given, standardised columns, and rows of unit length."""
    plain = _scaling(X, False, False)
    shares = (column_statistics(X)[1] * plain.scale) ** 2
    if not may_standardise or not shares.any():
        return plain
    # 0 for equal variances, and log(d) if one column has all the variance.
    imbalance = np.log(np.count_nonzero(shares) * shares @ shares)
    values = X.data if sparse.issparse(X) else X
    mostly_zero = np.count_nonzero(values) < 0.25 * np.prod(X.shape)
    # Counts differ in variance by nature, and in length with the size of the document.
    other = _scaling(X, not mostly_zero, mostly_zero and may_bend)
    bonus = STANDARDISING_BONUS * (1 if mostly_zero else imbalance**2 - 0.5)
    if retrieval is None:
        return other if bonus > 0 else plain
    gains = retrieval.of_cosine(*other.scaled(X)) - retrieval.of_cosine(*plain.scaled(X))
    return other if gains.mean() + bonus > 0 else plain


def _within_pairs(differences: Array) -> tuple[Array, Array]:
    values, axes = np.linalg.eigh(differences.T @ differences)
    return np.maximum(values, 0) / (values.mean() or 1), axes


def choose_whitening(
    points: Array, retrieval: Retrieval | None, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return axes, and the factors that shrink those along which similar objects differ."""
    width = points.shape[1]
    if retrieval is None or not points.any():
        return np.empty((width, 0)), np.empty(0)
    subspace = np.eye(width)
    if width > N_PRINCIPAL:
        subspace = principal_subspace(points, np.zeros(width), rng)
    inside = (points @ subspace).astype(np.float32)
    outside = (points - inside @ subspace.T).astype(np.float32)
    own, rivals = retrieval.products(outside)
    outside_squares = np.square(outside).sum(axis=1) + 1e-20
    differences = inside[retrieval.similar.first] - inside[retrieval.similar.second]

    scores = np.zeros((len(STRENGTHS), len(retrieval.first)))
    for fold in range(N_FOLDS):
        queries = np.flatnonzero(retrieval.folds[:MAX_QUERIES] == fold)
        shares, axes = _within_pairs(differences[retrieval.folds != fold])
        ends = retrieval.first[queries], retrieval.second[queries], retrieval.rivals
        first, second, others = (inside[end] @ axes for end in ends)
        for row, strength in zip(scores, STRENGTHS, strict=True):
            weights = 1 / (1 + strength * shares)
            weighted = first * weights
            row[queries] = retrieval.scores(
                ((weighted * second).sum(axis=1) + own[queries])
                / np.sqrt(second**2 @ weights + outside_squares[ends[1]]),
                (weighted @ others.T + rivals[queries])
                / np.sqrt(others**2 @ weights + outside_squares[ends[2]]),
                queries,
            )
    strength = STRENGTHS[int(np.argmax([retrieval.sure_gain(row - scores[0]) for row in scores]))]
    shares, axes = _within_pairs(differences.astype(float))
    kept = strength * shares > 1e-6
    return subspace @ axes[:, kept], (1 + strength * shares[kept]) ** -0.5


@stored_as("geometry")
@dataclass(frozen=True, eq=False)
class Geometry:
    """Coordinates, and their whitened form. Both have a mean square length of 1."""

    coordinates: Coordinates
    axes: Array
    factors: Array
    scale: float = 1.0

    @classmethod
    def fit(
        cls,
        X: Any,
        retrieval: Retrieval | None,
        rng: np.random.Generator,
        may_standardise: bool,
        may_bend: bool,
    ) -> "Geometry":
        X = without_wild_cells(X if X.shape[1] > MAX_WIDTH else dense(X))
        coordinates = choose_coordinates(X, retrieval, may_standardise, may_bend).narrowed(X, rng)
        points = coordinates(X)
        geometry = cls(coordinates, *choose_whitening(points, retrieval, rng))
        length = np.linalg.norm(geometry.whiten(points)) / np.sqrt(len(points))
        return replace(geometry, scale=1 / (float(length) or 1))

    def whiten(self, points: Array) -> Array:
        return self.scale * (points + (points @ self.axes * (self.factors - 1)) @ self.axes.T)
