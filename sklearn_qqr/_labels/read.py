"""Reading pair labels from a file."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._typing import Array
from .cells import Scale, blanks, meaning
from .files import read_grid
from .names import name_key
from .pair_labels import PairLabels

_WEIGHT_HEADERS = ("weight", "weights")


def read_labels(
    path: str | PathLike[str],
    *,
    form: str = "auto",
    levels: Sequence[Any] | None = None,
    names: Sequence[Any] | None = None,
    columns: Sequence[str] | None = None,
    on_conflict: str = "error",
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> PairLabels:
    """Read pair labels from a CSV, TSV or xlsx file.

    The delimiter, a byte-order mark, UTF-16, decimal commas, empty rows and columns and a title
    above the header are found without help. pandas is not needed; xlsx needs openpyxl.

    Parameters
    ----------
    path : str or path-like
        The file.
    form : {"auto", "square", "long"}, default="auto"
        A square table has a row and a column for each object. A long one has a row for each
        pair: two objects, the label, and optionally a column headed "weight".
    levels : sequence, optional
        Your own labels, lowest first.
    names : sequence, optional
        All the objects, in the order that you want.
    columns : sequence of 3 or 4 str, optional
        In a long table, the headers of the two objects, the label and, optionally, the weight.
    on_conflict : {"error", "majority", "drop", "first", "last"}, default="error"
        What to do when rows of a long table disagree. See :meth:`PairLabels.from_edges`.
    encoding : str, optional
        The text encoding. By default, Western text that is not Unicode is read as Windows-1252.
    sheet : str or int, optional
        The sheet of a workbook that has several.

    Returns
    -------
    PairLabels
    """
    if form not in ("auto", "square", "long"):
        raise ValueError(f"form must be 'auto', 'square' or 'long'; got {form!r}.")
    scale = Scale.of(levels)
    grid = _without_title(read_grid(Path(path), encoding, sheet), scale)
    if min(grid.shape) < 2 and grid.shape[1] < 3:
        raise ValueError(
            f"{Path(path).name} holds no table of labels. Separate its columns by commas, "
            "semicolons or tabs."
        )
    if form == "auto":
        form = "long" if columns is not None else _detect_form(grid, scale)
    if form == "square":
        return PairLabels.from_matrix(_square_table(grid, scale), names=names, levels=levels)
    table = _long_table(grid, scale, columns)
    return PairLabels.from_edges(
        table[:, :2],
        table[:, 2],
        names=names,
        levels=levels,
        weights=table[:, 3] if table.shape[1] == 4 else None,
        on_conflict=on_conflict,
    )


def _is_prose(row: Array, scale: Scale) -> bool:
    """Return whether a row holds one cell of text, as a title or a footnote does."""
    return (~blanks(row)).sum() == 1 and not scale.knows(row).all()


def _without_title(grid: Array, scale: Scale) -> Array:
    start = 0
    while start < len(grid) and _is_title(grid[start:], scale):
        start += 1
    grid = grid[start:]
    return grid[:, ~blanks(grid).all(axis=0)]


def _is_title(grid: Array, scale: Scale) -> bool:
    if _is_prose(grid[0], scale):
        return True
    # Two cells, such as "Date" and its value, cannot head a table of three columns or more.
    filled = ~blanks(grid)
    wide = filled[1:].sum(axis=1).max(initial=0) >= 3
    return bool(wide and filled[0].sum() == 2 and not scale.knows(grid[0]).all()) and not (
        _header_repeats_first_column(grid) or _has_header(grid[:, :3], scale) is False
    )


def _header_repeats_first_column(grid: Array) -> bool:
    def keys(cells: Array) -> set[str]:
        return {name_key(cell) for cell in cells[~blanks(cells)]}

    header, side = keys(grid[0, 1:]), keys(grid[1:, 0])
    return 2 * len(header & side) > max(len(header), 1)


def _detect_form(grid: Array, scale: Scale) -> str:
    n_rows, n_columns = grid.shape
    if n_columns < 3:
        return "square"
    if scale.knows(grid).all():
        symmetric = n_rows == n_columns and all(
            meaning(upper) == meaning(lower) or None in (meaning(upper), meaning(lower))
            for upper, lower in zip(grid.ravel(), grid.T.ravel(), strict=True)
        )
        return "square" if n_columns > 3 or symmetric else "long"
    only_labels_inside = scale.knows(grid[1:, 1:][~np.eye(n_rows - 1, n_columns - 1, dtype=bool)])
    header_only = n_rows == n_columns + 1 and scale.knows(grid[1:]).all()
    named = _header_repeats_first_column(grid) and (n_columns > 3 or only_labels_inside.all())
    return "square" if named or (header_only and n_columns > 3) else "long"


def _square_table(grid: Array, scale: Scale) -> Any:
    """Return the grid as `from_matrix` takes it: bare, or like a DataFrame."""
    n_rows, n_columns = grid.shape
    if scale.knows(grid[0, 1:]).all() and not _is_numbered(grid):
        # A triangle with a blank diagonal lost one blank row and one blank column.
        if n_rows == n_columns > 1 and blanks(grid[np.triu_indices(n_rows, 1)]).all():
            raise ValueError(_NAMELESS_TRIANGLE)
        if n_rows == n_columns > 1 and blanks(grid[np.tril_indices(n_rows, -1)]).all():
            raise ValueError(_NAMELESS_TRIANGLE)
        return grid
    header, body = list(grid[0]), grid[1:]
    if blanks(grid[0, -1:]).all() and not blanks(grid[0, :1]).any() and n_rows == n_columns:
        header = [None, *header[:-1]]  # R writes no cell above the row names
    return SimpleNamespace(columns=header, index=range(len(body)), to_numpy=lambda: body)


_NAMELESS_TRIANGLE = (
    "The file holds one triangle without names, so its diagonal cannot be told from its labels. "
    "Add the names as a header and a first column."
)


def _is_numbered(grid: Array) -> bool:
    """Return whether the header numbers the objects, in which case it is not a row of labels."""
    header = [meaning(cell) for cell in grid[0, 1:]]
    side = [meaning(cell) for cell in grid[1:, 0]]
    return (
        len(header) > 1
        and header == side
        and header
        in (
            [*range(len(header))],
            [*range(1, len(header) + 1)],
        )
    )


def _has_header(table: Array, scale: Scale) -> bool:
    """A first row is data if its label is one, or if it shares an object with another row."""
    if scale.knows(table[0, 2:3]).all():
        return False
    objects = {name_key(cell) for cell in table[1:, :2].ravel()}
    return not objects & {name_key(cell) for cell in table[0, :2]}


def _long_table(grid: Array, scale: Scale, columns: Sequence[str] | None) -> Array:
    """Return the columns: first object, second object, label and, if there is one, weight."""
    header = [name_key(cell) for cell in grid[0]]
    if columns is not None:
        if len(columns) not in (3, 4) or not {*map(name_key, columns)} <= {*header}:
            raise ValueError(
                "columns must name the two objects, the label and optionally the weight, out of "
                f"{grid[0].tolist()}; got {columns!r}."
            )
        return grid[1:, [header.index(name_key(name)) for name in columns]]
    if blanks(grid[0, :1]).all() and grid.shape[1] > 3:
        grid, header = grid[:, 1:], header[1:]  # the row numbers that pandas and R write
    weight = [index for index, name in enumerate(header) if name in _WEIGHT_HEADERS]
    others = [index for index in range(grid.shape[1]) if index not in weight]
    if len(others) != 3 or len(weight) > 1:
        raise ValueError(
            f"The table is neither square (its header, {grid[0, :6].tolist()}, does not repeat "
            "its first column) nor three columns wide. For a long table, name the two objects' "
            "columns and the label's in columns=(...); for a square one pass form='square'."
        )
    only_labels = [index for index in others if scale.knows(grid[1:, index]).all()]
    if len(only_labels) == 1:
        others.sort(key=lambda index: index in only_labels)
    table = grid[:, others + weight]
    return table[1:] if _has_header(table, scale) else table
