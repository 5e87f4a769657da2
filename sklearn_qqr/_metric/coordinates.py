"""Centred, scaled coordinates of bounded width, from dense or sparse rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import StandardScaler, normalize

from .._storage.format import stored_as
from .._typing import Array

# Wider input keeps its principal components, and the rest is hashed into the other columns.
MAX_WIDTH = 2048
N_PRINCIPAL = 256
# With one bucket a column, two rare words that collide would make unrelated texts neighbours.
N_HASHES = 8
# A cell is wild if it lies this many times the range of the column's other cells outside it.
WILD = 5
# A scaled value this large is far from everything already, and larger ones overflow.
FAR = 1e6


def dense(X: Any) -> Array:
    return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float)


def without_wild_cells(X: Any) -> Any:
    """Return a copy for statistics, in which a code such as -9999 no longer sets the scale."""
    n_wild = 1 + X.shape[0] // 100
    if sparse.issparse(X):
        X = sparse.csr_array(X, dtype=float, copy=True)
        lengths = np.sqrt(X.multiply(X).sum(axis=1))
        longest = WILD * np.sort(lengths)[max(len(lengths) - 1 - n_wild, 0)]
        X.data *= np.repeat((lengths <= longest) | (longest == 0), np.diff(X.indptr))
        return X
    X = np.array(X, dtype=float)
    if len(X) < 10:
        return X
    low, high = np.sort(X, axis=0)[[n_wild, -1 - n_wild]]
    # A flag that is rarely set has no range, so it is judged against the other columns'.
    reach = WILD * np.where(high > low, high - low, (high - low).max() or np.inf)
    return np.where((low - reach <= X) & (high + reach >= X), X, np.clip(X, low, high))


def column_statistics(X: Any) -> tuple[Array, Array]:
    """Return the means and deviations. A column that varies only by rounding gets 0."""
    scaler = StandardScaler(with_mean=False).fit(X)
    spread = np.sqrt(scaler.var_)
    return scaler.mean_, np.where(spread > 1e-13 * np.abs(scaler.mean_), spread, 0)


def principal_subspace(X: Any, mean: Array, rng: np.random.Generator) -> Array:
    """Return up to N_PRINCIPAL orthonormal columns, by subspace iteration on `X - mean`."""

    def back(rows: Array) -> Array:
        return X.T @ rows - np.outer(mean, rows.sum(axis=0))

    def orthonormal(columns: Array) -> Array:
        values, vectors = np.linalg.eigh(columns.T @ columns)
        kept = np.flatnonzero(values > 1e-11 * values[-1])[::-1]
        return columns @ (vectors[:, kept] / np.sqrt(values[kept]))

    n_rows = X.shape[0]
    rows = np.eye(n_rows) if n_rows <= N_PRINCIPAL else rng.normal(size=(n_rows, N_PRINCIPAL))
    for _ in range(2 if n_rows > N_PRINCIPAL else 0):
        columns = back(rows)
        rows = orthonormal(X @ columns - mean @ columns) if columns.any() else rows
    return orthonormal(back(rows))


@stored_as("coordinates")
@dataclass(frozen=True, eq=False)
class Coordinates:
    """`(x - mean) * scale`, after an optional division by the row's length.

    For wide input, `principal` holds the axes that are kept exactly, and `hashing` (sparse, a few
    signs a row) folds what they leave into fewer columns, keeping inner products on average.
    """

    unit_rows: bool
    mean: Array
    scale: Array
    principal: Array | None = None
    hashing: Any = None
    far: float = FAR

    def scaled(self, X: Any) -> tuple[Any, Array]:
        """Return rows, and an offset to subtract from them that would make sparse rows dense."""
        X = X.astype(float)
        X = normalize(X) if self.unit_rows else X
        if sparse.issparse(X) and X.shape[1] > MAX_WIDTH:
            rows = sparse.csr_array(X @ sparse.diags_array(self.scale))
            rows.data = np.clip(rows.data, -self.far, self.far)
            return rows, self.mean * self.scale
        with np.errstate(over="ignore"):
            rows = np.clip((dense(X) - self.mean) * self.scale, -self.far, self.far)
        return rows, np.zeros_like(self.mean)

    def narrowed(self, sample: Any, rng: np.random.Generator) -> "Coordinates":
        n_features = len(self.mean)
        if n_features <= MAX_WIDTH:
            return self
        principal = principal_subspace(*self.scaled(sample), rng)
        n_hashed = MAX_WIDTH - N_PRINCIPAL
        shape = n_features, N_HASHES
        buckets = rng.integers(n_hashed // N_HASHES, size=shape) * N_HASHES + np.arange(N_HASHES)
        signs = rng.choice([-1.0, 1.0], shape) / np.sqrt(N_HASHES)
        starts = N_HASHES * np.arange(n_features + 1)
        hashing = sparse.csr_array((signs.ravel(), buckets.ravel(), starts), (n_features, n_hashed))
        return replace(self, principal=principal, hashing=hashing)

    @cached_property
    def _hashed_axes(self) -> Array:
        return self.hashing.T @ self.principal

    def fold(self, rows: Any, offset: Array) -> Array:
        if self.principal is None:
            return dense(rows) - offset
        components = rows @ self.principal - offset @ self.principal
        hashed = dense(rows @ self.hashing) - offset @ self.hashing
        return np.hstack([components, hashed - components @ self._hashed_axes.T])

    def __call__(self, X: Any) -> Array:
        return self.fold(*self.scaled(X))
