"""The answers file. It is the only memory of the answers, so several programs can share it."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._io.files import parse, read_bytes
from .._io.records import read_records
from .._labels.cells import is_number, meaning
from .._labels.levels import Scale
from .console import as_text, require_unprotected, say, write_csv
from .sources import Source

Pair = tuple[int, int]
Answers = dict[Pair, str]
Changes = dict[Pair, str | None]
HEADER = ["first", "second", "label"]
YES, NO, UNSURE = "high", "low", "unknown"
WORDS = {YES: "yes", NO: "no", UNSURE: "unsure"}
_LABELS = (NO, "moderate", YES, UNSURE)
_TYPED: dict[Any, str] = {"yes": YES, "y": YES, "no": NO, "n": NO, "unsure": UNSURE, "u": UNSURE}


class AnsweredElsewhere(ValueError):
    def __init__(self, label: str | None) -> None:
        word = WORDS.get(label or "", label)
        done = f"answered {word} to this pair" if word else "took this answer back"
        super().__init__(f"Another tab or program {done} meanwhile. Answer again to overrule it.")


def ordered(first: Any, second: Any) -> Pair:
    return int(min(first, second)), int(max(first, second))


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system frees the lock when a program is killed."""
    with path.with_name(f".{path.name}.lock").open("ab") as file:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_LOCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX)
        yield


@dataclass(frozen=True)
class _Sheet:
    """The file's cells, and the pair of each row: None if one of its objects is gone."""

    header: list[str]
    rows: list[list[str]]
    pairs: list[Pair | None]
    answers: Answers
    n_moved: int = 0


