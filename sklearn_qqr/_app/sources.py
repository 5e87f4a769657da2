"""The objects that the command works on: the pictures in a folder, or the records of tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._io.records import read_records
from .._labels.cells import meaning
from .._labels.names import abridge, name_key
from .._typing import Array
from .console import as_text

# An answers file keeps this much of each record, by which a change is noticed.
MAX_KEPT_CHARACTERS = 2000


@dataclass(frozen=True)
class Pictures:
    """`names` are paths inside the folder."""

    folder: Path
    names: list[str]
    n_first = None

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

    def find(self, cell: str, side: int) -> int | None:
        """Return None for a picture that is not there now."""
        typed = name_key(cell.replace("\\", "/").removeprefix("'").removeprefix("./"))
        return self._places.get(cell, self._places.get(typed))

    def shown(self, first: int, second: int) -> dict[str, Any]:
        return {"titles": [self.names[first], self.names[second]]}


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    rows: list[list[str]]

    @classmethod
    def of(cls, path: Path, encoding: str | None = None, sheet: str | None = None) -> "Table":
        header, *rows = read_records(path, encoding, sheet) or [[]]
        if not rows:
            raise ValueError(f"{path} has no records. It needs a header, and a row for each.")
        return cls(path.name, header, rows)

    @cached_property
    def keys(self) -> list[tuple[str, int]]:
        """Each column's name without case, and how many before it have that name."""
        names = [*map(name_key, self.header)]
        return [(name, names[:at].count(name)) for at, name in enumerate(names)]

    def is_id(self, at: int) -> bool:
        is_named = self.keys[at][0] in ("", "id", "_id", "index", "unnamed: 0")
        return is_named and len({row[at] for row in self.rows}) == len(self.rows)


def _marked(one: str, other: str) -> list[list[tuple[str, bool]]]:
    """Return both texts in pieces, with whether each piece differs."""
    words = [re.findall(r"\w+|\W", text[:MAX_KEPT_CHARACTERS]) for text in (one, other)]
    left, right = ([word.casefold() for word in own] for own in words)
    steps: list[Any] = SequenceMatcher(str.isspace, left, right).get_opcodes()
    return [
        [("".join(own[step[at] : step[at + 1]]), step[0] != "equal") for step in steps]
        + [(text[MAX_KEPT_CHARACTERS:], False)]
        for own, text, at in zip(words, (one, other), (1, 3), strict=True)
    ]


@dataclass(frozen=True)
class Records:
    """The objects are the first table's rows, and then the second's."""

    tables: list[Table]
    ignored: Sequence[str] = ()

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
    def n_first(self) -> int | None:
        """The size of the first table, if there are two."""
        return len(self.tables[0].rows) if len(self.tables) > 1 else None

    def __len__(self) -> int:
        return sum(len(table.rows) for table in self.tables)

    def _place(self, at: int) -> tuple[Table, int]:
        offset = self.n_first if self.n_first and at >= self.n_first else 0
        return self.tables[bool(offset)], at - offset

    def cell(self, at: int) -> str:
        return str(self._place(at)[1] + 1)

    def text(self, at: int) -> str:
        table, row = self._place(at)
        return " | ".join(filter(None, table.rows[row]))

    def title(self, at: int) -> str:
        return f"{self._place(at)[0].name}, row {self.cell(at)}"

    def find(self, cell: str, side: int) -> int:
        table, number = self.tables[-side], meaning(cell)
        if not (
            isinstance(number, float) and number.is_integer() and 0 < number <= len(table.rows)
        ):
            raise ValueError(f"{table.name} has the rows 1 to {len(table.rows):,}, and no {cell!r}")
        return int(number) - 1 + side * (self.n_first or 0)

    def remark(self, at: int) -> str:
        return as_text(self.text(at)[:MAX_KEPT_CHARACTERS])

    def is_unchanged(self, at: int, remark: str) -> bool:
        """A spreadsheet may have changed the spaces, the apostrophe or the form of a number."""
        then, now = (
            meaning(text.lstrip("' ")[: MAX_KEPT_CHARACTERS // 2])
            for text in (remark, self.text(at))
        )
        return then is None or then == now

    def shown(self, first: int, second: int) -> dict[str, Any]:
        """Fields of one name stand side by side. Tables that share none go by position."""
        (left, one), (right, other) = self._place(first), self._place(second)
        keys = [[*map(name_key, table.header)] for table in (left, right)]
        by_name = any(key in keys[1] for key in keys[0]) and all(len({*k}) == len(k) for k in keys)
        fields: dict[Any, list[str]] = {}
        for side, (table, row) in enumerate(((left, one), (right, other))):
            for at, (title, cell) in enumerate(zip(table.header, table.rows[row], strict=True)):
                field = fields.setdefault(keys[side][at] if by_name else at, [title, "", ""])
                field[0] += f" / {title}" * (name_key(title) != name_key(field[0]))
                field[1 + side] = cell
        return {
            "titles": [self.title(first), self.title(second)],
            "fields": [[title, *_marked(*cells)] for title, *cells in fields.values()],
        }


Source = Pictures | Records
