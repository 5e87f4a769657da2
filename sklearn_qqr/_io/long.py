"""Finding a long table's rows among titles and notes, and its header.

A row is data if its cells are of their columns' kinds, or if it names an object that other rows
name. Nothing below the header is a title, so an unknown word there is an error, not a lost row.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._labels.cells import is_missing, is_number, meaning
from .._labels.levels import Scale
from .._labels.names import name_key
from .._tables.headers import count_known, words_of
from .._tables.tables import LongTable, sampled
from .grid import Grid
from .square import MAX_TITLE_ROWS

MAX_COLUMNS = 200
Row = dict[int, Any]


class _Body:
    """What the bulk of the rows look like."""

    def __init__(self, grid: Grid, scale: Scale) -> None:
        self.grid, self.scale = grid, scale
        rows = [grid.row(at) for at in sampled(len(grid)) if 1 < grid.widths[at] <= MAX_COLUMNS]
        valued = [row for row in rows if any(map(scale.is_value, row.values()))]
        self.rows = valued if 3 * len(valued) >= len(rows) else rows
        filled = Counter(at for row in self.rows for at in row)
        self.columns = sorted(at for at in filled if 2 * filled[at] >= len(self.rows))
        self.values = [at for at in self.columns if self._share(at, scale.is_value) > 0.5]
        self.n_words = max(
            (len(str(c).split()) for r in self.rows[1:-1] for c in r.values()), default=1
        )

    def _share(self, column: int, test: Any) -> float:
        return float(np.mean([test(row[column]) for row in self.rows if column in row]))

    def _others(self, row: Row) -> list[Row]:
        return [other for other in self.rows if other != row]

    def recurs(self, row: Row) -> bool:
        """Return whether another row holds one of this row's words."""
        words = [cell for cell in row.values() if not self.scale.is_value(cell)]
        if len(row) == 1:  # perhaps a row with another delimiter
            words = re.split(r"[;,|\t]", str(words[0])) if words else []
        keys = {*map(name_key, words)}
        return any(name_key(cell) in keys for other in self._others(row) for cell in other.values())

    def fits(self, row: Row) -> bool:
        present = [at for at in self.values if at in row]
        n_fitting = sum(self.scale.resembles(row[at]) for at in present)
        whole = len(row) >= min(len(self.columns), 3) or n_fitting == len(row) > 1
        return whole and 2 * n_fitting > len(present)

    def is_prose(self, row: Row) -> bool:
        first = str(next(iter(row.values())))
        opens = re.search(r"^\*|:( |$)", first) or len(first.split()) > self.n_words + 2
        return bool(opens) and not self.recurs(row)

    def differs(self, row: Row) -> bool:
        """Return whether a row has words where all others have digits, in an object's place."""
        others = self._others(row)
        numbered = [
            at
            for at in self.columns
            if others and all(re.search(r"\d", str(o[at])) for o in others if at in o)
        ]
        plain = [at for at in numbered if at in row and not is_number(row[at])]
        are_numbers = all(is_number(o[at]) for o in others for at in plain if at in o)
        return len(plain) > 1 and (
            are_numbers or not re.search(r"\d", str([row[at] for at in plain]))
        )

    def is_header(self, row: Row) -> bool:
        """Return whether a row is surely a header, though it may hold a word like "similar"."""
        cells, others = list(row.values()), self._others(row)
        if len(row) < min(len(self.columns), 3) or len(row) < 2 or any(map(is_number, cells)):
            return False
        if self.differs(row) or (not self.values and count_known(cells) == len(cells) > 2):
            return not self.is_prose(row)
        labels = [cell for cell in cells if self.scale.resembles(cell)]
        if not labels and self.values:
            return count_known(cells) >= 2 + self.recurs(row)
        if self.recurs(row) or any(map(is_missing, labels)):
            return False
        below = [meaning(other[at]) for other in others for at in self.values if at in other]
        flags = below and all(isinstance(v, float) or v in ("true", "false") for v in below)
        if labels and flags and all(count_known([label]) for label in labels):
            return True

        # "a" and "b" head words, but not "c" and "d"; nor "r1" and "r2" head "r3".
        def stem(cell: Any) -> tuple[str, ...]:
            return tuple(word for word in words_of(cell) if len(word) > 1 and not word.isdigit())

        stems = {stem(cell) for other in others for cell in other.values() if not is_number(cell)}
        names = [cell for cell in cells if cell not in labels]
        could_head = all(count_known([label]) for label in labels) and count_known(names) >= 2
        return bool(others) and could_head and stems.isdisjoint(map(stem, names))

    def is_labelled_pair(self, row: Row) -> bool:
        """Return whether a row is full, with a label or a number wherever the others have one."""

        def suits(at: int) -> bool:
            if self._share(at, lambda cell: self.scale.knows(np.array([cell], object))[0]) >= 0.5:
                return bool(self.scale.knows(np.array([row[at]], object))[0])
            return self.scale.is_value(row[at])

        return bool(self.values) and set(self.columns) <= set(row) and all(map(suits, self.values))

    def refuse_leaving_out(self, at: int, below: int) -> None:
        """Refuse to leave out a labelled pair, or any full row `below` the header."""
        row, lines = self.grid.row(at), self.grid.lines
        set_off = (
            np.median(np.diff(lines[:200])) == 1 < np.diff(lines[max(at - 1, 0) : at + 2]).max()
        )
        shaped = at > below and sorted(row) == self.columns and not set_off
        if self.is_labelled_pair(row) or (shaped and not self.is_header(row)):
            raise ValueError(
                f"Line {lines[at]}, {list(row.values())}, may be a title or a note. If it "
                "is one, start it with '# '. If it is a pair, move it among the others."
            )

    def is_data(self, row: Row) -> bool:
        if self.is_header(row) or (self.is_prose(row) and not self.is_labelled_pair(row)):
            return False
        if not self.values:
            return set(self.columns) <= set(row) or self.recurs(row)
        inside = all(any(at in other for other in self._others(row)) for at in row)
        return self.fits(row) or (
            inside and self.recurs(row) and (len(row) > 1 or self._is_joined(row))
        )

    @staticmethod
    def _is_joined(row: Row) -> bool:
        return bool(re.search(r"[;,|\t]", str(list(row.values())[0])))

    def is_note(self, at: int) -> bool:
        row, steps = self.grid.row(at), np.diff(self.grid.lines[: at + 1])
        if self.recurs(row) or self.is_labelled_pair(row):
            return False
        set_off = len(steps) > 1 and steps[-1] > 1 and np.median(steps) == 1
        misshapen = sorted(row) != self.columns and not self.fits(row)
        alone = len(row) == 1 and not is_number(*row.values())
        return (
            alone
            or self.is_prose(row)
            or (misshapen and (set_off or len(row) > len(self.columns) + 1))
        )

    def refuse_if_doubtful(self, row: Row, line: int, as_header: bool) -> None:
        """Refuse a first row of plain words that could be the header or a pair."""
        if count_known(list(row.values())) or self.recurs(row):
            return
        if as_header and not all(map(self.recurs, self._others(row)[:20])):
            raise ValueError(
                f"Line {line}, {list(row.values())}, may be the header. If it is a pair, "
                "correct its label. If it is the header, pass its cells in columns=."
            )
        elif not (as_header or self.values or re.search(r"\d", str(list(row.values())))):
            raise ValueError(
                f"Line {line}, {list(row.values())}, may be a pair. If it is the header, "
                "pass its cells in columns=. If it is a pair, pass columns=(0, 1)."
            )


