"""X as the rows of numbers that a model takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._columns.cells import columns_of
from .._columns.table import TableEncoder, holds_only_numbers
from .._storage.format import stored_as
from .._typing import Array

# "numeric" leaves a memory-mapped X of any type where it is. The models convert it in batches.
_ARRAY_RULES: dict[str, Any] = {"accept_sparse": "csr", "dtype": "numeric", "input_name": "X"}
MAX_AVERAGED_ROWS = 10_000


def _is_table(X: Any) -> bool:
    return hasattr(X, "columns") and hasattr(X, "dtypes") and min(X.shape) > 0


def _has_gaps(rows: Any) -> bool:
    return not sparse.issparse(rows) and rows.dtype.kind == "f" and bool(np.isnan(rows.min()))


def _as_array(estimator: Any, X: Any, takes_gaps: bool) -> Any:
    finite = "allow-nan" if takes_gaps and not sparse.issparse(X) else True
    rows = check_array(X, ensure_all_finite=finite, estimator=estimator, **_ARRAY_RULES)
    # `check_array` leaves a list with None in it as objects, unchecked.
    return (
        check_array(rows, ensure_all_finite=finite, input_name="X")
        if rows.dtype == object
        else rows
    )


def _has_numeric_types(frame: Any) -> bool:
    kinds = (str(kind).lower() for kind in frame.dtypes)
    return all(
        kind.startswith(("float", "int", "uint", "bool", "sparse"))
        and not kind.startswith("interval")
        for kind in kinds
    )


@stored_as("feature reader")
@dataclass(frozen=True, eq=False)
class FeatureReader:
    """A table of more than numbers has an `encoder`. Otherwise later gaps get the `means`."""

    encoder: TableEncoder | None = None
    means: Array | None = None

    @classmethod
    def fit_transform(cls, estimator: Any, X: Any, is_kernel: bool) -> tuple["FeatureReader", Any]:
        is_mixed = _is_table(X) and not (
            is_kernel or _has_numeric_types(X) or holds_only_numbers(X)
        )
        rows = X if is_mixed else _as_array(estimator, X, takes_gaps=not is_kernel)
        validate_data(estimator, X, skip_check_array=True)
        if is_mixed or _has_gaps(rows):
            encoder, rows = TableEncoder.fit_transform(X if _is_table(X) else rows)
            return cls(encoder), rows
        some = rows[:: rows.shape[0] // MAX_AVERAGED_ROWS + 1]
        return cls(
            means=None if is_kernel or sparse.issparse(rows) else some.mean(axis=0, dtype=float)
        ), rows

    def __call__(self, estimator: Any, X: Any, check_names: bool = True) -> Any:
        """Without `check_names`, an array may stand for the frame of the fit."""
        is_table, takes_gaps = _is_table(X), self.encoder is not None or self.means is not None
        if is_table:
            validate_data(estimator, X, skip_check_array=True, reset=False)
            if self.encoder is not None:
                return self.encoder(X)
        is_mixed = is_table and not _has_numeric_types(X)
        rows = _as_array(estimator, _numbers_of(X) if is_mixed else X, takes_gaps)
        if check_names and not is_table:
            validate_data(estimator, X, skip_check_array=True, reset=False)
        if rows.shape[1] != estimator.n_features_in_:
            raise ValueError(
                f"X has {rows.shape[1]} features, but {type(estimator).__name__} is expecting "
                f"{estimator.n_features_in_} features as input."
            )
        if self.encoder is not None:
            return self.encoder(rows.toarray() if sparse.issparse(rows) else rows)
        return (
            np.where(np.isnan(rows), self.means, rows)
            if self.means is not None and _has_gaps(rows)
            else rows
        )


def _numbers_of(frame: Any) -> Array:
    columns = columns_of(frame)
    found = [own.numbers() for own in columns]
    for own in (own for own, numbers in zip(columns, found, strict=True) if numbers is None):
        raise ValueError(
            f"Column {own.name!r} held numbers in the fit, and now holds something else. Give it "
            "numbers, or leave its cells empty."
        )
    return np.column_stack([numbers for numbers in found if numbers is not None])
