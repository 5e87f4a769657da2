"""Which rows of X the names, ids and positions in a pair mean."""

from collections.abc import Iterator, Sequence
from typing import Any

from .._labels.cells import as_cells
from .._labels.names import Names, abridge, name_key
from .._labels.store import LabelStore
from .._runtime.notices import warn
from .._tables.edges import as_numbers, index_pairs, pair_cells
from .._tables.frames import counts_from_zero, is_frame
from .._typing import Array


def index_of(X: Any) -> list[Any] | None:
    """Return a frame's row names, unless they are only its positions."""
    index = list(X.index) if is_frame(X) and hasattr(X, "index") else None
    return None if index is None or counts_from_zero(index) else index


def check_row_names(X: Any, store: LabelStore) -> None:
    """Refuse rows that are not the labels' objects in order, and warn if that cannot be told."""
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
        warn(
            f"The labels' objects ({abridge(store.names, 3)}) are in the order of their first "
            "mention, and X has no index to check that its rows are too. Build the labels with "
            "names= in the order of the rows, such as names=X.index."
        )


def _holds(names: Sequence[Any] | None, cells: Array) -> bool:
    return names is not None and {*map(name_key, set(cells.ravel().tolist()))} <= {
        *map(name_key, names)
    }


def link_rows(pairs: Any, argument: str, X: Any, n_rows: int, names: Names | None) -> Array:
    """Return row positions. `names` are the labels' names for these rows, if they have any."""
    cells, index = pair_cells(pairs, argument), index_of(X)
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
        warn(
            f"{argument} is read as row positions, but its numbers are also in X's index, where "
            "they mean other rows. For ids, fit on a PairLabels built with names=X.index. For "
            "positions, pass X.reset_index(drop=True)."
        )
    return positions


def query_rows(
    pairs: Any, X: Any, n_rows: int, fitted: Names | None, is_training_data: bool
) -> Array:
    """Return the rows that `pairs` means after a fit whose labels had the names `fitted`."""
    cells, index = pair_cells(pairs, "pairs"), index_of(X)
    numeric = as_numbers(cells) is not None
    uses_ids = fitted is not None and as_numbers(as_cells(fitted)) is not None
    if fitted is None or counts_from_zero(fitted) and index is None or numeric and not uses_ids:
        return link_rows(cells, "pairs", X, n_rows, None)
    names = tuple(index) if index is not None else fitted if is_training_data else None
    if numeric and not _holds(names, cells):
        warn(
            "The fit's labels named objects by id, but X does not show these ids, so pairs is read "
            "as row positions. Give X an index of ids; behind a scaler, use "
            "set_output(transform='pandas')."
        )
        return index_pairs(cells, n_rows, None)
    return link_rows(cells, "pairs", X, n_rows, names)


def doubt_positions_in_a_clone(y: Any, pairs: Any, must_link: Any, cannot_link: Any) -> None:
    """A clone often gets only some of the rows, and nothing tells it whether it did."""
    names = getattr(y, "names", None) or getattr(pairs, "names", None)
    if isinstance(names, tuple) and as_numbers(as_cells(names)) is not None:
        return
    for argument, links in (("must_link", must_link), ("cannot_link", cannot_link)):
        if isinstance(links, Iterator):
            continue  # looking would use it up
        if (cells := pair_cells(links, argument)).size and as_numbers(cells) is not None:
            warn(
                f"{argument} holds row positions, and this estimator is a clone. Cross-validation, "
                "calibration and bagging fit clones on some of the rows, where positions point at "
                "the wrong rows. Pass PairLabels.from_pairs(len(X), must_link=..., "
                "cannot_link=...) as y or pairs=, which is split with X."
            )
            return
