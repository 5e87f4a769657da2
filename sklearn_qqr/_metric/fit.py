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
from .._runtime.model import Fit, Settings
from .._runtime.notices import warn
from .._typing import Array
from .coordinates import Coordinates, Rows, without_wild_cells
from .geometry import Whitening
from .kernel_fit import MAX_LANDMARKS
from .kernels import GivenKernel
from .lessons import Lesson
from .model import Metric, batches_of_rows, directions_of
from .regression import Batches
from .scaling import choose_scaling, finished, scalings
from .stages import (
    Folds,
    Pupil,
    choose_direction,
    choose_kernel_part,
    narrowed,
    with_direction,
    with_kernel_part,
)
from .teaching import LAST_FIT_FACTOR, Sample, Teaching

# So many labels would have shown it, if they had anything to teach.
PLENTY_OF_LABELS = 200


@dataclass(frozen=True)
class Learned:
    """The last fit and the folds'. `trusts_labels` is False if those foresaw no held-out label."""

    teaching: Teaching
    sample: Sample
    last: Pupil
    folds: Folds
    trusts_labels: bool
    why_plain: str

    def warn_if_plain(self) -> None:
        is_due = self.why_plain and self.teaching.n_labels >= PLENTY_OF_LABELS
        if is_due and not self.teaching.settings.budget.was_stopped:
            warn(f"The labels taught the metric nothing, so it is the plain one: {self.why_plain}")

    def evidence(self, folds: Folds) -> Evidence:
        return self.teaching.evidence(self.sample, folds.jury, folds.values)

    @property
    def metric(self) -> Metric:
        return replace(self.last.metric, held_out=self.evidence(self.folds))

    @property
    def complaints(self) -> list[str]:
        if self.last.converged or self.teaching.settings.budget.was_stopped:
            return []
        max_iter = self.teaching.settings.budget.max_iter or self.last.n_iter
        return [f"The metric did not converge in {max_iter} iterations. Raise max_iter or tol."]

    def evidence_within(self, axes: Array) -> Evidence:
        """Each fold is cut to axes of its own, since these have seen its held-out labels."""
        products = []
        for fold, pupil in zip(self.folds.jury.folds, self.folds.pupils, strict=True):
            vectors = directions_of(pupil.metric.outputs(pupil.rows))
            products.append(fold.products(vectors @ leading_axes(vectors, axes.shape[1], False)))
        return self.evidence(replace(self.folds, products=products))


def _enlarged(teaching: Teaching, pupil: Pupil, X: Any) -> Pupil:
    sample = teaching.sample(X, LAST_FIT_FACTOR)
    tamed = pupil.metric.rows(without_wild_cells(X[sample.objects])).astype(np.float32)
    return replace(pupil, rows=tamed, copies=sample.copies, lesson=teaching.whole_lesson(sample))


def _all_rows(store: LabelStore, sample: Sample, metric: Metric, X: Any) -> Batches:
    """Yield the whitened points of all the rows with a target, and those targets."""
    targets, codes = store.targets, np.arange(store.n_objects)
    if targets is None:
        assert store.classes is not None
        assert sample.targets is not None
        codes = store.classes
        targets = np.full((codes.max() + 2, sample.targets.shape[1]), np.nan)
        targets[sample.store.classes] = sample.targets
    rows = np.flatnonzero(np.isfinite(targets[:, 0])[codes])
    n_batches = len([*batches_of_rows(X, len(rows))])
    for batch in (slice(start, None, n_batches) for start in range(n_batches)):  # mixes sorted rows
        points = metric.rows(without_wild_cells(X[rows[batch]])).points.astype(np.float32)
        yield metric.geometry.whiten(points), targets[codes[rows[batch]]]


def _foresee_labels(folds: Folds, n_labels: int) -> bool:
    lead, n_plenty = folds.jury.levels_lead(folds.products), n_labels / (2 * PLENTY_OF_LABELS)
    if n_plenty >= 1 or folds.pupils[0].lesson.targets is not None:
        return beyond_luck(lead, n_labels)
    # Questions are chosen for being hard, so they may show their sense only in a search. And few
    # pairs can prove little, so less is asked of them.
    return beyond_luck(max(lead, folds.jury.search_lead(folds.products)), n_labels * n_plenty / 2)


