"""Gathering and checking what an estimator's methods are given."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .._judging.concordance import scoring_pairs
from .._judging.folds import warn_of_cut_pairs
from .._labels.cells import as_cells
from .._labels.levels import LOW, UNKNOWN
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .._runtime.notices import warn
from .._tables.pair_labels import PairLabels, store_of
from .._typing import Array
from .rows import link_rows


def gather_labels(
    X: Any,
    n_objects: int,
    y: Any,
    pairs: Any,
    must_link: Any = None,
    cannot_link: Any = None,
    *,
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
        warn_of_cut_pairs(store)
    names = next((store.names for store in stores.values() if store.names), None)
    if must_link is not None or cannot_link is not None:
        links = {"must_link": must_link, "cannot_link": cannot_link}
        rows: dict[str, Any] = {
            name: link_rows(given, name, X, n_objects, names) for name, given in links.items()
        }
        stores["links"] = store_of(PairLabels.from_pairs(n_objects, **rows, names=None))
    return list(stores.values())


def combine_labels(stores: list[LabelStore], method: str) -> LabelStore:
    if not stores:
        raise ValueError(
            f"There are no labels: {method} requires y to be passed, but the target y is None. "
            "Give classes or a PairLabels as y. Cross-validation hands y to score too, but pairs=, "
            "must_link= and cannot_link= to fit alone."
        )
    return reduce(LabelStore.combine, stores)


def doubt_measured_target(y: Any) -> None:
    """Warn of numbers that are mostly distinct, unless they plainly count the classes off."""
    values = np.empty(0) if y is None or isinstance(y, PairLabels) else as_cells(y).ravel()
    if values.dtype.kind not in "iuf":
        return
    values = values[~np.isnan(values)]
    distinct = np.unique(values)
    if 2 * len(distinct) > len(values) > 20 and np.ptp(distinct.astype(float)) >= len(distinct):
        warn(
            f"y has {len(distinct):,} different numbers in {len(values):,} rows, and each is read "
            "as a class, in no order. If y is a measurement, bin it. If its numbers do name "
            "classes, pass PairLabels.from_classes(y)."
        )


def add_labels(
    own: LabelStore, y: Any, pairs: Any, must_link: Any, cannot_link: Any, *, unlabeled: Any
) -> LabelStore:
    """In a pipeline, classes are meant for a later step, so they never overrule `own`."""
    n = own.n_objects
    others = gather_labels(None, n, y, pairs, must_link, cannot_link, unlabeled=unlabeled)
    if y is not None and not isinstance(y, PairLabels):
        classed = others.pop(0)
        if own.classes is None and own.counts.sum() < n * (n - 1) // 2:
            own = replace(own.yielding_to(classed), classes=classed.classes)
    return combine_labels([own, *others], "fit")


def check_object_weights(sample_weight: Any, n_objects: int) -> Array:
    weights = np.asarray(sample_weight, float)
    if weights.shape != (n_objects,) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(f"sample_weight must hold {n_objects} finite numbers, each 0 or more.")
    return weights


def refuse_labels_as_features(X: Any, labels_given: bool) -> None:
    shape: Any = (
        np.shape(X) if not labels_given and hasattr(X, "__len__") else getattr(X, "shape", ())
    )
    square = len(shape) == 2 and 0 <= shape[1] - shape[0] <= 1
    if isinstance(X, PairLabels) or (square and not labels_given):
        raise ValueError(
            "If X holds pair labels, not features, set input='pair_labels'. With features, fit "
            "requires y to be passed, but the target y is None or X is a PairLabels."
        )


def labels_to_score(store: LabelStore) -> Pairs:
    """Return labelled pairs. If all have one level, unlabelled pairs stand in for another."""
    labelled, n = scoring_pairs(store), store.n_objects
    levels = np.unique(labelled.codes)
    if len(levels) != 1:
        return labelled
    first, second = np.random.default_rng(0).integers(n, size=(2, min(n * n, 200_000)))
    free = (store.look_up(first, second)[0] == UNKNOWN) & (first != second)
    codes = np.full(len(first), LOW if levels[0] > LOW else store.scale.high, np.int8)
    return Pairs.join([labelled, Pairs(first, second, codes, np.ones(len(first)))[free]])
