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
from .direction_stage import DirectionStage, narrowed
from .geometry_stage import Frame, GeometryStage
from .kernel_modes import kernel_mode
from .kernel_stage import KernelStage, with_rows_left_out
from .model import Metric, directions_of
from .row_kinds import Strength
from .selection import selection_for
from .states import FitState, Folds
from .supervision import supervision_for
from .task import Sample, Task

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

    task: Task
    sample: Sample
    geometries: GeometryStage
    last: FitState
    folds: Folds
    trusts_labels: bool
    why_plain: str = ""

    @property
    def plain_metric(self) -> Metric:
        frame = self.geometries.plain_frame
        return self.geometries.metric(frame, frame.plain_strength, self.last.train)

    def warn_if_plain(self) -> None:
        is_due = self.why_plain and self.task.n_labels >= LEAST_LABELS_TO_WARN
        if is_due and not self.task.settings.budget.was_stopped:
            message = (
                f"The labels taught the metric nothing, so it is the plain one: {self.why_plain}"
            )
            warn(message, PlainMetricWarning)

    def evidence(self, folds: Folds) -> Evidence:
        return self.task.evidence(self.sample, folds.cv, folds.values)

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
        rows = self.geometries.plain_frame.rows[objects]
        vectors = directions_of(self.plain_metric.outputs(rows))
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


def learn_metric(
    X: Any, store: LabelStore, settings: Settings, unwhitens_rows: bool = True
) -> MetricFit:
    task, budget = Task(store, settings), settings.budget
    sample, mode = task.sample(X), kernel_mode(settings.kernel, settings.gamma, settings.block_of)
    cv = task.object_folds(sample, X[sample.objects])
    fold_sets = task.fold_sets(sample, cv)
    supervision = supervision_for(store, sample.targets, task.aims, settings.C)
    selection = selection_for(store, sample.targets)
    geometries = GeometryStage(X, sample.objects, mode, task.aims, task.rng)

    def whitened(frame: Frame, strength: Strength) -> tuple[FitState, list[FitState]]:
        """Return the last fit and the folds' fits, each whitened by its own labels."""
        last, *states = (
            FitState(
                number, frame.rows, sample.copies, own, geometries.metric(frame, strength, own)
            )
            for number, own in enumerate([task.whole_set(sample), *fold_sets])
        )
        return last, states

    def finished(last: FitState, folds: Folds, is_trusted: bool, why_plain: str = "") -> MetricFit:
        if settings.rank is not None:
            last, folds = narrowed(last, folds, settings.rank, supervision, budget, task.rng)
        return MetricFit(task, sample, geometries, last, folds, is_trusted, why_plain)

    def untaught(frame: Frame, strength: Strength, why_plain: str = "") -> MetricFit:
        last, states = whitened(frame, strength)
        return finished(last, Folds.of(cv, states), False, why_plain)

    # The folds choose the scaling, and how far to whiten. Whitening acts on every object, so
    # classes that it never saw judge it if they can.
    frame, class_cv = geometries.choose_frame(cv, fold_sets), task.class_folds(sample)
    judges = (cv, fold_sets) if class_cv is None else (class_cv, task.fold_sets(sample, class_cv))
    strength = frame.whitening.choose_strength(*judges, frame.block_of)
    was_stopped = budget.report(1, "chose the geometry")
    if not (cv.weights.any() and all(len(train.pairs) for train in fold_sets)):
        return untaught(geometries.plain_frame, geometries.plain_frame.plain_strength)
    if was_stopped:
        return untaught(frame, strength)

    # Then they choose how long to train the direction, and the kernel part.
    rows = geometries.row_kind
    directions = DirectionStage(
        supervision,
        frame.whitening.subspace,
        is_trained=rows.has_linear_part and supervision.trains_direction,
        boldness=rows.boldness(task.n_labels),
        budget=budget,
        rng=task.rng,
    )
    kernels = KernelStage(
        supervision,
        mode,
        task.aims,
        settings.C,
        rows.has_relevance,
        budget,
        task.rng,
        settings.n_threads,
    )
    last, states = whitened(frame, strength)
    direction, folds = directions.choose(cv, states)
    kernel, folds = kernels.choose(folds, selection)
    steps, weight = direction.n_steps, kernel.weight
    budget.report(2, f"chose {steps} linear steps, and a kernel part of weight {weight:.2f}")
    if not selection.beats_chance(cv, folds.products, task.n_labels):
        plain = geometries.plain_frame
        return untaught(plain, plain.plain_strength, NO_BETTER_THAN_CHANCE)

    # The last fit repeats those choices with all the labels.
    last, batches = with_all_rows(task, sample, last, X)
    last = kernels.finish(directions.finish(last, direction), kernel, batches)
    if unwhitens_rows:
        last = with_rows_left_out(last, sample.targets, kernel.ridge / settings.C)
    is_plain = not (strength or steps or weight) and frame.block_of is None
    has_room = concordance(folds.values, cv.pairs) < NEARLY_PERFECT
    return finished(last, folds, True, NO_BETTER_THAN_PLAIN * (is_plain and has_room))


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
