"""Orientations that do not depend on rounding or on the linear algebra library."""

import numpy as np

from .._typing import Array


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
