"""Named DataFrames of values on pairs."""

from typing import Any

import numpy as np

from .._checks import check_choice
from .._labels.names import Names
from .._labels.store import LabelStore
from .._runtime.optional import import_extra
from .._typing import Array


def check_form(form: str) -> str:
    check_choice("form", form, ("square", "long"))
    return form


def level_names(store: LabelStore, codes: Array) -> Array:
    return np.array([*store.scale.names, None], dtype=object)[codes]


def square_frame(matrix: Array, names: Names | None) -> Any:
    axis = None if names is None else list(names)
    return import_extra("pandas").DataFrame(matrix, index=axis, columns=axis)


def long_frame(first: Array, second: Array, names: Names | None, columns: dict[str, Array]) -> Any:
    if names is not None:
        name_array = np.fromiter(names, dtype=object, count=len(names))
        first, second = name_array[first], name_array[second]
    return import_extra("pandas").DataFrame({"first": first, "second": second, **columns})
