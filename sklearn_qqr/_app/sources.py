"""The objects that the command works on: the pictures in a folder, or the records of tables."""

import hashlib
import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._io.asides import find_asides
from .._io.records import read_records
from .._labels.names import abridge, name_key
from .._typing import Array
from .console import as_text

# An answers file keeps this much of each record, by which a change is noticed, and a digest of a
# longer one.
MAX_KEPT_CHARACTERS = 2000


@dataclass(frozen=True)
class Pictures:
    """`names` are paths inside the folder. A picture's remark is a digest of its file."""

    folder: Path
    names: list[str]
    _digests: dict[int, str] = field(default_factory=dict)
    n_first = encoding = None
    kind, remark_titles = "pictures", ("first_picture", "second_picture")

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def _places(self) -> dict[str, int]:
        loose = {name_key(name): at for at, name in enumerate(self.names)}
        exact = {name: at for at, name in enumerate(self.names)}
        return loose | {as_text(name): at for name, at in exact.items()} | exact

    def cell(self, at: int) -> str:
        return as_text(self.names[at])

    def title(self, at: int) -> str:
        return self.names[at]

    def own_table(self) -> tuple[list[str], list[list[str]]]:
        return ["name"], [[name] for name in self.names]

    def text(self, at: int) -> str:
        return self.names[at]

    def remark(self, at: int) -> str:
        if at not in self._digests:
            try:
                content = (self.folder / self.names[at]).read_bytes()
            except OSError:
                return ""
            # The letter keeps a spreadsheet from taking it for a number.
            self._digests[at] = "x" + hashlib.blake2b(content, digest_size=6).hexdigest()
        return self._digests[at]

    @cached_property
    def _by_digest(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for at in reversed(range(len(self))):
            found.setdefault(self.remark(at), []).append(at)
        return found

    def find(self, cell: str, side: int, remark: str, taken: int | None = None) -> int | None:
        """Return the picture's place now, or None. Of several copies, `taken` is passed over."""
        typed = name_key(cell.replace("\\", "/").removeprefix("'").removeprefix("./"))
        at, remark = self._places.get(cell, self._places.get(typed)), remark.strip()
        is_there = not remark or (at is not None and self.remark(at) == remark)
        if is_there:
            return at
        return next((other for other in self._by_digest.get(remark, ()) if other != taken), None)


def table_names(paths: list[Path]) -> list[str]:
    """Return the files' names, with as many of their folders as tell them apart."""
    parts = [Path(os.path.abspath(path)).parts for path in paths]
    for length in range(1, max(map(len, parts)) + 1):
        if len({own[-length:] for own in parts}) == len(paths):
            return [Path(*own[-length:]).as_posix() for own in parts]
    return [f"{path.name} ({number})" for number, path in enumerate(paths, 1)]


@dataclass(frozen=True)
class Table:
    """`left_out` says what was left out, and why. The rows' `numbers` pass over those."""

    name: str
    header: list[str]
    rows: list[list[str]]
    numbers: list[int]
    left_out: list[str]
    has_header: bool
    encoding: str | None

    @classmethod
    def of(cls, path: Path, name: str, no_header: bool = False, **reading: Any) -> "Table":
        found = read_records(path, has_header=not no_header, **reading)
        rows = found.rows
        if no_header and rows and not found.has_names:
            rows = [[f"column {at}" for at in range(1, len(rows[0]) + 1)], *rows]
        asides = find_asides(rows[0], rows[1:]) if rows and not no_header else {}
        numbers = [number for number in range(1, len(rows)) if number - 1 not in asides]
        if not numbers:
            raise ValueError(f"{path} has no records. It needs a header, and a row for each.")
        left_out = [f"a title: {title[:80]!r}" for title in found.titles]
        left_out += [f"{what}: {' '.join(rows[at + 1])[:80]!r}" for at, what in asides.items()]
        has_header, kept = not (no_header or found.has_names), [rows[at] for at in numbers]
        return cls(name, rows[0], kept, numbers, left_out, has_header, reading.get("encoding"))

    def summary(self) -> str:
        """Say what was read, and how to correct whatever may have been misread."""
        count, names = len(self.header), ", ".join(title[:40] for title in self.header[:60])
        columns = "one column" if count == 1 else f"{count} columns"
        lines = [f"Read {len(self.rows):,} records from {self.name}, with {columns}: {names}."]
        lines += [f"  Left out as {what}." for what in self.left_out[:10]]
        if self.has_header:
            lines.append("  If those are a record's cells, not a header, pass --no-header.")
        if self.has_header and (count == 1 or self.left_out):
            lines.append("  If the cells were parted wrongly, pass --delimiter, such as ; or none.")
        return "\n".join(lines)

    @cached_property
    def keys(self) -> list[tuple[str, int]]:
        """Each column's name without case, and how many before it have that name."""
        names = [*map(name_key, self.header)]
        return [(name, names[:at].count(name)) for at, name in enumerate(names)]

    def is_id(self, at: int) -> bool:
        is_named = self.keys[at][0] in ("", "id", "_id", "index", "unnamed: 0")
        return is_named and len({row[at] for row in self.rows}) == len(self.rows)


@dataclass(frozen=True)
class Records:
    """The objects are the first table's rows, and then the second's."""

    tables: list[Table]
    ignored: Sequence[str] = ()
    kind, remark_titles = "records", ("first_record", "second_record")

    def __post_init__(self) -> None:
        for name in self.ignored:
            if name_key(name) not in (key for key, _ in self.titles):
                known = abridge([*self.titles.values()], 30)
                raise ValueError(f"--ignore {name} names no column. The columns are {known}.")
        if not all(self._compared):
            raise ValueError("--ignore leaves a table no column to compare. Ignore fewer.")

    @cached_property
    def titles(self) -> dict[tuple[str, int], str]:
        """The columns of all tables, by their keys. Those of one name are one column."""
        found: dict[tuple[str, int], str] = {}
        for table in self.tables:
            found |= {k: t for k, t in zip(table.keys, table.header, strict=True) if k not in found}
        return found

    @cached_property
    def _compared(self) -> list[list[int]]:
        """Each table's columns that count. An id says nothing of what a record is."""
        ignored, found = {*map(name_key, self.ignored)}, []
        for table in self.tables:
            kept = [at for at, (name, _) in enumerate(table.keys) if name not in ignored]
            found.append([at for at in kept if not table.is_id(at)] or kept)
        return found

    @cached_property
    def compared_keys(self) -> list[tuple[str, int]]:
        kept = zip(self.tables, self._compared, strict=True)
        return [*dict.fromkeys(table.keys[at] for table, own in kept for at in own)]

    @property
    def compared_titles(self) -> list[str]:
        return [self.titles[key] for key in self.compared_keys]

    def _stacked(self, keys: list[tuple[str, int]], columns: Sequence[Sequence[int]]) -> Array:
        blocks = [np.full((len(table.rows), len(keys)), "", object) for table in self.tables]
        for table, own, block in zip(self.tables, columns, blocks, strict=True):
            for at in own:
                block[:, keys.index(table.keys[at])] = [row[at] for row in table.rows]
        return np.vstack(blocks)

    def cells(self) -> Array:
        """Return the cells to compare, of shape (n_records, n_compared_keys)."""
        return self._stacked(self.compared_keys, self._compared)

    def contents(self) -> list[str]:
        """Return the text of each record's compared cells."""
        kept = zip(self.tables, self._compared, strict=True)
        return [" ".join(row[at] for at in own) for table, own in kept for row in table.rows]

    def own_table(self) -> tuple[list[str], list[list[str]]]:
        """Return the header and the rows as they were read. Two tables' rows name their file."""
        everything = [range(len(table.header)) for table in self.tables]
        header, rows = [*self.titles.values()], self._stacked([*self.titles], everything).tolist()
        if self.n_first is None:
            return header, rows
        names = (table.name for table in self.tables for _ in table.rows)
        return [*header, "qqr_table"], [[*row, name] for row, name in zip(rows, names, strict=True)]

    @property
    def encoding(self) -> str | None:
        return self.tables[0].encoding

    @property
    def n_first(self) -> int | None:
        """The size of the first table, if there are two."""
        return len(self.tables[0].rows) if len(self.tables) > 1 else None

    def __len__(self) -> int:
        return sum(len(table.rows) for table in self.tables)

    def _place(self, at: int) -> tuple[Table, int]:
        offset = self.n_first if self.n_first and at >= self.n_first else 0
        return self.tables[bool(offset)], at - offset

    def cell(self, at: int) -> str:
        table, row = self._place(at)
        return str(table.numbers[row])

    def text(self, at: int) -> str:
        table, row = self._place(at)
        return " | ".join(filter(None, table.rows[row]))

    def title(self, at: int) -> str:
        return f"{self._place(at)[0].name}, row {self.cell(at)}"

    def remark(self, at: int) -> str:
        text = self.text(at)
        digest = f" #{zlib.crc32(text.encode()):08x}" * (len(text) > MAX_KEPT_CHARACTERS)
        return as_text(text[:MAX_KEPT_CHARACTERS]) + digest

    def column(self, title: str, flag: str) -> list[str]:
        if (key := (name_key(title), 0)) not in self.titles:
            known = abridge([*self.titles.values()], 30)
            raise ValueError(f"{flag} {title} names no column. The columns are {known}.")
        return [row[table.keys.index(key)] for table in self.tables for row in table.rows]

    def cells_of(self, at: int) -> dict[tuple[str, int], str]:
        table, row = self._place(at)
        return dict(zip(table.keys, table.rows[row], strict=True))


Source = Pictures | Records
