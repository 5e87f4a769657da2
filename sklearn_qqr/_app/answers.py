"""The answers file. It is the only memory of the answers, so several programs can share it."""

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._io.files import ZIP_MARK, NotUnicode, read_bytes
from .._io.records import RecordRows, read_records
from .._labels.cells import is_number, meaning
from .._labels.levels import LOW, Scale
from .._runtime.optional import import_extra
from .console import as_text, require_unprotected, say, write_csv
from .finding import RecordFinder
from .sources import Pictures, Source

Pair = tuple[int, int]
Answers = dict[Pair, str]
Changes = dict[Pair, str | None]
HEADER = ["first", "second", "label"]
# Its name is one that no user's own column is likely to have.
CORRECTION = "qqr_correction"
YES, NO, UNSURE = "high", "low", "unknown"
WORDS = {YES: "yes", NO: "no", UNSURE: "unsure"}
_LABELS = (NO, "moderate", YES, UNSURE)
_TYPED: dict[Any, str] = {"y": YES, "n": NO, "u": UNSURE}


class OtherSource(ValueError):
    """The answers are not about these pictures or records."""


class AnsweredElsewhere(ValueError):
    def __init__(self, label: str | None) -> None:
        word = WORDS.get(label or "", label)
        done = f"answered {word} to this pair" if word else "took this answer back"
        super().__init__(f"Another tab or program {done} meanwhile. Answer again to overrule it.")


def ordered(first: Any, second: Any) -> Pair:
    return int(min(first, second)), int(max(first, second))


def _locked(path: Path) -> Any:
    """The system frees the lock when a program is killed."""
    return import_extra("filelock", "app").FileLock(path.with_name(f".{path.name}.lock"))


@dataclass(frozen=True)
class _Sheet:
    """The file's cells, and the pair of each row: None if one of its objects is gone."""

    header: list[str]
    rows: list[list[str]]
    pairs: list[Pair | None]
    answers: Answers
    corrections: Answers
    n_moved: int = 0


