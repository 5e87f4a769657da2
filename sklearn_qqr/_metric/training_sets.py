"""Labels in the form that one fit, of a fold or the last, learns from."""

from dataclasses import dataclass, replace

import numpy as np

from .._labels.levels import LOW, UNKNOWN
from .._labels.sampling import Pairs, listed_pairs, sample_pairs
from .._labels.store import LabelStore
from .._typing import Array

# Classes and `rest` imply too many pairs to list, so each object gets this many of each level.
PARTNERS, MAX_PAIRS = 6, 100_000
# More listed pairs than this for each object are no longer independent of each other.
INDEPENDENT_PAIRS = 6
# A class is sampled in runs of this many, so that each object has partners.
RUN_LENGTH = 6
# The rest of the pairs are low only because nobody linked them, and are often alike.
REST_SHARE = 0.3
# The kernel part has at most this many columns.
MAX_OUTPUTS = 192
# A row with k labels of its own keeps k / (k + this) of their influence on it.
INFLUENCE_LABELS = 3


def count_labels(store: LabelStore) -> int:
    """Return about how many independent labels there are: listed pairs, and labelled rows."""
    if store.targets is not None:
        return max(int(np.isfinite(store.targets[:, 0]).sum()), 1)
    n_classed = 0 if store.classes is None else int((store.classes >= 0).sum())
    return max(
        n_classed + min(int((store.codes != UNKNOWN).sum()), INDEPENDENT_PAIRS * store.n_objects), 1
    )


def labelled_objects(store: LabelStore, size: int, rng: np.random.Generator) -> Array:
    """Return at most `size` objects, among which lie as many labels as may be."""
    listed, classes = listed_pairs(store), np.full(store.n_objects, -1)
    ends = rng.permutation(np.column_stack([listed.first, listed.second])).ravel()
    classes = classes if store.classes is None else store.classes
    members = rng.permutation(np.flatnonzero((classes >= 0) | (store.rest != UNKNOWN)))
    members = members[np.argsort(classes[members], kind="stable")]
    within = np.arange(len(members)) - np.searchsorted(classes[members], classes[members])
    runs = np.cumsum(within % RUN_LENGTH == 0)
    # Each class's first run comes early, so that a rare class is not sampled away.
    turns = rng.random(len(members) + 1)[runs]
    turns[within < RUN_LENGTH] *= size / len(classes)
    members = members[np.argsort(turns, kind="stable")]
    objects = np.concatenate([ends[: max(size - len(members), size // 2)], members[:size], ends])
    return objects[np.sort(np.unique(objects, return_index=True)[1])][:size]


def targets_of(store: LabelStore, rng: np.random.Generator) -> Array | None:
    """Return vectors that solve the program, where the labels come by row: one for each class."""
    if store.classes is None or not store.is_by_row:
        return store.targets
    kinds, codes = np.unique(store.classes, return_inverse=True)
    vectors = np.eye(len(kinds), min(len(kinds), MAX_OUTPUTS), dtype=np.float32)
    if len(kinds) > MAX_OUTPUTS:
        vectors[:] = rng.choice([-1, 1], vectors.shape) / MAX_OUTPUTS**0.5
    vectors[kinds < 0] = np.nan
    return vectors[codes]


def _degrees(pairs: Pairs, n_objects: int) -> Array:
    return np.bincount(np.append(pairs.first, pairs.second), minlength=n_objects)


def _kept_influence(store: LabelStore) -> Array:
    """The next step averages targets, so any self-influence biases it. Classes only vote."""
    if store.targets is not None:
        return np.zeros(store.n_objects, np.float32)
    degrees = np.maximum(_degrees(listed_pairs(store), store.n_objects), 1)
    return np.asarray(degrees / (degrees + INFLUENCE_LABELS), np.float32)


def _level_weights(store: LabelStore, pairs: Pairs, even_levels: bool) -> Array:
    """A level counts by its listed pairs, and an implied one as much as the others together."""
    totals = np.bincount(pairs.codes, pairs.weights, store.scale.size)
    masses = np.bincount(pairs.codes, minlength=store.scale.size).astype(float)
    if even_levels:
        masses[:] = 1
    elif store.implied_counts[LOW] and masses[1:].any():
        masses[LOW] = masses[1:].sum() * (1 if store.rest == UNKNOWN else REST_SHARE)
    weights = pairs.weights / totals[pairs.codes] * masses[pairs.codes]
    return np.asarray(weights * len(pairs) / (weights.sum() or 1), np.float32)


@dataclass(frozen=True)
class TrainingSet:
    """`pairs` and the training `objects` are rows of the sample. The pairs' mean weight is 1."""

    pairs: Pairs
    objects: Array  # (n_rows,)
    kept_influence: Array  # (n_rows, 1): the share of its self-influence that a row keeps
    has_classes: bool
    n_labels: int

    @classmethod
    def of(
        cls,
        store: LabelStore,
        rows: Array,
        *,
        least_objects: int,
        even_levels: bool,
        rng: np.random.Generator,
    ) -> "TrainingSet":
        """`store` holds the labels among `rows`. Unlabelled objects fill up to `least_objects`."""
        n = store.n_objects
        pairs = sample_pairs(store, min(PARTNERS * n, MAX_PAIRS), MAX_PAIRS, rng)
        is_labelled = _degrees(pairs, n) > 0
        n_wanted = max(least_objects - int(is_labelled.sum()), 0)
        trained = np.union1d(np.flatnonzero(is_labelled), np.flatnonzero(~is_labelled)[:n_wanted])
        weights = _level_weights(store, pairs, even_levels)
        return cls(
            pairs=replace(
                pairs, first=rows[pairs.first], second=rows[pairs.second], weights=weights
            ),
            objects=rows[trained],
            kept_influence=_kept_influence(store)[trained, None],
            has_classes=store.classes is not None,
            n_labels=count_labels(store),
        )
