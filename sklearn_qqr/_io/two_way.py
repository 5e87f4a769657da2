"""A table whose rows are some objects and whose columns are others, as a list of pairs."""

import numpy as np

from .._labels.cells import blanks, is_number
from .._labels.levels import Scale
from .._labels.names import name_key
from .._tables.tables import LongTable, sampled
from .grid import Grid
from .square import MAX_TITLE_ROWS, without_notes


def find_two_way(grid: Grid, scale: Scale) -> LongTable:
    """The header is the first row that is about as full as any, and the first column names rows."""
    grid = without_notes(grid, scale)
    widths = grid.widths[:MAX_TITLE_ROWS]
    start = int(np.argmax(widths >= max(widths.max() - 1, 2)))
    grid = grid[start:]
    table = grid.block(grid.filled_columns)
    if len(table) < 2 or all(map(is_number, table[0])) or all(map(scale.is_value, table[0])):
        raise ValueError("A two-way table needs names above its columns and before its rows.")
    header, side, body = table[0], table[1:, 0], table[1:, 1:]
    # R writes no corner cell.
    header = header[:-1] if blanks(header[-1:])[0] and not blanks(header[:1])[0] else header[1:]
    rows, columns = np.nonzero(~blanks(body))
    cells = np.column_stack([side[rows], header[columns], body[rows, columns]])
    own = np.array([name_key(one) == name_key(other) for one, other, _ in cells], bool)
    cells = cells[~own]  # a name is one object, so these are left out as a square's diagonal is
    return LongTable(
        ["row", "column", "value"], cells[sampled(len(cells))], lambda at: cells[:, at]
    )
