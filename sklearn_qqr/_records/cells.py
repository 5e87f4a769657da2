"""Tidying cells, so that two spellings of one value become one text."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, cast

import numpy as np

from .._typing import Array

# Case counts, since Nan, Nat and Null are names.
_BLANKS = {*"nan NaN NaT <NA> NA N/A n/a #N/A null NULL None none unknown Unknown \\N".split()}
# Accents of Latin, Greek and Cyrillic letters. In other scripts a mark changes the word.
_FOLDED = dict.fromkeys(range(0x300, 0x370)) | str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "ı": "i", "æ": "ae", "œ": "oe", "'": "", "’": ""}
)
_UNSPACED = "\u3040-\u30ff\u3400-\u9fff"  # Chinese and Japanese, where a character is a word
_WORD = re.compile(
    rf"(?<![\d.])\d+\.\d+(?![\d.])|\d+|[{_UNSPACED}]|(?:[^\W\d_{_UNSPACED}]|[\u0900-\u0eff])+"
)
_NUMBER = re.compile(r"[$€£¥]?\s*([-+]?(?:\d[\d,.]*|\.\d+))\s*[$€£¥]?")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )??(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. 年]+(\d{1,2}|[a-z]{3,9})"
    r"(?:st|nd|rd|th)?[-/., 月]+(\d{1,4})日?(?:[t ]+\d{1,2}:\d\d.*)?"
)
_COMPACT_DATE = re.compile(r"(1[89]\d\d|20\d\d)(\d\d)(\d\d)")
# A year of two digits is put in the century that brings it nearest to this.
USUAL_YEAR = 1990


def cell_text(value: Any) -> str:
    """Return any cell as text without case or spare spaces. A blank is empty."""
    if value is None or (type(value) is float and value != value):
        return ""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    elif isinstance(value, list | tuple | np.ndarray):
        value = " ".join(map(cell_text, value))
    elif isinstance(value, Real) and not isinstance(value, Integral):
        value = np.format_float_positional(cast(float, value), trim="-")
    text = " ".join(str(value).split())
    return "" if text in _BLANKS else text.casefold()


def words(text: str) -> str:
    """Return the words and numbers, without accents or punctuation. "20mg" is two of them."""
    if not text.isascii() or "'" in text:
        bare = unicodedata.normalize("NFKD", text).casefold().translate(_FOLDED)
        text = unicodedata.normalize("NFC", bare)
    return " ".join(_WORD.findall(text))


def _date_parts(text: str) -> Sequence[str]:
    found = _COMPACT_DATE.fullmatch(text) or _DATE.fullmatch(text)
    return found.groups() if found else ()


def _date(text: str, day_first: bool) -> datetime.date | None:
    if not (parts := _date_parts(text)):
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    else:
        day, month, year = parts
        if not day.isdigit() or (month.isdigit() and not day_first):
            day, month = month, day
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        century = 100 * round((USUAL_YEAR - int(year)) / 100) if len(year) == 2 else 0
        return datetime.date(century + int(year), number, int(day)) if len(year) % 2 == 0 else None
    except ValueError:
        return None


def _number(text: str, decimal_comma: bool) -> float | None:
    found = _NUMBER.fullmatch(text)
    point, thousands = ",." if decimal_comma else ".,"
    if found is None or re.search(rf"[{thousands}](?!\d{{3}}(?!\d))", found[1]):
        return None
    try:
        return float(found[1].replace(thousands, "").replace(point, "."))
    except ValueError:
        return None


@dataclass(frozen=True)
class Spelling:
    """How one table writes a column. Its `kind` is "text", "number" or "date"."""

    kind: str = "text"
    day_first: bool = False
    decimal_comma: bool = False

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Spelling":
        """Return the spelling that reads the most cells, if it reads most of them."""
        some = sorted({*cells} - {""})
        some = some[:: len(some) // 1000 + 1]
        dates = [sum(_date(cell, order) is not None for cell in some) for order in (False, True)]
        if 2 * max(dates) > len(some):
            return cls("date", day_first=dates[1] > dates[0])
        numbers = [sum(_number(cell, mark) is not None for cell in some) for mark in (False, True)]
        if 2 * max(numbers) > len(some):
            return cls("number", decimal_comma=numbers[1] > numbers[0])
        return cls()

    def _read(self, cell: str) -> tuple[str, float]:
        if self.kind == "date":
            # A column may mix its spellings, and 19/09 can be read in only one way.
            if date := _date(cell, self.day_first) or _date(cell, not self.day_first):
                return f"{date.year} {date.month:02} {date.day:02}", date.toordinal()
        elif self.kind == "number" and (number := _number(cell, self.decimal_comma)) is not None:
            # A long id has more digits than a float.
            return (cell.lstrip("0") or "0") if cell.isdigit() else cell_text(number), number
        return words(cell), np.nan

    def read(self, cells: Sequence[str]) -> tuple[Array, Array]:
        """Return each cell's tidy text, and its number or day, which is NaN where it has none."""
        known = {cell: self._read(cell) for cell in {*cells}}
        texts = np.array([known[cell][0] for cell in cells], object)
        return texts, np.array([known[cell][1] for cell in cells], float)
