"""Making a square of a triangle, which may lack its blanks, its diagonal or its names."""

import numpy as np

from .._labels.cells import blanks, numbers_in
from .._typing import Array


def aligned(body: Array) -> Array:
    """Where blanks are not written, as between spaces, an upper triangle slides to the left."""
    filled, (n_rows, n_columns) = ~blanks(body), body.shape
    lengths = filled.sum(axis=1)
    if min(body.shape) < 3 or (filled != (np.arange(n_columns) < lengths[:, None])).any():
        return body
    if (np.diff(lengths) == -1).all():
        return np.array([np.roll(row, -n) for row, n in zip(body, lengths, strict=True)])
    if n_rows == n_columns and (lengths == n_columns - 1).all():
        raise ValueError(
            "Every row is one cell short, so the diagonal or the last column is missing. Write NA "
            "in the empty cells."
        )
    return body


def squared(body: Array, n: int) -> Array:
    """Put back the empty row or column that a triangle loses among blank ones."""
    filled = ~blanks(body)
    if sorted(body.shape) != [n - 1, n]:
        return body
    axis = int(len(body) == n)
    for at in (0, n - 1):
        whole = np.insert(filled, at, False, axis)
        if not np.triu(whole).any() or not np.tril(whole).any():
            return np.insert(body, at, np.array(None), axis)
    return body


def bare_square(table: Array, n_names: int | None) -> Array | None:
    """Return a table of nothing but values as a square, if `n_names` or its diagonal shows how."""
    n, filled = len(table), ~blanks(table := aligned(table))
    is_lower, is_upper = not np.triu(filled, 1).any(), not np.tril(filled, -1).any()
    if table.shape != (n, n) or n < 2 or not (is_lower or is_upper):
        return table if table.shape == (n_names, n_names) else None
    if n_names == n + 1:
        margins = [(1, 0), (0, 1)]
        return np.pad(table, margins if is_lower else margins[::-1], constant_values=np.nan)
    own, values = numbers_in(table.diagonal()), numbers_in(table[filled])
    is_diagonal = np.ptp(own) == 0 and own[0] in (values.min(), values.max())
    if n_names == n or (is_diagonal and n > 3):
        return table
    likely, other = (n, n + 1) if is_diagonal else (n + 1, n)
    raise ValueError(
        "The file holds one triangle without names, so it is not clear whether it includes the "
        f"diagonal. Give the objects, as in names=range({likely}); or {other} of them if it "
        f"{'does not' if is_diagonal else 'does'}."
    )
