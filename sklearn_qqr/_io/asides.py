"""The rows below a header that are no records: units, a second header, and totals."""

import re

import numpy as np

from .._labels.cells import is_missing, numbers_in, plain_text

N_SAMPLED = 200
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|sum)\b:?( \(.*\))?")
_BRACKETED = re.compile(r"[(\[].*[)\]]|-|")


def _digit_columns(rows: list[list[str]]) -> list[int]:
    """Return the columns whose every filled cell has a digit, as numbers, dates and codes do."""
    columns = ([cell for cell in own if not is_missing(cell)] for own in zip(*rows, strict=True))
    return [
        at
        for at, cells in enumerate(columns)
        if len(cells) > 1 and all(re.search(r"\d", cell) for cell in cells)
    ]


def _continues_header(header: list[str], row: list[str], below: list[list[str]]) -> bool:
    """It has words where all records have digits. Only one such word could be a record's slip."""
    numeric = _digit_columns(below)
    filled = [at for at in numeric if not is_missing(row[at])]
    others = [cell.strip() for at, cell in enumerate(row) if at not in numeric]
    if any(row) and all(_BRACKETED.fullmatch(cell.strip()) for cell in row):
        return not any(re.fullmatch(r"[(\[].*[)\]]", cell) for own in below for cell in own)
    if not filled or any(re.search(r"(?<![^\W\d])\d", row[at]) for at in filled):
        return False
    repeats = {*map(plain_text, header)}
    return len(filled) > 1 or all(
        _BRACKETED.fullmatch(cell) or plain_text(cell) in repeats for cell in others
    )


def _is_total(row: list[str], above: list[list[str]]) -> bool:
    """It has no text but the word for a total, and either sums a column or leaves text out."""
    numbers = numbers_in(np.array(row, object))
    words = [plain_text(cell) for cell in row if cell.strip() and not re.search(r"\d", cell)]
    if len(above) < 2 or len(words) > 1 or not all(map(_TOTAL.fullmatch, words)):
        return False
    filled = np.flatnonzero(~np.isnan(numbers))
    columns = [numbers_in(np.array([own[at] for own in above], object)) for at in filled]
    sums = [
        np.isclose(np.nansum(column), numbers[at], 1e-4) and np.count_nonzero(column > 0) > 1
        for at, column in zip(filled, columns, strict=True)
    ]
    numeric = _digit_columns(above[:N_SAMPLED])
    lacks_text = any(
        not cell.strip() and above[0][at] for at, cell in enumerate(row) if at not in numeric
    )
    return (any(sums) or lacks_text) if words else (any(sums) and all(sums) and lacks_text)


def find_asides(header: list[str], rows: list[list[str]]) -> dict[int, str]:
    """Return the places of the rows that are no records, and what each is."""
    keys = [*map(plain_text, header)]
    found = {
        at: "the header again"
        for at, row in enumerate(rows)
        if len(row) > 1 and plain_text(row[-1]) == keys[-1] and [*map(plain_text, row)] == keys
    }
    for at, row in enumerate(rows):
        if not any(row[1:]) and re.fullmatch(r"\s+|```", row[0]):
            found[at] = "a line with no cell"
    places = [at for at, row in enumerate(rows) if any(row) and at not in found]
    body = [rows[at] for at in places]
    if len(body) > 2 and _continues_header(header, body[0], body[1:N_SAMPLED]):
        found[places[0]] = "units or a second header"
    if body and _is_total(body[-1], body[:-1]):
        found[places[-1]] = "totals"
    return found
