"""A result of `quantify` as a model, whose new objects come as labels against the fitted ones."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._checks import make_generator
from .._exact.placement import place_each, place_on_sphere
from .._judging.evidence import Evidence
from .._labels.levels import UNKNOWN
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .._maps.placement import PLACING, Placing, place_by_labels
from .._maps.validation import validate_map
from .._numerics.vectors import pair_products, unit_rows
from .._runtime.budget import Budget
from .._runtime.model import Fit, Model
from .._runtime.threads import threads_for
from .._storage.format import stored_as
from .._tables.against import is_same_labelling, read_against
from .._tables.pair_labels import store_of
from .._typing import Array
from .result import QQRResult
from .run import Options, run

N_TESTED_OBJECTS = 40
HIDDEN_SHARE = 0.3


@stored_as("label model")
@dataclass(frozen=True, eq=False)
class LabelModel(Model):
    result: QQRResult
    placing: Placing

    @property
    def layout_unit(self) -> float:
        """On a map, the distance past which a pair is low."""
        return float(np.sqrt(max(2 - 2 * self.result.a / self.result.R, 1e-16)))

    def place(self, n_new: int, labels: Pairs) -> Array:
        result = self.result
        vectors, thresholds = unit_rows(result.factor), result.thresholds / result.R
        if result.solver == "map":
            return self.place_on_map(vectors, thresholds, n_new, labels)
        place_one = partial(
            place_on_sphere, vectors, thresholds, store_of(result.labels).scale.signs
        )
        return place_each(place_one, vectors, n_new, labels)

    def place_on_map(self, vectors: Array, thresholds: Array, n_new: int, labels: Pairs) -> Array:
        return place_by_labels(vectors, thresholds, n_new, labels, self.placing)

    def vectors(self, X: Any) -> Array:
        store = store_of(self.result.labels)
        if is_same_labelling(X, store):
            return unit_rows(self.result.factor)
        return self.place(*read_against(X, store))

    def evidence(self) -> Evidence:
        return self._evidence

    @cached_property
    def _evidence(self) -> Evidence:
        return self.evidence_within(np.eye(self.result.factor.shape[1]))

    def evidence_within(self, axes: Array) -> Evidence:
        """Place some objects anew from a part of their labels, and test on the other part."""
        store, rng = store_of(self.result.labels), np.random.default_rng(0)
        n, tested = store.n_objects, rng.permutation(store.n_objects)[:N_TESTED_OBJECTS]
        rows, partners = np.nonzero(tested[:, None] != np.arange(n))
        labels = Pairs(rows, partners, *store.look_up(tested[rows], partners))
        labels = labels[labels.codes != UNKNOWN]
        is_hidden = rng.random(len(labels)) < HIDDEN_SHARE
        placed, hidden = self.place(len(tested), labels[~is_hidden]), labels[is_hidden]
        placed, fitted = unit_rows(placed @ axes), unit_rows(self.result.factor @ axes)
        values = pair_products(placed, hidden.first, fitted, hidden.second)
        shares = store.counts / store.counts.sum()
        return Evidence(replace(hidden, first=tested[hidden.first]), values, shares, len(hidden))


def fit_labels(store: LabelStore, options: Options) -> Fit:
    result, complaints = run(store, options)
    model = LabelModel(result, PLACING)
    is_map = result.solver == "map"
    return Fit(
        model=model,
        vectors=unit_rows(result.factor),
        thresholds=result.thresholds / result.R,
        cuts=result.thresholds / result.R,
        n_iter=result.n_iter,
        complaints=complaints,
        slack=slack_of(result),
        result=result,
        evidence_within=model.evidence_within,
        validation_scores=_validated(store, result, options) if is_map else None,
    )


def _validated(store: LabelStore, result: QQRResult, options: Options) -> dict[str, float]:
    budget, rng = Budget(options.tol, options.max_iter), make_generator(options.random_state)
    with threads_for(store.n_objects):
        return validate_map(store, result.factor, budget, rng)


def slack_of(result: QQRResult) -> float:
    """An optimum puts many pairs on a threshold, and meets it only as well as the solver did."""
    met = result.C is None and result.converged
    return 1e-13 + met * result.max_violation / result.R
