"""Lists of pairs: their indices or names, and their labels."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from .._labels.cells import as_cells, blanks, distinct_cells, read_each, read_scores
from .._labels.levels import LOW, UNKNOWN, Scale
from .._labels.names import Names, check_names, describe_pair, find_names, name_key, tidy_name
from .._labels.store import LabelStore
from .._typing import Array
from .repeats import store_pairs, store_scores
from .scores import Cuts

IDS, TWO_TABLES = "ids", "two tables"
MIN_DOUBTED_OBJECTS = 10
# A leading zero marks an identifier, not a position.
_INDEX_TEXT = re.compile(r"[+-]?(0|[1-9]\d*)([.,]0*)?")


def pair_cells(pairs: Any, argument: str) -> Array:
    """Return an array with two columns, from any collection of pairs."""
    if pairs is None:
        pairs = []
    if not hasattr(pairs, "shape") and np.iterable(pairs):
        pairs = [tuple(pair) if isinstance(pair, set | frozenset) else pair for pair in pairs]
    cells = as_cells(pairs)
    if cells.size == 0:
        return np.empty((0, 2), int)
    if cells.ndim != 2 or cells.shape[1] != 2:
        raise ValueError(
            f"{argument} must hold pairs of two objects, as in [(0, 1), (2, 5)], with shape "
            f"(n_pairs, 2); got shape {cells.shape}."
        )
    return cells


def as_position(cell: Any) -> float:
    if type(cell) is str and cell.isdecimal() and "1" <= cell[0] <= "9":
        return float(cell)  # the usual case, several times faster than the pattern
    if isinstance(cell, str) and _INDEX_TEXT.fullmatch(cell.strip()):
        return float(cell.replace(",", "."))
    return float(cell) if isinstance(cell, Real) and not isinstance(cell, bool) else np.nan


def as_numbers(cells: Array) -> Array | None:
    """Return the cells as numbers, or None if they are names."""
    if cells.dtype.kind not in "iuf" and cells.size and np.isnan(as_position(cells.flat[0])):
        return None
    numbers = cells if cells.dtype.kind in "iuf" else read_each(cells, as_position, float)
    return None if np.isnan(numbers).any() else numbers


def _refuse_half_pairs(cells: Array) -> None:
    incomplete = blanks(cells).any(axis=1)
    if incomplete.any():
        raise ValueError(
            f"The pair {tuple(cells[incomplete][0].tolist())} lacks an object. Fill it in. If "
            "pandas lost an object called 'NA', read the table with keep_default_na=False."
        )


def index_pairs(cells: Array, n_objects: int | None, names: Names | None) -> Array:
    """Return checked indices. Numbers are positions, unless the names are numbers too."""
    _refuse_half_pairs(cells)
    numbers = as_numbers(cells)
    if numbers is None or _means_names(numbers, names):
        return _find_each(cells, names)
    return _checked_positions(numbers, n_objects)


def _means_names(numbers: Array | None, names: Names | None) -> bool:
    return numbers is None or bool(names and as_numbers(as_cells(names)) is not None)


def _find_each(cells: Array, names: Names | None) -> Array:
    distinct, which = distinct_cells(cells)
    return np.array(find_names(distinct, names), int)[which]


def _checked_positions(numbers: Array, n_objects: int | None) -> Array:
    fractional = (numbers != np.round(numbers)) | np.isinf(numbers)
    outside = (numbers < 0) | (numbers >= (n_objects if n_objects is not None else 2**31))
    for faulty, fault in (
        (
            fractional,
            "is not a whole number. Indices are row positions; for identifiers pass names='ids'",
        ),
        (outside, _out_of_range(n_objects)),
    ):
        if faulty.any():
            pair = tuple(map(tidy_name, numbers[faulty.any(axis=1)][0]))
            raise ValueError(f"In the pair {pair}, index {tidy_name(numbers[faulty][0])} {fault}.")
    return numbers.astype(np.int64)


def _out_of_range(n_objects: int | None) -> str:
    if n_objects is None:
        return (
            "is out of range. Indices are row positions, from 0; for identifiers pass names='ids'"
        )
    return (
        f"is out of range for {n_objects} objects. Use 0 to {n_objects - 1}. In cross-validation "
        "pass a PairLabels, which is renumbered for each split"
    )


def _in_order_of_appearance(cells: Array) -> Names:
    spellings: dict[str, Any] = {}
    for name in distinct_cells(cells)[0]:
        spellings.setdefault(name_key(name), tidy_name(name))
    return tuple(spellings.values())


def read_rest(rest: str | None) -> int:
    if rest is not None and not (isinstance(rest, str) and rest.lower() == "low"):
        raise ValueError(f"rest must be 'low', or None for unknown; got {rest!r}.")
    return UNKNOWN if rest is None else LOW


def _column(values: Any, n_rows: int, argument: str) -> Array:
    cells = as_cells(values)
    if cells.ndim == 0:
        return np.repeat(cells, n_rows)
    if cells.shape not in ((n_rows,), (n_rows, 1)):
        raise ValueError(
            f"Got {n_rows} pairs, but {argument} has shape {cells.shape}. Give one for each pair."
        )
    return cells.ravel()


def _refuse_doubtful_positions(indices: Array) -> None:
    """Refuse numbers that leave gaps that positions would not."""
    n = int(indices.max(initial=-1)) + 1
    if n < MIN_DOUBTED_OBJECTS:
        return
    used = np.flatnonzero(np.bincount(indices.ravel())) if n < indices.size else np.unique(indices)
    few = n > 5 * len(used) + 50
    late_start = (1 - used[0] / n) ** len(used) < 1e-3 or (used[0] == 1 and len(used) == n - 1)
    if few or late_start:
        raise ValueError(
            f"As positions from 0, the numbers from {used[0]:,} to {n - 1:,} would make "
            f"{n:,} objects, though only {len(used):,} are paired. If they are identifiers, pass "
            f"names='ids'. If they are positions, pass names=range({n}), or n_objects={n} to "
            "from_edges."
        )


def _objects_of(
    cells: Array, values: Array, n_objects: int | None, names: Sequence[Any] | None
) -> tuple[Array, Array, LabelStore]:
    """Return which rows are not blank, their indices, and a store of the objects with no labels."""
    # Each different cell is read once, which matters at a million rows.
    is_numeric = cells.dtype.kind in "iuf"
    distinct, which = (cells, np.empty(0, int)) if is_numeric else distinct_cells(cells)

    def in_rows(found: Array) -> Array:
        return found if is_numeric else found[which]

    is_blank = blanks(distinct)
    used: Any = ~in_rows(is_blank).any(axis=1)
    partial = ~(blanks(cells[~used]).all(axis=1) & blanks(values[~used]))
    _refuse_half_pairs(cells[~used][partial])
    objects = distinct[~is_blank]
    numbers = as_numbers(objects)
    incidental = names == IDS if isinstance(names, str) else names is None and numbers is None
    known_names = check_names(_in_order_of_appearance(objects) if incidental else names, n_objects)
    n_objects = n_objects if known_names is None else len(known_names)
    if numbers is None or _means_names(numbers, known_names):
        numbers = _find_each(objects, known_names)
    found = np.zeros(distinct.shape, numbers.dtype)
    found[~is_blank] = numbers
    indices = _checked_positions(in_rows(found)[used], n_objects)
    if n_objects is None:
        _refuse_doubtful_positions(indices)
        n_objects = int(indices.max(initial=-1)) + 1
    return used, indices, LabelStore(n_objects, names=known_names, order_is_incidental=incidental)


def read_edges(
    pairs: Any,
    labels: Any,
    *,
    reading: Scale | Cuts,
    names: Sequence[Any] | None,
    on_conflict: str,
    weights: Any = None,
    n_objects: int | None = None,
    rest: int = UNKNOWN,
) -> LabelStore:
    """`reading` turns the `labels`, which may be scores, into levels."""
    cells = pair_cells(pairs, "pairs")
    values = _column(labels, len(cells), "labels")
    used, indices, blank = _objects_of(cells, values, n_objects, names)

    def describe(row: int) -> str:
        return f"The pair {describe_pair(indices[row, 0], indices[row, 1], blank.names)}"

    if isinstance(reading, Cuts):
        scores = read_scores(values[used], describe)
        codes = np.where(np.isnan(scores), UNKNOWN, LOW)  # they are cut once repeats are settled
    else:
        codes = reading.read(values[used], describe)
    if weights is not None:
        weights = read_scores(_column(weights, len(used), "weights")[used], describe)
        faulty = ~(np.isfinite(weights) & (weights >= 0)) & (codes != UNKNOWN)
        if faulty.any():
            row = int(np.argmax(faulty))
            raise ValueError(f"{describe(row)} has weight {weights[row]}. Use 0 or more.")
        codes[weights == 0] = UNKNOWN
    if isinstance(reading, Cuts):
        blank = replace(blank, rest=rest, scale=reading.scale)
        return store_scores(blank, indices, scores, reading, weights, on_conflict)
    blank = replace(blank, rest=rest, scale=reading)
    answered = codes == UNKNOWN
    answered[answered] = ~blanks(values[used][answered])
    return store_pairs(blank, indices, codes, weights, on_conflict, answered=answered)
