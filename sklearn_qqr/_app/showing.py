"""Two records side by side, with their differences marked."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import Any

from .. import RecordMatcher
from .sources import MAX_KEPT_CHARACTERS, Records

Key = tuple[str, int]


def _marked(one: str, other: str) -> list[list[tuple[str, bool]]]:
    """Return both texts in pieces, with whether each piece differs."""
    words = [re.findall(r"\w+|\W", text[:MAX_KEPT_CHARACTERS]) for text in (one, other)]
    left, right = ([word.casefold() for word in own] for own in words)
    steps: list[Any] = SequenceMatcher(str.isspace, left, right).get_opcodes()
    # Beside a blank there is nothing to differ from.
    return [
        [("".join(own[s[at] : s[at + 1]]), s[0] != "equal" and all(words)) for s in steps]
        + [(text[MAX_KEPT_CHARACTERS:], False)]
        for own, text, at in zip(words, (one, other), (1, 3), strict=True)
    ]


def field_order(source: Records, fit: RecordMatcher) -> list[list[Key]]:
    """Return the columns that are compared as one, the most telling first, and then the others."""
    fields: dict[Any, list[Key]] = {}
    shares: dict[Any, float] = {}
    found = zip(source.compared_keys, fit._field_of.tolist(), fit.feature_importances_, strict=True)
    for key, number, share in found:
        field = key if number < 0 else number
        fields.setdefault(field, []).append(key)
        shares[field] = shares.get(field, 0) + share
    order = [fields[field] for field in sorted(fields, key=lambda field: -shares[field])]
    return order + [[key] for key in source.titles if key not in source.compared_keys]


def side_by_side(
    source: Records, rows: Sequence[int], order: list[list[Key]]
) -> list[tuple[str, list[str]]]:
    """Return each field's title and the records' cells, unless all of those are blank."""
    records, found = [*map(source.cells_of, rows)], []
    for keys in order:
        cells = [" ".join(filter(None, (own.get(key) for key in keys))).strip() for own in records]
        if any(cells):
            found.append((" / ".join(source.titles[key] for key in keys), cells))
    return found


def compared(source: Records, pair: Sequence[int], order: list[list[Key]]) -> list[list[Any]]:
    """Fields that only one record fills come last."""
    fields = sorted(side_by_side(source, pair, order), key=lambda field: not all(field[1]))
    return [[title, *_marked(*cells)] for title, cells in fields]
