"""Whether the two columns of a long table number one table of objects, or two."""

from itertools import permutations
from typing import Any

import numpy as np

from .._labels.cells import blanks, is_blank, read_each
from .._labels.names import name_key, tidy_name
from .._typing import Array
from . import headers
from .edges import as_numbers


def kept_apart(pairs: Array, titles: list[Any]) -> Array:
    """Put each column's header before its ids."""
    if not all(isinstance(title, str) for title in titles) or len({*map(name_key, titles)}) < 2:
        titles = ["left", "right"]

    def prefixed(title: Any, side: Array) -> Array:
        return read_each(
            side, lambda id: None if is_blank(id) else f"{title} {tidy_name(id)}", object
        )

    return np.column_stack([prefixed(*side) for side in zip(titles, pairs.T, strict=True)])


def _descriptions_agree(header: list[Any], sample: Array, places: tuple[int, int]) -> bool | None:
    """Return whether an id means the same on both sides, if columns such as left_title can tell."""
    titles, others = [header[at] for at in places], {*range(min(len(header), 50))} - {*places}
    verdicts = []
    for twins in permutations(sorted(others), 2):
        if headers.same_sides(titles, [header[at] for at in twins]):
            rows = sample[~blanks(sample[:, [*places, *twins]]).any(axis=1)]
            sides = [
                {(name_key(id), name_key(text)) for id, text in rows[:, [own, twin]]}
                for own, twin in zip(places, twins, strict=True)
            ]
            left, right = map(dict, sides)
            # A column that varies for one id, such as a dose, does not describe the object.
            if len(left) + len(right) == sum(map(len, sides)):
                verdicts += [left[id] == right[id] for id in left.keys() & right.keys()]
    return bool(np.mean(verdicts) > 0.75) if verdicts else None


def settle_sides(
    pairs: Array, header: list[Any], sample: Array, places: tuple[int, int], lists_matches: bool
) -> Array:
    """Keep apart the ids of two tables that would otherwise merge, and refuse unclear ones."""
    titles = [header[at] for at in places]
    tables, searched = headers.name_two_tables(*titles), headers.name_queries_and_documents(*titles)
    are_ids = all("id" in headers.words_of(title) for title in titles)
    if not (tables or searched or are_ids):
        return pairs
    one, other = ({*map(name_key, set(side.tolist()))} for side in pairs.T)
    if one.isdisjoint(other) and not ((tables or searched) and as_numbers(pairs) is not None):
        return pairs
    agree = _descriptions_agree(header, sample, places)
    if tables or searched or agree is False:
        return kept_apart(pairs, titles)
    are_twins = headers.are_twins(*titles)
    if agree is None and (not are_twins or headers.name_two_sides(*titles)):
        raise ValueError(
            f"{titles[0]!r} and {titles[1]!r} may be ids from two tables, where equal ids are "
            "different objects. Pass names='two tables', or names='ids' for one."
        )
    return kept_apart(pairs, titles) if lists_matches and not are_twins else pairs
