"""How well a map from labels alone foresees labels that it was not given."""

from dataclasses import replace

import numpy as np

from .._judging.concordance import concordance
from .._judging.validation import LEAST_LABELS_TO_WARN, NOTHING_HELD_OUT, validation_scores
from .._labels.levels import LOW, UNKNOWN
from .._labels.sampling import Pairs, all_listed, listed_pairs, sample_pairs
from .._labels.store import LabelStore, pair_keys
from .._runtime.budget import Budget
from .._runtime.notices import PlainMetricWarning, warn
from .._typing import Array
from .layout import MapFit
from .loss import squared_distances

HIDDEN_SHARE, MOST_HIDDEN = 0.2, 3000
# A map must lead chance by so many standard errors.
LEAST_LEAD = 2
# With every pair labelled nothing is left to foresee, and no map orders noise as well as this.
FAITHFUL = 0.9


def _split(store: LabelStore, rng: np.random.Generator) -> tuple[LabelStore, Pairs]:
    """Return the labels without a share of each level, and those pairs."""
    listed, codes = listed_pairs(store), store.codes.copy()
    parts = []
    for code in np.unique(listed.codes):
        own = rng.permutation(np.flatnonzero(listed.codes == code))
        parts.append(listed[own[: min(int(HIDDEN_SHARE * len(own)), MOST_HIDDEN)]])
    hidden = Pairs.join([listed[:0], *parts])
    # A pair that stayed listed as unknown would stand out from a low rest, as the lows do not.
    codes[store.find(hidden.first, hidden.second)[1]] = store.rest
    if not (listed.codes == LOW).any():
        others = sample_pairs(replace(store, rest=LOW), MOST_HIDDEN, 0, rng)
        others = others[others.codes == LOW]
        keys = pair_keys(others.first, others.second, store.n_objects)
        hidden = Pairs.join([hidden, others[np.unique(keys, return_index=True)[1]]])
    return replace(store, codes=codes), hidden


def validate_map(
    store: LabelStore, vectors: Array, budget: Budget, rng: np.random.Generator
) -> dict[str, float]:
    """Score a quick map of most labels on the others. `vectors` are the map of them all."""
    store = store if store.classes is None else all_listed(store)
    kept, hidden = _split(store, rng)
    if len(np.unique(hidden.codes)) < 2:
        return dict(NOTHING_HELD_OUT)
    sketch = MapFit(kept, budget, rng).sketch(max(vectors.shape[1] - 1, 1))
    nearness = -squared_distances(sketch, hidden)
    # Without features nothing is known of a pair, so the plain score is chance.
    scores = validation_scores(nearness, np.zeros(len(hidden)), hidden, store)
    n_labels = np.count_nonzero(store.codes != UNKNOWN)
    foresees = scores["learned"] - scores["plain"] > LEAST_LEAD * scores["error"]
    is_complete = 2 * store.counts.sum() == store.n_objects * (store.n_objects - 1)
    is_true = is_complete and concordance(-squared_distances(vectors, hidden), hidden) > FAITHFUL
    if n_labels >= LEAST_LABELS_TO_WARN and not (foresees or is_true):
        warn(
            "The labels taught the map nothing: held-out labels were not clearly foreseen, however "
            "many of its own it meets. Label more pairs for each object, check the labels, or give "
            "features.",
            PlainMetricWarning,
        )
    return scores
