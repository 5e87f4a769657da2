"""Centred, scaled coordinates of bounded width, from dense or sparse rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import StandardScaler, normalize

from .._numerics.axes import principal_subspace
from .._storage.format import stored_as
from .._typing import Array, Precision
from .warp import Warp

# Wider input is pixels, words or embeddings, which are compared by their direction.
MAX_TABLE_WIDTH = 60
# Wider input keeps its principal components, and the rest is hashed into the other columns.
MAX_WIDTH = 2048
N_PRINCIPAL = 256
# Wide input with fewer cells filled than this stays sparse, beside so many principal components.
SPARSE_SHARE, N_SPARSE_PRINCIPAL = 0.1, 128
# Narrower input is cheap enough to treat as dense, however few of its cells are filled.
LEAST_SPARSE_WIDTH = 256
# With one bucket a column, two rare words that collide would make unrelated texts neighbours.
N_HASHES = 8
# A cell is wild if it lies this many times the range of the column's other cells outside it.
WILD = 5
# A whole row is wild if it is this many times as long as the longest of the others.
WILD_LENGTH = 5


def dense(X: Any) -> Array:
    return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float)


def _most_wild(n_rows: int) -> int:
    return 1 + n_rows // 100


def are_wild(lengths: Array) -> Array:
    """Return which rows are far longer than nearly all the others."""
    longest = WILD_LENGTH * np.sort(lengths)[max(len(lengths) - 1 - _most_wild(len(lengths)), 0)]
    return np.asarray((lengths > longest) & (longest > 0))


@stored_as("cell limits")
@dataclass(frozen=True, eq=False)
class CellLimits:
    """A cell more than `reach` outside its column's usual range is wild, such as a code -9999."""

    low: Array  # (n_features,), as the others are
    high: Array
    reach: Array

    @classmethod
    def of(cls, X: Any) -> "CellLimits | None":
        if is_sparse_by_nature(X) or X.shape[0] < 10:
            return None
        n_wild = _most_wild(X.shape[0])
        low, high = np.sort(dense(X), axis=0)[[n_wild, -1 - n_wild]]
        # A flag that is rarely set has no range, so it is judged against the other columns'.
        return cls(low, high, WILD * np.where(high > low, high - low, (high - low).max() or np.inf))

    def are_wild(self, X: Array) -> Array:
        return np.asarray((self.low - self.reach > X) | (self.high + self.reach < X))

    def clip(self, X: Array, cells: Array) -> Array:
        return np.where(cells, np.clip(X, self.low, self.high), X) if cells.any() else X

    def mended(self, X: Any) -> Array:
        """Clip the wild cells. A row that is mostly wild is truly far away, and stays there."""
        X = dense(X)
        cells = self.are_wild(X)
        return self.clip(X, cells & (cells.mean(axis=1, keepdims=True) <= 0.5))


def without_wild_cells(X: Any) -> Any:
    """Return the rows for statistics, in which no wild cell or row sets the scale."""
    if is_sparse_by_nature(X):
        X = sparse.csr_array(X, dtype=float, copy=True)
        lengths = np.sqrt(X.multiply(X).sum(axis=1))
        X.data[np.repeat(are_wild(lengths), np.diff(X.indptr))] = 0
        return X
    X = dense(X)
    limits = CellLimits.of(X)
    return X if limits is None else limits.clip(X, limits.are_wild(X))


def column_statistics(X: Any) -> tuple[Array, Array]:
    """Return the means and deviations. A column that varies only by rounding gets 0."""
    scaler = StandardScaler(with_mean=False).fit(X)
    spread = np.sqrt(scaler.var_)
    return scaler.mean_, np.where(spread > 1e-13 * np.abs(scaler.mean_), spread, 0)


def filled_share(X: Any) -> float:
    return float(np.count_nonzero(X.data if sparse.issparse(X) else X) / np.prod(X.shape))


def is_sparse_by_nature(X: Any) -> bool:
    """The content decides, so that a matrix gives one fit whether it is stored dense or sparse."""
    return bool(X.shape[1] > LEAST_SPARSE_WIDTH and filled_share(X) < SPARSE_SHARE)


