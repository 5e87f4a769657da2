"""The objects that the command works on: the pictures in a folder, or the records of tables."""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property
from pathlib import Path
from typing import Any

from .._io.records import read_records
from .._labels.cells import meaning
from .._labels.names import name_key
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

    def contents(self) -> list[str]:
        """Return each record's text without its id, which says nothing of what it is."""
        kept = [
            at
            for at, title in enumerate(self.header)
            if name_key(title) not in ("", "id", "_id", "index", "unnamed: 0")
            or len({row[at] for row in self.rows}) < len(self.rows)
        ] or range(len(self.header))
        return [" ".join(row[at] for at in kept) for row in self.rows]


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
