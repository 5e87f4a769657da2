"""Delimited text as rows of cells. CleverCSV finds the delimiter, and `csv` splits at it."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from .._labels.levels import Scale
from .comments import COMMENT, MARKED, without_comments
from .grid import Chunk, Grid, require_room

SPACES, ONE_COLUMN = " ", "\x1f"
DELIMITERS, RARE_DELIMITERS = "\t;|,", "#^~§¦\x01"
SAMPLE_CHARACTERS, SAMPLE_LINES, CHUNK_ROWS = 20_000, 100, 500


def _is_valid_csv(text: str, delimiter: str, least_width: int) -> bool:
    """Return whether the first rows keep the rules of CSV, and have one width."""
    try:
        rows = islice(filter(None, _reader(text, delimiter, trims=True)), SAMPLE_LINES)
        widths = {*map(len, rows)}
    except csv.Error:
        return False
    return len(widths) == 1 and min(widths) >= least_width


def _has_one_quoted_column(text: str) -> bool:
    """Valid CSV whose commas are all within quotes, and that no other delimiter parts evenly."""
    sample = text[: 50 * SAMPLE_CHARACTERS]
    is_parted = any(_is_valid_csv(sample, mark, 2) for mark in DELIMITERS)
    first_lines = "".join(sample.split("\n")[:SAMPLE_LINES])
    return "," in first_lines and not is_parted and _is_valid_csv(sample, ",", 1)


def _delimiter_of(text: str, candidates: str, least_width: int, rare: str = "") -> str | None:
    """Valid CSV is read as it stands, even with a `rare` delimiter."""
    sample = "\n".join(text[:SAMPLE_CHARACTERS].split("\n")[:SAMPLE_LINES])
    present = [mark for mark in candidates if mark in sample]
    valid = [
        mark for mark in present if _is_valid_csv(text[: 50 * SAMPLE_CHARACTERS], mark, least_width)
    ]
    present = (
        valid or present or [mark for mark in rare if _is_valid_csv(sample, mark, least_width)]
    )
    if len(present) < 2:
        return next(iter(present), None)
    from clevercsv import Detector  # it takes a moment to import

    dialect = Detector().detect(sample, delimiters=present, method="consistency", skip=False)
    return dialect and dialect.delimiter or next(iter(valid), None)


def _declared(text: str) -> tuple[str, str | None]:
    """Return the text with plain line ends, and the delimiter that a line for Excel gives."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    declared = re.match(r'"?sep=(.)"?(?=\n)', text)
    return (text[declared.end() :], declared[1]) if declared else (text, None)


def _reader(text: str, delimiter: str, trims: bool, is_quoted: bool = True) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines: Any = io.StringIO(text)
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    quoting: Any = csv.QUOTE_MINIMAL if is_quoted else csv.QUOTE_NONE
    return csv.reader(
        lines, delimiter=delimiter, skipinitialspace=trims, quoting=quoting, strict=True
    )


def _badly_quoted_line(text: str, delimiter: str, trims: bool) -> int | None:
    """Return the line on which a row starts that breaks the rules of CSV, if any does."""
    if '"' not in text:
        return None
    reader, start = _reader(text, delimiter, trims), 1
    try:
        for row in reader:
            if reader.line_num > start and _swallows_rows(row, delimiter):
                return start
            start = reader.line_num + 1
    except csv.Error:
        return start
    return None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Two stray quotes are valid CSV, but each line between them is still a whole labelled pair."""
    lines = [line.split(delimiter) for line in delimiter.join(row).split("\n")]
    return all(len(own) == len(row) > 2 and Scale().is_value(own[-1]) for own in lines)


def _rows(text: str, name: str, delimiter: str, trims: bool) -> Any:
    line = _badly_quoted_line(text, delimiter, trims)
    if line is not None and delimiter not in ("\t", ONE_COLUMN):
        raise ValueError(
            f"Line {line} of {name} opens a quote that does not close at the end of its cell. "
            'Close it there, and write "" for a quote within it.'
        )
    # Files with tabs often use no quoting.
    return _reader(text, delimiter, trims, is_quoted=line is None)


def record_rows(text: str, name: str, delimiter: str | None) -> dict[int, list[str]]:
    """Return a table of free text by line. No space parts cells, and no line is a comment."""
    text, declared = _declared(text)
    delimiter = delimiter or declared
    if not delimiter and _has_one_quoted_column(text):
        delimiter = ","
    if not delimiter:
        delimiter = _delimiter_of(text, DELIMITERS, 2, RARE_DELIMITERS) or ONE_COLUMN
        is_parted = [delimiter in line for line in text[:SAMPLE_CHARACTERS].split("\n") if line]
        # One column of free text has a comma here and there, but none in its header.
        if (
            is_parted
            and not is_parted[0]
            and 2 * sum(is_parted) < len(is_parted)
            and '"' not in text
        ):
            delimiter = ONE_COLUMN
    # A cell keeps its spaces, unless they stand before its quotes.
    trims = delimiter == SPACES or bool(re.search(rf'(?m)(^|{re.escape(delimiter)}) +"(?!")', text))
    reader = _rows(text, name, delimiter, trims)
    by_line = {}
    for row in filter(None, reader):
        by_line[reader.line_num] = row
    return by_line


def _chunks(reader: Iterator[list[str]]) -> Iterator[Chunk]:
    while rows := list(islice(reader, CHUNK_ROWS)):
        yield list(chain.from_iterable(rows)), np.fromiter(map(len, rows), np.int32, len(rows))


def text_grid(
    text: str, name: str, delimiter: str | None, scale: Scale
) -> tuple[Grid, list[Any] | None]:
    """Return the cells, and a header that was written as a comment."""
    if delimiter is not None and not (isinstance(delimiter, str) and len(delimiter) == 1):
        raise ValueError(f"delimiter must be one character, ' ' for any spaces; got {delimiter!r}.")
    text, declared = _declared(text)
    sample = text[: 50 * SAMPLE_CHARACTERS]
    if not any(_is_valid_csv(sample, mark, 3) for mark in DELIMITERS):
        sample = COMMENT.sub("", sample).lstrip("\n") or sample
    delimiter = delimiter or declared or _delimiter_of(sample, DELIMITERS + SPACES, 3) or SPACES
    require_room(sum(map(text.count, {"\n", delimiter, delimiter.replace(SPACES, "\t")})))
    has_marks = any(mark in text for mark in MARKED)
    if has_marks and _badly_quoted_line(text, delimiter, trims=True):
        text = COMMENT.sub("", text)  # a comment need not be valid CSV
    grid = Grid.of(_chunks(_rows(text, name, delimiter, trims=True)), len(text))
    return without_comments(grid, scale) if has_marks else (grid, None)
