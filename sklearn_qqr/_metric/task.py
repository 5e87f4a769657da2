"""The labels as the metric learns from them, and the sample of objects that it chooses on."""

from dataclasses import dataclass, replace
from typing import Any
from zlib import crc32

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import safe_sparse_dot

from .._judging.cross_validation import MAX_GALLERY, CrossValidation
from .._judging.evidence import Evidence
from .._labels.groups import with_implied_pairs
from .._labels.levels import LOW
from .._labels.store import LabelStore, pair_keys
from .._numerics.vectors import distinct_rows
from .._runtime.batches import row_batches
from .._runtime.model import Settings
from .._typing import Array
from .coordinates import MAX_WIDTH
from .loss import Aims
from .training_sets import TrainingSet, count_labels, labelled_objects, targets_of

# The choices are made on a sample of about so many cells, and so many objects at least and at most.
SAMPLED_CELLS, LEAST_SAMPLED, MAX_SAMPLED = 20_000_000, 500, 10_000
# Unlabelled objects fill a training set of few pairs up to this, to show how the data lie.
LEAST_OBJECTS_WITH_PAIRS = 300
# A class that holds more of the objects than this cannot be left out whole.
LARGEST_KIND = 0.4
# Most random pairs are unlike too. Only many of them average out, and teach nothing of their own.
RANDOM_PER_LOW, MAX_RANDOM_PAIRS = 16, 10_000
N_CROWDING = 10


@dataclass(frozen=True)
class Sample:
    """Rows of X, the labels among them, and a number for each that only its copies share."""

    objects: Array  # (n_sampled,)
    store: LabelStore
    copies: Array  # (n_sampled,)
    targets: Array | None  # (n_sampled, n_outputs), NaN for an unlabelled row
    is_complete: bool


def _beside_random_pairs(store: LabelStore, rng: np.random.Generator) -> LabelStore:
    """Low pairs alone can be judged only against something: pairs at random are more alike."""
    count = max(min(RANDOM_PER_LOW * len(store.keys), MAX_RANDOM_PAIRS), len(store.keys))
    first, second = rng.choice(np.ravel(store.listed()), (2, count))
    is_free = (first != second) & ~store.find(first, second)[0] & (store.rest != LOW)
    keys = np.unique(pair_keys(first, second, store.n_objects)[is_free])
    codes = np.full(len(keys), store.scale.high, np.int8)
    return store.combine(LabelStore(store.n_objects, keys, codes, scale=store.scale))


