"""Pressing a layout into fewer dimensions, so that its distances keep their order."""

import numpy as np
from scipy import sparse

from .._numerics.axes import principal_axes
from .._typing import Array

N_STEPS, PAIRS_PER_OBJECT, MIN_PAIRS = 40, 4, 20_000


def flatten(points: Array, n_dimensions: int, rng: np.random.Generator) -> Array:
    """Start from the leading axes, and move each pair toward the distance that its rank has."""
    n, points = len(points), points - points.mean(axis=0)
    n_pairs = max(PAIRS_PER_OBJECT * n, MIN_PAIRS)
    if n * (n - 1) <= 2 * n_pairs:
        ends = np.column_stack(np.triu_indices(n, 1))
    else:
        ends = np.column_stack([np.arange(n_pairs) % n, rng.permutation(n_pairs) % n])
    ends = ends[np.argsort(np.square(points[ends[:, 0]] - points[ends[:, 1]]).sum(axis=1))]
    signs, rows = np.tile([1.0, -1.0], len(ends)), 2 * np.arange(len(ends) + 1)
    differences = sparse.csr_array((signs, ends.ravel(), rows), (len(ends), n))
    degrees = np.bincount(ends.ravel(), minlength=n)[:, None]
    flat = points @ principal_axes(points, centred=False)[:, :n_dimensions]
    for _ in range(N_STEPS):
        gaps = differences @ flat
        distances = np.sqrt(np.einsum("ij,ij->i", gaps, gaps)) + 1e-9
        gaps *= (np.sort(distances) / distances - 1)[:, None]
        flat += differences.T @ gaps / (degrees + 1)
    return flat
