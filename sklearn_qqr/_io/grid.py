"""The filled cells of a file. Each different cell is held once."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.memory import require_memory
from .._typing import Array

# Some rows of a file: their cells end to end, and each row's length.
# An array of cells stands for the text of integers smaller than SMALL_INTEGER.
Chunk = tuple[list[Any] | Array, Array]
SMALL_INTEGER = 10**7
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")


class _IntegerCodes:
    """Codes by indexing, which is several times faster than hashing."""

    def __init__(self, numbering: dict[Any, int]) -> None:
        self.numbering, self.codes = numbering, np.zeros(0, np.int32)

    def __call__(self, integers: Array) -> Array:
        largest = int(np.abs(integers).max())
        if len(self.codes) <= 2 * largest:
            self.codes = np.zeros(4 * largest + 1, np.int32)  # negatives index from the end
        new = np.unique(integers[self.codes[integers] == 0])
        self.codes[new] = [self.numbering[str(integer)] for integer in new.tolist()]
        return self.codes[integers]


@dataclass(frozen=True)
class Grid:
    """`codes` index `cells`, whose first is the blank. `lines` number the rows as the file does."""

    codes: sparse.csr_array
    cells: Array
    lines: Array

    @classmethod
    def of(cls, chunks: Iterable[Chunk]) -> "Grid":
        numbering: dict[Any, int] = defaultdict(count(1).__next__, {None: 0, "": 0})
        parts = [sparse.csr_array((0, 1), dtype=np.int32)]
        of_integer = _IntegerCodes(numbering)
        for cells, lengths in chunks:
            if isinstance(cells, list):
                codes = np.fromiter(map(numbering.__getitem__, cells), np.int32, len(cells))
            else:
                codes = of_integer(cells)
            starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
            columns = np.arange(len(codes), dtype=np.int32) - np.repeat(starts[:-1], lengths)
            shape = len(lengths), lengths.max(initial=1)
            parts.append(sparse.csr_array((codes, columns, starts), shape))
            parts[-1].eliminate_zeros()
        width = max(part.shape[1] for part in parts)
        for part in parts:
            part.resize(part.shape[0], width)
        table, distinct = sparse.vstack(parts, "csr"), list(numbering)[1:]
        spaces = np.array([type(cell) is str and cell.isspace() for cell in distinct])
        table.data[spaces[table.data]] = 0
        table.eliminate_zeros()
        grid = cls(table, np.fromiter([None, *distinct[1:]], object), np.arange(table.shape[0]) + 1)
        return grid[grid.widths > 0]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Any) -> "Grid":
        return replace(self, codes=self.codes[rows], lines=self.lines[rows])

    @cached_property
    def widths(self) -> Array:
        """The number of filled cells in each row."""
        return np.diff(self.codes.indptr)

    @property
    def filled_columns(self) -> Array:
        return np.flatnonzero(np.bincount(self.codes.indices))

    def row(self, at: int) -> dict[int, Any]:
        """Return the filled cells by column."""
        part = slice(*self.codes.indptr[at : at + 2])
        cells = self.cells[self.codes.data[part]]
        return dict(zip(self.codes.indices[part].tolist(), cells, strict=True))

    def block(self, columns: Any) -> Array:
        n_cells = float(len(self)) * len(columns)
        task = f"A table of {len(self):,} rows and {len(columns):,} columns"
        require_memory(30 * n_cells, task, "Save it with a row for each labelled pair.")
        return self.cells[self.codes[:, columns].toarray()]

    @cached_property
    def _integers(self) -> Array:
        """Each cell's value if it is the plain text of an integer, and else NaN."""
        return np.array(
            [int(c) if type(c) is str and _INTEGER.fullmatch(c) else np.nan for c in self.cells]
        )

    def integers(self, column: int) -> Array | None:
        """Return a column as integers, or None if any cell is something else."""
        if not _INTEGER.fullmatch(str(self.row(0).get(column))):
            return None
        numbers = self._integers[self.codes[:, [column]].toarray()[:, 0]]
        return None if np.isnan(numbers).any() else numbers.astype(np.int64)
