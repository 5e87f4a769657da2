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
from .._tables.edges import as_position
from .._typing import Array

# Some rows of a file: their cells end to end, and each row's length.
# An array of cells stands for the text of integers smaller than SMALL_INTEGER.
Chunk = tuple[list[Any] | Array, Array]
SMALL_INTEGER = 10**7
# A cell takes more memory while its chunk is split, and much more if it is a new name.
BYTES_PER_CELL, BYTES_IN_CHUNK, BYTES_PER_NAME, CHUNK_CELLS = 110.0, 200.0, 300.0, 2**18


def require_room(n_cells: int, n_distinct: int = 0) -> None:
    n_bytes = BYTES_PER_CELL * n_cells + BYTES_IN_CHUNK * min(n_cells, CHUNK_CELLS)
    task = f"Reading a table of {n_cells:,} cells or more"
    require_memory(n_bytes + BYTES_PER_NAME * n_distinct, task, "Keep fewer rows or columns.")


class _IntegerCodes:
    """Codes by indexing, which is several times faster than hashing."""

    def __init__(self, numbering: dict[Any, int]) -> None:
        self.numbering, self.codes = numbering, np.zeros(0, np.int32)

    def __call__(self, integers: Array) -> Array:
        largest = int(np.abs(integers).max())
        if len(self.codes) <= 2 * largest:
            self.codes = np.zeros(4 * largest + 1, np.int32)  # negatives index from the end
        unseen = integers[self.codes[integers] == 0]
        self.codes[unseen] = places = np.arange(len(unseen))
        new = unseen[self.codes[unseen] == places]  # one of each, without sorting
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
        of_integer, n_cells = _IntegerCodes(numbering), 0
        for cells, lengths in chunks:
            if isinstance(cells, list):
                codes = np.fromiter(map(numbering.__getitem__, cells), np.int32, len(cells))
            else:
                codes = of_integer(cells)
            require_room(n_cells := n_cells + len(codes), len(numbering))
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
        return grid if grid.widths.all() else grid[grid.widths > 0]

    @classmethod
    def of_rows(cls, rows: list[list[Any]]) -> "Grid":
        return cls.of([([cell for row in rows for cell in row], np.array([*map(len, rows)], int))])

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
    def _positions(self) -> Array:
        return np.fromiter(map(as_position, self.cells), float, len(self.cells))

    def column(self, at: int, as_typed: bool = True) -> Array:
        """Unless `as_typed`, a column of whole numbers comes as integers, which is much faster."""
        codes = self.codes[:, [at]].toarray()[:, 0]
        if not as_typed and not np.isnan(as_position(self.cells[codes[0]])):
            numbers = self._positions[codes]
            if (np.abs(numbers) < 1e15).all() and (numbers == np.round(numbers)).all():
                return numbers.astype(np.int64)
        return self.cells[codes]