def _find_header(body: _Body, columns: Sequence[Any] | None) -> tuple[int | None, int]:
    """Return the header's row, if there is one, and the first row of data."""
    rows = [body.grid.row(at) for at in range(min(len(body.grid), MAX_TITLE_ROWS))]
    wanted = {name_key(column) for column in columns or ()}
    for at, row in enumerate(rows):
        named = any(isinstance(column, str) for column in columns or ())
        if named and wanted <= {*map(name_key, row.values())}:
            return at, at + 1
    sure, n_fitting = [], 0
    for at, row in enumerate(rows):
        if body.is_header(row):
            sure.append(at)
        elif body.fits(row):
            # One line such as "Plate, high, 2" may be a title. Two are data.
            n_fitting += 1
            if n_fitting > 1 or body.recurs(row) or all(map(body.scale.is_value, row.values())):
                break
    if sure:
        header = max(sure, key=lambda at: (count_known(list(rows[at].values())), -at))
        return header, header + 1
    first = next((at for at, row in enumerate(rows) if body.is_data(row)), 0)
    if not body.values and len(body.columns) > 2 and not body.recurs(rows[first]):
        first += 1  # no label is known, and the error about levels should quote a real one
    widths = range(min(len(body.columns), 3), max(map(len, body.rows[1:]), default=MAX_COLUMNS) + 1)
    wide = [at for at in range(first) if len(rows[at]) in widths]
    header_at = wide[-1] if wide and not body.is_prose(rows[wide[-1]]) else None
    if columns is None and (body.values or len(body.columns) == 2):
        at = first if header_at is None else header_at
        body.refuse_if_doubtful(rows[at], body.grid.lines[at], header_at is not None)
    return header_at, first


