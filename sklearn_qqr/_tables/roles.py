"""Giving the columns of a long table their roles: two objects, a label or score, and a weight."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from numbers import Integral
from typing import Any, NoReturn

import numpy as np

from .._labels.cells import blanks, is_missing, numbers_in, read_each
from .._labels.levels import Scale
from .._labels.names import name_key
from .._typing import Array
from . import headers
from .frames import is_unnamed
from .scores import Cuts

# Numbers this large beside a rating are seconds since 1970.
EARLIEST_TIME = 1e8


@dataclass(frozen=True)
class Roles:
    """Positions of columns. With no `value`, the table lists matches."""

    first: int
    second: int
    value: int | None = None
    weight: int | None = None


def given_roles(columns: Sequence[Any], header: list[Any] | None, width: int) -> Roles:
    """Each of `columns` is a header, or else a position from 0."""
    keys, places = [name_key(cell) for cell in header or ()], []
    for column in [] if isinstance(columns, str) else columns:
        if keys.count(name_key(column)) == 1:
            places.append(keys.index(name_key(column)))
        elif isinstance(column, Integral) and 0 <= int(column) < width:
            places.append(int(column))
    if not 2 <= len(set(places)) == len(columns) <= 4:
        found = f"the header is {header}" if header else f"there are {width}, with no header"
        raise ValueError(
            "columns must give the two objects, the label and optionally the weight, by their "
            f"headers or by positions from 0; got {columns!r}, and {found}."
        )
    return Roles(*places)


class _Columns:
    """Headers speak first, then the cells of some rows. Where neither is clear, it refuses."""

    def __init__(
        self, header: list[Any] | None, sample: Array, reading: Scale | Cuts, picking: str
    ) -> None:
        self.is_headed, self.reading, self.picking = header is not None, reading, picking
        self.header = header or [None] * sample.shape[1]
        self.cells = [column[~read_each(column, is_missing, bool)] for column in sample.T]
        self.numbers = [numbers_in(cells) for cells in self.cells]
        self.places = [
            at
            for at, column in enumerate(sample.T)
            if not (is_unnamed(self.header[at]) and blanks(column).all())
        ]
        if len(self.places) > 2 and self._numbers_the_rows(self.places[0]):
            del self.places[0]

    def _numbers_the_rows(self, at: int) -> bool:
        unnamed = self.is_headed and is_unnamed(self.header[at])
        counts = len(self.numbers[at]) > 2 and (np.diff(self.numbers[at]) == 1).all()
        is_index = headers.words_of(self.header[at]) in ([], ["index"], ["id"])
        wide = len(self.places) > 3
        return bool(unnamed and (wide or counts) or wide and self.is_headed and counts and is_index)

    def is_numeric(self, at: int) -> bool:
        return len(self.numbers[at]) > 0 and not np.isnan(self.numbers[at]).any()

    def is_fractional(self, at: int) -> bool:
        return self.is_numeric(at) and bool((self.numbers[at] != np.round(self.numbers[at])).any())

    def fits(self, at: int) -> bool:
        """Return whether the column could be the label or the score."""
        if isinstance(self.reading, Cuts):
            return self.is_numeric(at) and np.median(self.numbers[at]) < EARLIEST_TIME
        return len(self.cells[at]) > 0 and bool(self.reading.knows(self.cells[at]).all())

    def overlap(self, one: int, other: int) -> bool:
        return not {*map(name_key, self.cells[one])}.isdisjoint(map(name_key, self.cells[other]))

    def refuse(self, role: str) -> NoReturn:
        """Show the columns, and leave the choice to the user."""
        shown = []
        for at in self.places[:12]:
            title = at if is_unnamed(self.header[at]) else self.header[at]
            values = [*dict.fromkeys(str(cell)[:25] for cell in self.cells[at])][:3]
            shown.append(f"{title!r} holds {', '.join(values) or 'nothing'}")
        varied = tuple(at for at in self.places if len({*map(name_key, self.cells[at])}) > 1)
        mend = self.picking
        if len(varied) == 2 < len(self.places) and "columns=" in mend:
            mend = f"Only two of them vary: if each row is a match, pass columns={varied}. {mend}"
        raise ValueError(f"It is not clear which of the columns {role}: {'; '.join(shown)}. {mend}")

    def named_value(self, places: list[int], twins: list[tuple[int, int]]) -> int | None:
        named = [at for at in places if headers.names_a_value(self.header[at])]
        named = [at for at in named if not any(at in pair for pair in twins)]
        words = headers.SCORE_WORDS if isinstance(self.reading, Cuts) else headers.LABEL_WORDS
        for test in (self.fits, lambda at: headers.says(self.header[at], words)):
            named = [*filter(test, named)] or named
        if len(named) > 1:
            self.refuse("is the label")
        return named[0] if named else None

    def objects(self, places: list[int], twins: list[tuple[int, int]]) -> tuple[int, int]:
        if len(places) == 2:
            return places[0], places[1]
        texts = [at for at in places if not self.is_numeric(at)]
        if len(twins) == 1 and len(texts) > 1 and all(map(self.is_numeric, twins[0])):
            # Beside columns of names, numbered columns may as well be repeated measurements.
            title = self.header[twins[0][0]]
            if texts[1] < twins[0][0] and not headers.says(title, headers.OBJECT_WORDS):
                self.refuse("hold the two objects")
        if twins and (len(twins) == 1 or twins[0] == tuple(self.places[:2])):
            return twins[0]
        if len(ids := [two for two in twins if "id" in headers.words_of(self.header[two[0]])]) == 1:
            return ids[0]
        if len(self.places) == 3:
            # Indices of 0 and 1 look like labels, so among whole numbers the label stays last.
            values = [at for at in places if self.is_fractional(at)]
            if not all(map(self.is_numeric, places)):
                values = [*filter(self.fits, places)] or [*filter(self.is_numeric, places)]
                words = [at for at in places if at not in values]
                if len(words) == 1 and not any(map(self.fits, places)):
                    self.refuse("is the label")  # as in "ML 3 7", whose words need levels=
            first, second = [at for at in places if [at] != values][:2]
            return first, second
        able = [at for at in places[:20] if not self.is_fractional(at)]
        shared = [pair for pair in combinations(able, 2) if self.overlap(*pair)]
        if tuple(self.places[:2]) not in shared:
            shared = [pair for pair in shared if not any(map(self.is_numeric, pair))]
            if len(shared) != 1 or twins:
                self.refuse("hold the two objects")
        return shared[0]

    def unnamed_value(self, rest: list[int], objects: tuple[int, int]) -> int | None:
        # A statistic is left out by rule, unless there is nothing else.
        rest = [
            at for at in rest if not headers.says(self.header[at], headers.STATISTIC_WORDS)
        ] or rest
        fitting = [*filter(self.fits, rest)]
        is_free_text = len(rest) == 1 and not fitting and not self.is_numeric(rest[0])
        is_free_text = is_free_text and len({*self.cells[rest[0]]}) > max(
            len(self.cells[rest[0]]) / 2, 7
        )
        if is_free_text or (len(rest) > 1 and fitting != rest[:1]):
            self.refuse("is the label")
        return rest[0] if rest else None

    def roles(self) -> Roles:
        weights = [at for at in self.places if headers.is_weight(self.header[at])][:1]
        places = [at for at in self.places if at not in weights]
        if len(places) < 2:
            raise ValueError("The table has no labels: no row holds two objects.")
        able = [at for at in places[:50] if not self.is_fractional(at)]
        twins = [
            (one, other)
            for one, other in combinations(able, 2)
            if headers.are_twins(self.header[one], self.header[other])
            or headers.name_queries_and_documents(self.header[one], self.header[other])
        ]
        value = self.named_value(places, twins) if len(places) > 2 else None
        objects = self.objects([at for at in places if at != value], twins)
        if any(map(self.is_fractional, objects)) and len(places) > 2:
            self.refuse("hold the two objects")
        rest = [at for at in places if at not in objects]
        is_alone = not rest or isinstance(self.reading, Cuts) and not any(map(self.fits, rest))
        if value is None and weights and is_alone:
            # As graph libraries write it, the weight is the edge's only value.
            return Roles(*objects, weights[0])
        value = self.unnamed_value(rest, objects) if value is None else value
        if value is None and not twins:
            self._refuse_classes(*objects)
        return Roles(*objects, value, *weights)

    def _refuse_classes(self, one: int, other: int) -> None:
        n_rows, n_kinds = len(self.cells[other]), len(set(self.cells[other]))
        groups = 2 * n_kinds <= n_rows == len(set(self.cells[one]))
        are_ids = all("id" in headers.words_of(self.header[at]) for at in (one, other))
        words = not self.is_numeric(other) and self.fits(other)
        valued = headers.names_a_value(self.header[other]) or self.is_fractional(other) or words
        if valued or (groups and not are_ids and not self.overlap(one, other)):
            raise ValueError(
                "The table has two columns, and the second looks like a class or a value, not an "
                "object. For classes use PairLabels.from_classes. If each row is a pair that "
                f"matches, use PairLabels.from_pairs, or columns=({one}, {other}) in read_labels."
            )


def find_roles(
    header: list[Any] | None, sample: Array, reading: Scale | Cuts, picking: str
) -> Roles:
    """`picking` says how the caller's function is told the columns."""
    return _Columns(header, sample, reading, picking).roles()
