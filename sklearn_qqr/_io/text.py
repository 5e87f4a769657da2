"""Splitting text into cells: the delimiter, comment lines and quotes."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator
from itertools import chain, islice, repeat
from typing import Any

import numpy as np

from .._labels.levels import Scale
from .._tables.headers import count_known
from .._typing import Array
from .grid import SMALL_INTEGER, Chunk, Grid, require_room

SPACES = " "
# On a tie the comma loses, since it may be a decimal mark.
DELIMITERS = "\t;|,"
SAMPLE_CHARACTERS, CHUNK_CHARACTERS, CHUNK_ROWS = 100_000, 2**19, 500
_MARKED_LINE = re.compile(r"\n *((?:[#%]|//).*)")


def _rows(text: str, delimiter: str, quoted: bool = True) -> Iterator[list[str]]:
    lines: Any = io.StringIO(text)
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quoting=quoting)


def _cells_of(line: str, delimiter: str) -> list[str]:
    return next(_rows(line[:SAMPLE_CHARACTERS], delimiter), [])


def _find_delimiter(lines: list[str], scale: Scale) -> str:
    """Return the character that parts the most lines. Spaces get the lines that it does not."""

    def regularity(delimiter: str) -> tuple[int, int, int]:
        widths = [len(_cells_of(line, delimiter)) for line in lines]
        wide = Counter(width for width in widths if width >= 3)
        return wide.total() + widths.count(2) // 2, max(wide.values(), default=0), widths.count(2)

    best = max(DELIMITERS, key=regularity)
    n_delimited = n_spaced = 0
    for line in lines:
        words = _cells_of(line, SPACES)
        valued = len(words) > 2 and any(map(scale.is_value, words))
        # Beside spaces, a comma between digits is a decimal mark, and a lone tab is a space.
        soft = (
            line.count(best) == 1
            if best == "\t"
            else best == "," and not re.search(r"\D,|,\D", line)
        )
        if best in line and not (valued and soft and scale.is_value(words[-1])):
            n_delimited += 1
        else:
            n_spaced += valued or len(words) == 2
    return SPACES if n_spaced > n_delimited else best


def _without_comments(text: str, delimiter: str, width: int) -> tuple[str, list[Any] | None]:
    """Return the text, and the last comment before it if that is a header.

    A line that starts with #, % or // is a comment, unless it is a row that starts with a name
    such as "#fff", which another column or the lack of a space gives away.
    """
    edge, comments = re.escape(delimiter), []
    names = set(re.findall(rf'{edge} *"?([#%][^{edge}\n"]*)', text))

    def judge(line: re.Match[str]) -> str:
        cells = _cells_of(line[1], delimiter)
        first, bare = cells[0].strip(), cells[0].lstrip("#%/ ")
        if bare and first in names:
            return line[0]
        spaced = re.match(r"#[#\s]|%%|//|.$", line[1]) or (delimiter == SPACES and not bare)
        if not spaced and len(cells) == width:
            elsewhere = rf'[\n{edge}] *"?{re.escape(bare)}"? *{edge}'
            if not bare or names or not re.search(elsewhere, text[:SAMPLE_CHARACTERS]):
                return line[0]
        comments.append(line)
        return "\n"

    text = "\n" + text
    kept = _MARKED_LINE.sub(judge, text)[1:]
    n_leading = len(kept) - len(kept.lstrip("\n"))
    for line in reversed(comments[:n_leading]):
        cells = _cells_of(line[1].lstrip("#%/ "), delimiter)
        if len(cells) == width and count_known(cells) >= 2:
            return kept, cells
    return kept, None


def _whole_numbers(part: str, delimiter: str) -> Array | None:
    """Return the cells as a table of integers, if each is written just as Python writes it."""
    if len(part) < CHUNK_CHARACTERS / 2 or not part.strip():
        return None
    if part.translate(dict.fromkeys(map(ord, "0123456789-\n" + delimiter))):
        return None
    try:
        table = np.loadtxt(part.split("\n"), np.int64, delimiter=delimiter, comments=None, ndmin=2)
    except (ValueError, TypeError):
        return None
    sizes = np.abs(table)
    n_digits = table.size + sum(np.count_nonzero(sizes >= 10**power) for power in range(1, 7))
    n_characters = n_digits + np.count_nonzero(table < 0) + table.size - 1
    return table if n_characters == len(part) and sizes.max() < SMALL_INTEGER else None


def _plain_chunks(text: str, delimiter: str) -> Iterator[Chunk]:
    """Without quotes, string methods split several times faster than `csv` does."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + CHUNK_CHARACTERS) + 1 or len(text)
        part, start = text[start:stop].removesuffix("\n"), stop
        if delimiter == SPACES and re.search(r"\t|  |\n | \n", f"\n{part}\n"):
            part = re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", part))
        if (table := _whole_numbers(part, delimiter)) is not None:
            yield table.ravel(), np.full(len(table), table.shape[1])
            continue
        counts = np.fromiter(map(str.count, part.split("\n"), repeat(delimiter)), int)
        yield part.replace("\n", delimiter).split(delimiter), counts + 1


