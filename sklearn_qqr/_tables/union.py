"""Two sets of labels as one."""

import numpy as np

from .._labels.levels import UNKNOWN
from .._labels.names import Names, name_key, positions_by_name
from .._labels.sampling import all_pairs
from .._labels.store import LabelStore, pair_keys
from .._typing import Array
from .repeats import store_pairs


def _common_objects(ours: LabelStore, theirs: LabelStore) -> tuple[int, Names | None, Array]:
    """Return the number of all the objects, their names, and the places of `theirs` among them."""
    if ours.names is not None and theirs.names is not None:
        known = positions_by_name(ours.names)
        names = (*ours.names, *(name for name in theirs.names if name_key(name) not in known))
        places = positions_by_name(names)
        return len(names), names, np.array([places[name_key(one)] for one in theirs.names], int)
    only_names = ours.names or theirs.names
    if only_names is not None and ours.n_objects != theirs.n_objects:
        raise ValueError(
            f"Only one set of labels has names, and they cover {ours.n_objects} and "
            f"{theirs.n_objects} objects. Build both with names=."
        )
    return max(ours.n_objects, theirs.n_objects), only_names, np.arange(theirs.n_objects)


def _moved(store: LabelStore, places: Array, n_objects: int) -> LabelStore:
    if store.rest != UNKNOWN and store.n_objects < n_objects:
        raise ValueError(
            "Labels built with rest= say nothing of further objects. Build them again over all the "
            "objects, or list their pairs with PairLabels.from_matrix(labels.to_frame())."
        )
    first, second = store.listed()
    keys = pair_keys(places[first], places[second], n_objects)
    order, classes = np.argsort(keys), None
    if store.classes is not None:
        classes = np.full(n_objects, -1)
        classes[places] = store.classes
    listed = keys[order], store.codes[order], store.listed_weights[order]
    return LabelStore(n_objects, *listed, classes=classes, scale=store.scale)


def union_of(ours: LabelStore, theirs: LabelStore, on_conflict: str) -> LabelStore:
    """A listed pair or a class has a vote. `rest` has none, and covers what is left."""
    n, names, places = _common_objects(ours, theirs)
    scale = max(ours.scale, theirs.scale, key=lambda own: (own.size, own.own_levels is not None))
    one = _moved(ours.on_scale(scale), np.arange(ours.n_objects), n)
    other = _moved(theirs.on_scale(scale), places, n)
    keys = np.union1d(one.keys, other.keys)
    if one.classes is not None and other.classes is not None:
        implied = all_pairs(other)
        keys = np.union1d(keys, pair_keys(implied.first, implied.second, n))
    pairs = np.column_stack(np.divmod(keys, max(n, 1)))
    codes, weights = map(
        np.concatenate, zip(one.look_up(*pairs.T), other.look_up(*pairs.T), strict=True)
    )
    blank = LabelStore(
        n,
        classes=other.classes if one.classes is None else one.classes,
        rest=max(ours.rest, theirs.rest),
        scale=scale,
        names=names,
        order_is_incidental=ours.order_is_incidental
        or (theirs.order_is_incidental and names != ours.names),
    )
    has_weights = ours.weights is not None or theirs.weights is not None
    given = np.vstack([pairs, pairs]), codes, weights if has_weights else None
    return store_pairs(blank, *given, on_conflict, advised="last", answered=True)
