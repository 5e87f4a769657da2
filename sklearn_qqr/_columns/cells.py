"""A column's cells as numbers, times or texts, whichever library holds the table."""

import datetime
import re
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._labels.cells import is_blank, is_missing, is_number, meaning, plain_text, read_each
from .._typing import Array

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?")
_EPOCH = datetime.datetime(1970, 1, 1)
_NO_CELL = list, tuple, set, dict, np.ndarray, bytes, complex


def _number(cell: Any) -> float | None:
    """Return NaN for a gap, and None for what is no number."""
    if is_blank(cell) or (isinstance(cell, str) and is_missing(cell)):
        return np.nan
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    # A leading zero marks a code, and a comma may or may not be a decimal mark.
    is_plain = isinstance(cell, str) and is_number(cell) and not re.search(r"^\s*0\d|,", cell)
    return float(str(meaning(cell))) if is_plain else None


def _days(cell: Any) -> float | None:
    """Return the days since 1970, on the cell's own clock."""
    if is_blank(cell) or (isinstance(cell, str) and is_missing(cell)):
        return np.nan
    if isinstance(cell, str) and _ISO_DATE.fullmatch(cell):
        try:
            cell = datetime.datetime.fromisoformat(cell[:19])
        except ValueError:
            return None
    if not isinstance(cell, datetime.date):
        return None
    return (datetime.datetime(*cell.timetuple()[:6]) - _EPOCH) / datetime.timedelta(1)


@dataclass(frozen=True)
class Column:
    name: Any
    cells: Array
    is_categorical: bool = False

    def _each(self, read: Any) -> Array | None:
        if self.cells.dtype.kind not in "OUT":
            return None
        cells = self.cells.astype(object)
        if any(read(cell) is None for cell in cells[:20]):
            return None
        values = read_each(cells, read, object)
        return None if any(value is None for value in values) else values.astype(float)

    def numbers(self) -> Array | None:
        """Return None unless every cell is a number or a gap."""
        if self.cells.dtype.kind == "m":
            return np.asarray(self.cells / np.timedelta64(1, "s"))
        found = self.cells.astype(float) if self.cells.dtype.kind in "biuf" else self._each(_number)
        if found is not None and np.isinf(found).any():
            raise ValueError(f"Column {self.name!r} contains infinity. Make those cells NaN.")
        return found

    def days(self) -> Array | None:
        if self.cells.dtype.kind == "M":
            return np.asarray((self.cells - np.datetime64(0, "D")) / np.timedelta64(1, "D"))
        is_empty = self.cells.dtype.kind == "f" and np.isnan(self.cells).all()
        return self.cells.astype(float) if is_empty else self._each(_days)

    def texts(self) -> Array:
        """Return the cells without case or spacing, and "" for a gap. 1 and 1.0 are one text."""

        def text(cell: Any) -> str:
            if isinstance(cell, _NO_CELL):
                raise ValueError(
                    f"Column {self.name!r} holds a {type(cell).__name__}, which is no number, "
                    "category, date or text. Drop it, or spread it over columns of those."
                )
            if is_blank(cell):
                return ""
            return (
                plain_text(cell).removesuffix(".0") if isinstance(cell, Real) else plain_text(cell)
            )

        return read_each(self.cells.astype(object), text, object)


def columns_of(X: Any) -> list[Column]:
    """X is an array, or a frame of pandas or polars."""
    if not hasattr(X, "columns"):
        return [Column(at, np.asarray(X[:, at])) for at in range(X.shape[1])]
    columns = []
    for at, name in enumerate(X.columns):
        series = X.iloc[:, at] if hasattr(X, "iloc") else X[:, at]
        kind = str(series.dtype).lower()
        if "time_zone='" in kind:  # polars would give UTC, and pandas gives the clock's own time
            series = series.dt.replace_time_zone(None)
        cells = series.to_numpy()
        if cells.ndim > 1:
            cells = np.fromiter(cells, object, len(cells))
        columns.append(Column(name, cells, kind.startswith(("categor", "enum"))))
    return columns
