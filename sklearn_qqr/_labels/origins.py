"""Which labels a slice was cut from, so that a split that loses most pairs can be told."""

from weakref import WeakKeyDictionary

from .._typing import Array
from .store import LabelStore

# Kept beside the stores, so that a stored slice never holds the labels that it left out.
_ORIGINS: WeakKeyDictionary[LabelStore, tuple[LabelStore, Array]] = WeakKeyDictionary()


def traced_subset(whole: LabelStore, indices: Array) -> LabelStore:
    part = whole.subset(indices)
    # Classes lose nothing by a split, and ids may be too large to number.
    if len(indices) and whole.classes is None and whole.n_objects <= 100 * len(whole.keys):
        _ORIGINS[part] = whole, indices
    return part


def take_origin(part: LabelStore) -> tuple[LabelStore, Array] | None:
    return _ORIGINS.pop(part, None)
