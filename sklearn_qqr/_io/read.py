"""Reading pair labels from a file."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from .._checks import check_choice
from .._labels.cells import Scale
from .._labels.pair_labels import PairLabels
from .files import read_grid
from .layouts import find_long, find_square


def read_labels(
    path: str | PathLike[str],
    *,
    form: str = "auto",
    levels: Sequence[Any] | None = None,
    names: Sequence[Any] | None = None,
    columns: Sequence[str] | None = None,
    on_conflict: str = "error",
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> PairLabels:
    """Read pair labels from a CSV, TSV or xlsx file.

    The delimiter, a byte-order mark, UTF-16, decimal commas, empty rows and columns and a title
    above the header are found without help. pandas is not needed; xlsx needs openpyxl.

    Parameters
    ----------
    path : str or path-like
        The file.
    form : {"auto", "square", "long"}, default="auto"
        A square table has a row and a column for each object. A long one has a row for each
        pair: two objects, the label, and optionally a column headed "weight".
    levels : sequence, optional
        Your own labels, lowest first.
    names : sequence, optional
        All the objects, in the order that you want.
    columns : sequence of 3 or 4 str, optional
        In a long table, the headers of the two objects, the label and, optionally, the weight.
    on_conflict : {"error", "majority", "drop", "first", "last"}, default="error"
        What to do when rows of a long table disagree. See :meth:`PairLabels.from_edges`.
    encoding : str, optional
        The text encoding. By default, Western text that is not Unicode is read as Windows-1252.
    sheet : str or int, optional
        The sheet of a workbook that has several.

    Returns
    -------
    PairLabels
    """
    check_choice("form", form, ("auto", "square", "long"))
    scale = Scale.of(levels)
    grid = read_grid(Path(path), encoding, sheet)
    if grid.shape[1] < 2:
        raise ValueError(
            f"{Path(path).name} holds no table of labels. Separate its columns by commas, "
            "semicolons or tabs."
        )
    if form != "long" and columns is None:
        square = find_square(grid, scale, insist=form == "square")
        if square is not None:
            return PairLabels.from_matrix(square, names=names, levels=levels)
    table = find_long(grid, scale, columns)
    return PairLabels.from_edges(
        table[:, :2],
        table[:, 2],
        names=names,
        levels=levels,
        weights=table[:, 3] if table.shape[1] == 4 else None,
        on_conflict=on_conflict,
    )
