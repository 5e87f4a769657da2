"""Splitting text into cells: the delimiter, comment lines and quotes."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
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
RECORD_DELIMITERS, ONE_COLUMN = DELIMITERS + "#%^~§¦\x01", "\x1f"
SAMPLE_CHARACTERS, CHUNK_CHARACTERS, CHUNK_ROWS = 100_000, 2**19, 500
_MARKED_LINE = re.compile(r"\n *((?:[#%]|//).*)")


def _rows(
    text: str, delimiter: str, quoted: bool = True, trims: bool = True
) -> Iterator[list[str]]:
    lines: Any = io.StringIO(text)
    if delimiter == SPACES:
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=trims, quoting=quoting)


def _cells_of(line: str, delimiter: str) -> list[str]:
    return next(_rows(line[:SAMPLE_CHARACTERS], delimiter), [])


def _strict_widths(text: str, delimiter: str) -> Counter[int] | None:
    """Return how many rows have each width, or None if the quotes break the rules of CSV."""
    try:
        return Counter(
            map(len, filter(None, csv.reader(io.StringIO(text), delimiter=delimiter, strict=True)))
        )
    except csv.Error:
        return None


def _csv_shape(text: str, least_width: int) -> tuple[str, int] | None:
    """Return the delimiter and the width with which the text is valid CSV, if there are any."""
    # A sample could end within quotes.
    stop = len(text) if '"' in text else text.find("\n", SAMPLE_CHARACTERS) + 1 or len(text)
    for delimiter in DELIMITERS:
        widths = _strict_widths(text[:stop], delimiter) or ()
        if len(widths) == 1 and min(widths) >= least_width:
            return delimiter, min(widths)
    return None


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
        soft = soft or best == "\t" and bool(re.search(r"\t \d+ \d+\t|^\d+ (Q0|\d+) \t", line))
        if best in line and not (valued and soft and scale.is_value(words[-1])):
            n_delimited += 1
        else:
            n_spaced += valued or len(words) == 2
    return SPACES if n_spaced > n_delimited else best


def _without_comments(
    text: str, delimiter: str, width: int, is_csv: bool, scale: Scale
) -> tuple[str, list[Any] | None]:
    """Return the text, and the last comment before it if that is a header.

    A line that starts with #, % or // is a comment, unless it is a whole row that starts with a
    name such as "#fff": one that another column has too, or that no row has without its mark.
    """
    edge, comments = re.escape(delimiter), []
    names = set(re.findall(rf'{edge} *"?([#%/][^{edge}\n"]*)', text))

    def judge(line: re.Match[str]) -> str:
        if line[1] is None:
            return line[0]
        cells = _cells_of(text[line.start(1) : line.end() + is_csv * SAMPLE_CHARACTERS], delimiter)
        first, bare = cells[0].strip(), cells[0].lstrip("#%/ ")
        spaced = re.match(r"#[#\s]|%%|//|.$", line[1]) or (delimiter == SPACES and not bare)
        if bare and first in names:
            return line[0]
        is_pair = line.start() > 0 and any(map(scale.is_value, cells[1:]))
        if len(cells) == width and (not spaced or (is_csv and is_pair)):
            elsewhere = rf'[\n{edge}] *"?{re.escape(bare)}"? *{edge}'
            if not bare or names or not re.search(elsewhere, text[:SAMPLE_CHARACTERS]):
                return line[0]
        comments.append(line)
        return "\n"

    text = "\n" + text
    # A line within a quoted cell is no comment, and nor is what follows a row's first mark.
    quoted = rf'(?<=[\n{edge}])"[^"]*(?:""[^"]*)*"(?=[\n{edge}]|$)|' * ('"' in text)
    marked = rf"\n *((?:[#%]|//)(?:{quoted * is_csv}.)*)"
    kept = re.sub(quoted + marked, judge, text)[1:]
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


def _first_open(text: str) -> int:
    return next((at for at, row in enumerate(text.split("\n"), 1) if row.count('"') % 2), 1)


def _has_quoted_cells(text: str, delimiter: str, name: str) -> bool:
    """Valid CSV has. Elsewhere a quote that is never closed must not swallow the rows below."""
    if '"' not in text:
        return False
    if (widths := _strict_widths(text, delimiter)) is not None:
        lines = Counter(line.count(delimiter) + 1 for line in text.split("\n") if line)
        # Where each line is a whole row by itself, two stray quotes may have joined some.
        if len(lines) > 1 or lines.keys() != widths.keys() or lines.total() == widths.total():
            return True
        ends = (line.rpartition(delimiter)[2] for line in text.split("\n")[1:200])
        if delimiter != "\t" and min(widths) > 2 and all(map(Scale().is_value, ends)):
            raise ValueError(
                f"Line {_first_open(text)} of {name} opens a quote that runs on over whole rows. "
                "Close it on that line, or remove it."
            )
        return delimiter != "\t"
    if delimiter == "\t" and 5 * text.count('\n"') <= 4 * text.count("\n"):
        return False  # files with tabs often use no quoting
    with suppress(csv.Error):
        if not any("\n" in cell for row in _rows(text, delimiter) for cell in row):
            return True
    edge = re.escape(delimiter)
    if delimiter != "\t" and re.search(rf'(?m)(^|{edge}) *"[^"\n]*" *($|{edge})', text):
        raise ValueError(
            f"Line {_first_open(text)} of {name} opens a quote that it does not close. Close it."
        )
    return False


def _declared(text: str) -> tuple[str, str | None]:
    """Return the text with plain line ends, and the delimiter that a line for Excel gives."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    declared = re.match(r'"?sep=(.)"?(?=\n)', text)
    return (text[declared.end() :], declared[1]) if declared else (text, None)


