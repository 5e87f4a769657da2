"""Reading numbers, dates and times of day in the way that their column writes them."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .cells import cell_text, words

_UNIT = r"[$€£¥₹%]|usd|eur|gbp|chf"
_NUMBER = re.compile(
    rf"(?P<sign>[-+(]?)(?:{_UNIT})?\s*(?P<digits>[-+]?(?:\d[\d,.' ’]*?|\.\d+))"
    rf"(?P<exponent>e[-+]\d{{1,2}})?\s*(?:{_UNIT})?(?P<close>\)?)"
)
_TIME = re.compile(
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)? ?(?P<half>[ap])?\.?m?\.?"
    r" ?(?:z|utc|gmt)?(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_DIGIT = re.compile(r"\d")
SECONDS_PER_DAY = 86_400
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )??(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/. 年]+(\d{1,2}|[a-z]{3,9})"
    r"(?:st|nd|rd|th)?[-/., 月]+(\d{1,4})日?(?:,?(?:t| | at )\d{1,2}:\d\d.*)?"
)
_COMPACT_DATE = re.compile(r"(1[89]\d\d|20\d\d)(\d\d)(\d\d)")
# A year of two digits is put in the century that brings it nearest to this.
USUAL_YEAR = 1990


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


def _seconds(text: str) -> int | None:
    """Return a time of day in seconds. One with a zone is in UTC, and may leave its day."""
    if not (found := _TIME.fullmatch(text)):
        return None
    hour, minute = int(found["hour"]), int(found["minute"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p")
    if found["zone"]:
        hour -= int(found["zone"])
        minute -= int(found["zone"][0] + (found["zone_minutes"] or "0"))
    return 3600 * hour + 60 * minute + int(found["second"] or 0)


def _seconds_after_date(text: str) -> int | None:
    start = re.search(r"\d{1,2}:\d\d", text)
    return _seconds(text[start.start() :]) if start else None


def _clock(seconds: int) -> str:
    return f"{seconds // 3600 % 24:02}{seconds // 60 % 60:02}{seconds % 60:02}"


def _number(text: str, decimal_comma: bool) -> float | None:
    found = _NUMBER.fullmatch(text)
    point, thousands = (",", "[.' ’]") if decimal_comma else (".", "[,' ’]")
    if found is None or (found["sign"] == "(") != bool(found["close"]):
        return None
    # Thousands come in threes, or as in India, in twos before the last three.
    if re.search(rf"{thousands}(?!(\d\d,)*\d{{3}}(?!\d))", found["digits"]):
        return None
    digits = re.sub(thousands, "", found["digits"]).replace(point, ".")
    try:
        size = float(digits + (found["exponent"] or ""))
    except ValueError:
        return None
    return -size if found["sign"] in ("-", "(") else size  # accounts put a loss in brackets


@dataclass(frozen=True)
class Spelling:
    """How one table writes a column. Its `kind` is "text", "number", "date" or "time".

    A date `has_times` if its cells differ in their time of day.
    """

    kind: str = "text"
    day_first: bool = False
    decimal_comma: bool = False
    has_times: bool = False

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Spelling":
        """Return the spelling that reads the most cells, if it reads most of them."""
        some = sorted({*cells} - {""})
        some = some[:: len(some) // 1000 + 1]
        if 2 * sum(map(bool, map(_DIGIT.search, some))) <= len(some):
            return cls()
        dates = [sum(_date(cell, order) is not None for cell in some) for order in (False, True)]
        if 2 * max(dates) > len(some):
            times = {*map(_seconds_after_date, some)} - {None}
            return cls("date", day_first=dates[1] > dates[0], has_times=len(times) > 1)
        if 2 * sum(_seconds(cell) is not None for cell in some) > len(some):
            return cls("time")
        numbers = [sum(_number(cell, mark) is not None for cell in some) for mark in (False, True)]
        if 2 * max(numbers) > len(some):
            return cls("number", decimal_comma=numbers[1] > numbers[0])
        return cls()

    def _read_date(self, cell: str) -> tuple[str, float] | None:
        # A column may mix its spellings, and 19/09 can be read in only one way.
        if not (date := _date(cell, self.day_first) or _date(cell, not self.day_first)):
            return None
        seconds = _seconds_after_date(cell) if self.has_times else None
        if seconds is None:
            return f"{date.year} {date.month:02} {date.day:02}", date.toordinal()
        day = date.toordinal() + seconds / SECONDS_PER_DAY
        date = datetime.date.fromordinal(int(np.clip(day, 1, datetime.date.max.toordinal())))
        return f"{date.year} {date.month:02} {date.day:02} {_clock(seconds)}", day

    def _read(self, cell: str) -> tuple[str, float]:
        if self.kind == "date" and (found := self._read_date(cell)):
            return found
        if self.kind == "time" and (seconds := _seconds(cell)) is not None:
            return _clock(seconds), seconds
        if self.kind == "number" and (number := _number(cell, self.decimal_comma)) is not None:
            # A long id has more digits than a float.
            digits = cell.replace(" ", "")
            return (digits.lstrip("0") or "0") if digits.isdigit() else cell_text(number), number
        return words(cell), np.nan

    def read(self, cells: Sequence[str]) -> tuple[Array, Array]:
        """Return each cell's tidy text, and its number or day, which is NaN where it has none."""
        known = {cell: self._read(cell) for cell in {*cells}}
        texts = np.array([known[cell][0] for cell in cells], object)
        return texts, np.array([known[cell][1] for cell in cells], float)
