"""Reading pair labels from a file: find the table, its header and its columns' roles, then read."""

import io
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import mminfo, mmread

from .._checks import check_choice
from .._labels.levels import Scale
from .._labels.store import LabelStore
from .._runtime.notices import CellError, warn
from .._tables.matrix import read_matrix
from .._tables.pair_labels import PairLabels, wrap
from .._tables.scores import Cuts, reading_of
from .._tables.tables import LongTable, is_graph, is_long, read_table
from .files import parse, read_bytes
from .grid import Grid
from .long import find_long
from .square import find_square, frame_of
from .text import text_grid
from .two_way import find_two_way
from .workbooks import UNCOMPUTED

# Stands in a cell that holds a list or a mapping, so that no name or label can hide it.
NESTED = "a list or a mapping in one cell"
_UNUSABLE = {
    UNCOMPUTED: "Save it from a spreadsheet program, or write values in place of the formulas.",
    NESTED: "Give each pair a row of its own.",
}
_ERROR_CELL = re.compile(r"(\S+ )?#(N/A|(REF|VALUE|DIV/0|NULL|NUM|SPILL|CALC)!|NAME\?)")


def read_labels(
    path: str | PathLike[str],
    *,
    form: str = "auto",
    levels: Sequence[Any] | int | None = None,
    names: Sequence[Any] | None = None,
    columns: Sequence[str | int] | None = None,
    on_conflict: str = "error",
    encoding: str | None = None,
    sheet: str | int | None = None,
    low: float | None = None,
    high: float | None = None,
    lower_is_alike: bool | None = None,
    delimiter: str | None = None,
) -> PairLabels:
    """Read pair labels or scores from a text, JSON, Parquet, xlsx or Matrix Market file.

    It may be compressed. The rules are in :doc:`/labels`. Where two readings fit, it names the
    argument that settles it. pandas is not needed; xlsx needs openpyxl, and Parquet pyarrow.

    Parameters
    ----------
    path : str or path-like
        The file. A networkx graph is taken too.
    form : {"auto", "square", "long", "two-way"}, default="auto"
        A square table has a row and a column for each object. A long one has a row for each
        pair: two objects, the label, and optionally a column headed "weight". With no label,
        each row is a high pair. Headers such as anchor, positive and negative make each row a
        triplet. A two-way table has some objects as rows and others as columns.
    levels : sequence or int, optional
        Your own labels, lowest first. A number cuts scores into that many equally filled levels.
    names : sequence, "ids" or "two tables", optional
        All the objects, in the order that you want. "ids" reads whole numbers as names, in order
        of first appearance, and not as positions. "two tables" keeps the ids of a long
        table's two columns apart.
    columns : sequence of 2 to 4 headers or positions, optional
        In a long table: the two objects, the label or score and, optionally, the weight.
    on_conflict : {"error", "mean", "majority", "drop", "first", "last"}, default="error"
        What to do when repeats of a pair, or its two directions, disagree. "mean" is for scores.
        See :meth:`PairLabels.from_edges`.
    encoding : str, optional
        The text encoding. By default the text must be Unicode. No code page is guessed.
    sheet : str or int, optional
        The sheet of a workbook that has several.
    low, high : float, optional
        Read scores: those below `low` are low, and those above `high` are high.
    lower_is_alike : bool, optional
        True for distances: scores below `low` are then high, and those above `high` low.
    delimiter : str, optional
        The character between cells. " " means any run of spaces and tabs.

    Returns
    -------
    PairLabels
    """
    check_choice("form", form, ("auto", "square", "long", "two-way"))
    reading = reading_of(levels, lower_is_alike)
    scale = reading if isinstance(reading, Scale) else Scale()
    if (low, high) != (None, None) or (lower_is_alike is not None and reading is scale):
        if levels is not None:
            raise ValueError("Give levels, or low and high, but not both.")
        reading = Cuts.of(low, high, 3, lower_is_alike)
    options: dict[str, Any] = {"reading": reading, "names": names, "on_conflict": on_conflict}
    if is_graph(path):
        return wrap(read_table(LongTable.of(path), columns=columns, **options))
    if not (names is None or isinstance(names, str)):
        options["names"] = list(names)
    name, content = Path(path).name, read_bytes(Path(path))
    try:
        if content.startswith(b"%%MatrixMarket"):
            store = read_matrix(_matrix_market(content, name), **options)
        else:
            found = _cells(content, name, encoding, sheet, delimiter, scale)
            store = _checked(_read_cells(*found, name, form, scale, columns, options))
    except CellError as error:
        if error.cell not in _UNUSABLE:
            raise
        mend = _UNUSABLE[error.cell]
        raise ValueError(f"The table in {name} has {error.cell}. {mend}") from error
    if not store.counts.any():
        warn(f"{name} gave no labelled pair: every label is blank, unknown or in a tie.")
    return wrap(store)


