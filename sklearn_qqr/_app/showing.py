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


def _columns_of(term: str) -> list[int]:
    """The matcher names the columns of an array x0, x1 and so on."""
    return [int(number) for number in re.findall(r"\bx(\d+)", term)]


def field_title(source: Records, term: str) -> str:
    """Return the name of one of `explain_pairs`' terms, with the table's own titles."""
    return " / ".join(source.compared_titles[at] for at in _columns_of(term)) or term


def field_order(source: Records, fit: RecordMatcher) -> list[list[Key]]:
    """Return the columns that are compared as one, the most telling first, and then the others."""
    fields = [*filter(None, map(_columns_of, fit.explain_pairs([])))]
    fields.sort(key=lambda columns: -fit.feature_importances_[columns].sum())
    order = [[source.compared_keys[at] for at in columns] for columns in fields]
    shown = {key for keys in order for key in keys}
    return order + [[key] for key in source.titles if key not in shown]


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
