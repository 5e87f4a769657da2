"""Square matrices of labels or scores."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._labels.cells import (
    as_cells,
    blanks,
    is_missing,
    is_number,
    meaning,
    numbers_in,
    read_each,
    read_scores,
)
from .._labels.groups import Groups
from .._labels.levels import UNKNOWN, Scale
from .._labels.names import Names, check_names, describe_pair, find_names, name_key
from .._labels.sampling import Pairs
from .._labels.store import LabelStore, pair_keys
from .._runtime.memory import require_memory
from .._runtime.notices import CellError
from .._typing import Array
from .edges import IDS
from .frames import frame_parts, is_frame, square_body
from .repeats import store_pairs, store_scores
from .scores import Cuts

BYTES_PER_ENTRY = 90
N_COUNTED_ROWS = 100
# Zeros may mean unknown if they fill this share of a matrix, or half of one that a clustering fits.
MOSTLY_ZEROS, LEAST_CONSTRAINED_OBJECTS = 0.9, 15
DISTANCES = "The diagonal is zero, so these may be distances, which need lower_is_alike=True."


@dataclass(frozen=True)
class Entries:
    """The filled cells of a matrix."""

    rows: Array
    columns: Array
    cells: Array
    shape: tuple[int, ...]
    names: Names | None = None
    has_zero_diagonal: bool = False
    has_blank_diagonal: bool = False

    @classmethod
    def of(cls, matrix: Any) -> "Entries":
        if sparse.issparse(matrix):
            # Some conversions add up repeated entries, and 1 + -1 would read as moderate.
            stored = matrix.tocoo()
            return cls(stored.row, stored.col, stored.data, stored.shape)
        cells = as_cells(matrix)
        if cells.ndim != 2:
            raise ValueError(
                f"A label matrix must be a square table with two dimensions; got shape "
                f"{cells.shape}. For classes use PairLabels.from_classes, for a file read_labels."
            )
        filled = ~blanks(cells)
        require_memory(
            BYTES_PER_ENTRY * float(filled.sum()),
            f"Reading a {cells.shape[0]:,} x {cells.shape[1]:,} matrix",
            "List the similar pairs in PairLabels.from_pairs, with rest='low'.",
        )
        rows, columns = np.nonzero(filled)
        return cls(rows, columns, cells[filled], cells.shape)

    def describe(self, position: int) -> str:
        return f"The pair {describe_pair(self.rows[position], self.columns[position], self.names)}"


def least_pairs_in(matrix: Any) -> int:
    """Return about half the number of labels in a large square matrix, from some of its rows."""
    if sparse.issparse(matrix):
        return int(matrix.nnz // 2)
    step = len(matrix) // N_COUNTED_ROWS + 1
    rows = frame_parts(matrix[::step])[0] if is_frame(matrix) else as_cells(matrix[::step])
    is_filled = ~read_each(rows, is_missing, bool)
    return int(is_filled.mean() * len(matrix) ** 2 / 2)


def _refuse_totals(cells: Array, names: Names | None) -> None:
    if names and re.fullmatch(r"(grand ?)?(totals?|sums?)|all", name_key(names[-1])):
        values = numbers_in(cells)
        if np.allclose(np.nansum(values[:-1, :-1], axis=1), values[:-1, -1], rtol=0.02):
            raise ValueError(f"{names[-1]!r} holds the others' sums. Delete its row and column.")


def square_entries(matrix: Any, names: Sequence[Any] | None) -> Entries:
    """Return the entries off the diagonal. `names` reorders a table that has its own."""
    own_names = None
    if is_frame(matrix):
        matrix, own_names = square_body(*frame_parts(matrix))
        _refuse_totals(matrix, own_names)
    entries = Entries.of(matrix)
    n_rows, n_columns = entries.shape
    if n_rows != n_columns:
        raise ValueError(
            f"A label matrix must be square; got {n_rows} rows and {n_columns} columns. For a "
            "table with one pair in each row use PairLabels.from_edges. A two-way table needs "
            "names for its rows and columns, and form='two-way' in read_labels."
        )
    off_diagonal = entries.rows != entries.columns
    rows, columns = entries.rows[off_diagonal], entries.columns[off_diagonal]
    given_names = check_names(None if isinstance(names, str) and names == IDS else names, n_rows)
    if given_names and own_names:
        new_index = np.array(find_names(own_names, given_names))
        rows, columns = new_index[rows], new_index[columns]
    cells = entries.cells[off_diagonal]
    own = numbers_in(entries.cells[~off_diagonal])
    is_zero = len(own) == n_rows and not own.any()
    is_blank = bool(off_diagonal.all())
    return Entries(rows, columns, cells, entries.shape, given_names or own_names, is_zero, is_blank)


def read_matrix(
    matrix: Any, names: Sequence[Any] | None, reading: Scale | Cuts, on_conflict: str = "error"
) -> LabelStore:
    entries = square_entries(matrix, names)
    indices = np.column_stack([entries.rows, entries.columns])
    if isinstance(reading, Cuts):
        scores, scale = read_scores(entries.cells, entries.describe), reading.scale
        _refuse_triangle_over_zeros(entries, "0 is a score too")
        if entries.has_zero_diagonal and reading.lower_is_alike is None and not (scores < 0).any():
            raise ValueError(f"{DISTANCES} If a larger score means more alike, pass False.")
        if on_conflict != "error":
            blank = LabelStore(entries.shape[0], scale=scale, names=entries.names)
            return store_scores(blank, indices, scores, reading, None, on_conflict)
        codes, advice = reading.placed(scores).codes(scores), "pass on_conflict='mean'"
    else:
        _refuse_triangle_over_zeros(entries, "0 is a label too (moderate, by default)")
        try:
            codes, scale = reading.read(entries.cells, entries.describe), reading
        except CellError as error:
            if not (entries.has_zero_diagonal and is_number(error.cell)):
                raise
            raise ValueError(f"{error} {DISTANCES}") from None
        if scale == Scale():
            _refuse_zeros_for_unknown(entries, codes)
        advice = "pass on_conflict='drop' to read_labels"
    blank = LabelStore(entries.shape[0], scale=scale, names=entries.names)
    if on_conflict == "error":
        once = _each_pair_once(entries, codes, scale, advice)
        return store_pairs(blank, indices[once], codes[once])
    return store_pairs(blank, indices, codes, None, on_conflict)


def _refuse_zeros_for_unknown(entries: Entries, codes: Array) -> None:
    """Published constraint sets write 0 for a pair with no link."""
    n, is_link = entries.shape[0], codes != 1
    is_full = np.count_nonzero(codes != UNKNOWN) in (n * (n - 1), n * (n - 1) // 2)
    if n < LEAST_CONSTRAINED_OBJECTS or not is_full or is_link.mean() in (0, 1):
        return
    if entries.has_blank_diagonal and entries.cells.dtype.kind == "f":
        return  # as `to_matrix` writes it, with NaN for unknown
    if is_link.mean() > 0.5 or meaning(entries.cells[np.argmin(is_link)]) != 0:
        return
    links = Pairs(entries.rows, entries.columns, codes, codes)[is_link]
    fits_clusters = np.diff(Groups.among(links, n, high=2).unlike).all()
    if fits_clusters or is_link.mean() <= 1 - MOSTLY_ZEROS:
        raise ValueError(
            f"{1 - is_link.mean():.0%} of this matrix is 0, which may mean moderate or, as in a "
            "set of constraints, unknown. Say which, in read_labels or PairLabels.from_matrix: "
            "levels=(-1, 0, 1) for moderate, or levels=(-1, 1) for unknown."
        )


def _refuse_triangle_over_zeros(entries: Entries, reason: str) -> None:
    def is_zero(cell: Any) -> bool:
        return meaning(cell) == 0

    numeric = entries.cells.dtype.kind in "iuf"
    zero = entries.cells == 0 if numeric else read_each(entries.cells, is_zero, bool)
    upper = entries.rows < entries.columns
    n_pairs = entries.shape[0] * (entries.shape[0] - 1) // 2
    for side, triangle in (("upper", upper), ("lower", ~upper)):
        if zero[triangle].sum() == n_pairs and not zero.all():
            others = entries.cells[~triangle & ~zero]
            if read_each(others, lambda cell: isinstance(meaning(cell), float), bool).any():
                raise ValueError(
                    f"The {side} triangle is all zeros and the other is not, so the matrix "
                    f"contradicts its transpose. That is ambiguous, since {reason}. If the zeros "
                    "are padding, leave them blank (NaN) or pass M + M.T."
                )


def _each_pair_once(entries: Entries, codes: Array, scale: Scale, advice: str) -> Array:
    n_objects = entries.shape[0]
    known = np.flatnonzero(codes != UNKNOWN)
    keys = pair_keys(entries.rows[known], entries.columns[known], n_objects)
    order = np.argsort(keys, kind="stable")
    known, keys = known[order], keys[order]
    clash = (keys[1:] == keys[:-1]) & (codes[known[1:]] != codes[known[:-1]])
    if clash.any():
        one, other = known[np.argmax(clash) :][:2]
        raise ValueError(
            f"The matrix contradicts its transpose. {entries.describe(one)} has two labels, "
            f"{scale.names[codes[one]]!r} and {scale.names[codes[other]]!r}. Make the matrix "
            f"symmetric, leave one triangle blank (NaN), or {advice}."
        )
    return known[np.diff(keys, prepend=-1) > 0]
