"""Finding the names and the body of a square table, as spreadsheets and pandas leave it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._labels.cells import (
    MISSING_WORDS,
    as_cells,
    blanks,
    is_blank,
    is_missing,
    meaning,
    read_each,
)
from .._labels.names import Names, abridge, check_names, find_names, name_key, positions_by_name
from .._typing import Array


def is_frame(table: Any) -> bool:
    return hasattr(table, "columns") and hasattr(table, "to_numpy")


def is_unnamed(name: Any) -> bool:
    return is_blank(name) or str(name).startswith("Unnamed: ")


def counts_from_zero(names: Sequence[Any]) -> bool:
    """Return whether these are the positions that pandas puts where there are no names."""
    return all(type(name) is int and name == position for position, name in enumerate(names))


def frame_parts(frame: Any) -> tuple[Array, list[Any], list[Any]]:
    """Return the cells, the row names and the column names."""
    cells = as_cells(frame)
    return cells, list(getattr(frame, "index", range(len(cells)))), list(frame.columns)


def _without_spacers(cells: Array, names: Sequence[Any]) -> tuple[Array, list[Any]]:
    """Drop the rows that have neither a name nor a value."""
    kept = np.array([not is_unnamed(name) for name in names], bool)
    kept[~kept] = ~blanks(cells[~kept]).all(axis=1)
    return cells[kept], [name for name, keep in zip(names, kept, strict=True) if keep]


def _first_column_holds_names(cells: Array, columns: list[Any]) -> bool:
    if cells.shape[1] < 2:
        return False
    entries = {meaning(cell) for cell in cells[:, 0]} - {None}
    header = {meaning(name) for name in columns[1:]}
    n_filled_rows = (~blanks(cells).all(axis=1)).sum()
    if entries <= {-1.0, 0.0, 1.0} and cells.shape[1] != n_filled_rows + 1:
        return False
    return len(entries) > (n_filled_rows - 1) / 2 and 2 * len(entries & header) >= len(entries)


def square_body(cells: Array, rows: list[Any], columns: list[Any]) -> tuple[Array, Names | None]:
    """Return the cells with the columns in the order of the rows, and the names."""
    transposed, columns = _without_spacers(cells.T, columns)
    cells = transposed.T
    rows_are_named = not (counts_from_zero(rows) or all(map(is_unnamed, rows)))
    if (cells.shape[0] != cells.shape[1] or not rows_are_named) and _names_inside(cells, columns):
        rows, cells, columns, rows_are_named = list(cells[:, 0]), cells[:, 1:], columns[1:], True
    if rows_are_named:
        cells, rows = _without_spacers(cells, rows)
    elif len(cells) > len(columns):
        cells, _ = _without_spacers(cells, [None] * len(cells))

    if counts_from_zero(columns) and not _permutes(rows, columns):
        return cells, check_names(rows) if rows_are_named else None
    if not rows_are_named and not _permutes(rows, columns):
        return cells, check_names(columns)
    cells, rows, columns = _whole_triangle(cells, _with_lost_names(rows, columns), columns)
    return cells[:, _match_columns(rows, columns)], check_names(rows)


def _names_inside(cells: Array, columns: list[Any]) -> bool:
    # Under numbered columns, a first column of whole numbers is as likely a column of ratings.
    numbered = all(isinstance(meaning(name), float) for name in columns)
    return not numbered and _first_column_holds_names(cells, columns)


def _permutes(rows: list[Any], columns: list[Any]) -> bool:
    """Return whether the two hold the same names in different orders."""
    row_keys, column_keys = [*map(name_key, rows)], [*map(name_key, columns)]
    return row_keys != column_keys and sorted(row_keys) == sorted(column_keys)


def _with_lost_names(rows: list[Any], columns: list[Any]) -> list[Any]:
    """Undo what pandas does to row names but not to the header: 'NA' to NaN, '007' to 7."""
    row_keys = {name_key(name) for name in rows if not is_blank(name)}
    spare = [name for name in columns if name_key(name) not in row_keys]
    lost: dict[Any, list[Any]] = {}
    for name in spare:
        lost.setdefault(None if meaning(name) in MISSING_WORDS else meaning(name), []).append(name)

    def restored(name: Any) -> Any:
        candidates = lost.get(meaning(name), [])
        return candidates[0] if len(candidates) == 1 and not isinstance(name, str) else name

    return [restored(name) for name in rows]


def _whole_triangle(
    cells: Array, rows: list[Any], columns: list[Any]
) -> tuple[Array, list[Any], list[Any]]:
    """Put back the empty rows and columns that a triangle was saved without."""
    row_keys, column_keys = [*positions_by_name(rows)], [*positions_by_name(columns)]
    shared = set(row_keys) & set(column_keys)
    # Two stray names at one position are one name, misspelt.
    sides = zip(row_keys, column_keys, strict=False)
    if len(shared) in (0, max(cells.shape)) or any(shared.isdisjoint(pair) for pair in sides):
        return cells, rows, columns
    in_order = rows + columns if column_keys[0] in shared else columns + rows
    names = list({name_key(name): name for name in in_order}.values())
    whole = np.full((len(names), len(names)), np.nan, float if cells.dtype.kind == "f" else object)
    whole[np.ix_(find_names(rows, names), find_names(columns, names))] = cells
    filled = ~read_each(whole, is_missing, bool)
    return (cells, rows, columns) if (filled & filled.T).any() else (whole, names, names)


def _match_columns(rows: list[Any], columns: list[Any]) -> list[int]:
    row_positions, column_positions = positions_by_name(rows), positions_by_name(columns)
    only_rows = [name for name in rows if name_key(name) not in column_positions]
    only_columns = [name for name in columns if name_key(name) not in row_positions]
    if only_rows or only_columns:
        raise ValueError(
            "The label table is not square: its rows and columns must have the same names. "
            f"Only in the rows: {abridge(only_rows) or 'none'}. Only in the columns: "
            f"{abridge(only_columns) or 'none'}. Correct the names; for a table with one pair "
            "in each row use PairLabels.from_edges."
        )
    return [column_positions[key] for key in row_positions]
