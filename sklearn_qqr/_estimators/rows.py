"""Which rows of X the names, ids and positions in a pair mean."""

from collections.abc import Sequence
from traceback import walk_stack
from typing import Any

import numpy as np
from sklearn.base import MetaEstimatorMixin

from .._labels.cells import as_cells
from .._labels.names import Names, abridge, name_key
from .._labels.store import LabelStore
from .._runtime.notices import warn
from .._tables.edges import as_numbers, index_pairs, pair_cells
from .._tables.frames import counts_from_zero, is_frame
from .._typing import Array

# The parts of scikit-learn that clone an estimator and give it all the rows that they got.
KEEP_ALL_ROWS = ("base", "compose", "pipeline", "utils")


def index_of(X: Any) -> list[Any] | None:
    """Return a frame's row names, unless they are only its positions."""
    index = list(X.index) if is_frame(X) and hasattr(X, "index") else None
    return None if index is None or counts_from_zero(index) else index


def check_row_names(X: Any, store: LabelStore) -> None:
    """Refuse rows that are not the labels' objects in order, or whose order nobody has stated."""
    if store.names is None:
        return
    index = index_of(X)
    rows, names = [*map(name_key, index or ())], [*map(name_key, store.names)]
    if rows == names:
        return
    if index is not None and not set(rows).isdisjoint(names):
        at = next(at for at in range(len(rows)) if rows[at] != names[at])
        raise ValueError(
            f"Row {at} of X is {index[at]!r}, but object {at} of the labels is "
            f"{store.names[at]!r}. Put them in one order: build the labels with names=X.index."
        )
    if store.order_is_incidental:
        raise ValueError(
            f"The labels' objects ({abridge(store.names, 3)}) are in the order of their first "
            "mention, and X has no index of these names to check its rows by. Build the labels "
            "with names= in the order of the rows, such as names=X.index. If the rows already "
            "follow labels.names, use labels[list(labels.names)], or pass that list as names=."
        )


def _holds(names: Sequence[Any] | None, cells: Array) -> bool:
    return names is not None and {*map(name_key, set(cells.ravel().tolist()))} <= {
        *map(name_key, names)
    }


def _are_ids(names: Names | None) -> bool:
    return names is not None and as_numbers(as_cells(names)) is not None


def link_rows(
    pairs: Any, argument: str, X: Any, n_rows: int, names: Names | None, is_split: bool = False
) -> Array:
    """Return row positions. `names` are the labels' names for these rows, if they have any.

    `is_split` says that X may be only some of the rows for which the pairs were written.
    """
    cells, index = pair_cells(pairs, argument), index_of(X)
    if is_split and cells.size and as_numbers(cells) is not None and not _are_ids(names):
        raise ValueError(
            f"{argument} holds row positions, but cross-validation, calibration and bagging fit on "
            "some of the rows, where those point at others. Pass PairLabels.from_pairs(len(X), "
            "must_link=..., cannot_link=...) as y or pairs=, which is split with X."
        )
    if not cells.size or names is not None:
        return index_pairs(cells, n_rows, names)
    if as_numbers(cells) is None:
        if index is None:
            raise ValueError(
                f"{argument} names objects, such as {cells[0, 0]!r}, but X has no index of names. "
                "Give row positions, or a PairLabels built with names= in the order of the rows."
            )
        return index_pairs(cells, n_rows, tuple(index))
    positions = index_pairs(cells, n_rows, None)
    if index is not None and _holds(index, cells) and any(index[at] != at for at in positions.flat):
        raise ValueError(
            f"The numbers in {argument} could be row positions, or ids in X's index, where they "
            "mean other rows. For ids, fit on a PairLabels built with names=X.index. For "
            "positions, pass X.reset_index(drop=True)."
        )
    return positions


def query_rows(
    pairs: Any, X: Any, n_rows: int, fitted: Names | None, is_training_data: bool
) -> Array:
    """Return the rows that `pairs` means after a fit whose labels had the names `fitted`."""
    cells, index = pair_cells(pairs, "pairs"), index_of(X)
    numeric = as_numbers(cells) is not None
    uses_ids = _are_ids(fitted)
    if fitted is None or counts_from_zero(fitted) and index is None or numeric and not uses_ids:
        return link_rows(cells, "pairs", X, n_rows, None)
    names = tuple(index) if index is not None else fitted if is_training_data else None
    if not (numeric and cells.size) or _holds(names, cells):
        return link_rows(cells, "pairs", X, n_rows, names)
    if index is None and is_frame(X) and hasattr(X, "index"):
        return index_pairs(cells, n_rows, None)  # its own index says that they are positions
    raise ValueError(
        "The fit's labels named objects by id, but X does not show the ids in pairs. Give X an "
        "index of ids; behind a scaler, use set_output(transform='pandas'). For row positions, "
        "give X as a DataFrame whose index counts from 0."
    )


def is_cloning_to_split() -> bool:
    """Return whether the caller of `clone` is a tool that may fit on only some of the rows.

    The fit cannot tell: it gets fewer rows, and positions that were not renumbered.
    """
    for frame, _ in walk_stack(None):
        package, _, rest = frame.f_globals.get("__name__", "").partition(".")
        if package == "sklearn":
            if rest.partition(".")[0] not in KEEP_ALL_ROWS:
                return True
        elif package not in ("sklearn_qqr", "joblib"):
            return isinstance(frame.f_locals.get("self"), MetaEstimatorMixin)
    return False


class KnowsSplitting:
    # Whether the next fit may get only some of the rows that its user had in mind.
    _is_split = False

    def __sklearn_clone__(self) -> Any:
        twin = super().__sklearn_clone__()  # type: ignore[misc]
        twin._is_split = self._is_split or is_cloning_to_split()
        return twin


def warn_if_named_by_numbers(store: LabelStore) -> None:
    ids = None if store.names is None else as_numbers(as_cells(store.names))
    if ids is not None and (ids != np.arange(len(ids))).any():
        warn(
            "suggest_pairs returns row positions, but the labels name objects by other whole "
            "numbers, which pairs= and from_edges will read as ids. Convert them, as in "
            "np.asarray(labels.names)[suggested]."
        )
