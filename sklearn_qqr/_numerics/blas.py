"""Sums over large matrices, without temporaries."""

import numpy as np
from scipy.linalg import get_blas_funcs

from .._typing import Array


def add_scaled(matrix: Array, scale: float, other: Array) -> None:
    """Add `scale * other` to a C-contiguous matrix, in place."""
    get_blas_funcs("axpy", (matrix,))(other.ravel(), matrix.ravel(), a=scale)


def inner(left: Array, right: Array) -> float:
    """Return `sum(left * right)`. The rows' sums are added in double precision."""
    return float(np.einsum("ij,ij->i", left, right).sum(dtype=float))
