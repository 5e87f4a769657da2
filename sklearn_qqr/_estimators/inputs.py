"""Gathering and checking what an estimator's methods are given."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .._labels.frames import counts_from_zero, is_frame
from .._labels.names import name_key
from .._labels.pair_labels import PairLabels, store_of
from .._labels.store import LabelStore
from .._typing import Array


def gather_labels(
    n_objects: int,
    y: Any,
    pairs: Any,
    must_link: Any = None,
    cannot_link: Any = None,
    unlabeled: Any = None,
) -> list[LabelStore]:
    """Return each source of labels that was given."""
    sources = {}
    if y is not None:
        is_classes = not isinstance(y, PairLabels)
        sources["y"] = PairLabels.from_classes(y, unlabeled=unlabeled) if is_classes else y
    if pairs is not None:
        sources["pairs"] = pairs
    stores = {argument: store_of(labels) for argument, labels in sources.items()}
    for argument, store in stores.items():
        if store.n_objects != n_objects:
            raise ValueError(
                f"Found inconsistent numbers of samples: X has {n_objects} rows, but {argument} "
                f"covers {store.n_objects} objects. Give it one object for each row (n_objects= "
                "or names= in PairLabels.from_edges)."
            )
    names = next((store.names for store in stores.values() if store.names), None)
    if must_link is not None or cannot_link is not None:
        links = {"must_link": must_link, "cannot_link": cannot_link}
        stores["links"] = store_of(PairLabels.from_pairs(n_objects, **links, names=names))
    return list(stores.values())


def combine_labels(stores: list[LabelStore], method: str) -> LabelStore:
    if not stores:
        raise ValueError(
            f"There are no labels: {method} requires y to be passed, but the target y is None. "
            "Give classes or a PairLabels as y, which cross-validation also hands to score."
        )
    store = reduce(LabelStore.combine, stores)
    store.require_labels()
    return store


def labels_from_matrix(
    X: Any, y: Any, pairs: Any, must_link: Any, cannot_link: Any, unlabeled: Any
) -> LabelStore:
    """In a pipeline, classes are meant for a later step, so they never overrule X."""
    own = store_of(X)
    n = own.n_objects
    others = gather_labels(n, y, pairs, must_link, cannot_link, unlabeled)
    if y is not None and not isinstance(y, PairLabels):
        classes = others.pop(0).classes
        if own.classes is None and own.counts.sum() < n * (n - 1) // 2:
            own = replace(own, classes=classes)
    return combine_labels([own, *others], "fit")


def check_row_names(X: Any, store: LabelStore) -> None:
    """Refuse a DataFrame whose index shows that its rows are not the labels' objects in order."""
    if store.names is None or not is_frame(X) or not hasattr(X, "index"):
        return
    rows, names = [*map(name_key, X.index)], [*map(name_key, store.names)]
    if rows != names and not set(rows).isdisjoint(names) and not counts_from_zero(list(X.index)):
        at = next(at for at in range(len(rows)) if rows[at] != names[at])
        raise ValueError(
            f"Row {at} of X is {X.index[at]!r}, but object {at} of the labels is "
            f"{store.names[at]!r}. Put them in one order: build the labels with names=X.index."
        )


def check_object_weights(sample_weight: Any, n_objects: int) -> Array:
    weights = np.asarray(sample_weight, float)
    if weights.shape != (n_objects,) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"sample_weight must hold {n_objects} finite numbers, each 0 or more.")
    return weights