class AnswersFile:
    """Rows and columns that it has no use for are kept as they are."""

    def __init__(self, path: Path, source: Source) -> None:
        self.path, self.source, self._turn = path.resolve(), source, threading.RLock()
        self._stamp: Any = None
        self._sheet = _Sheet(HEADER, [], [], {}, {})
        sheet = self._current()
        n_gone, kind = sheet.pairs.count(None), source.kind
        if 2 * n_gone > len(sheet.pairs) and (kind == "records" or not sheet.answers):
            raise OtherSource(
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
        is_packed = content and (content != read_bytes(self.path) or content.startswith(ZIP_MARK))
        is_text = not (is_packed or content and self._read().has_names)
        if self.path.suffix.lower() not in ("", ".csv", ".tsv", ".txt") or not is_text:
            raise ValueError(f"Answers are written as CSV. Save {self.path.name} as a .csv file.")
        require_unprotected(self.path)
        with _locked(self.path):
            pass

    def _read(self) -> RecordRows:
        try:
            return read_records(self.path, may_be_ragged=True)
        except NotUnicode:
            # A spreadsheet saved it. The names and texts are then checked against the source's.
            return read_records(self.path, self.source.encoding or "cp1252", may_be_ragged=True)

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        trimmed = ([cell.lstrip(" ") for cell in row] for row in self._read().rows)
        rows = [row for row in trimmed if any(map(str.strip, row))]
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

    def _pair(
        self, finder: Pictures | RecordFinder, row: list[str], remarks: list[str]
    ) -> Pair | None:
        try:
            first = finder.find(row[0], 0, remarks[0])
            second = finder.find(row[1], 1, remarks[1], taken=first if row[0] != row[1] else None)
        except ValueError as error:
            raise OtherSource(
                f"{self.path.name} is about other records: {error}. Give another --answers."
            ) from error
        if first == second and row[0] != row[1] and all(remarks):
            return None  # two copies, of which one is left
        if first is not None and first == second:
            raise ValueError(
                f"{self.path.name} pairs {row[0]!r} with itself. Delete that row or, if the "
                "answers are about two tables, give both."
            )
        return None if first is None or second is None else ordered(first, second)

    def _labels(self, cells: list[str], rows: list[list[str]], pairs: list[Pair | None]) -> Answers:
        """A later row overrules an earlier one, and a blank is no answer."""
        said = np.array([_TYPED.get(meaning(cell), cell) for cell in cells], object)
        for at in np.flatnonzero(~Scale().knows(said)):
            raise ValueError(
                f"In {self.path.name}, the pair {tuple(rows[at][:2])} has the label "
                f"{cells[at]!r}. Write high, low or unknown."
            )
        meanings = {*map(meaning, said)}
        codes = Scale().read(said, str, zero_is_moderate=True)
        if 0 in meanings and codes.max() == Scale().high and not (codes == LOW).any():
            raise ValueError(
                f"In {self.path.name}, the labels are only 0 and 1, which is ambiguous. Write "
                "high, low or unknown."
            )
        found = zip(pairs, codes, said, strict=True)
        return {pair: _LABELS[code] for pair, code, cell in found if pair and cell.strip()}

    def _parse(self) -> _Sheet:
        (header, rows), source = self._cells(), self.source

        def column(title: str) -> list[str]:
            return [row[header.index(title)] if title in header else "" for row in rows]

        remarks = [*map(column, source.remark_titles)]
        finder = source if isinstance(source, Pictures) else RecordFinder(source, remarks)
        pairs = [self._pair(finder, row, own) for row, *own in zip(rows, *remarks, strict=True)]
        answers = self._labels(column(header[2]), rows, pairs)
        corrections = self._labels(column(CORRECTION), rows, pairs)
        n_moved = sum(
            pair is not None
            and {*map(meaning, row[:2])} != {meaning(self.source.cell(at)) for at in pair}
            and len(row) > 3
            for row, pair in zip(rows, pairs, strict=True)
        )
        return _Sheet(header, rows, pairs, answers, corrections, n_moved)

    def _status(self) -> Any:
        status = self.path.stat() if self.path.exists() else None
        return status and (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    def _current(self) -> _Sheet:
        with self._turn:
            if (stamp := self._status()) != self._stamp:
                self._sheet = self._parse() if stamp else _Sheet(HEADER, [], [], {}, {})
                self._stamp = stamp
            return self._sheet

    def read(self) -> Answers:
        """Return the answers in the order of the file. The caller must not change them."""
        return self._current().answers

    def corrections(self) -> Answers:
        """Return what binds the groups and teaches nothing. A pair may have an answer too."""
        return self._current().corrections

    def _row(self, pair: Pair, header: list[str], old: list[str]) -> list[str]:
        """Return the old cells, with the pair's present names and remarks."""
        source, cells = self.source, dict(enumerate(old))
        cells |= dict(enumerate(map(source.cell, pair)))
        places = map(header.index, source.remark_titles)
        cells |= dict(zip(places, map(source.remark, pair), strict=True))
        return [cells.get(at, "") for at in range(len(header))]

    def _write(
        self, sheet: _Sheet, answers: Answers, corrections: Answers, changed: Changes
    ) -> None:
        """Each of the `changed` pairs gets one row, at the end, unless nothing is said of it."""
        wanted = [*self.source.remark_titles, *[CORRECTION] * bool(corrections)]
        header = sheet.header + [title for title in wanted if title not in sheet.header]
        rows, pairs, old = [], [], {}
        for row, own in zip(sheet.rows, sheet.pairs, strict=True):
            if own in changed:
                old[own] = row
                continue
            if own and (sheet.n_moved or len(row) < len(header)):
                row = self._row(own, header, row)
            rows.append(row)
            pairs.append(own)
        for pair in changed:
            if pair in answers or pair in corrections:
                row = self._row(pair, header, old.get(pair, []))
                row[2] = answers.get(pair, "")
                if CORRECTION in header:
                    row[header.index(CORRECTION)] = corrections.get(pair, "")
                rows.append(row)
                pairs.append(pair)
        write_csv(self.path, [header, *map(_guarded, rows)])
        self._sheet, self._stamp = _Sheet(header, rows, pairs, answers, corrections), self._status()

    def put(self, pair: Pair, label: str | None) -> None:
        self.put_all({pair: label})

    def put_all(self, given: Changes, believed: Changes | None = None) -> None:
        """Save answers, or with None take them back. A new answer ends its pair's correction.

        Nothing is written if the file has another answer than the caller `believed` it to have.
        """
        with self._turn, _locked(self.path):
            sheet = self._current()
            corrections = {p: said for p, said in sheet.corrections.items() if not given.get(p)}
            self._write(sheet, _changed(sheet.answers, given, believed), corrections, given)

    def correct(self, given: Changes, believed: Changes | None = None) -> None:
        """The same for corrections, which leave the answers as they are."""
        with self._turn, _locked(self.path):
            sheet = self._current()
            # A new dict of the answers tells the fits that the file has changed.
            self._write(
                sheet, {**sheet.answers}, _changed(sheet.corrections, given, believed), given
            )


def _changed(said: Answers, given: Changes, believed: Changes | None) -> Answers:
    for pair, label in (believed or {}).items():
        if said.get(pair) not in (label, given[pair]):
            raise AnsweredElsewhere(said.get(pair))
    kept = {pair: label for pair, label in said.items() if pair not in given}
    return kept | {pair: label for pair, label in given.items() if label is not None}


def _guarded(row: list[str]) -> list[str]:
    """A spreadsheet that saved the file may have dropped the apostrophes. -1 is a label."""
    return [as_text(cell, keeps_numbers=True) for cell in row]
