"""The labels as the metric learns from them, and the sample of objects that it chooses on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._judging.evidence import TAIL, Evidence
from .._judging.jury import Jury
from .._judging.trials import Trial, judged
from .._labels.groups import with_implied_pairs
from .._labels.levels import LOW
from .._labels.store import LabelStore
from .._numerics.vectors import distinct_rows
from .._runtime.model import Settings
from .._typing import Array
from .batches import Batch, batches_of, count_labels
from .coordinates import MAX_WIDTH, Rows
from .loss import Program
from .model import Metric, batches_of_rows

# The kernel part has room to meet nearly any thresholds, and transfers best when aimed at these.
WIDE_A, WIDE_B = 0.2, 0.8
# Unlabelled pairs that stand in for low ones are often alike, so they cost less.
ASSUMED_LOW_PRICE = 0.3
MAX_SAMPLED, SAMPLED_CELLS = 10_000, 20_000_000
# Unlabelled objects fill a smaller sample up to this, as the rivals of a search.
MIN_SAMPLED = 2000
# A class that holds more of the objects than this cannot be left out whole.
LARGEST_KIND = 0.4


@dataclass(frozen=True)
class Sample:
    """Some objects, the labelled ones first, and two juries over them.

    `newcomers` holds out objects. `strangers` holds out whole classes, where there are any.
    """

    objects: Array
    store: LabelStore
    n_labelled: int
    newcomers: Jury
    strangers: Jury


class Teaching:
    """`labels` are the user's, and `store` adds what they imply. `given` is NaN where learned."""

    def __init__(self, labels: LabelStore, settings: Settings) -> None:
        self.labels, self.settings, self.rng = labels, settings, settings.rng
        a, b, n_cuts = settings.a, settings.b, labels.scale.size - 1
        low = (WIDE_A if b is None else min(WIDE_A, b)) if a is None else a
        aims = np.linspace(low, max(WIDE_B, low) if b is None else b, n_cuts)
        self.given = aims.copy()
        if a is None or b is None:
            self.given[int(a is not None) : n_cuts - (b is not None)] = np.nan
        self.program = Program.of(labels, aims, settings.C)
        self.store, self.n_labels = with_implied_pairs(labels, self.rng), count_labels(labels)
        if not labels.counts[:-1].any():
            # High pairs alone are best met by making everything alike.
            self.store = replace(labels, rest=LOW)
            self.program.prices[LOW] *= ASSUMED_LOW_PRICE

    def sample(self, X: Any) -> Sample:
        n_cells = min(X.shape[1], MAX_WIDTH) if sparse.issparse(X) else X.shape[1]
        size = int(np.clip(SAMPLED_CELLS // n_cells, MIN_SAMPLED // 4, MAX_SAMPLED))
        labelled = next(batches_of(self.store, size, self.rng)).objects
        others = self.rng.permutation(self.store.n_objects)[: 2 * MIN_SAMPLED]
        n_others = max(min(size, MIN_SAMPLED) - len(labelled), 0)
        objects = np.append(labelled, others[~np.isin(others, labelled)][:n_others])
        store, copies = Batch.of(self.store, objects).store, distinct_rows(X[objects])
        newcomers = strangers = Jury.of(store, copies, self.n_labels, self.rng)
        if store.classes is not None:
            classes = store.classes + 1
            whole = (classes > 0) & (np.bincount(classes)[classes] <= LARGEST_KIND * len(classes))
            kinds = np.unique(np.where(whole, -classes, copies), return_inverse=True)[1]
            # There are no more independent labels about new classes than there are classes.
            strangers = Jury.of(store, copies, kinds.max() + 1, self.rng, kinds)
        return Sample(objects, store, len(labelled), newcomers, strangers)

    def evidence(self, trials: list[Trial], final: Array | None = None) -> Evidence:
        values, pairs = judged(trials, final)
        counts = self.labels.counts
        if not counts[:-1].any():
            # Must-links alone say nothing of how common they are.
            counts[LOW] = counts.sum() * bool(self.store.counts[LOW])
        return Evidence(pairs, values, counts / counts.sum(), self.n_labels, TAIL)

    def thresholds(self, evidence: Evidence) -> Array:
        """Return the given thresholds, and between them those that held-out pairs support."""
        learned = evidence.thresholds()
        if learned is None:
            return self.program.thresholds
        within = np.clip(
            learned, self.settings.a or 0, 1 if self.settings.b is None else self.settings.b
        )
        return np.where(np.isnan(self.given), within, self.given)


def single_rows(metric: Metric, X: Any, objects: Array) -> Rows:
    """Return the objects' rows in the precision of the fit."""
    batches = batches_of_rows(X, len(objects))
    return Rows.join([metric.rows(X[objects[batch]]).astype(np.float32) for batch in batches])
