"""Orientations that do not depend on rounding or on the linear algebra library."""

from typing import Any

import numpy as np

from .._typing import Array

MAX_EXACT_WIDTH = 1024


def fixed_signs(coordinates: Array) -> Array:
    """Return the signs that make each column's entry of largest size positive."""
    sizes = np.abs(coordinates)
    # Symmetric layouts have ties, so take the first of the nearly largest.
    leading = np.argmax(sizes >= (1 - 1e-6) * sizes.max(axis=0), axis=0)
    return np.where(coordinates[leading, np.arange(coordinates.shape[1])] < 0, -1.0, 1.0)


def principal_axes(points: Array, centred: bool) -> Array:
    """Return the rotation that orders coordinates by variance, or by size if not centred."""
    spread = points - points.mean(axis=0, dtype=float) if centred else points
    axes = np.linalg.eigh(spread.T @ spread)[1][:, ::-1]
    return axes * fixed_signs(points @ axes)


def principal_subspace(X: Any, mean: Array, n_axes: int, rng: np.random.Generator) -> Array:
    """Return up to `n_axes` orthonormal columns, by subspace iteration on `X - mean`."""
    X, mean = X.astype(np.float32, copy=False), mean.astype(np.float32)

    def back(rows: Array) -> Array:
        rows = rows.astype(np.float32)
        return X.T @ rows - np.outer(mean, rows.sum(axis=0))

    def orthonormal(columns: Array) -> Array:
        columns = columns.astype(float)
        values, vectors = np.linalg.eigh(columns.T @ columns)
        kept = np.flatnonzero(values > 1e-11 * values[-1])[::-1]
        return columns @ (vectors[:, kept] / np.sqrt(values[kept]))

    n_rows = X.shape[0]
    rows = np.eye(n_rows) if n_rows <= n_axes else rng.normal(size=(n_rows, n_axes))
    for _ in range(2 if n_rows > n_axes else 0):
        columns = back(rows)
        rows = orthonormal(X @ columns - mean @ columns) if columns.any() else rows
    return orthonormal(back(rows))


def leading_axes(points: Array, n_axes: int, centred: bool) -> Array:
    """Return the first of `principal_axes`, or for very wide points a close estimate of them."""
    if points.shape[1] <= max(MAX_EXACT_WIDTH, 4 * n_axes):
        return principal_axes(points, centred)[:, :n_axes]
    mean = points.mean(axis=0) * centred
    subspace = principal_subspace(points, mean, n_axes + n_axes // 2, np.random.default_rng(0))
    if not subspace.size:
        return np.eye(points.shape[1], 1)
    return subspace @ principal_axes(points @ subspace, centred)[:, :n_axes]
