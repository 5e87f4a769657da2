"""A table of records as rows of text, from any format that labels are read from."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._runtime.notices import OptionError
from .files import parse, read_bytes
from .text import record_rows
from .workbooks import UNCOMPUTED

MAX_TITLES = 50


@dataclass(frozen=True)
class RecordRows:
    """Rows of one length, the titles above them, and whether the format names its columns."""

    rows: list[list[str]]
    titles: list[str]
    has_names: bool


def _text(cell: Any) -> str:
    if isinstance(cell, dict | list | tuple):
        parts = cell.values() if isinstance(cell, dict) else cell
        return "; ".join(filter(None, map(_text, parts)))
    return "" if cell is None else str(cell)


def _count_titles(rows: list[list[str]], has_header: bool) -> int:
    """A title fills its first cell or a few, where the header below it fills most."""
    counts = [sum(map(bool, map(str.strip, row))) for row in rows[:MAX_TITLES]]
    for at, count in enumerate(counts[:-1]):
        is_short = 2 * count <= counts[at + 1] or count == 1 < max(counts)
        is_short |= not counts[at + 1] and count < max(counts)
        if count and not (has_header and is_short and all(rows[at][:count])):
            return at
    return max(len(counts) - 1, 0)


def _refuse_parted_names(by_line: dict[int, list[str]], n_titles: int, name: str) -> None:
    """One heading directly above "Lee, Ann" and the like may be a title, or a column's header."""
    lines, rows = [*by_line], [*by_line.values()]
    is_ragged = 10 * sum(len(row) == 1 for row in rows[n_titles:-3]) > len(rows)
    if not n_titles or len(rows[0]) > 1 or lines[n_titles] > lines[0] + n_titles:
        return
    if is_ragged or all(re.match(r"\s", cell) for row in rows[n_titles:] for cell in row[1:]):
        raise OptionError(
            f"{name} may be one column headed {rows[0][0]!r}, or several below a title. For one "
            "column give none, and otherwise the character between the cells, in",
            "delimiter",
        )


def _refuse_surplus_cells(by_line: dict[int, list[str]], has_header: bool, name: str) -> None:
    lengths = Counter(map(len, by_line.values()))
    usual = max(lengths, key=lengths.__getitem__, default=0)
    width = len(next(iter(by_line.values()), ())) if has_header else usual
    for line, row in by_line.items():
        # Where every row ends in a delimiter, a blank past the header is no cell.
        if len(row) > width and (usual <= width or any(row[width:])):
            raise OptionError(
                f"Line {line} of {name}, {row[:12]}, has more cells than the table's {width} "
                "columns. Put quotes around a cell that holds the delimiter, or name another in",
                "delimiter",
            )


def read_records(
    path: Path,
    encoding: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    has_header: bool = True,
    may_be_ragged: bool = False,
) -> RecordRows:
    found = parse(read_bytes(path), path.name, encoding, sheet)
    if isinstance(found, tuple):
        rows = [[*map(_text, row)] for row in ([found[0], *found[1]] if found[0] else found[1])]
        start = 0
    elif isinstance(found, str):
        by_line = record_rows(found, path.name, delimiter)
        start = _count_titles(rows := [*by_line.values()], has_header)
        if delimiter is None:
            _refuse_parted_names(by_line, start, path.name)
        if not may_be_ragged:
            _refuse_surplus_cells(dict([*by_line.items()][start:]), has_header, path.name)
    elif UNCOMPUTED in found.cells:
        raise ValueError(f"{path.name} has {UNCOMPUTED}. Save it from a spreadsheet program.")
    else:
        # An empty row keeps its number, as it would in the same sheet saved as CSV.
        filled = dict(zip(found.lines, found.block(found.filled_columns).tolist(), strict=True))
        lines = range(min(filled, default=1), max(filled, default=0) + 1)
        rows = [[*map(_text, filled.get(line, []))] for line in lines]
        start = _count_titles(rows, has_header)
    width = max(map(len, rows[start:]), default=0)
    return RecordRows(
        rows=[row + [""] * (width - len(row)) for row in rows[start:]],
        titles=[" ".join(row).strip() for row in rows[:start] if any(row)],
        has_names=isinstance(found, tuple) and bool(found[0]),
    )
