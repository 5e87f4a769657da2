"""The filled cells of a file. Each different cell is held once."""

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
Chunk = tuple[list[Any], Array]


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
        for cells, lengths in chunks:
            codes = np.fromiter(map(numbering.__getitem__, cells), np.int32, len(cells))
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
