"""The fit of the metric: the geometry, then each part as far as held-out labels support it.

Whitening acts on every object, so classes that it never saw judge it. The kernel part acts only
near the training objects, so new objects of any class judge it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._judging.choosing import beyond_luck
from .._judging.concordance import concordance
from .._judging.evidence import Evidence
from .._labels.store import LabelStore
from .._numerics.axes import leading_axes
from .._numerics.vectors import pair_products
from .._runtime.model import Fit, Settings
from .._runtime.notices import PlainMetricWarning, warn
from .._typing import Array
from .coordinates import Coordinates, Rows, without_wild_cells
from .geometry import Whitening
from .kernel_fit import MAX_LANDMARKS
from .kernels import GivenKernel
from .model import Metric, batches_of_rows, directions_of
from .regression import Batches
from .scaling import choose_scaling, finished, scalings
from .stages import (
    FitState,
    Folds,
    choose_direction,
    choose_kernel_part,
    narrowed,
    with_direction,
    with_kernel_part,
)
from .task import LAST_FIT_FACTOR, Sample, Task
from .training_sets import TrainingSet

# So many labels would have shown it, if they had anything to show.
PLENTY_OF_LABELS = 200


@dataclass(frozen=True)
class Learned:
    """The last fit and the folds'. `trusts_labels` is False if those foresaw no held-out label."""

    task: Task
    sample: Sample
    last: FitState
    folds: Folds
    trusts_labels: bool
    why_plain: str
    plain: FitState

    def warn_if_plain(self) -> None:
        is_due = self.why_plain and self.task.n_labels >= PLENTY_OF_LABELS
        if is_due and not self.task.settings.budget.was_stopped:
            warn(
                f"The labels taught the metric nothing, so it is the plain one: {self.why_plain}",
                PlainMetricWarning,
            )

    def evidence(self, folds: Folds) -> Evidence:
        return self.task.evidence(self.sample, folds.cv, folds.values)

    @property
    def metric(self) -> Metric:
        return replace(self.last.metric, held_out=self.evidence(self.folds))

    @property
    def complaints(self) -> list[str]:
        if self.last.converged or self.task.settings.budget.was_stopped:
            return []
        max_iter = self.task.settings.budget.max_iter or self.last.n_iter
        return [f"The metric did not converge in {max_iter} iterations. Raise max_iter or tol."]

    def plain_values(self) -> Array:
        """Return the similarities that the plain features give the held-out pairs."""
        pairs = self.folds.cv.pairs
        objects, ends = np.unique([pairs.first, pairs.second], return_inverse=True)
        vectors = directions_of(self.plain.metric.outputs(self.plain.rows[objects]))
        first, second = ends.reshape(2, -1)
        return pair_products(vectors, first, vectors, second)

    def evidence_within(self, axes: Array) -> Evidence:
        """Each fold is cut to axes of its own, since these have seen its held-out labels."""
        products = []
        for fold, state in zip(self.folds.cv.folds, self.folds.states, strict=True):
            vectors = directions_of(state.metric.outputs(state.rows))
            products.append(fold.products(vectors @ leading_axes(vectors, axes.shape[1], False)))
        return self.evidence(replace(self.folds, products=products))


def _tamed_rows(metric: Metric, X: Any) -> Rows:
    X = X if metric.given_kernel is None else metric.given_kernel(X)
    return metric.geometry.coordinates(without_wild_cells(X)).astype(np.float32)


def _enlarged(task: Task, state: FitState, X: Any) -> FitState:
    sample = task.sample(X, LAST_FIT_FACTOR)
    batches = batches_of_rows(X, len(sample.objects))
    rows = Rows.join([_tamed_rows(state.metric, X[sample.objects[batch]]) for batch in batches])
    return replace(state, rows=rows, copies=sample.copies, train=task.whole_set(sample))


def _all_rows(store: LabelStore, sample: Sample, metric: Metric, X: Any) -> Batches:
    """Yield the whitened points of all the rows with a target, and those targets."""
    targets, codes = store.targets, np.arange(store.n_objects)
    if store.classes is not None and sample.targets is not None:
        codes = store.classes
        targets = np.full((codes.max() + 2, sample.targets.shape[1]), np.nan)
        targets[sample.store.classes] = sample.targets
    assert targets is not None
    rows = np.flatnonzero(np.isfinite(targets[:, 0])[codes])
    n_batches = len([*batches_of_rows(X, len(rows))])
    for batch in (slice(start, None, n_batches) for start in range(n_batches)):  # mixes sorted rows
        points = _tamed_rows(metric, X[rows[batch]]).points
        yield metric.geometry.whiten(points), targets[codes[rows[batch]]]


