"""Finding a square table: its names, which may be on both sides, one or none, and its body."""

import re
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._labels.cells import (
    blanks,
    is_blank,
    is_missing,
    is_number,
    meaning,
    numbers_in,
    read_each,
)
from .._labels.levels import Scale
from .._labels.names import name_key
from .._tables.headers import are_twins, count_known, names_a_value
from .._typing import Array
from .grid import Grid
from .triangles import aligned, bare_square, squared

MAX_TITLE_ROWS = 50


def _keys(cells: Iterable[Any]) -> set[str]:
    return {name_key(cell) for cell in cells if not is_blank(cell)}


def frame_of(header: Iterable[Any], body: Array, side: Iterable[Any] | None = None) -> Any:
    rows = range(len(body)) if side is None else list(side)
    return SimpleNamespace(columns=list(header), index=rows, to_numpy=lambda: body)


def _is_rising(cells: Array) -> bool:
    numbers = numbers_in(cells)
    return not (numbers[1:] < numbers[:-1]).any()


def _has_fractions(cells: Array) -> bool:
    return bool((np.modf(numbers_in(cells))[0] ** 2 > 0).any())


def _are_ids(table: Array, at: int, scale: Scale) -> bool:
    """Return whether numbers in the first row and in column `at` name objects, or are values."""
    names, side, corner = np.delete(table[0], at), table[1:, at], table[0, at]
    numbers, down = [*map(meaning, names)], [*map(meaning, side)]
    # A bare symmetric matrix repeats its first row down its first column too.
    is_fractional = _has_fractions(names)
    is_diagonal = len({*map(meaning, table.diagonal())}) == 1 or not _is_rising(names)
    if at == 0 and (is_fractional and not _is_rising(names) or is_number(corner) and is_diagonal):
        return False
    if numbers == down and any(numbers == [*range(k, k + len(numbers))] for k in (0, 1)):
        return True
    distinct = len(_keys(side)) == len(down) > 3 and len({*numbers}) == len(numbers)
    named = not scale.knows(names).all() and not is_blank(names[0])
    return distinct and named and (_keys(side) <= _keys(table[0]) or is_blank(corner))


def _refuse_doubtful_ids(table: Array) -> None:
    are_plain = _is_rising(table[0, 1:]) and not _has_fractions(table[0, 1:])
    if all(map(is_missing, table.diagonal())) and not are_plain:
        raise ValueError(
            "The first row and column may be the objects' ids, or values. If they are values, pass "
            f"names=range({len(table)}). If they are ids, list them in names=."
        )


def _named_on_both_sides(table: Array, scale: Scale, are_listed: bool) -> Any:
    """The first row names the columns, and some column repeats those names."""
    header, width = _keys(table[0]), table.shape[1]
    places = sorted({0, 1, 2, width - 1} & {*range(width)})
    places += [at for at in range(3, width - 1) if not scale.is_value(table[-1, at])]
    at = max(places, key=lambda at: len(header & _keys(table[1:, at])))
    side, corner = _keys(table[1:, at]), table[0, at]
    body = np.delete(table[1:], at, axis=1)
    n_shared, compact = len(header & side), is_blank(corner) or blanks(body).sum() >= len(side) - 1
    if len(side) < 2 or n_shared < 1 or 2 * n_shared + compact <= max(len(side), width - 1 - at):
        return None
    off_diagonal = body[~np.eye(len(body), body.shape[1], dtype=bool)]
    if not is_blank(corner) and width <= 4 + at and not all(map(scale.is_value, off_diagonal)):
        return None  # a long table whose first pair recurs in one of its columns
    names = np.delete(table[0], at)
    if 2 * sum(map(scale.is_value, _keys(names))) >= len(_keys(names)):
        if not _are_ids(table, at, scale):
            return None
        if at == 0 and not are_listed:
            _refuse_doubtful_ids(table)
    if at == 0 and not is_blank(corner) and is_blank(table[0, -1]) and n_shared + 1 >= len(side):
        names = table[0, :-1]  # R writes no corner cell
    # Columns before the names, such as row numbers or a drug's class, are not objects.
    is_remark = np.array([name_key(name) not in side for name in names])
    is_remark &= (np.arange(len(names)) < at) & (at < width - 1) | blanks(names)
    is_remark &= ~blanks(names) | (np.arange(len(names)) < at)
    return frame_of(names[~is_remark], aligned(body[:, ~is_remark]), table[1:, at])


def _is_symmetric(body: Array) -> bool:
    values, known = read_each(body, meaning, object), ~read_each(body, is_missing, bool)
    return len(body) == body.shape[1] and bool(((values == values.T) | ~known | ~known.T).all())


def _unnamed(table: Array, scale: Scale, insist: bool) -> Array | None:
    """Return a table of nothing but values, unless it may as well be long."""
    labels = scale.knows(table).all()
    for cells in (table, table.T):
        # pandas may write the numbers of the columns or of the rows, and not the others.
        n, numbers = cells.shape[1], [*map(meaning, cells[0])]
        is_numbered = len(cells) == n + 1 and numbers in ([*range(n)], [*range(1, n + 1)])
        if is_numbered and (insist or (n > 2 + (cells is not table) and _is_symmetric(cells[1:]))):
            return cells[1:]
    if len(table) != table.shape[1]:
        return table if insist or (table.shape[1] > 3 and labels) else None
    return table if insist or _is_symmetric(table) or len(table) > (3 if labels else 5) else None