def _crowding(rows: Any) -> Array:
    """Return the cosine of each row's `N_CROWDING`-th neighbour.

    Links often join two kinds, of which only one searches. Documents crowd each other, and a query
    is not compared with other queries. To thin out the crowded kind is a gain that nobody wants.
    """
    units = normalize(rows.astype(float)).astype(np.float32)
    others = units[:: units.shape[0] // MAX_GALLERY + 1]
    place = max(others.shape[0] - N_CROWDING, 0)
    batches = row_batches(units.shape[0], 16 * others.shape[0])
    cosines = (safe_sparse_dot(units[batch], others.T, dense_output=True) for batch in batches)
    return np.concatenate([np.partition(own, place)[:, place] for own in cosines])


class Task:
    """`labels` are the user's, and `store` adds what they imply."""

    def __init__(self, labels: LabelStore, settings: Settings) -> None:
        self.labels, self.settings = labels, settings
        self.n_labels = count_labels(labels)
        self._seed = int(settings.rng.integers(2**63))
        self.store = with_implied_pairs(replace(labels, names=None), self.rng("implied"))
        n, counts = labels.n_objects, labels.counts
        self._has_lows_alone = bool(counts[LOW]) and not counts[1:].any() and labels.classes is None
        all_high = counts[-1] == n * (n - 1) // 2
        self.aims = Aims.of(settings.a, settings.b, n_cuts=len(counts) - 1, all_high=all_high)

    def rng(self, stage: str, fold: int = 0) -> np.random.Generator:
        """Each stage has its own stream, so that a change in one does not stir the others."""
        return np.random.default_rng([self._seed, crc32(stage.encode()), fold])

    def sample(self, X: Any, factor: int = 1) -> Sample:
        n_cells = min(X.shape[1], MAX_WIDTH) if sparse.issparse(X) else X.shape[1]
        rng = self.rng("sample")
        size = factor * int(np.clip(SAMPLED_CELLS // n_cells, LEAST_SAMPLED, MAX_SAMPLED))
        labelled = labelled_objects(self.store, size, rng)
        # Unlabelled objects fill a small sample up, as the gallery of a search.
        others = rng.permutation(self.store.n_objects)[: 2 * MAX_GALLERY]
        n_others = max(min(size, MAX_GALLERY) - len(labelled), 0)
        objects = np.append(labelled, others[~np.isin(others, labelled)][:n_others])
        store = self.store.subset(objects)
        counts = self.labels.counts
        if counts[-1] and not counts[:-1].any():
            # High pairs alone are best met by making everything alike.
            store = replace(store, rest=LOW)
        elif self._has_lows_alone:
            store = _beside_random_pairs(store, rng)
        targets = targets_of(store, rng)
        copies = distinct_rows(X[objects])
        return Sample(objects, store, copies, targets, is_complete=len(labelled) < size)

    def object_folds(self, sample: Sample, rows: Any) -> CrossValidation:
        """Return folds that hold out objects. `rows` are the sample's."""
        crowding = _crowding(rows) if self.labels.has_links_alone else None
        rng = self.rng("object folds")
        return CrossValidation.of(
            sample.store, sample.copies, self.n_labels, rng, crowding=crowding
        )

    def class_folds(self, sample: Sample) -> CrossValidation | None:
        """Return folds that hold out whole classes, if there are any to hold out."""
        if sample.store.classes is None:
            return None
        classes = sample.store.classes + 1
        whole = (classes > 0) & (np.bincount(classes)[classes] <= LARGEST_KIND * len(classes))
        if len(np.unique(classes[whole])) < 3:
            return None
        kinds = np.unique(np.where(whole, -classes, sample.copies), return_inverse=True)[1]
        # There are no more independent labels about new classes than there are classes.
        return CrossValidation.of(
            sample.store, sample.copies, kinds.max() + 1, self.rng("class folds"), kinds
        )

    def _training_set(
        self, sample: Sample, store: LabelStore, rows: Array, number: int
    ) -> TrainingSet:
        least = LEAST_OBJECTS_WITH_PAIRS if sample.targets is None else 0
        rng = self.rng("training set", number)
        train = TrainingSet.of(
            store, rows, least_objects=least, even_levels=self._has_lows_alone, rng=rng
        )
        # Pairs that the links imply are no further evidence.
        return replace(train, n_labels=min(train.n_labels, self.n_labels))

    def fold_sets(self, sample: Sample, cv: CrossValidation) -> list[TrainingSet]:
        return [
            self._training_set(sample, f.training, f.kept, at) for at, f in enumerate(cv.folds, 1)
        ]

    def whole_set(self, sample: Sample) -> TrainingSet:
        return self._training_set(sample, sample.store, np.arange(len(sample.objects)), 0)

    def evidence(self, sample: Sample, cv: CrossValidation, values: Array) -> Evidence:
        """`values` are the similarities of the cv's pairs."""
        pairs, counts = cv.pairs, self.labels.counts
        if not counts[:-1].any():
            # Must-links alone say nothing of how common they are.
            counts[LOW] = counts.sum() if sample.store.counts[LOW] else 0
        first, second = sample.objects[np.array([pairs.first, pairs.second])]
        pairs = replace(pairs, first=first, second=second)
        return Evidence(
            pairs, values.astype(float), counts / (counts.sum() or 1), self.n_labels, tail=1.0
        )
