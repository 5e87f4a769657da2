"""The fit of the metric: the geometry, then each part as far as held-out labels support it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._judging.concordance import concordance
from .._judging.evidence import Evidence
from .._judging.validation import LEAST_LABELS_TO_WARN, validation_scores
from .._labels.store import LabelStore
from .._numerics.axes import leading_axes
from .._numerics.vectors import pair_products
from .._runtime.model import Fit, Settings
from .._runtime.notices import PlainMetricWarning, warn
from .._typing import Array
from .all_rows import with_all_rows
from .model import Metric, directions_of
from .stages import (
    choose_direction,
    choose_kernel_part,
    narrowed,
    with_direction,
    with_kernel_part,
    with_rows_left_out,
)
from .start import Start
from .states import FitState, Folds
from .task import Task

# Features that score this well on held-out pairs leave nothing to learn.
NEARLY_PERFECT = 0.995
NO_BETTER_THAN_CHANCE = (
    "held-out labels were foreseen no better than by chance. Check that the labels follow the "
    "order of the rows, or give features that bear on them."
)
NO_BETTER_THAN_PLAIN = (
    "nothing ranked held-out pairs better than the features do. If that is not good enough, give "
    "other features, or label pairs that these get wrong."
)


@dataclass(frozen=True)
class MetricFit:
    """The last fit and the folds'. `trusts_labels` is False if those foresaw no held-out label."""

    start: Start
    last: FitState
    folds: Folds
    trusts_labels: bool
    why_plain: str = ""

    @property
    def task(self) -> Task:
        return self.start.task

    def warn_if_plain(self) -> None:
        is_due = self.why_plain and self.task.n_labels >= LEAST_LABELS_TO_WARN
        if is_due and not self.task.settings.budget.was_stopped:
            message = (
                f"The labels taught the metric nothing, so it is the plain one: {self.why_plain}"
            )
            warn(message, PlainMetricWarning)

    def evidence(self, folds: Folds) -> Evidence:
        return self.task.evidence(self.start.sample, folds.cv, folds.values)

    @property
    def metric(self) -> Metric:
        return replace(self.last.metric, held_out=self.evidence(self.folds))

    @property
    def complaints(self) -> list[str]:
        budget = self.task.settings.budget
        if self.last.converged or budget.was_stopped:
            return []
        max_iter = budget.max_iter or self.last.n_iter
        return [f"The metric did not converge in {max_iter} iterations. Raise max_iter or tol."]

    def validation_scores(self) -> dict[str, float]:
        held_out = self.evidence(self.folds)
        plain = self._plain_values()
        return validation_scores(held_out.values, plain, held_out.pairs, self.task.labels)

    def _plain_values(self) -> Array:
        """Return the similarities that the plain features give the held-out pairs."""
        pairs = self.folds.cv.pairs
        objects, ends = np.unique([pairs.first, pairs.second], return_inverse=True)
        rows = self.start.plain_frame.rows[objects]
        vectors = directions_of(self.start.plain_metric.outputs(rows))
        first, second = ends.reshape(2, -1)
        return pair_products(vectors, first, vectors, second)

    def evidence_within(self, axes: Array) -> Evidence:
        """Each fold is cut to axes of its own, since these have seen its held-out labels."""
        products = []
        for fold, state in zip(self.folds.cv.folds, self.folds.states, strict=True):
            vectors = directions_of(state.metric.outputs(state.rows))
            own_axes = leading_axes(vectors, axes.shape[1], centred=False)
            products.append(fold.products(vectors @ own_axes))
        return self.evidence(replace(self.folds, products=products))


def _untaught(start: Start, last: FitState, states: list[FitState], why: str = "") -> MetricFit:
    return MetricFit(start, last, Folds.of(start.cv, states), trusts_labels=False, why_plain=why)


def _learn_at_full_width(X: Any, start: Start) -> MetricFit:
    task, budget = start.task, start.task.settings.budget

    # The folds choose how far to whiten, how long to train the direction, and the kernel part.
    strength = start.choose_strength()
    was_stopped = budget.report(1, "chose the geometry")
    if not start.can_validate:
        return _untaught(start, *start.plain())
    last, states = start.whitened(start.frame, strength)
    if was_stopped:
        return _untaught(start, last, states)
    direction, folds = choose_direction(start, states)
    kernel, folds = choose_kernel_part(start, folds)
    steps, weight = direction.n_steps, kernel.weight
    budget.report(2, f"chose {steps} linear steps, and a kernel part of weight {weight:.2f}")
    if not start.supervision.beats_chance(start.cv, folds.products, task.n_labels):
        return _untaught(start, *start.plain(), why=NO_BETTER_THAN_CHANCE)

    # The last fit repeats those choices with all the labels.
    last, batches = with_all_rows(start, last, X)
    last = with_direction(start, last, direction)
    last = with_kernel_part(start, last, kernel, batches)
    last = with_rows_left_out(start, last, kernel)
    has_learned = bool(strength or steps or weight)
    has_room = concordance(folds.values, start.cv.pairs) < NEARLY_PERFECT
    why_plain = NO_BETTER_THAN_PLAIN if has_room and not has_learned else ""
    return MetricFit(start, last, folds, trusts_labels=True, why_plain=why_plain)


def learn_metric(X: Any, store: LabelStore, settings: Settings) -> MetricFit:
    task = Task(store, settings)
    fit = _learn_at_full_width(X, Start(X, task))
    if settings.rank is None:
        return fit
    last, folds = narrowed(fit.start, fit.last, fit.folds, settings.rank)
    return replace(fit, last=last, folds=folds)


def fit_metric(X: Any, store: LabelStore, settings: Settings) -> Fit:
    learned = learn_metric(X, store, settings)
    learned.warn_if_plain()
    metric = learned.metric
    assert metric.held_out is not None
    return Fit(
        model=metric,
        vectors=metric.vectors(X),
        thresholds=learned.task.aims.thresholds,
        cuts=metric.held_out.cuts(learned.task.aims.thresholds),
        n_iter=learned.last.n_iter,
        complaints=learned.complaints,
        evidence_within=learned.evidence_within,
        validation_scores=learned.validation_scores(),
    )
