"""Reading a long table, a DataFrame or a graph, whose columns have yet to get their roles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._labels.cells import as_cells, blanks, is_missing, is_number, read_each
from .._labels.levels import UNKNOWN, Scale
from .._labels.names import name_key, tidy_name
from .._labels.store import LabelStore
from .._runtime.notices import warn
from .._typing import Array
from . import headers
from .edges import as_numbers, read_edges
from .frames import counts_from_zero, frame_parts, is_frame
from .roles import find_roles, given_roles
from .scores import Cuts

N_SAMPLED_ROWS = 400


@dataclass(frozen=True)
class LongTable:
    """`sample` holds rows from all over the table, and `column` returns one column whole.

    `integers` is a faster way to a column of text that holds only integers, and else gives None.
    """

    header: list[Any] | None
    sample: Array
    column: Callable[[int], Array]
    names: Sequence[Any] | None = None
    integers: Callable[[int], Array | None] = lambda _: None

    def read(self, *places: int, as_typed: bool = False) -> Array:
        numbers = [] if as_typed else [n for n in map(self.integers, places) if n is not None]
        return np.column_stack(
            numbers if len(numbers) == len(places) else [*map(self.column, places)]
        )

    @classmethod
    def of(cls, table: Any) -> "LongTable":
        header, names = None, None
        if is_graph(table):
            edges, names = list(table.edges(data=True)), list(table.nodes)
            attributes = list({key: None for *_, data in edges for key in data})
            header, cells = ["source", "target", *attributes], np.empty((len(edges), 2), object)
            for side, objects in enumerate(cells.T):
                objects[:] = np.fromiter((edge[side] for edge in edges), object)
            values = [np.fromiter((e[2].get(key) for e in edges), object) for key in attributes]
            cells = np.column_stack([cells, *values])
        elif is_frame(table):
            cells, _, columns = frame_parts(table)
            header = None if counts_from_zero(columns) else columns
        elif (cells := as_cells(table)).ndim != 2:
            raise ValueError(f"Give a table with a row for each pair; got shape {cells.shape}.")
        return cls(header, cells[sampled(len(cells))], lambda at: cells[:, at], names)


def sampled(n_rows: int) -> Array:
    """Return the first rows, and others spread over the rest."""
    spread = np.linspace(0, n_rows - 1, min(n_rows, N_SAMPLED_ROWS // 2)).astype(int)
    return np.union1d(np.arange(min(n_rows, N_SAMPLED_ROWS // 2)), spread)


def is_graph(table: Any) -> bool:
    return all(hasattr(table, name) for name in ("edges", "nodes", "is_directed"))


def is_long(table: Any) -> bool:
    """Return whether a table in memory has a row for each pair, not for each object."""
    if is_graph(table) or not is_frame(table):
        shape: Any = () if is_graph(table) else np.shape(table)
        return is_graph(table) or (len(shape) == 2 and shape[1] == 3 != shape[0])
    cells, rows, columns = frame_parts(table)
    side = {*map(name_key, [*rows[:N_SAMPLED_ROWS], *cells[:N_SAMPLED_ROWS, :1].ravel()])}
    if not counts_from_zero(columns) and 2 * len(side & {*map(name_key, columns)}) >= len(columns):
        return False
    words = read_each(cells[:50], lambda cell: not (is_number(cell) or is_missing(cell)), bool)
    headed = any(map(headers.names_a_value, columns)) and headers.count_known(columns) >= 3
    return (
        headed or words.any(axis=0).sum() >= 2 or 3 <= len(columns) < (~blanks(cells[:, 0])).sum()
    )


def _kept_apart(pairs: Array, titles: list[Any], lists_matches: bool) -> Array:
    """Give ids from two tables their column's header, where they would otherwise merge."""
    surely = headers.name_two_tables(*titles)
    if not (surely or headers.may_name_two_tables(*titles)):
        return pairs
    one, other = ({*map(name_key, set(side.tolist()))} for side in pairs.T)
    if one.isdisjoint(other) and not (surely and as_numbers(pairs) is not None):
        return pairs
    if not surely:
        taken = "kept apart" if lists_matches else "read as the same objects"
        warn(
            f"{titles[0]!r} and {titles[1]!r} may be ids from two tables. Equal ids in them are "
            f"{taken}. Head the columns ltable_id and rtable_id for two tables, or pass "
            "names='ids' for one."
        )
    if not (surely or lists_matches):
        return pairs

    def prefixed(title: Any, side: Array) -> Array:
        return read_each(
            side, lambda id: None if id is None else f"{title} {tidy_name(id)}", object
        )

    return np.column_stack([prefixed(*side) for side in zip(titles, pairs.T, strict=True)])


def read_table(
    table: LongTable,
    reading: Scale | Cuts,
    *,
    names: Sequence[Any] | None,
    on_conflict: str,
    columns: Sequence[Any] | None = None,
    weights: Any = None,
    n_objects: int | None = None,
    rest: int = UNKNOWN,
) -> LabelStore:
    width = table.sample.shape[1]
    if columns is None:
        roles = find_roles(table.header, table.sample, reading)
    else:
        roles = given_roles(columns, table.header, width)
    header = table.header or [None] * width
    pairs = table.read(roles.first, roles.second, as_typed=names is not None)
    titles = [header[roles.first], header[roles.second]]
    if names is None or str(next(iter(names), "")).startswith(tuple(f"{t} " for t in titles)):
        pairs = _kept_apart(pairs, titles, roles.value is None)
    if isinstance(reading, Cuts):
        if roles.value is None:
            raise ValueError("The table has two columns and no scores. Leave out low and high.")
        if reading.lower_is_alike is None and headers.says(
            header[roles.value], headers.DISTANCE_WORDS
        ):
            warn(
                f"A larger {header[roles.value]!r} is read as more alike. For distances pass "
                "lower_is_alike=True, and otherwise lower_is_alike=False."
            )
    if weights is None and roles.weight is not None:
        weights = table.column(roles.weight)
    return read_edges(
        pairs,
        True if roles.value is None else table.read(roles.value),
        reading=reading,
        names=table.names if names is None else names,
        on_conflict=on_conflict,
        weights=weights,
        n_objects=n_objects,
        rest=rest,
    )
