"""Fields: the tidy columns that are compared. Two tables' columns are paired by their content."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._labels.cells import read_each
from .._typing import Array
from .cells import symbols
from .spellings import Spelling
from .tokens import letter_runs, tf_idf


@dataclass(frozen=True)
class Field:
    """`texts` and `numbers` have shape (n_records,). The first `n_fitted` give the statistics.

    `number` is the place of the field's first column. A key, such as a serial number, is a code
    that no two rows of one table share.
    """

    number: int
    texts: Array
    numbers: Array
    n_fitted: int
    is_key: bool = False
    kind: str = "text"
    symbols: Array | None = None  # (n_records,): the signs that the texts leave out

    @cached_property
    def _distinct(self) -> tuple[list[str], Array]:
        places = {"": 0}
        codes = [places.setdefault(text.replace(" ", ""), len(places)) for text in self.texts]
        return [*places], np.array(codes)

    @property
    def values(self) -> list[str]:
        """The distinct texts without their spaces. The first is the blank."""
        return self._distinct[0]

    @property
    def codes(self) -> Array:
        """Each record's place in `values`."""
        return self._distinct[1]

    @cached_property
    def counts(self) -> Array:
        """How many fitted records have each of the values. The blank counts for none."""
        codes = self.codes[: self.n_fitted]
        return np.bincount(codes[codes > 0], minlength=len(self.values))

    @property
    def is_serial(self) -> bool:
        """A key that no two records share cannot show a match."""
        return self.is_key and self.counts.max() <= 1

    @cached_property
    def has_numbers(self) -> bool:
        return bool(2 * np.isfinite(self.numbers[: self.n_fitted]).sum() > self.counts.sum())

    @cached_property
    def quantiles(self) -> Array:
        """The share of the fitted numbers below each record's, or NaN."""
        fitted = self.numbers[: self.n_fitted]
        known = np.sort(fitted[~np.isnan(fitted)])
        ranks = np.mean([np.searchsorted(known, self.numbers, s) for s in ("left", "right")], 0)
        return np.where(np.isnan(self.numbers), np.nan, ranks / max(len(known), 1))

    @cached_property
    def letters(self) -> Any:
        """A unit row for each of the values."""
        return tf_idf(letter_runs(self.values, (2, 3)), self.counts)


def _is_key(cells: Array) -> bool:
    filled = cells[cells != ""]
    is_code = re.compile(r"[^\s.@]*\d[^\s.@]*").fullmatch
    return len({*filled}) == len(filled) and all(map(is_code, filled))


def read_column(number: int, cells: Array, sides: Array) -> Field:
    """`sides` covers the fitted rows. New rows, after them, are spelt as the last table is."""
    texts, numbers, n_fitted = cells.copy(), np.full(len(cells), np.nan), len(sides)
    by_table = (np.flatnonzero(sides == side) for side in np.unique(sides))
    filled = [rows for rows in by_table if any(cells[rows])]
    spellings = [Spelling.of(cells[rows].tolist()) for rows in filled]
    # A time of day that only one table gives would make all its dates differ from the other's.
    has_times = all(one.has_times for one in spellings)
    spelling, is_key = Spelling(), True
    for rows, own in zip(filled, spellings, strict=True):
        spelling = replace(own, has_times=has_times)
        texts[rows], numbers[rows] = spelling.read(cells[rows].tolist())
        is_key &= spelling.kind not in ("date", "time") and _is_key(cells[rows])
    texts[n_fitted:], numbers[n_fitted:] = spelling.read(cells[n_fitted:].tolist())
    signs = np.where(np.isnan(numbers), read_each(cells, symbols, object), "")
    return Field(number, texts, numbers, n_fitted, is_key, spelling.kind, signs)


def join_texts(columns: list[Array]) -> Array:
    return np.array([" ".join(filter(None, row)) for row in zip(*columns, strict=True)], object)


def telling_columns(columns: list[Field]) -> list[Field]:
    """Return those that say what a record is. Keys do not, unless there is nothing else."""
    return [one for one in columns if not one.is_key] or columns


def _joined(fields: list[Field]) -> Field:
    if len(fields) == 1:
        return fields[0]
    texts = join_texts([one.texts for one in fields])
    numbers = np.fmax.reduce([one.numbers for one in fields])
    numbers[sum(one.codes > 0 for one in fields) > 1] = np.nan
    signs = np.sum([np.asarray(one.symbols) for one in fields], axis=0)
    return Field(fields[0].number, texts, numbers, fields[0].n_fitted, symbols=signs)


def fields_of(columns: list[Field], field_of: Array) -> list[Field]:
    numbers = np.unique(field_of[field_of >= 0])
    return [_joined([columns[at] for at in np.flatnonzero(field_of == one)]) for one in numbers]


def pair_columns(columns: list[Field], sides: Array, likely: Array) -> Array:
    """Return a field's number for each column, or -1 for one that nothing can be compared with.

    A column that only one table fills joins the other table's that agrees with it best, on the
    `likely` matches of shape (n_pairs, 2). So a full name meets a first and a last name.
    """
    fills = np.array([[one.codes[sides == s].any() for s in np.unique(sides)] for one in columns])
    is_serial = np.array([one.is_serial for one in columns])
    fills[is_serial & ~is_serial.all() & fills.all(axis=1)] = False
    is_shared = fills.all(axis=1)
    lone = [np.flatnonzero(side & ~is_shared) for side in fills.T]
    links = sparse.lil_array((len(columns),) * 2)
    if all(map(len, lone)) and len(likely):
        likely = np.where(sides[likely[:, :1]], likely[:, ::-1], likely)
        letters = [
            [columns[at].letters[columns[at].codes[rows]] for at in own]
            for own, rows in zip(lone, likely.T, strict=True)
        ]
        agreement = np.array([[(one * other).sum() for other in letters[1]] for one in letters[0]])
        # Any two texts share some letters, so a partner must agree about as well as the best does.
        for one, other in np.ndindex(agreement.shape):
            best = agreement[one].max(), agreement[:, other].max()
            if agreement[one, other] >= max(min(best), max(best) / 3, 1e-9):
                links[lone[0][one], lone[1][other]] = 1
    kinds = csgraph.connected_components(links, directed=False)[1]
    _, firsts, kinds, sizes = np.unique(kinds, True, True, True)
    return np.where(is_shared | (sizes[kinds] > 1), firsts[kinds], -1)


def swappable(fields: list[Field]) -> list[tuple[int, int]]:
    """Return pairs of text fields that share values, as first and last names do when swapped."""
    places: dict[str, int] = {}
    holdings = [
        (at, places.setdefault(value, len(places)))
        for at, field in enumerate(fields)
        for value, count in zip(field.values, field.counts, strict=True)
        if count and value.isalpha()
    ]
    if not holdings:
        return []
    holds = sparse.csr_array((np.ones(len(holdings)), tuple(np.transpose(holdings))))
    both, sizes = sparse.triu(holds @ holds.T, 1).tocoo(), np.diff(holds.indptr)
    shares = both.data / (sizes[both.row] + sizes[both.col] - both.data)
    order = np.lexsort((both.col, both.row, shares))[::-1]
    order = order[shares[order] < 1]
    found, taken = [], set[int]()
    for pair in zip(both.row[order].tolist(), both.col[order].tolist(), strict=True):
        if taken.isdisjoint(pair):
            taken.update(pair)
            found.append(pair)
    return found
