"""Checking what `RecordMatcher` is given."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from .._labels.names import abridge
from .._labels.store import LabelStore
from .._records.cells import cell_text
from .._tables.pair_labels import PairLabels, store_of
from .._typing import Array
from .inputs import combine_labels, gather_labels
from .rows import check_row_names


def _columns(X: Any) -> tuple[list[Any], list[list[Any]], int]:
    if sparse.issparse(X):
        raise TypeError("X is sparse, but must be a table of records. Give vectors as features=.")
    if nw.dependencies.is_pandas_dataframe(X):
        return [*X.columns], [X.iloc[:, at].tolist() for at in range(X.shape[1])], len(X)
    if nw.dependencies.is_into_dataframe(X):
        frame = nw.from_native(X, eager_only=True)
        return frame.columns, [column.to_list() for column in frame.iter_columns()], len(frame)
    cells = np.asarray(X, object if isinstance(X, list | tuple) else None)
    if cells.dtype.kind == "c":
        raise ValueError("Complex data not supported. Give text, numbers and dates.")
    if cells.ndim != 2:
        raise ValueError(
            f"X must be a table with a row for each record, all as long; got shape {cells.shape}. "
            "Reshape your data: for one column of texts, use [[text] for text in texts]."
        )
    return [*range(cells.shape[1])], [[*column] for column in cells.T], len(cells)


def read_table(X: Any) -> tuple[list[Any], Array]:
    """Return the columns' names, or their positions, and the cells as text."""
    names, columns, n_rows = _columns(X)
    if not n_rows:
        raise ValueError("X has no rows. Give a row for each record.")
    cells = np.empty((n_rows, len(names)), object)
    for at, column in enumerate(columns):
        known = {cell: cell_text(cell) for cell in {one for one in column if type(one) is str}}
        cells[:, at] = [known[cell] if type(cell) is str else cell_text(cell) for cell in column]
    return names, cells


def compared_columns(names: list[Any], ignore: Any) -> Array:
    """Return the positions of the columns that are not in `ignore`."""
    is_one = isinstance(ignore, str | Integral)
    if not (is_one or isinstance(ignore, Iterable | None)):
        raise ValueError(f"ignore must be a list of columns; got {ignore!r}.")
    ignored = [ignore] if is_one else [] if ignore is None else [*ignore]
    for name in ignored:
        if name not in names:
            raise ValueError(
                f"ignore names {name!r}, which is no column of X. Use {abridge(names, 20)}."
            )
    return np.array([at for at, name in enumerate(names) if name not in ignored], int)


def check_sides(sides: Any, n_rows: int) -> Array:
    """Return True for the rows of the second table, which is the one that comes later."""
    if sides is None:
        return np.zeros(n_rows, bool)
    flags = np.asarray(sides, object)
    if flags.shape != (n_rows,):
        raise ValueError(
            f"sides must have one flag for each of the {n_rows} rows of X; got shape {flags.shape}."
        )
    if len(kinds := [*dict.fromkeys(map(cell_text, flags))]) != 2 or "" in kinds:
        raise ValueError(
            f"sides must have two values, one for each table; got {abridge(kinds)}. For "
            "duplicates within one table, leave it out."
        )
    return np.array([cell_text(flag) == kinds[1] for flag in flags])


def check_features(features: Any, n_rows: int) -> Any:
    if features is None:
        return None
    rules: dict[str, Any] = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}
    rows = check_array(features, input_name="features", copy=True, **rules)
    if rows.shape[0] != n_rows:
        raise ValueError(f"features has {rows.shape[0]} rows, but X has {n_rows}. Give one each.")
    return sparse.csr_array(rows) if sparse.issparse(rows) else rows


def are_equal(one: Any, other: Any) -> bool:
    if sparse.issparse(one) and sparse.issparse(other):
        return bool(one.shape == other.shape and not (one != other).nnz)
    return type(one) is type(other) and np.array_equal(one, other)


def read_answers(X: Any, sides: Array, y: Any, must_link: Any, cannot_link: Any) -> LabelStore:
    # -1 is what `predict` gives for a record that is in no group.
    reading: dict[str, Any] = {"target_type": "classes", "unlabeled": -1}
    stores = gather_labels(X, len(sides), y, None, must_link, cannot_link, **reading)
    store = combine_labels(stores, "fit") if stores else LabelStore(len(sides))
    return _checked_against(X, sides, store)


def read_corrections(X: Any, sides: Array, corrections: Any) -> LabelStore:
    if corrections is None:
        return LabelStore(len(sides))
    store = store_of(corrections) if isinstance(corrections, PairLabels) else None
    if store is None or store.n_objects != len(sides) or store.implied_counts.any():
        raise ValueError(
            f"corrections must be a PairLabels that lists pairs of the {len(sides)} rows, such as "
            "PairLabels.from_pairs(len(X), must_link=..., cannot_link=...)."
        )
    return _checked_against(X, sides, store)


def _checked_against(X: Any, sides: Array, store: LabelStore) -> LabelStore:
    check_row_names(X, store)
    first, second = store.listed()
    is_within = (sides[first] == sides[second]) & (store.codes == store.scale.high)
    if sides.any() and is_within.any():
        raise ValueError(
            f"Rows {first[is_within][0]} and {second[is_within][0]} are a must-link, but lie on "
            "one of the sides. Positions count through both tables. To match within a table too, "
            "leave sides out."
        )
    return store