@stored_as("rows")
@dataclass(frozen=True, eq=False)
class Rows:
    """Dense, centred `points` and, for sparse input, the scaled `columns` themselves."""

    points: Array  # (n_rows, width)
    columns: Any = None  # (n_rows, n_features)

    def __getitem__(self, key: Array | slice) -> "Rows":
        return Rows(self.points[key], None if self.columns is None else self.columns[key])

    def astype(self, dtype: Precision) -> "Rows":
        columns = None if self.columns is None else self.columns.astype(dtype)
        return Rows(self.points.astype(dtype, copy=False), columns)

    @classmethod
    def join(cls, parts: list["Rows"]) -> "Rows":
        columns = [part.columns for part in parts]
        points = np.vstack([part.points for part in parts])
        return cls(points, None if columns[0] is None else sparse.vstack(columns, format="csr"))


@stored_as("coordinates")
@dataclass(frozen=True, eq=False)
class Coordinates:
    """`(x - mean) * scale`, after any `limits` and division by the row's length, then any `warp`.

    For wide input, `principal` holds the axes that are kept exactly, and `hashing` (sparse, a few
    signs a row) folds what they leave into fewer columns, keeping inner products on average.
    Input that `stays_sparse` is folded only on its way out of the metric.
    """

    unit_rows: bool
    mean: Array  # (n_features,)
    scale: Array  # (n_features,)
    principal: Array | None = None  # (n_features, n_principal)
    hashing: Any = None  # (n_features, n_hashed)
    far: float = 1e6  # a scaled value this large is far from everything, and larger ones overflow
    stays_sparse: bool = False
    warp: Warp | None = None
    limits: CellLimits | None = None

    @property
    def is_wide(self) -> bool:
        return len(self.mean) > MAX_TABLE_WIDTH

    def scaled(self, X: Any) -> tuple[Any, Array]:
        """Return rows, and an offset to subtract from them that would make sparse rows dense."""
        X = X if self.limits is None else self.limits.mended(X)
        X = sparse.csr_array(X, dtype=float) if self.stays_sparse else X.astype(float)
        X = normalize(X) if self.unit_rows else X
        if self.stays_sparse or (sparse.issparse(X) and X.shape[1] > MAX_WIDTH):
            rows = sparse.csr_array(X @ sparse.diags_array(self.scale))
            rows.data = np.clip(rows.data, -self.far, self.far)
            return rows, self.mean * self.scale
        with np.errstate(over="ignore"):
            rows = np.clip((dense(X) - self.mean) * self.scale, -self.far, self.far)
        return rows if self.warp is None else self.warp(rows), np.zeros_like(self.mean)

    def narrowed(self, sample: Any, rng: np.random.Generator) -> "Coordinates":
        n_features = len(self.mean)
        n_axes = N_SPARSE_PRINCIPAL if self.stays_sparse else N_PRINCIPAL
        if n_features <= MAX_WIDTH and not self.stays_sparse:
            return self
        principal = principal_subspace(*self.scaled(sample), n_axes, rng).astype(np.float32)
        if n_features <= (MAX_WIDTH - n_axes if self.stays_sparse else MAX_WIDTH):
            return replace(self, principal=principal)
        n_hashed = MAX_WIDTH - N_PRINCIPAL
        shape = n_features, N_HASHES
        buckets = rng.integers(n_hashed // N_HASHES, size=shape) * N_HASHES + np.arange(N_HASHES)
        signs = (rng.choice([-1.0, 1.0], shape) / np.sqrt(N_HASHES)).astype(np.float32)
        places = buckets.ravel(), N_HASHES * np.arange(n_features + 1)
        arrays = signs.ravel(), *(array.astype(np.int32) for array in places)
        hashing = sparse.csr_array(arrays, (n_features, n_hashed))
        return replace(self, principal=principal, hashing=hashing)

    @cached_property
    def _hashed_axes(self) -> Array:
        return self.hashing.T @ self.principal

    def fold(self, rows: Any, offset: Array) -> Array:
        if self.hashing is None:
            return (rows.toarray() if sparse.issparse(rows) else rows) - offset
        components = rows @ self.principal - offset @ self.principal
        hashed = rows @ self.hashing
        hashed = (hashed.toarray() if sparse.issparse(hashed) else hashed) - offset @ self.hashing
        hashed -= components @ self._hashed_axes.T
        return np.hstack([components, hashed])

    def of_scaled(self, rows: Any, offset: Array) -> Rows:
        if self.stays_sparse:
            return Rows(rows @ self.principal - offset @ self.principal, rows)
        return Rows(self.fold(rows, offset))

    def __call__(self, X: Any) -> Rows:
        return self.of_scaled(*self.scaled(X))
