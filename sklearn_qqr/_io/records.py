"""A table of records as rows of text, from any format that labels are read from."""

from pathlib import Path
from typing import Any

from .files import parse, read_bytes
from .text import record_rows
from .workbooks import UNCOMPUTED


def _text(cell: Any) -> str:
    if isinstance(cell, dict | list | tuple):
        parts = cell.values() if isinstance(cell, dict) else cell
        return "; ".join(filter(None, map(_text, parts)))
    return "" if cell is None else str(cell)


def read_records(
    path: Path,
    encoding: str | None = None,
    sheet: str | None = None,
    delimiter: str | None = None,
    has_header: bool = True,
) -> tuple[list[list[str]], list[str], bool]:
    """Return rows of one length, the titles above them, and whether the format names columns."""
    found = parse(read_bytes(path), path.name, encoding, sheet, as_shown=True)
    if isinstance(found, str):
        rows = record_rows(found, path.name, delimiter)
    elif isinstance(found, tuple):
        rows = [found[0], *found[1]] if found[0] else found[1]
    elif UNCOMPUTED in found.cells:
        raise ValueError(f"{path.name} has {UNCOMPUTED}. Save it from a spreadsheet program.")
    else:
        # An empty row keeps its number, as it would in the same sheet saved as CSV.
        filled = dict(zip(found.lines, found.block(found.filled_columns).tolist(), strict=True))
        lines = range(min(filled, default=1), max(filled, default=0) + 1)
        rows = [filled.get(line, []) for line in lines]
    rows, start = [[*map(_text, row)] for row in rows], 0
    counts = [sum(map(bool, map(str.strip, row))) for row in rows[:50]]
    # A title fills its first cell or a few, where the header below it fills most.
    while start < len(counts) - 1 and not isinstance(found, tuple):
        is_short = 2 * counts[start] <= counts[start + 1] or counts[start] == 1 < max(counts)
        is_short |= not counts[start + 1] and counts[start] < max(counts)
        is_title = has_header and is_short and all(rows[start][: counts[start]])
        if counts[start] and not is_title:
            break
        start += 1
    titles = [" ".join(row).strip() for row in rows[:start] if any(row)]
    width, has_names = max(map(len, rows[start:]), default=0), type(found) is tuple and found[0]
    return [row + [""] * (width - len(row)) for row in rows[start:]], titles, bool(has_names)
