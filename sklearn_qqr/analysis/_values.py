"""Quantified values, from a result or from a table."""

from typing import Any

import numpy as np

from .._labels.names import Names
from .._quantify.result import QQRResult
from .._tables.frames import frame_parts, is_frame, square_body
from .._typing import Array


def named_values(values: Any, complete: bool = True) -> tuple[Array, Names | None]:
    """Return a symmetric matrix and its names. Unless `complete`, it may hold NaN."""
    if isinstance(values, QQRResult):
        return values.gram, values.names
    names = None
    if is_frame(values):
        values, names = square_body(*frame_parts(values))
    matrix = np.array(values, dtype=float)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"Give a QQRResult or a square matrix; got shape {matrix.shape}.")
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if complete and not np.isfinite(matrix).all():
        raise ValueError("The values hold NaN or infinity. Fill in every pair, and the diagonal.")
    if not np.allclose(matrix, matrix.T, equal_nan=True):
        raise ValueError("The values are not symmetric. Use (W + W.T) / 2.")
    return matrix, names
