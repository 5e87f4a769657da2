"""Lists of pairs: their indices or names, and their repeats."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from .._checks import check_choice
from .._typing import Array
from .cells import LOW, UNKNOWN, Scale, as_cells, blanks, read_each, read_scores
from .names import Names, check_names, describe_pair, find_names, name_key, tidy_name
from .store import LabelStore, pair_keys

CONFLICT_RULES = ("error", "majority", "drop", "first", "last")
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


def _as_number(cell: Any) -> float:
    if isinstance(cell, str) and _INDEX_TEXT.fullmatch(cell.strip()):
        return float(cell.replace(",", "."))
    return float(cell) if isinstance(cell, Real) and not isinstance(cell, bool) else np.nan


def as_numbers(cells: Array) -> Array | None:
    """Return the cells as numbers, or None if they are names."""
    numbers = cells if cells.dtype.kind in "iuf" else read_each(cells, _as_number, float)
    return None if np.isnan(numbers).any() else numbers


def _refuse_half_pairs(cells: Array) -> None:
    incomplete = blanks(cells).any(axis=1)
    if incomplete.any():
        raise ValueError(
            f"The pair {tuple(cells[incomplete][0].tolist())} lacks an object. Fill it in. If the "
            "object is called 'NA', read the table with read_labels or keep_default_na=False."
        )


def index_pairs(cells: Array, n_objects: int | None, names: Names | None) -> Array:
    """Return checked indices. Numbers are positions, unless the names are numbers too."""
    _refuse_half_pairs(cells)
    numbers = as_numbers(cells)
    if numbers is None or (names and as_numbers(as_cells(names)) is not None):
        return np.array(find_names(cells.ravel(), names), int).reshape(-1, 2)
    fractional = (numbers != np.round(numbers)) | np.isinf(numbers)
    outside = (numbers < 0) | (numbers >= (n_objects if n_objects is not None else 2**31))
    for faulty, fault in (
        (fractional, "is not a whole number. Indices are row positions"),
        (outside, _out_of_range(n_objects)),
    ):
        if faulty.any():
            pair = tuple(map(tidy_name, numbers[faulty.any(axis=1)][0]))
            raise ValueError(f"In the pair {pair}, index {tidy_name(numbers[faulty][0])} {fault}.")
    return numbers.astype(np.int64)


def _out_of_range(n_objects: int | None) -> str:
    if n_objects is None:
        return "is out of range. Indices are row positions, from 0; list identifiers in names="
    return (
        f"is out of range for {n_objects} objects. Use 0 to {n_objects - 1}. In cross-validation "
        "pass a PairLabels, which is renumbered for each split"
    )


def _names_in_order_of_appearance(cells: Array) -> Names:
    spellings: dict[str, Any] = {}
    for name in dict.fromkeys(cells.ravel().tolist()):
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


def read_edges(
    pairs: Any,
    labels: Any,
    *,
    n_objects: int | None,
    names: Sequence[Any] | None,
    scale: Scale,
    weights: Any,
    rest: int,
    on_conflict: str,
) -> LabelStore:
    cells = pair_cells(pairs, "pairs")
    label_cells = _column(labels, len(cells), "labels")
    used = ~(blanks(cells).all(axis=1) & blanks(label_cells))
    cells = cells[used]
    _refuse_half_pairs(cells)
    incidental = names is None and as_numbers(cells) is None
    if incidental:
        names = _names_in_order_of_appearance(cells)
    known_names = check_names(names, n_objects)
    if known_names is not None:
        n_objects = len(known_names)
    indices = index_pairs(cells, n_objects, known_names)

    def describe(row: int) -> str:
        return f"The pair {describe_pair(indices[row, 0], indices[row, 1], known_names)}"

    codes = scale.read(label_cells[used], describe)
    if weights is not None:
        weights = read_scores(_column(weights, len(used), "weights")[used], describe)
        faulty = ~(np.isfinite(weights) & (weights >= 0)) & (codes != UNKNOWN)
        if faulty.any():
            row = int(np.argmax(faulty))
            raise ValueError(f"{describe(row)} has weight {weights[row]}. Use 0 or more.")
        codes[weights == 0] = UNKNOWN
    n_objects = int(indices.max(initial=-1)) + 1 if n_objects is None else n_objects
    blank = LabelStore(
        n_objects, rest=rest, scale=scale, names=known_names, order_is_incidental=incidental
    )
    return store_pairs(blank, indices, codes, weights, on_conflict)


def store_pairs(
    blank: LabelStore,
    indices: Array,
    codes: Array,
    weights: Array | None = None,
    on_conflict: str = "error",
) -> LabelStore:
    """Return `blank` with the pairs listed in it, each once."""
    check_choice("on_conflict", on_conflict, CONFLICT_RULES)
    known, with_itself = codes != UNKNOWN, indices[:, 0] == indices[:, 1]
    if (known & with_itself).any():
        index = indices[known & with_itself][0, 0]
        raise ValueError(
            f"The pair {describe_pair(index, index, blank.names)} joins an object with itself. "
            "Remove it: an object's similarity to itself is always R."
        )
    used = ~with_itself & (known | (blank.rest != UNKNOWN))
    keys, group = np.unique(
        pair_keys(indices[used, 0], indices[used, 1], blank.n_objects), return_inverse=True
    )
    group, codes = group[known[used]], codes[used & known]
    votes = np.ones(len(codes)) if weights is None else weights[used & known]
    settled = _settle(blank, keys, group, codes, votes, on_conflict)
    if weights is not None:
        agree = codes == settled[group]
        repeats = np.bincount(group[agree], minlength=len(keys))
        weights = np.bincount(group[agree], votes[agree], len(keys)) / np.maximum(repeats, 1)
    return replace(blank, keys=keys, codes=settled, weights=weights)


def _settle(
    blank: LabelStore, keys: Array, group: Array, codes: Array, votes: Array, rule: str
) -> Array:
    """Return one code for each key. `group` gives the key of each vote."""
    settled = np.full(len(keys), UNKNOWN, np.int8)
    order = slice(None, None, -1 if rule == "last" else 1)
    voted, earliest = np.unique(group[order], return_index=True)
    settled[voted] = codes[order][earliest]
    dissent = codes != settled[group]
    if rule == "error" and dissent.any():
        at = np.argmax(dissent)
        first, second = divmod(keys[group[at]], blank.n_objects)
        pair = describe_pair(first, second, blank.names)
        raise ValueError(
            f"The pair {pair} has two labels, {blank.scale.names[settled[group[at]]]!r} and "
            f"{blank.scale.names[codes[at]]!r}. Remove one, or pick a rule for a long table, "
            "such as on_conflict='majority' in from_edges or read_labels."
        )
    if rule == "drop":
        settled[group[dissent]] = UNKNOWN
    if rule == "majority":
        tally = np.zeros((len(keys), blank.scale.size))
        np.add.at(tally, (group, codes), votes)
        tied = np.isclose(tally, tally.max(axis=1, keepdims=True), atol=0).sum(axis=1) > 1
        settled[:] = np.where(tied, UNKNOWN, tally.argmax(axis=1))
    return settled
