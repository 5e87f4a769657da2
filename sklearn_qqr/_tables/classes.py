"""Class labels as integer codes."""

from typing import Any

import numpy as np
from scipy import sparse

from .._labels.cells import as_cells, blanks, meaning, read_each
from .._labels.groups import numbered_in_order
from .._typing import Array


def read_classes(y: Any, unlabeled: Any = None) -> Array:
    """Return a code for each object, -1 where it has no class."""
    cells = np.empty(()) if sparse.issparse(y) else as_cells(y)
    if cells.ndim == 2 and cells.shape[1] == 1:
        cells = cells[:, 0]
    if cells.ndim != 1 or any(
        isinstance(c, list | set | np.ndarray) for c in cells[:1000].tolist()
    ):
        raise ValueError(
            "y should be a 1d array with one class for each object, but it is multi-label or has "
            f"shape {getattr(y, 'shape', cells.shape)}. Give tags to an estimator as y, with "
            'target_type="tags". For pair labels use PairLabels.from_matrix.'
        )
    known = ~blanks(cells)
    if unlabeled is not None:
        # An array of text stores -1 as "-1".
        marks = cells[known].astype(object)
        known[known] = (marks != unlabeled) & (marks != str(unlabeled))
    values = cells[known]
    if unlabeled is None:
        _refuse_doubtful_minus_one(values)
    _refuse_continuous(values)
    codes = np.full(len(cells), -1)
    if values.dtype == object:
        seen: dict[Any, int] = {}
        codes[known] = [seen.setdefault(value, len(seen)) for value in values]
    else:
        # Numbered by first appearance, so that renaming the classes changes no fit.
        codes[known] = numbered_in_order(values)
    return codes


def _refuse_doubtful_minus_one(values: Array) -> None:
    """-1 is plainly a class beside 1 alone, or beside another negative number."""
    if not len(values):
        return
    marked = read_each(values, lambda value: meaning(value) == -1, bool)
    if not marked.any():
        return
    others = set(read_each(values[~marked], meaning, object))
    if others - {1.0} and not any(isinstance(other, float) and other < 0 for other in others):
        raise ValueError(
            f"{marked.sum():,} objects have the class -1. If it means unlabelled, pass "
            "unlabeled=-1. If it is a class, pass unlabeled=np.nan."
        )


def _refuse_continuous(values: Array) -> None:
    if values.dtype == object:
        values = np.array([value for value in values if isinstance(value, float | np.floating)])
    if values.dtype.kind != "f":
        return
    fractional = ~np.isfinite(values) | (values != np.round(values))
    if fractional.any():
        raise ValueError(
            f"Unknown label type: y is continuous (it holds {values[fractional][0]:g}), but "
            'classes are needed. Give it to an estimator as y, with target_type="continuous"; or '
            "cut a matrix of pair scores into labels with PairLabels.from_scores."
        )
