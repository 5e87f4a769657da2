"""Labels of new objects against the objects of a fit."""

from typing import Any

import numpy as np

from .._labels.levels import UNKNOWN
from .._labels.names import find_names, name_key, positions_by_name
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .frames import counts_from_zero, frame_parts, is_frame
from .matrix import Entries, read_matrix
from .pair_labels import PairLabels, store_of


def is_same_labelling(table: Any, fitted: LabelStore) -> bool:
    """Return whether these are the very labels that were fitted."""
    if isinstance(table, PairLabels):
        store = store_of(table)
    elif np.shape(table)[0] != fitted.n_objects:
        return False
    else:
        try:
            store = read_matrix(table, None, fitted.scale)
        except ValueError:
            return False  # then it is no square label matrix
    if store.n_objects != fitted.n_objects or not np.array_equal(store.counts, fitted.counts):
        return False
    if (
        store.names
        and fitted.names
        and [*map(name_key, store.names)] != [*map(name_key, fitted.names)]
    ):
        return False
    if store.classes is not None and fitted.classes is not None:
        return np.array_equal(store.classes, fitted.classes)
    return all(
        np.array_equal(other.look_up(*one.listed())[0], one.codes)
        for one, other in ((store, fitted), (fitted, store))
    )


def read_against(table: Any, fitted: LabelStore) -> tuple[int, Pairs]:
    """Return the number of new objects, and pairs of a new object and a fitted one, by row."""
    expected = (
        f"New objects are given as a matrix of their labels against the {fitted.n_objects} fitted "
        f"objects, of shape (n_new, {fitted.n_objects})"
    )
    if isinstance(table, PairLabels):
        raise ValueError(f"{expected}; a PairLabels holds labels only among its own objects.")
    objects = np.arange(fitted.n_objects)
    if is_frame(table):
        table, _, header = frame_parts(table)
        if fitted.names and not counts_from_zero(header):
            positions_by_name(header)
            objects = np.array(find_names(header, fitted.names), int)
    if np.ndim(table) != 2 or np.shape(table)[1] != len(objects):
        raise ValueError(f"{expected}; got shape {np.shape(table)}.")
    entries = Entries.of(table)
    has_moderate = bool(fitted.counts[1:-1].any())
    codes = fitted.scale.read(entries.cells, entries.describe, zero_is_moderate=has_moderate)
    pairs = Pairs(entries.rows, objects[entries.columns], codes, np.ones(len(codes)))
    pairs = pairs[codes != UNKNOWN]
    return entries.shape[0], pairs[np.argsort(pairs.first, kind="stable")]
