"""The cells of one sheet of an xlsx workbook."""

import io
from collections.abc import Iterator
from datetime import datetime, time
from typing import Any

import numpy as np

from .._runtime.memory import MemoryLimitError
from .._runtime.notices import OptionError
from .._runtime.optional import import_extra
from .grid import Chunk, Grid

# Stands in a cell whose formula was never computed, so that no error or name can hide it.
UNCOMPUTED = "a formula with no stored value"


def _value(computed: Any, written: Any) -> Any:
    """Return the stored value. Its number format is not applied."""
    value = computed.value
    if value is None and written.data_type == "f" and computed.data_type == "n":
        return UNCOMPUTED
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if isinstance(value, float):
        return float(f"{value:.15g}")  # a spreadsheet keeps no more digits than these
    if isinstance(value, str) and "_x" in value:
        return import_extra("openpyxl.utils.escape").unescape(value)
    # True would pass for 1 among the distinct cells.
    return str(value) if isinstance(value, bool) else value


def _chunks(computed: Any, written: Any) -> Iterator[Chunk]:
    for page in (computed, written):
        page.reset_dimensions()  # or every row would be padded to the widest
    cells: list[Any] = []
    lengths = []
    for rows in zip(computed.rows, written.rows, strict=True):
        cells += map(_value, rows[0], rows[1])
        lengths.append(len(rows[0]))
        if len(cells) > 100_000:
            yield cells, np.array(lengths)
            cells, lengths = [], []
    yield cells, np.array(lengths, int)


def workbook_grid(content: bytes, name: str, sheet: str | int | None) -> Grid:
    load = import_extra("openpyxl").load_workbook
    try:
        books = [load(io.BytesIO(content), read_only=True, data_only=x) for x in (True, False)]
        pages = zip(*(book.worksheets for book in books), strict=True)
        grids = {page.title: Grid.of(_chunks(page, twin)) for page, twin in pages}
    except MemoryLimitError:
        raise
    except Exception as error:
        raise ValueError(f"{name} is not a readable xlsx file. Save it as xlsx or CSV.") from error
    if isinstance(sheet, int) and 0 <= sheet < len(grids):
        sheet = list(grids)[sheet]
    filled = [title for title, grid in grids.items() if len(grid)]
    if sheet is None and len(filled) <= 1:
        return grids[filled[0]] if filled else Grid.of([])
    if sheet not in grids:
        raise OptionError(f"{name} has the sheets {list(grids)}. Pick one with", "sheet")
    return grids[sheet]
