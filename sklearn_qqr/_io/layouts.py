"""Finding the square or long table in a file's grid of cells, below any title."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._labels.cells import Scale, blanks, meaning
from .._labels.names import name_key
from .._typing import Array

MAX_TITLE_ROWS = 20
WEIGHT_HEADERS = ("weight", "weights")


def _keys(cells: Array) -> set[str]:
    return {name_key(cell) for cell in cells[~blanks(cells)]}


def _trimmed(grid: Array) -> Array:
    return grid[:, ~blanks(grid).all(axis=0)]


def _as_frame(header: Sequence[Any], body: Array) -> Any:
    return SimpleNamespace(columns=list(header), to_numpy=lambda: body)


def _named_square(table: Array, scale: Scale) -> Any:
    """Return the table as a frame if its first row repeats its first column, and None if not."""
    header, side = _keys(table[0]), _keys(table[1:, 0])
    if len(side) < 2 or 2 * len(header & side) <= max(len(side), table.shape[1] - 1):
        return None
    off_diagonal = table[1:, 1:][~np.eye(len(table) - 1, table.shape[1] - 1, dtype=bool)]
    corner_is_blank = blanks(table[0, :1]).all()
    if not corner_is_blank and table.shape[1] <= 4 and not scale.knows(off_diagonal).all():
        return None  # a long table whose first pair recurs in its first column
    if scale.knows(table[0, 1:]).all():
        numbers = [meaning(cell) for cell in table[0, 1:]]
        counting = any(numbers == [*range(start, start + len(numbers))] for start in (0, 1))
        if not counting or numbers != [meaning(cell) for cell in table[1:, 0]]:
            return None  # a row of labels, not objects that are numbered
    if not corner_is_blank and blanks(table[0, -1:]).all() and side <= header:
        return _as_frame([None, *table[0, :-1]], table[1:])  # R writes no corner cell
    return _as_frame(table[0], table[1:])


def _bare_square(table: Array) -> Array | None:
    """Return a table of nothing but labels, unless it may as well be long."""
    filled = ~blanks(table)
    if len(table) != table.shape[1]:
        return table if table.shape[1] > 3 else None
    if not np.triu(filled, 1).any() or not np.tril(filled, -1).any():
        raise ValueError(
            "The file holds one triangle without names, so its diagonal cannot be told from its "
            "labels. Add the names as a header and a first column."
        )
    values = np.frompyfunc(meaning, 1, 1)(table)
    symmetric = ((values == values.T) | ~filled | ~filled.T).all()
    return table if symmetric or len(table) != 3 else None


def find_square(grid: Array, scale: Scale, insist: bool) -> Any:
    """Return what `from_matrix` takes, or None if the table is not square."""
    known = scale.knows(grid)
    for start in range(min(len(grid) - 1, MAX_TITLE_ROWS)):
        table = _trimmed(grid[start:])
        if (frame := _named_square(table, scale)) is not None:
            return frame
        if known[start:].all():
            bare = _bare_square(table)
            return table if bare is None and insist else bare
        n_rows, n_columns = table.shape
        if known[start + 1 :].all() and n_rows <= n_columns + 1 and len(_keys(table[0])) > 3:
            return _as_frame(table[0], table[1:])  # names in the header only
        if _holds_a_pair(grid[start], scale):
            break
    return _as_frame(grid[0], grid[1:]) if insist else None


def _holds_a_pair(row: Array, scale: Scale) -> bool:
    cells = row[~blanks(row)]
    return len(cells) >= 3 and any(map(scale.resembles, cells))


def _first_of_own_labels(grid: Array) -> int:
    """With no known label anywhere, return a row for the error about levels to quote."""
    full = np.flatnonzero((~blanks(grid)).sum(axis=1) >= 3)
    if len(full) < 2:
        raise ValueError("The file has no labels: no row holds two objects and a label.")
    return int(full[1])


def _long_rows(grid: Array, scale: Scale) -> tuple[Array | None, Array]:
    """Return the header, if there is one, and the rows below it."""
    first = next((at for at, row in enumerate(grid) if _holds_a_pair(row, scale)), None)
    if first is None:
        first = _first_of_own_labels(grid)
    # A row that names an object of the body is no title, though its label is blank or wrong.
    in_body = _keys(grid[first:][~scale.knows(grid[first:])])
    first = next((at for at in range(first) if _keys(grid[at]) & in_body), first)
    headers = [at for at in range(first) if len(_keys(grid[at])) >= 3]
    if not headers:
        return None, _trimmed(grid[first:])
    table = _trimmed(grid[headers[-1] :])
    return table[0], table[1:]


def find_long(grid: Array, scale: Scale, columns: Sequence[str] | None) -> Array:
    """Return the columns: first object, second object, label and, if there is one, weight."""
    if columns is not None:
        wanted = [name_key(name) for name in columns]
        for start, row in enumerate(grid[:MAX_TITLE_ROWS]):
            if len(wanted) in (3, 4) and set(wanted) <= _keys(row):
                return grid[start + 1 :, [[*map(name_key, row)].index(key) for key in wanted]]
        raise ValueError(
            "columns must name the headers of the two objects, the label and optionally the "
            f"weight; got {columns!r}, and the file begins {grid[0].tolist()}."
        )
    header, body = _long_rows(grid, scale)
    places, weight = list(range(body.shape[1])), []
    if header is not None:
        if len(places) > 3 and blanks(header[:1]).all():
            places = places[1:]  # the row numbers that pandas and R write
        weight = [place for place in places if name_key(header[place]) in WEIGHT_HEADERS][:1]
    places = [place for place in places if place not in weight]
    only_labels = [place for place in places if scale.knows(body[:, place]).all()]
    if len(places) > 3 and only_labels == places[2:3]:
        one, other = (_keys(body[:, place]) for place in places[:2])
        places = places[:3] if one & other else places  # the rest are remarks
    if len(places) != 3:
        raise ValueError(
            "The table is neither square (no row repeats its first column) nor three columns "
            f"wide; it begins {grid[0, :6].tolist()}. For a long table, name the two objects' "
            "columns and the label's in columns=(...). For a square one, pass form='square'."
        )
    numbers = [
        place for place in places if all(isinstance(meaning(c), float) for c in body[:, place])
    ]
    # Indices of 0 and 1 look like labels, so among numbers the label stays last.
    if len(only_labels) == 1 and numbers != places:
        places.sort(key=lambda place: place in only_labels)
    return body[:, places + weight]