def find_long(
    grid: Grid, scale: Scale, columns: Sequence[Any] | None, commented: list[Any] | None
) -> LongTable:
    body = _Body(grid, scale)
    if not body.rows:
        raise ValueError("The file has no labels: no row holds two objects and a label.")
    header_at, start = _find_header(body, columns)
    end = len(grid)
    while end > start + 1 and len(grid) - end < MAX_TITLE_ROWS and body.is_note(end - 1):
        end -= 1
    while start < end - 1 and grid.widths[start] == 1 and body.is_note(start):
        start += 1
    header = dict(enumerate(commented or ())) if header_at is None else grid.row(header_at)
    for at in {*range(start), *range(end, len(grid))} - {header_at}:
        body.refuse_leaving_out(at, -1 if header_at is None else header_at)
    rows = grid[start:end]
    if header_at is not None and len(rows):
        # Files that were joined end to end repeat their header.
        at, code = grid.codes[[header_at]].indices[-1], grid.codes[[header_at]].data[-1]
        suspects = np.flatnonzero(rows.codes[:, [at]].toarray() == code)
        repeats = [row for row in suspects.tolist() if rows.row(row) == header]
        rows = rows[np.delete(np.arange(len(rows)), repeats)] if repeats else rows
    if not len(rows):
        raise ValueError("The file has no labels: no row holds two objects and a label.")
    others = [row for row in body.rows if row != header]
    if len(header) > 2 and _has_unheaded_row_numbers(others, max(header)):
        header = {at + 1: cell for at, cell in header.items()}  # R does not head its row numbers
    _refuse_surplus(rows, max([*header] or body.columns or [MAX_COLUMNS]))
    first = min([*header, rows.filled_columns[0]])
    places = np.arange(first, min(max([*header, rows.filled_columns[-1]]) + 1, first + MAX_COLUMNS))
    places = places[places < grid.codes.shape[1]]
    return LongTable(
        [_stripped(header.get(at)) for at in places] if header else None,
        rows[sampled(len(rows))].block(places),
        lambda at: rows.column(places[at]),
        parsed=lambda at: rows.column(places[at], as_typed=False),
    )


def _refuse_surplus(rows: Grid, last: int) -> None:
    beyond = np.flatnonzero(rows.codes.indices[rows.codes.indptr[1:] - 1] > last)
    if len(beyond):
        raise ValueError(
            f"Line {rows.lines[beyond[0]]}, {list(rows.row(beyond[0]).values())[:12]}, has more "
            f"cells than the table has columns ({len(beyond):,} such lines). "
            "Put quotes around a cell that holds the delimiter, or give the column a header."
        )


def _has_unheaded_row_numbers(rows: list[Row], last_headed: int) -> bool:
    numbers = [meaning(row.get(0)) for row in rows if max(row) == last_headed + 1]
    if len(numbers) < len(rows) or not all(isinstance(number, float) for number in numbers):
        return False
    return bool((np.diff(np.array(numbers)) > 0).all())


def _stripped(cell: Any) -> Any:
    return cell.strip() if isinstance(cell, str) else cell
