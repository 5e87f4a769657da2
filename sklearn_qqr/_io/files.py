"""Reading a text file or a workbook into a grid of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .._labels.cells import blanks
from .._runtime.optional import import_extra
from .._typing import Array

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = "\t;|,"
_ZIP_MARK = b"PK\x03\x04"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


def read_grid(path: Path, encoding: str | None, sheet: str | int | None) -> Array:
    """Return the cells, without the rows and columns that are wholly blank."""
    content = path.read_bytes()
    if content.startswith(_OLD_EXCEL_MARK):
        raise ValueError(f"{path.name} is an old Excel file. Save it as xlsx or CSV.")
    if content.startswith(_ZIP_MARK):
        rows = _workbook_rows(content, path.name, sheet)
    else:
        rows = _text_rows(_decode(content, path.name, encoding), path.name)
    grid = np.full((len(rows), max(map(len, rows), default=0)), None, dtype=object)
    for index, row in enumerate(rows):
        grid[index, : len(row)] = row
    filled = ~blanks(grid)
    return grid[filled.any(axis=1)][:, filled.any(axis=0)]


def _workbook_rows(content: bytes, name: str, sheet: str | int | None) -> list[list[Any]]:
    openpyxl = import_extra("openpyxl")
    try:
        workbook = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    except Exception as error:
        raise ValueError(f"{name} is not a readable xlsx file. Save it as xlsx or CSV.") from error
    sheets = {page.title: [list(row) for row in page.values] for page in workbook.worksheets}
    if isinstance(sheet, int) and 0 <= sheet < len(sheets):
        sheet = list(sheets)[sheet]
    filled = [title for title, rows in sheets.items() if any(map(any, rows))]
    if sheet is None and len(filled) <= 1:
        return sheets[filled[0]] if filled else []
    if sheet not in sheets:
        raise ValueError(f"{name} has the sheets {list(sheets)}. Pick one with sheet=.")
    return sheets[sheet]


def _detect_encoding(content: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS:
        if content.startswith(mark):
            return encoding
    if 8 * content.count(0) > len(content):
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        # Western text has an accent here and there; other scripts give whole words of them.
        western = not re.search(rb"[\xc0-\xff][\x80-\xff]{2}", content)
        damaged_utf8 = not content.decode("utf-8", "ignore").isascii()
        return "cp1252" if western and not damaged_utf8 else "utf-8"
    return "utf-8"


def _decode(content: bytes, name: str, encoding: str | None) -> str:
    encoding = encoding or _detect_encoding(content)
    try:
        return content.decode(encoding).replace("\ufeff", "").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise ValueError(
            f"Line {line} of {name} is not {encoding} text. Save the file as UTF-8, or name its "
            "code page, as in encoding='cp1251'."
        ) from error


def _text_rows(text: str, name: str) -> list[list[Any]]:
    delimiters = _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text):
        delimiters, text = declared[1], text[declared.end() :]

    def split(delimiter: str) -> list[list[Any]]:
        lines = io.StringIO(text, newline=None)
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))

    def regularity(rows: list[list[Any]]) -> tuple[int, int]:
        widths = Counter(len(row) for row in rows if len(row) >= 3)
        return widths.total(), max(widths.values(), default=0)

    try:
        # On a tie the comma loses, since it may be a decimal mark.
        return max(map(split, delimiters), key=regularity)
    except csv.Error as error:
        raise ValueError(f"{name} is not a CSV or TSV table ({error}). Check its quotes.") from None
