"""The number of the factor's columns: those in use, and some to spare."""

import numpy as np

from ...._typing import Array

FIRST_WIDTH = 40
# A column is in use if it holds this share of the trace.
USED_SHARE = 3e-4
# The spare columns are this share of those in use, or the larger one once none is left, and more.
SPARE_SHARE, GROWTH_SHARE, LEAST_SPARE = 0.1, 0.3, 8
SPARE_LENGTH = 0.01


def first_factor(n_objects: int, rng: np.random.Generator) -> Array:
    """Rows without a negative entry keep the floor."""
    return np.abs(rng.normal(size=(n_objects, min(FIRST_WIDTH, n_objects))))


def on_principal_axes(factor: Array) -> Array:
    """The largest component comes first."""
    axes = np.linalg.eigh((factor.T @ factor).astype(float))[1][:, ::-1]
    return np.asarray(factor @ axes.astype(factor.dtype))


def resized(factor: Array, used_share: float, rng: np.random.Generator) -> Array:
    """`factor` is on its principal axes. A spare column grows if the optimum needs it."""
    n, width = factor.shape
    n_used = int(np.sum(np.square(factor).mean(axis=0) > used_share))
    share = SPARE_SHARE if n_used < width - 1 else GROWTH_SHARE
    wanted = min(int(n_used * (1 + share)) + LEAST_SPARE, n)
    if wanted > width:
        spare = SPARE_LENGTH * rng.normal(size=(n, wanted - width))
        return np.hstack([factor, spare], dtype=factor.dtype)
    return factor[:, :wanted] if wanted <= width - LEAST_SPARE else factor