def _refuse_two_way(table: Array, scale: Scale) -> None:
    """Refuse a table of values whose rows and columns are named, but differently."""
    header, body = table[0], table[1:, 1:]
    columns, rows = _keys(header[1:]), _keys(table[1:, 0])
    if (len(rows), len(columns)) != body.shape or min(body.shape) < 3 - is_blank(header[0]):
        return
    is_long = any(map(names_a_value, header)) or any(map(are_twins, header[:1], header[1:]))
    is_named = not any(map(scale.is_value, columns | rows)) and not _is_symmetric(body)
    if (
        is_named
        and not is_long
        and 2 * len(columns & rows) < len(columns)
        and read_each(body, scale.is_value, bool).all()
    ):
        raise ValueError(
            "The rows and the columns have different names. If they are different objects, "
            "pass form='two-way'. If they are the same objects, name them alike."
        )


def _named_on_one_side(table: Array, is_value: Array) -> Any:
    n_rows, n_columns = table.shape
    if is_value[1:].all() and is_value[0].mean() < 0.5 and n_rows - 1 <= n_columns:
        body = squared(table[1:], n_columns)
        heads_a_value = any(map(names_a_value, table[0]))
        is_long = count_known(list(table[0])) >= 2 and (heads_a_value or not _is_symmetric(body))
        if len(body) == n_columns > 2 and (n_columns > 3 or _is_symmetric(body)) and not is_long:
            return frame_of(table[0], aligned(body))
    if is_value[:, 1:].all() and is_value[:, 0].mean() < 0.5 and n_rows > 2:
        body = squared(aligned(table[:, 1:]), n_rows)
        if blanks(body[0]).all() and len(_keys(body.diagonal(-1))) == 1:
            return None  # a title above a triangle that has its diagonal
        if body.shape[1] == n_rows == len(_keys(table[:, 0])):
            return frame_of(range(n_rows), body, table[:, 0])
    return None


def without_notes(grid: Grid, scale: Scale) -> Grid:
    """Drop the last rows while they are neither values nor an object's row."""
    heads = [grid.row(at) for at in range(min(len(grid) - 1, MAX_TITLE_ROWS))]
    header, end = _keys(cell for row in heads if len(row) > 1 for cell in row.values()), len(grid)
    while end > 2:
        first, *others = grid.row(end - 1).values()
        is_sentence = bool(re.search(r":|^\*", str(first))) or len(str(first).split()) > 3
        # The last row of an upper triangle holds only its name.
        is_filled = scale.is_value(first) or others or list(grid.widths[end - 3 : end]) == [3, 2, 1]
        is_remark = len(others) == 1 and not any(map(scale.is_value, [first, *others]))
        is_whole = len(others) >= max(grid.widths.max() - 2, 3) and all(map(scale.is_value, others))
        if (
            name_key(first) in header
            or is_whole
            or (is_filled and not is_sentence and not is_remark)
        ):
            break
        end -= 1
    return grid[:end]


def find_square(grid: Grid, scale: Scale, insist: bool, n_names: int | None) -> Any:
    """Return what `read_matrix` takes, or None if the table is not square."""
    n_columns = len(grid.filled_columns)
    # A square table has about as many rows as columns, and more than one row that reaches far.
    reach = np.sort(grid.codes.indices[grid.codes.indptr[1:] - 1])[-2:][0]
    if not insist and len(grid) > min(n_columns, 2 * reach) + 2 * MAX_TITLE_ROWS:
        return None
    grid = without_notes(grid, scale)
    whole = grid.block(grid.filled_columns)
    filled, is_value = ~blanks(whole), read_each(whole, scale.is_value, bool)
    for start in range(min(len(whole) - 1, MAX_TITLE_ROWS)):
        columns = filled[start:].any(axis=0)
        table, values = whole[start:, columns], is_value[start:, columns]
        if table.shape[1] < 2:
            break
        could_be_bare = values.all() and n_names and (insist or table.shape[1] > 3)
        if could_be_bare and (bare := bare_square(table, n_names)) is not None:
            return bare
        if not insist:
            _refuse_two_way(table, scale)
        frame = _named_on_both_sides(table, scale, bool(n_names)) or _named_on_one_side(
            table, values
        )
        if frame is not None:
            return frame
        if values.all():
            # Below a header, values that are not symmetric are a long table's.
            headed = start and filled[start - 1, columns].all()
            if headed and not insist:
                return None
            bare = bare_square(table, n_names)
            return _unnamed(table, scale, insist) if bare is None else bare
        is_long = any(map(names_a_value, table[0])) and count_known([*table[0]]) == table.shape[1]
        if is_long or filled[start, columns].all() and values[0].sum() > table.shape[1] / 2:
            break
    return frame_of(whole[0], whole[1:]) if insist else None