def learn_metric(X: Any, store: LabelStore, settings: Settings) -> Learned:
    teaching, given, budget = Teaching(store, settings), None, settings.budget
    sample = teaching.sample(X)
    jury, sampled = teaching.newcomers(sample), X[sample.objects]
    lessons = teaching.lessons(sample, jury)
    if not settings.is_adaptive and settings.kernel != "linear":
        given = GivenKernel.fit(X, sample.objects[:MAX_LANDMARKS], settings)
        sampled = given(sampled)
    tamed = without_wild_cells(sampled)
    candidates = scalings(tamed, given is None, settings.is_adaptive)

    def start(scaling: Coordinates) -> tuple[Rows, Whitening]:
        rng = teaching.rng("coordinates")
        coordinates = finished(scaling, tamed, settings.is_adaptive, rng)
        rows = coordinates(tamed).astype(np.float32)
        return rows, Whitening(coordinates, rows.points, rng)

    def pupils(strength: float | None) -> list[Pupil]:
        """Return the last fit and then the folds', each whitened by its own labels."""
        shared = 0.0 if whitening.coordinates.is_wide else teaching.aims.shared

        def pupil(number: int, lesson: Lesson) -> Pupil:
            geometry = whitening.geometry(strength, lesson)
            metric = Metric(given, geometry, settings.kernel == "linear", shared)
            return Pupil(number, rows, sample.copies, lesson, metric)

        return [pupil(*one) for one in enumerate([teaching.whole_lesson(sample), *lessons])]

    scaling = choose_scaling(candidates, tamed, jury)
    (rows, whitening), strangers = start(scaling), teaching.strangers(sample)
    judge = (
        (jury, lessons) if strangers is None else (strangers, teaching.lessons(sample, strangers))
    )
    strength, trusted = whitening.choose_strength(*judge), False
    can_judge = jury.weights.any() and all(len(lesson.pairs) for lesson in lessons)
    was_stopped, why_plain = budget.report(1, "chose the geometry"), ""
    last, *others = pupils(strength)
    if can_judge and not was_stopped:
        n_steps, reached, folds = choose_direction(teaching, jury, others, whitening.subspace)
        ridge, weight, folds = choose_kernel_part(teaching, folds, sample.targets)
        trusted = _foresee_labels(folds, teaching.n_labels)
        budget.report(2, f"chose {n_steps} linear steps, and a kernel part of weight {weight:.2f}")
    if trusted:
        batches = None
        if not sample.is_complete and sample.targets is None:
            last = _enlarged(teaching, last, X)
        elif not sample.is_complete:
            batches = _all_rows(store, sample, last.metric, X)
        last = with_direction(teaching, last, whitening.subspace, n_steps, reached)
        last = with_kernel_part(teaching, last, ridge, weight, batches)
        has_room = concordance(folds.values, jury.pairs) < 1 - 1 / PLENTY_OF_LABELS
        if has_room and not (strength or n_steps or weight):
            why_plain = (
                "nothing ranked held-out pairs better than the features do. If that is not good "
                "enough, give other features, or label pairs that these get wrong."
            )
    elif can_judge and was_stopped:
        folds = Folds.of(jury, others)
    else:
        if scaling is not candidates[0]:
            rows, whitening = start(candidates[0])
        last, *others = pupils(whitening.ladder[0])
        folds = Folds.of(jury, others)
        if can_judge:
            why_plain = (
                "held-out labels were foreseen no better than by chance. Check that the labels "
                "follow the order of the rows, or give features that bear on them."
            )
    if settings.rank is not None:
        last, folds = narrowed(teaching, last, folds, settings.rank)
    return Learned(teaching, sample, last, folds, trusted, why_plain)


def fit_metric(X: Any, store: LabelStore, settings: Settings) -> Fit:
    learned = learn_metric(X, store, settings)
    learned.warn_if_plain()
    metric, aims = learned.metric, learned.teaching.aims
    assert metric.held_out is not None
    thresholds = metric.held_out.thresholds(settings.a, settings.b, aims.thresholds)
    n_iter, within = learned.last.n_iter, learned.evidence_within
    return Fit(
        metric, metric.vectors(X), thresholds, n_iter, learned.complaints, evidence_within=within
    )
