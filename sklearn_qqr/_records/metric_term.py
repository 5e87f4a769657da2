"""The metric that the answers teach on the user's vectors, as one more term."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._labels.store import pair_keys, places_in
from .._metric.fit import learn_metric
from .._metric.model import Metric, batches_of_rows
from .._numerics.vectors import pair_products
from .._runtime.budget import Budget
from .._runtime.model import Settings
from .._runtime.threads import one_pool, threads_for
from .._typing import Array
from .answers import MatchAnswers
from .pairs import keys_of

# The folds need so many answers of each kind.
LEAST_OF_EACH = 3
# The term's unit. A learned similarity spans less than the other terms do.
SCALE = 4


@dataclass(frozen=True)
class MetricTerm:
    """`vectors` has a unit row for each record."""

    metric: Metric
    vectors: Array

    @classmethod
    def of(cls, metric: Metric, features: Any) -> "MetricTerm":
        batches = batches_of_rows(features, features.shape[0])
        return cls(metric, np.vstack([metric.vectors(features[b]) for b in batches], dtype="f"))

    @classmethod
    def fit(cls, features: Any, answers: MatchAnswers, seed: int) -> "MetricTerm | None":
        if features is None or np.bincount(answers.is_yes, minlength=2).min() < LEAST_OF_EACH:
            return None
        rng = np.random.default_rng(seed)
        with threads_for(len(answers.pairs) // 2), one_pool():
            settings = Settings(
                rank=None, a=None, b=None, C=1.0, kernel="rbf", gamma=None, budget=Budget(), rng=rng
            )
            learned = learn_metric(features, replace(answers.store, names=None), settings)
        return cls.of(learned.metric, features) if learned.trusts_labels else None

    def __call__(self, pairs: Array) -> Array:
        return SCALE * pair_products(self.vectors, pairs[:, 0], self.vectors, pairs[:, 1])

    def held_out(self, pairs: Array) -> Array:
        """Return the term by fits that did not see the pair, where the metric has any such."""
        evidence, n = self.metric.evidence(), len(self.vectors)
        assert evidence is not None
        keys = pair_keys(evidence.pairs.first, evidence.pairs.second, n)
        keys, firsts = np.unique(keys, return_index=True)
        places, values = places_in(keys, keys_of(pairs, n)), self(pairs)
        values[places >= 0] = SCALE * evidence.values[firsts[places[places >= 0]]]
        return values