class AnswersFile:
    """Rows and columns that it has no use for are kept as they are."""

    def __init__(self, path: Path, source: Source) -> None:
        self.path, self.source, self._turn = path.resolve(), source, threading.RLock()
        self._stamp: Any = None
        self._sheet = _Sheet(HEADER, [], [], {})
        sheet = self._current()
        n_gone, kind = sheet.pairs.count(None), source.kind
        if n_gone > len(sheet.answers) and (kind == "records" or not sheet.answers):
            raise ValueError(
                f"{path} is about other {kind}: those of {n_gone:,} answers are not there, or have "
                f"changed. Give another --answers. If they were only corrected, clear the columns "
                f"{' and '.join(source.remark_titles)} in the answers."
            )
        if n_gone:
            say(
                f"{n_gone:,} answers are about {kind} that are not there, or have changed. They "
                "stay in the file, and are not used."
            )
        if sheet.n_moved:
            say(f"{sheet.n_moved:,} answers followed their {kind} to new places.")

    def require_writable(self) -> None:
        content = self.path.read_bytes() if self.path.exists() else None
        is_text = content is None or (
            content == read_bytes(self.path)
            and isinstance(parse(content, self.path.name, None, None, as_shown=False), str)
        )
        if self.path.suffix.lower() not in ("", ".csv", ".tsv", ".txt") or not is_text:
            raise ValueError(f"Answers are written as CSV. Save {self.path.name} as a .csv file.")
        require_unprotected(self.path)
        with _locked(self.path):
            pass

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        rows = [row for row in read_records(self.path)[0] if any(map(str.strip, row))]
        if not rows:
            return HEADER, []
        if [*map(meaning, rows[0][:3])] == HEADER:
            return rows[0], rows[1:]
        if len(rows[0]) == 5 and all(map(is_number, rows[0][:2])):
            # Format 1 has no header, and its label is last.
            return [*HEADER, "first_record", "second_record"], [
                [*row[:2], row[4], *row[2:4]] for row in rows
            ]
        raise ValueError(
            f"{self.path.name} must start with the header first,second,label; got {rows[0][:3]}."
        )

    def _pair(self, row: list[str], header: list[str]) -> Pair | None:
        source, cells = self.source, dict(zip(header, row, strict=True))
        remarks = [cells.get(title, "") for title in source.remark_titles]
        try:
            ends = [source.find(row[side], side, remarks[side]) for side in (0, 1)]
        except ValueError as error:
            raise ValueError(
                f"{self.path.name} is about other records: {error}. Give another --answers."
            ) from error
        if ends[0] == ends[1] and row[0] != row[1] and all(remarks):
            return None  # two copies, of which one is left
        if ends[0] is not None and ends[0] == ends[1]:
            raise ValueError(
                f"{self.path.name} pairs {row[0]!r} with itself. Delete that row or, if the "
                "answers are about two tables, give both."
            )
        return None if None in ends else ordered(*ends)

    def _parse(self) -> _Sheet:
        header, rows = self._cells()
        pairs = [self._pair(row, header) for row in rows]
        said = np.array([_TYPED.get(meaning(row[2]), row[2]) for row in rows], object)
        try:
            codes = Scale().read(said, lambda at: f"the pair {tuple(rows[at][:2])}")
        except ValueError as error:
            reason = str(error).split(". ")[0].partition(", which")[0]
            raise ValueError(
                f"In {self.path.name}: {reason}. Write high, low or unknown."
            ) from error
        # A later row overrules an earlier one, and a blank label is no answer.
        found = zip(pairs, codes, said, strict=True)
        answers = {pair: _LABELS[code] for pair, code, cell in found if pair and cell.strip()}
        n_moved = sum(
            pair is not None
            and {*map(meaning, row[:2])} != {meaning(self.source.cell(at)) for at in pair}
            and len(row) > 3
            for row, pair in zip(rows, pairs, strict=True)
        )
        return _Sheet(header, rows, pairs, answers, n_moved)

    def _status(self) -> Any:
        status = self.path.stat() if self.path.exists() else None
        return status and (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    def _current(self) -> _Sheet:
        with self._turn:
            if (stamp := self._status()) != self._stamp:
                self._sheet = self._parse() if stamp else _Sheet(HEADER, [], [], {})
                self._stamp = stamp
            return self._sheet

    def read(self) -> Answers:
        """Return the answers in the order of the file. The caller must not change them."""
        return self._current().answers

    def _row(self, pair: Pair, label: str, header: list[str], old: list[str]) -> list[str]:
        source, cells = self.source, dict(enumerate(old))
        cells |= dict(enumerate([*map(source.cell, pair), label]))
        places = map(header.index, source.remark_titles)
        cells |= dict(zip(places, map(source.remark, pair), strict=True))
        return [cells.get(at, "") for at in range(len(header))]

    def put(self, pair: Pair, label: str | None) -> None:
        self.put_all({pair: label})

    def put_all(self, given: Changes, believed: Changes | None = None) -> None:
        """Give each pair its one row, at the end, or with None take its answer back.

        Nothing is written if the file has another answer than the caller `believed` it to have.
        """
        with self._turn, _locked(self.path):
            sheet, wanted = self._current(), self.source.remark_titles
            for pair, label in (believed or {}).items():
                if (said := sheet.answers.get(pair)) not in (label, given[pair]):
                    raise AnsweredElsewhere(said)
            header = sheet.header + [title for title in wanted if title not in sheet.header]
            rows, pairs, old = [], [], {}
            for row, own in zip(sheet.rows, sheet.pairs, strict=True):
                if own in given:
                    old[own] = row
                    continue
                if own and (sheet.n_moved or len(row) < len(header)):
                    row = self._row(own, row[2], header, row)
                rows.append(row)
                pairs.append(own)
            answers = {other: said for other, said in sheet.answers.items() if other not in given}
            for pair, label in given.items():
                if label is not None:
                    rows.append(self._row(pair, label, header, old.get(pair, [])))
                    pairs.append(pair)
                    answers[pair] = label
            write_csv(self.path, [header, *map(_guarded, rows)])
            self._sheet, self._stamp = _Sheet(header, rows, pairs, answers), self._status()


def _guarded(row: list[str]) -> list[str]:
    """A spreadsheet that saved the file may have dropped the apostrophes. -1 is a label."""
    return [as_text(cell, keeps_numbers=True) for cell in row]