def record_rows(text: str, name: str, delimiter: str | None) -> list[list[str]]:
    """Return the rows of a table of free text: no space parts cells, and no line is a comment."""
    text, declared = _declared(re.sub(r"(?s)\A\s*```\w*\s(.*)\n```\s*\Z", r"\1", text))
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    lines = [line for line in text[:SAMPLE_CHARACTERS].split("\n") if line.strip()]
    delimiter = delimiter or declared or (_csv_shape(text, 2) or [None])[0]
    if delimiter is None and lines:
        widths = {d: Counter(len(_cells_of(line, d)) for line in lines) for d in RECORD_DELIMITERS}
        counts = {d: max((n for w, n in c.items() if w > 1), default=0) for d, c in widths.items()}
        best = max(RECORD_DELIMITERS, key=counts.__getitem__)
        # A first line of one cell is a title only above a regular table, and not above "Lee, Ann".
        is_regular = 3 * counts[best] > 2 * len(lines)
        is_prose = best == "|" or all(f"{best} " in line for line in lines if best in line)
        if best in lines[0] and (best in DELIMITERS or is_regular) or is_regular and not is_prose:
            delimiter = best
    delimiter = delimiter or ONE_COLUMN
    quoted = _has_quoted_cells(text, delimiter, name)
    # A cell keeps its spaces, unless they stand before its quotes.
    trims = delimiter == SPACES or bool(re.search(rf'(?m)(^|{re.escape(delimiter)}) +"(?!")', text))
    return [row for row in _rows(text, delimiter, quoted, trims) if row]


def text_grid(
    text: str, name: str, delimiter: str | None, scale: Scale
) -> tuple[Grid, list[Any] | None]:
    """Return the cells, and a header that was written as a comment."""
    if delimiter is not None and not (isinstance(delimiter, str) and len(delimiter) == 1):
        raise ValueError(f"delimiter must be one character, ' ' for any spaces; got {delimiter!r}.")
    text, declared = _declared(text)
    # Between digits a comma may be a decimal mark, and two columns may be words with spaces.
    is_numeric = re.match(r"[^\n\"]*(\d,\d[^\n]*[ \t]|[ \t][^\n]*\d,\d|\t \d)", text)
    shape = None if is_numeric else _csv_shape(text, 2 if '"' in text else 3)
    delimiter = delimiter or declared or (shape[0] if shape else None)
    is_csv = shape is not None and shape[0] == delimiter
    lines = [line for line in text[:SAMPLE_CHARACTERS].split("\n") if line.strip()]
    lines = ([line for line in lines if not _MARKED_LINE.match("\n" + line)] or lines)[:200]
    delimiter, header = delimiter or _find_delimiter(lines, scale), None
    require_room(
        text.count("\n") + text.count(delimiter) + text.count("\t") * (delimiter == SPACES)
    )
    widths = Counter(len(_cells_of(line, delimiter)) for line in reversed(lines))
    width = max(widths, key=lambda width: (width > 1, widths[width]), default=0)
    width = shape[1] if shape and is_csv else width
    if any(mark in text for mark in ("#", "%", "//")):
        text, header = _without_comments(text, delimiter, width, is_csv, scale)
    chunks = _quoted_chunks if _has_quoted_cells(text, delimiter, name) else _plain_chunks
    return Grid.of(chunks(text, delimiter)), header