def _quoted_chunks(text: str, delimiter: str) -> Iterator[Chunk]:
    reader = _rows(text, delimiter)
    while rows := list(islice(reader, CHUNK_ROWS)):
        yield list(chain.from_iterable(rows)), np.fromiter(map(len, rows), int)


def _quotes_are_text(text: str) -> bool:
    """Files with tabs often use no quoting. Their quotes then close inside a cell, or never."""
    if 5 * text.count('\n"') > 4 * text.count("\n"):
        return False
    try:
        deque(csv.reader(io.StringIO(text), delimiter="\t", strict=True), maxlen=0)
    except csv.Error:
        return True
    return False


def _grid_with_quotes(text: str, delimiter: str, width: int, name: str) -> Grid:
    """A quote that opens a cell and never closes it must not swallow the rows below."""
    if delimiter == "\t" and _quotes_are_text(text):
        return Grid.of(_plain_chunks(text, delimiter))
    try:
        grid = Grid.of(_quoted_chunks(text, delimiter))
        if not any("\n" in cell for cell in grid.cells[1:]):
            return grid
        n_parsed = sum(len(row) == width for row in _rows(text, delimiter))
        if sum(line.count(delimiter) == width - 1 for line in text.split("\n")) <= n_parsed:
            return grid
    except csv.Error:
        pass
    if delimiter != "\t" and re.search(
        rf'(?m)(^|{re.escape(delimiter)}) *"[^"\n]*" *($|{re.escape(delimiter)})', text
    ):
        line = next((at for at, row in enumerate(text.split("\n"), 1) if row.count('"') % 2), "?")
        raise ValueError(f"Line {line} of {name} opens a quote that it does not close. Close it.")
    return Grid.of(_plain_chunks(text, delimiter))


def text_grid(
    text: str, name: str, delimiter: str | None, scale: Scale
) -> tuple[Grid, list[Any] | None]:
    """Return the cells, and a header that was written as a comment."""
    if delimiter is not None and not (isinstance(delimiter, str) and len(delimiter) == 1):
        raise ValueError(f"delimiter must be one character, ' ' for any spaces; got {delimiter!r}.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declared := re.match(r'"?sep=(.)"?(?=\n)', text):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    lines = [line for line in text[:SAMPLE_CHARACTERS].split("\n") if line.strip()]
    lines = ([line for line in lines if not _MARKED_LINE.match("\n" + line)] or lines)[:200]
    delimiter, header = delimiter or _find_delimiter(lines, scale), None
    require_room(
        text.count("\n") + text.count(delimiter) + text.count("\t") * (delimiter == SPACES)
    )
    widths = Counter(len(_cells_of(line, delimiter)) for line in reversed(lines))
    width = max(widths, key=lambda width: (width > 1, widths[width]), default=0)
    if any(mark in text for mark in ("#", "%", "//")):
        text, header = _without_comments(text, delimiter, width)
    if '"' in text:
        return _grid_with_quotes(text, delimiter, width, name), header
    return Grid.of(_plain_chunks(text, delimiter)), header