def _beats_chance(folds: Folds, n_labels: int) -> bool:
    lead, n_plenty = folds.cv.levels_lead(folds.products), n_labels / (2 * PLENTY_OF_LABELS)
    if n_plenty >= 1 or folds.states[0].train.targets is not None:
        return beyond_luck(lead, n_labels)
    # Questions are chosen for being hard, so they may show their sense only in a search. And few
    # pairs can prove little, so less is asked of them.
    return beyond_luck(max(lead, folds.cv.search_lead(folds.products)), n_labels * n_plenty**2)


def learn_metric(X: Any, store: LabelStore, settings: Settings) -> Learned:
    task, given, budget = Task(store, settings), None, settings.budget
    sample = task.sample(X)
    cv, sampled = task.object_folds(sample), X[sample.objects]
    fold_sets = task.fold_sets(sample, cv)
    if not settings.is_adaptive and settings.kernel != "linear":
        given = GivenKernel.fit(X, sample.objects[:MAX_LANDMARKS], settings)
        sampled = given(sampled)
    tamed = without_wild_cells(sampled)
    candidates = scalings(tamed, given is None, settings.is_adaptive)

    def start(scaling: Coordinates) -> tuple[Rows, Whitening]:
        rng = task.rng("coordinates")
        coordinates = finished(scaling, tamed, settings.is_adaptive, rng)
        rows = coordinates(tamed).astype(np.float32)
        return rows, Whitening(coordinates, rows.points, rng)

    def whitened(strength: float | None) -> list[FitState]:
        """Return the last fit and then the folds', each whitened by its own labels."""
        shared = 0.0 if whitening.coordinates.is_wide else task.aims.shared

        def start_of(number: int, train: TrainingSet) -> FitState:
            geometry = whitening.geometry(strength, train)
            metric = Metric(given, geometry, settings.kernel == "linear", shared)
            return FitState(number, rows, sample.copies, train, metric)

        return [start_of(*one) for one in enumerate([task.whole_set(sample), *fold_sets])]

    scaling = choose_scaling(candidates, tamed, cv)
    (rows, whitening), class_cv = start(scaling), task.class_folds(sample)
    sets = fold_sets if class_cv is None else task.fold_sets(sample, class_cv)
    strength, trusted = whitening.choose_strength(class_cv or cv, sets), False
    can_validate = cv.weights.any() and all(len(train.pairs) for train in fold_sets)
    plain_rows, plain_whitening = (
        (rows, whitening) if scaling is candidates[0] else start(candidates[0])
    )
    geometry = plain_whitening.geometry(plain_whitening.strengths[0], fold_sets[0])
    shared = 0.0 if geometry.coordinates.is_wide else task.aims.shared
    plain = FitState(
        0, plain_rows, sample.copies, fold_sets[0], Metric(given, geometry, False, shared)
    )
    was_stopped, why_plain = budget.report(1, "chose the geometry"), ""
    last, *others = whitened(strength)
    if can_validate and not was_stopped:
        n_steps, reached, folds = choose_direction(task, cv, others, whitening.subspace)
        ridge, weight, folds = choose_kernel_part(task, folds, sample.targets)
        trusted = _beats_chance(folds, task.n_labels)
        budget.report(2, f"chose {n_steps} linear steps, and a kernel part of weight {weight:.2f}")
    if trusted:
        is_streamed = not sample.is_complete and sample.targets is not None
        batches = _all_rows(store, sample, last.metric, X) if is_streamed else None
        last = last if sample.is_complete or is_streamed else _enlarged(task, last, X)
        last = with_direction(task, last, whitening.subspace, n_steps, reached)
        last = with_kernel_part(task, last, ridge, weight, batches)
        has_room = concordance(folds.values, cv.pairs) < 1 - 1 / PLENTY_OF_LABELS
        if has_room and not (strength or n_steps or weight):
            why_plain = (
                "nothing ranked held-out pairs better than the features do. If that is not good "
                "enough, give other features, or label pairs that these get wrong."
            )
    else:
        if not (can_validate and was_stopped):
            rows, whitening = plain_rows, plain_whitening
            last, *others = whitened(whitening.strengths[0])
        folds = Folds.of(cv, others)
        if can_validate:
            why_plain = (
                "held-out labels were foreseen no better than by chance. Check that the labels "
                "follow the order of the rows, or give features that bear on them."
            )
    if settings.rank is not None:
        last, folds = narrowed(task, last, folds, settings.rank)
    return Learned(task, sample, last, folds, trusted, why_plain, plain)


def fit_metric(X: Any, store: LabelStore, settings: Settings) -> Fit:
    learned = learn_metric(X, store, settings)
    learned.warn_if_plain()
    metric, aims = learned.metric, learned.task.aims
    assert metric.held_out is not None
    thresholds = metric.held_out.thresholds(settings.a, settings.b, aims.thresholds)
    fit = Fit(metric, metric.vectors(X), thresholds, learned.last.n_iter, learned.complaints)
    return replace(
        fit, evidence_within=learned.evidence_within, plain_values=learned.plain_values()
    )
