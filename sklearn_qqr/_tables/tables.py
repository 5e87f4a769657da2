"""Reading a long table, a DataFrame or a graph, whose columns have yet to get their roles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._labels.cells import as_cells, blanks, is_missing, is_number, meaning, numbers_in, read_each
from .._labels.levels import UNKNOWN, Scale
from .._labels.names import name_key
from .._labels.store import LabelStore
from .._typing import Array
from . import headers
from .edges import TWO_TABLES, read_edges
from .frames import counts_from_zero, frame_parts, is_frame
from .roles import Roles, find_roles, given_roles
from .scores import Cuts
from .sides import kept_apart, settle_sides
from .triplets import read_triplets, triplet_columns

N_SAMPLED_ROWS = 400
BY_COLUMNS = (
    "Pick the two objects and the label or score with columns=(first, second, label). If the table "
    "has a row and a column for each object, pass form='square' to read_labels. If its rows and "
    "columns are different objects, give them names and pass form='two-way'."
)
BY_SELECTING = "Pass the two columns of objects as pairs, and the column of labels as labels."


@dataclass(frozen=True)
class LongTable:
    """`sample` holds rows from all over the table, and `column` returns one column whole.

    `parsed` does so too, but may turn the text of whole numbers into integers.
    """

    header: list[Any] | None
    sample: Array
    column: Callable[[int], Array]
    names: Sequence[Any] | None = None
    parsed: Callable[[int], Array] | None = None

    def read(self, *places: int, as_typed: bool = False) -> Array:
        found = [*map(self.column if as_typed else self.parsed or self.column, places)]
        are_alike = len({column.dtype for column in found}) == 1
        return np.column_stack(found if are_alike else [*map(self.column, places)])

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


def _with_trec_header(table: LongTable) -> LongTable:
    """A TREC relevance file has no header, and a constant or a round after the query."""
    if table.header is not None or table.sample.shape[1] != 4 or len(table.sample) < 2:
        return table
    rounds = {*map(meaning, table.sample[:, 1])}
    is_trec = rounds in ({"q0"}, {0}) or (0.5 in rounds and not is_number(table.sample[0, 2]))
    is_trec &= len({*map(name_key, table.sample[:, 2])}) > len({*map(name_key, table.sample[:, 3])})
    return replace(table, header=["query", "iteration", "document", "label"]) if is_trec else table


def _refuse_constant(table: LongTable, roles: Roles, scale: Scale) -> None:
    values = table.sample[:, roles.value]
    if len({*map(meaning, values)}) == 1 and not scale.knows(values).all():
        if len({*map(meaning, {*table.column(roles.value or 0).tolist()})}) > 1:
            return
        raise ValueError(
            f"Every pair has the label {values[:1].tolist()[0]!r}. If these are matches, keep "
            f"the two objects' columns alone: columns={(roles.first, roles.second)} in "
            "read_labels. Otherwise list all the labels in levels=."
        )


def _holds_scores(cells: Array, scale: Scale) -> bool:
    filled = cells[~read_each(cells, is_missing, bool)]
    return all(map(is_number, filled)) and not scale.knows(filled).all()


def _names_are_prefixed(pairs: Array, names: Sequence[Any]) -> bool:
    return len(pairs) > 0 and name_key(pairs[0, 0]) not in {*map(name_key, names)}


def refuse_distances(title: Any, reading: Scale | Cuts) -> None:
    """A column that is headed as distances must not be read with its largest as the most alike."""
    if not headers.says(title, headers.DISTANCE_WORDS):
        return
    if isinstance(reading, Cuts) and reading.lower_is_alike is None:
        raise ValueError(
            f"A larger {title!r} may mean less alike. Say so with lower_is_alike=True, in "
            "read_labels or PairLabels.from_scores, or pass lower_is_alike=False."
        )
    levels = numbers_in(as_cells(getattr(reading, "own_levels", None) or ()))
    if len(levels) and (np.diff(levels) > 0).all():
        raise ValueError(
            f"A larger {title!r} may mean less alike, but levels= must run from the least alike to "
            "the most. Reverse them. If they are in that order, give the column another header."
        )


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
    picking: str = BY_COLUMNS,
) -> LabelStore:
    table, width = _with_trec_header(table), table.sample.shape[1]
    if columns is None and isinstance(reading, Scale) and (three := triplet_columns(table.header)):
        return read_triplets(table.read(*three, as_typed=names is not None), n_objects, names)
    if columns is None:
        roles = find_roles(table.header, table.sample, reading, picking)
    else:
        roles = given_roles(columns, table.header, width)
    header = table.header or [None] * width
    places = roles.first, roles.second
    pairs, titles = table.read(*places, as_typed=names is not None), [header[at] for at in places]
    if isinstance(names, str) and names == TWO_TABLES:
        pairs, names = kept_apart(pairs, titles), None
    elif names is None:
        pairs = settle_sides(pairs, header, table.sample, places, roles.value is None)
    elif str(next(iter(names), "")).startswith(tuple(f"{title} " for title in titles)):
        pairs = kept_apart(pairs, titles) if _names_are_prefixed(pairs, names) else pairs
    if isinstance(reading, Scale) and roles.value is not None:
        _refuse_constant(table, roles, reading)
        if (
            columns is None
            and table.header
            and _holds_scores(table.sample[:, roles.value], reading)
        ):
            # Any cuts that the error offers must come from the column that they would then cut.
            roles = find_roles(table.header, table.sample, Cuts.of(0, 1, 3, None), picking)
    if isinstance(reading, Cuts) and roles.value is None:
        raise ValueError("The table has two columns and no scores. Leave out low, high and levels.")
    if roles.value is not None:
        refuse_distances(header[roles.value], reading)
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
