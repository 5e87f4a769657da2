"""Products without temporaries, by SciPy's BLAS, whose threads would otherwise fight NumPy's."""

import numpy as np
from scipy.linalg import get_blas_funcs

from .._typing import Array


def _operands(left: Array, right: Array) -> dict[str, Array | bool]:
    """BLAS is column-major, so ask it for the transpose of the product."""
    a, flip_a = (right.T, False) if right.flags.c_contiguous else (right, True)
    b, flip_b = (left.T, False) if left.flags.c_contiguous else (left, True)
    return {"a": a, "b": b, "trans_a": flip_a, "trans_b": flip_b}


def multiply(left: Array, right: Array) -> Array:
    return get_blas_funcs("gemm", (left, right))(1.0, **_operands(left, right)).T


def add_scaled(matrix: Array, scale: float, other: Array) -> None:
    """Add `scale * other` to a C-contiguous matrix, in place."""
    get_blas_funcs("axpy", (matrix,))(other.ravel(), matrix.ravel(), a=scale)


def inner(left: Array, right: Array) -> float:
    """Return `sum(left * right)`. The rows' sums are added in double precision."""
    return float(np.einsum("ij,ij->i", left, right).sum(dtype=float))
