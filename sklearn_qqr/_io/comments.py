"""Telling a comment from a row whose first name starts like one, such as "#fff"."""

import re
from typing import Any

import numpy as np

from .._labels.levels import Scale
from .._tables.headers import count_known
from .grid import Grid

MARKED = ("#", "%", "//")
# A line that is a comment, unless it is also a whole labelled pair.
COMMENT = re.compile(r"(?m)^ *(#[# \t]|%[% \t]|//|[#%]$).*")


def without_comments(grid: Grid, scale: Scale) -> tuple[Grid, list[Any] | None]:
    """Return the other rows, and the last comment above them if that is a header.

    A marked row stays if another column has its name too, or if it is whole and no row has that
    name without the mark.
    """
    starts, codes = grid.codes.indptr[:-1], grid.codes.data
    is_marked = np.array([str(cell).startswith(MARKED) for cell in grid.cells])
    is_comment = is_marked[codes[starts]] & (grid.codes.indices[starts] == 0)
    if not is_comment.any():
        return grid, None
    lengths = grid.lengths[~is_comment] if (grid.lengths[~is_comment] > 1).any() else grid.lengths
    width = np.bincount(lengths, lengths > 1).argmax()
    plain = grid[~is_comment]
    unmarked = {cell.strip() for cell in grid.cells[np.unique(plain.codes.data)]}
    in_other_columns = {*grid.cells[np.unique(codes[(grid.codes.indices > 0) & is_marked[codes]])]}
    for at in np.flatnonzero(is_comment).tolist():
        first, *others = grid.row(at).values()
        bare = first.lstrip("#%/ ").strip()
        is_pair = at > 0 and bool(bare) and any(map(scale.is_value, others))
        is_whole = grid.lengths[at] == width and (is_pair or not COMMENT.match(first))
        is_name = bool(in_other_columns) or bare not in unmarked
        is_comment[at] = not (bare and first in in_other_columns or is_whole and is_name)
    for at in reversed(range(int(np.argmin(is_comment)))):
        cells = [*grid.row(at).values()]
        cells = [*filter(None, [cells[0].lstrip("#%/ "), *cells[1:]])]
        if len(cells) == width and count_known(cells) >= 2:
            return grid[~is_comment], cells
    return grid[~is_comment], None
