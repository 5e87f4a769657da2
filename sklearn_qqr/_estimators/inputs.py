"""Gathering and checking what an estimator's methods are given."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .._judging.concordance import concordance, scoring_pairs
from .._judging.folds import warn_of_cut_pairs
from .._labels.cells import as_cells
from .._labels.levels import LOW, UNKNOWN
from .._labels.names import Names
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .._runtime.notices import warn_unused
from .._tables.edges import as_numbers
from .._tables.pair_labels import PairLabels, store_of, wrap
from .._tables.targets import read_target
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
    target_type: str = "auto",
    names: Names | None = None,
    is_split: bool = False,
) -> list[LabelStore]:
    """Return each source of labels that was given. `names` are the objects', if X knows them."""
    sources = {}
    if y is not None:
        sources["y"] = (
            y if isinstance(y, PairLabels) else wrap(read_target(y, target_type, unlabeled))
        )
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
    names = next((store.names for store in stores.values() if store.names), names)
    if must_link is not None or cannot_link is not None:
        links = {"must_link": must_link, "cannot_link": cannot_link}
        rows: dict[str, Any] = {
            name: link_rows(given, name, X, n_objects, names, is_split)
            for name, given in links.items()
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
    first, *others = stores
    for other in others if first.targets is not None else ():
        # A pair that was stated overrules one that was drawn from the targets.
        kept = replace(other, rest=UNKNOWN).look_up(*first.listed())[0] == UNKNOWN
        first = replace(first, keys=first.keys[kept], codes=first.codes[kept])
    return reduce(LabelStore.combine, others, first)


def add_labels(own: LabelStore, y: Any, *labels: Any, **reading: Any) -> LabelStore:
    """In a pipeline, an array y is meant for a later step. Its classes never overrule `own`."""
    n, is_text = own.n_objects, all(isinstance(name, str) for name in own.names or [0])
    names = own.names if is_text and as_numbers(as_cells(own.names)) is None else None
    others = gather_labels(None, n, y, *labels, names=names, **reading)
    if y is not None and not isinstance(y, PairLabels):
        classed = others.pop(0)
        if classed.classes is None:
            warn_unused("A continuous y, or tags,", "input='pair_labels'", "Label pairs in X.")
        elif own.classes is None and own.counts.sum() < n * (n - 1) // 2:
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


def score_of(similarities: Array, labelled: Pairs) -> float:
    if len(np.unique(labelled.codes)) < 2:
        raise ValueError(
            "These objects have no two pairs to compare, so they have no score. Hold out more "
            "objects (fewer folds, shuffled, or cv=PairKFold()), or label more pairs."
        )
    return concordance(similarities, labelled)


def without_clashes(stores: list[LabelStore]) -> list[LabelStore]:
    """Drop each listed pair to which another of the stores gives another level."""

    def agreed(store: LabelStore) -> LabelStore:
        is_kept, ends = np.ones(len(store.keys), bool), store.listed()
        for other in stores if store.targets is None else ():
            if other is not store and other.targets is None:
                stated = replace(other, rest=UNKNOWN).look_up(*ends)[0]
                is_same = other.scale.signs[stated] == store.scale.signs[store.codes]
                is_kept &= is_same | (stated == UNKNOWN) | (store.codes == UNKNOWN)
        weights = None if store.weights is None else store.weights[is_kept]
        return replace(store, keys=store.keys[is_kept], codes=store.codes[is_kept], weights=weights)

    return [*map(agreed, stores)]
