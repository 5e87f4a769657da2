"""What one cell of a table means: a blank, a number, a level or a name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from numbers import Real
from types import NoneType
from typing import Any

import numpy as np

from .._runtime.notices import CellError
from .._typing import Array

_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?")
MISSING_WORDS = frozenset({"na", "n/a", "#n/a", "<na>", "nan", "none", "null", "?", "unknown"})


def is_blank(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    if isinstance(cell, float | np.floating):
        return bool(np.isnan(cell))
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def blanks(cells: Array) -> Array:
    if cells.dtype.kind in "biuf":
        return np.isnan(cells)
    return np.frompyfunc(is_blank, 1, 1)(cells).astype(bool)


def plain_text(cell: Any) -> str:
    """Return the text without the differences that typing makes: case, spaces, dashes."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    return " ".join(text.casefold().split())


def meaning(cell: Any) -> float | str | None:
    """Return a number, a word in plain spelling, or None for a blank."""
    if is_blank(cell):
        return None
    if isinstance(cell, Real) and not isinstance(cell, bool):
        return float(cell)
    text = plain_text(cell)
    if _NUMBER.fullmatch(text):
        return float(text.replace(",", "."))
    return re.sub(r"(?<=[^\W\d])[-_ ]+(?=\w)", "", text)


def as_cells(values: Any) -> Array:
    """Return an array in which no value has changed its kind."""
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))
    if hasattr(values, "to_numpy"):
        return np.asarray(values.to_numpy())
    if hasattr(values, "__array__"):
        return np.asarray(values)
    # NumPy would turn the numbers of a mixed list into text, and its booleans into numbers.
    return np.array(values, dtype=object)


def distinct_cells(cells: Array) -> tuple[Array, Array]:
    """Return the different cells in order of appearance, and which of them each cell is."""
    flat = cells.ravel().tolist()
    kinds = set(map(type, flat))
    # True equals 1, and a list has no hash.
    plain = all(issubclass(kind, str | int | float | NoneType) for kind in kinds)
    keys = flat if plain and bool not in kinds else [(type(cell), str(cell)) for cell in flat]
    numbering: dict[Any, int] = defaultdict(count().__next__)
    which = np.fromiter(map(numbering.__getitem__, keys), np.intp, len(flat))
    distinct = numbering if keys is flat else dict(zip(keys, flat, strict=True)).values()
    return np.fromiter(distinct, object, len(numbering)), which.reshape(cells.shape)


def read_each(cells: Array, read: Callable[[Any], Any], dtype: Any) -> Array:
    """Apply `read` once for each distinct cell."""
    if cells.dtype == object:
        distinct, which = distinct_cells(cells)
    else:
        distinct, which = np.unique(cells, return_inverse=True)
        which = which.reshape(cells.shape)
    return np.fromiter(map(read, distinct.tolist()), dtype, len(distinct))[which]


def is_number(cell: Any) -> bool:
    return isinstance(meaning(cell), float)


def numbers_in(cells: Array) -> Array:
    """Return the cells' values, with NaN for all that is no number."""
    with suppress(TypeError, ValueError):
        # Python would read "1_2" as 12.
        if cells.dtype != object or "_" not in "".join(map(str, cells.ravel().tolist())):
            return cells.astype(float)
    return read_each(cells, lambda cell: meaning(cell) if is_number(cell) else np.nan, float)


def is_missing(cell: Any) -> bool:
    return is_blank(cell) or meaning(cell) in MISSING_WORDS


def read_scores(cells: Array, describe: Callable[[int], str]) -> Array:
    """Return a flat array of measured values, with NaN where one is missing."""
    scores = numbers_in(cells)
    absent = np.flatnonzero(np.isnan(scores))
    for position in absent[~read_each(cells[absent], is_missing, bool)]:
        raise CellError(
            f"{describe(position)} is {cells[position]!r}, which is not a number. "
            "Give a number, or leave it blank.",
            cells[position],
        )
    return scores
