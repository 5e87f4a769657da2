"""A table of records as rows of text, from any format that labels are read from."""

from itertools import takewhile
from pathlib import Path

from .files import ZIP_MARK, decode, read_bytes
from .formats import json_columns, parquet_columns
from .text import record_rows
from .workbooks import UNCOMPUTED, workbook_grid


def is_text_table(path: Path) -> bool:
    content = path.read_bytes()
    return content == read_bytes(path) and not content.startswith((ZIP_MARK, b"PAR1", b"[", b"{"))


def read_records(
    path: Path, encoding: str | None = None, sheet: str | None = None
) -> list[list[str]]:
    """Return the header and then the records, all as long. An empty line is no record."""
    content, name = read_bytes(path), path.name
    if content.startswith(ZIP_MARK):
        grid = workbook_grid(content, name, sheet)
        if UNCOMPUTED in grid.cells:
            raise ValueError(f"{name} has {UNCOMPUTED}. Save it from a spreadsheet program.")
        # An empty row keeps its number, as it would in the same sheet saved as CSV.
        filled = dict(zip(grid.lines, grid.block(grid.filled_columns).tolist(), strict=True))
        rows = [
            filled.get(line, [])
            for line in range(min(filled, default=1), max(filled, default=0) + 1)
        ]
    else:
        text = "" if content.startswith(b"PAR1") else decode(content, name, encoding)
        found = (
            parquet_columns(content, name)
            if content.startswith(b"PAR1")
            else json_columns(text, name)
        )
        rows = record_rows(text, name) if found is None else [found[0]] * bool(found[0]) + found[1]
    rows = [["" if cell is None else str(cell) for cell in row] for row in rows]
    counts = [sum(map(bool, map(str.strip, row))) for row in rows[:50]]
    # A title fills just its first cell, where the header below it fills several.
    is_title = (
        not n or (n == 1 < max(counts) and row[0]) for n, row in zip(counts, rows, strict=False)
    )
    rows = rows[len([*takewhile(bool, is_title)]) :]
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]
