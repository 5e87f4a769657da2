"""Finding an answer's records again, after the table was sorted or edited.

An answer keeps each record's number and text. The text decides, and the number only tells copies
apart. A record that holds only part of that text may be another one, so it is accepted only if the
table's columns have changed.
"""

import ast
import re
from bisect import bisect_left
from collections import defaultdict
from contextlib import suppress
from functools import cached_property

from .._io.read import NESTED
from .._labels.cells import meaning
from .console import as_text
from .sources import MAX_KEPT_CHARACTERS, Records

Pieces = frozenset[str]
DIGEST = re.compile(rf"(?s)(?<=.{{{MAX_KEPT_CHARACTERS}}}) #[0-9a-f]{{8}}$")


def _plain(cell: str) -> str | None:
    if re.fullmatch(r"b(['\"]).*\1", cell):  # an older reader wrote Parquet's bytes so
        with suppress(SyntaxError, ValueError):
            cell = ast.literal_eval(cell).decode()
    cell = cell.removesuffix(" 00:00:00").replace("_x000D_", "\r")
    found = None if cell == NESTED else meaning(cell)
    return None if found is None else str(found)


def pieces_of(remark: str) -> Pieces:
    """Return a record's cells without what a spreadsheet, or an older reader, may have changed."""
    cells = DIGEST.sub("", remark).lstrip("' ").split(" | ")
    # A long record's last cell may have been cut.
    cells = cells[:-1] or [cells[0][:100]] if len(remark) >= MAX_KEPT_CHARACTERS else cells
    return frozenset(filter(None, map(_plain, cells)))


def _words(pieces: Pieces) -> Pieces:
    return frozenset(piece for piece in pieces if not re.search(r"\d", piece))


def _unformatted(pieces: Pieces) -> Pieces:
    """Keep only the digits of the numbers, so that 12.5% is 0.125, and $1,200.50 is 1200.5."""
    return frozenset(
        piece
        if re.search(r"[^\W\d]{4}", piece) or not re.search(r"\d", piece)
        else re.sub(r"\D", "", piece).strip("0")
        for piece in pieces
    )


class _TableFinder:
    """`rows` are the places of one table's records, and `remarks` what the answers kept of some."""

    def __init__(self, source: Records, rows: range, remarks: list[str]) -> None:
        self.source, self.rows = source, rows
        self.remembered = {*map(pieces_of, remarks)} - {frozenset()}

    @cached_property
    def _pieces(self) -> dict[int, Pieces]:
        return {at: pieces_of(self.source.remark(at)) for at in self.rows}

    @cached_property
    def _holders(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for at, pieces in self._pieces.items():
            for piece in pieces:
                found[piece].append(at)
        return dict(found)

    @cached_property
    def _unchanged(self) -> list[int]:
        return [at for at, pieces in self._pieces.items() if pieces in self.remembered]

    @cached_property
    def _has_other_columns(self) -> bool:
        """A column that comes or goes changes most records, and a deleted row only one."""
        n_unchanged = len({self._pieces[at] for at in self._unchanged})
        return 2 * n_unchanged < len(self.remembered)

    @cached_property
    def _old_columns(self) -> set[tuple[str, int]]:
        cells = (self.source.cells_of(at).items() for at in self._unchanged)
        return {key for own in cells for key, cell in own if cell.strip()}

    def _is_version_of(self, at: int, then: Pieces) -> bool:
        now = self._pieces[at]
        if self._has_other_columns:
            return bool(now) and (now < then or then < now)
        # A new column that is mostly blank leaves most records as they were.
        old = [cell for key, cell in self.source.cells_of(at).items() if key in self._old_columns]
        return then < now and pieces_of(as_text(" | ".join(old))) == then

    def _has_other_numbers(self, at: int, then: Pieces) -> bool:
        """A change of number formats respells some cells. If it rounds, it does so in all rows."""
        now = self._pieces[at]
        are_alike = len(now) == len(then) and bool(now & then) and _words(now) == _words(then)
        return are_alike and (self._has_other_columns or _unformatted(now) == _unformatted(then))

    def find(self, at: int | None, remark: str, taken: int | None) -> int | None:
        """`at` is the record's former place, if the table still has one."""
        at = None if at == taken else at
        if at is not None and self.source.remark(at) == remark:
            return at
        then = pieces_of(remark)
        lists = (self._holders[piece] for piece in then & self._holders.keys())
        others = [other for other in min(lists, key=len, default=[]) if other != taken]
        if copies := [other for other in others if self._pieces[other] == then]:
            # Long records may differ only in their digests.
            if DIGEST.search(remark):
                copies = [one for one in copies if self.source.remark(one) == remark] or copies
            return at if at in copies else copies[0]
        if at is not None and (self._is_version_of(at, then) or self._has_other_numbers(at, then)):
            return at
        versions = [other for other in others if self._is_version_of(other, then)]
        return versions[0] if len({self._pieces[other] for other in versions}) == 1 else None


class RecordFinder:
    """`remarks` has the texts of the answers' first records, and those of their second."""

    def __init__(self, source: Records, remarks: list[list[str]]) -> None:
        self.source, n = source, len(source)
        if source.n_first is None:
            self.finders = [_TableFinder(source, range(n), remarks[0] + remarks[1])] * 2
        else:
            by_table = zip((range(source.n_first), range(source.n_first, n)), remarks, strict=True)
            self.finders = [_TableFinder(source, *own) for own in by_table]

    def find(self, cell: str, side: int, remark: str, taken: int | None = None) -> int | None:
        """Return the record's place now, or None. Of several copies, `taken` is passed over."""
        finder, number = self.finders[side], meaning(cell)
        table = self.source.tables[-side]
        place = bisect_left(table.numbers, number) if isinstance(number, float) else 0
        at = finder.rows[place] if table.numbers[place : place + 1] == [number] else None
        if pieces_of(remark):
            return finder.find(at, remark, taken)
        if at is None:
            raise ValueError(
                f"{table.name} has the rows 1 to {table.numbers[-1]:,}, and no record {cell!r}"
            )
        return at
