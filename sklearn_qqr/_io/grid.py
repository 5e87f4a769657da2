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
Chunk = tuple[list[Any], Array]
# A cell takes more memory while its chunk is split, and much more if it is a new name.
BYTES_PER_CELL, BYTES_IN_CHUNK, BYTES_PER_NAME, CHUNK_CELLS = 110.0, 200.0, 300.0, 2**18
MAX_SLOTS = 2**20


def require_room(n_cells: int, n_distinct: int = 0) -> None:
    n_bytes = BYTES_PER_CELL * n_cells + BYTES_IN_CHUNK * min(n_cells, CHUNK_CELLS)
    task = f"Reading a table of {n_cells:,} cells or more"
    require_memory(n_bytes + BYTES_PER_NAME * n_distinct, task, "Keep fewer rows or columns.")


class _Numbering:
    """Numbers cells as they come, with 0 for a blank.

    A large dict misses the processor's cache at every cell. So text is first looked up by its hash,
    of 64 bits, in an array of `n_slots`.
    """

    def __init__(self, n_slots: int) -> None:
        self.known: dict[Any, int] = defaultdict(count(1).__next__, {None: 0, "": 0})
        self._slots = np.zeros((n_slots, 2), np.int64)

    def __call__(self, cells: list[Any]) -> Array:
        if not len(self._slots):
            return np.fromiter(map(self.known.__getitem__, cells), np.int32, len(cells))
        hashes = np.fromiter(map(hash, cells), np.int64, len(cells))
        places = hashes % len(self._slots)
        found = self._slots.take(places, axis=0)
        missed = np.flatnonzero(found[:, 0] != hashes)
        found[missed, 0], found[missed, 1] = (
            hashes[missed],
            [self.known[cells[at]] for at in missed.tolist()],
        )
        self._slots[places[missed]] = found[missed]
        return found[:, 1].astype(np.int32)


@dataclass(frozen=True)
class Grid:
    """`codes` index `cells`, whose first is the blank. `lines` number the rows as the file does."""

    codes: sparse.csr_array
    cells: Array
    lines: Array
    lengths: Array  # of the rows, with their blank cells

    @classmethod
    def of(cls, chunks: Iterable[Chunk], n_characters: int = 0) -> "Grid":
        """`n_characters` is the length of the text, if all the cells are parts of one."""
        numbering = _Numbering(min(n_characters // 16, MAX_SLOTS))
        parts, n_cells = [(np.empty(0, np.int32), np.empty(0, np.int32))], 0
        for cells, lengths in chunks:
            parts.append((numbering(cells), lengths))
            require_room(n_cells := n_cells + len(cells) + len(lengths) // 4, len(numbering.known))
        codes, lengths = (np.concatenate(own, dtype=np.int32) for own in zip(*parts, strict=True))
        distinct = list(numbering.known)[1:]
        spaces = np.array([type(cell) is str and cell.isspace() for cell in distinct])
        codes[spaces[codes]] = 0
        starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
        columns = np.arange(len(codes), dtype=np.int32) - np.repeat(starts[:-1], lengths)
        table = sparse.csr_array((codes, columns, starts), (len(lengths), lengths.max(initial=1)))
        table.eliminate_zeros()
        grid = cls(
            table, np.fromiter([None, *distinct[1:]], object), np.arange(len(lengths)) + 1, lengths
        )
        return grid if grid.widths.all() else grid[grid.widths > 0]

    @classmethod
    def of_rows(cls, rows: list[list[Any]]) -> "Grid":
        return cls.of([([cell for row in rows for cell in row], np.array([*map(len, rows)], int))])

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: Any) -> "Grid":
        return replace(
            self, codes=self.codes[rows], lines=self.lines[rows], lengths=self.lengths[rows]
        )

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