def _cells(
    content: bytes, name: str, encoding: Any, sheet: Any, delimiter: Any, scale: Scale
) -> tuple[Any, list[Any] | None]:
    """Return a Grid or, where the format names its columns, a frame; and a commented header."""
    found = parse(content, name, encoding, sheet)
    if not isinstance(found, tuple):
        return text_grid(found, name, delimiter, scale) if isinstance(found, str) else (found, None)
    header, rows = (
        found[0],
        [[NESTED if type(c) in (list, dict) else c for c in r] for r in found[1]],
    )
    if header is None or not rows:
        return Grid.of_rows(rows), None
    return frame_of(header, np.array(rows, object)), None


def _read_cells(
    grid: Any,
    header: list[Any] | None,
    name: str,
    form: str,
    scale: Scale,
    columns: Sequence[Any] | None,
    options: dict[str, Any],
) -> LabelStore:
    must_be_long = form == "long" or columns is not None or (header and form == "auto")
    if not isinstance(grid, Grid):
        if must_be_long or (form == "auto" and (len(grid.columns) < 3 or is_long(grid))):
            return read_table(LongTable.of(grid), columns=columns, **options)
        grid = Grid.of_rows([grid.columns, *grid.to_numpy().tolist()])
    if grid.widths.max(initial=0) < 2:
        raise ValueError(
            f"{name} holds no table of labels: no line has two cells. If another character than a "
            "comma, semicolon, tab, bar or space parts them, give it in delimiter=."
        )
    if form == "two-way":
        return read_table(find_two_way(grid, scale), columns=(0, 1, 2), **options)
    n_names = len(options["names"]) if isinstance(options["names"], list) else None
    square = None if must_be_long else find_square(grid, scale, form == "square", n_names)
    if square is not None:
        return read_matrix(square, **options)
    return read_table(find_long(grid, scale, columns, header), columns=columns, **options)


def _checked(store: LabelStore) -> LabelStore:
    names = [name for name in store.names or () if isinstance(name, str)]
    for sign in _UNUSABLE.keys() & names:
        raise CellError(f"An object's name is {sign}.", sign)
    for failed in filter(_ERROR_CELL.fullmatch, names):
        raise ValueError(
            f"A spreadsheet's error, {failed}, stands in place of an object's name. Correct those "
            "cells, or delete their rows."
        )
    marked = [name for name in names if name.startswith("# ")]
    # Without a label, nothing else tells a comment with a comma from a pair.
    if store.order_is_incidental and len(marked) == 1 and not store.counts[:-1].any():
        raise ValueError(
            f"{marked[0]!r} may be a comment or a name. If it is a comment, delete its line. If a "
            "name, list the objects in names=."
        )
    return store


def _matrix_market(content: bytes, name: str) -> Any:
    try:
        *_, n_entries, _, field, _ = mminfo(io.BytesIO(content))
        if n_entries > len(content):
            raise ValueError(f"it declares {n_entries:,} entries")
        matrix = mmread(io.BytesIO(content))
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"{name} is a damaged Matrix Market file ({error}). Write it again."
        ) from error
    if field == "pattern":
        matrix.data = np.ones(len(matrix.data), bool)
    return matrix
