"""The fit of the metric: the geometry, then each part as far as held-out labels support it.

The geometry and the direction act on every object, so classes that they never saw judge them. The
kernel part acts only near the training objects, so new objects of any class judge it.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._judging.evidence import Evidence
from .._judging.jury import Fold, Jury
from .._judging.trials import MAX_MATCHED, Trial
from .._labels.store import LabelStore
from .._numerics.axes import leading_axes
from .._numerics.vectors import unit_rows
from .._runtime.model import Fit, Settings
from .._typing import Array
from .attraction import Attraction
from .batches import batches_of
from .descent import Descent, Learner, choose_steps, products_of
from .direction import DirectionFit
from .geometry import Geometry, Whitening, choose_coordinates
from .kernel_fit import BATCH_SIZE, KernelFit, count_landmarks
from .kernels import GivenKernel
from .learners import LinearLearner
from .model import Metric, directions_of
from .teaching import Teaching, single_rows

MAX_GIVEN_LANDMARKS = 1024
# The ladders of steps reach this far, however few the labels.
MIN_STEPS, MIN_NARROW_STEPS = 32, 256
# The last fit has about this many times the labels of a fold, and makes as many passes.
MORE_LABELS = 1.4


class MetricFit:
    """Holds the `metric` so far and, for each fold of new objects, its like in `of_folds`."""

    def __init__(self, X: Any, store: LabelStore, settings: Settings) -> None:
        self.settings, self.rng = settings, settings.rng
        self.teaching = Teaching(store, settings)
        self.is_adaptive = settings.kernel == "rbf" and settings.gamma is None
        self.n_iter, self.weight = 1, 0.0
        self.complaints: list[str] = []
        self._start(X)
        self._learn_direction()
        self._learn_kernel_part()

    def _start(self, X: Any) -> None:
        """Only this sees X. Later steps have the sample's `rows`, and `read` for other objects."""
        self.sample = self.teaching.sample(X)
        sample, settings, self.folds = self.sample, self.settings, self.sample.newcomers.folds
        given, sampled = None, X[sample.objects]
        if not self.is_adaptive and settings.kernel != "linear":
            count = min(count_landmarks(self.teaching), MAX_GIVEN_LANDMARKS)
            given = GivenKernel.fit(X, sample.objects[:count], settings)
            sampled = given(sampled)
        coordinates = choose_coordinates(
            sampled, sample.strangers, self.rng, given is None, self.is_adaptive
        )
        self.rows = coordinates(sampled).astype(np.float32)
        self.whitening = Whitening(coordinates, self.rows.points, self.rng)
        self.strength = self.whitening.choose_strength(sample.strangers)
        geometry = self.whitening.geometry(self.strength, sample.store)
        self.metric = Metric(given, geometry, settings.kernel == "linear")
        self.read = partial(single_rows, self.metric, X)

    def _direction_fit(self, geometry: Geometry) -> DirectionFit:
        return DirectionFit(self.rows, geometry, self.whitening.subspace)

    def _starts(self, jury: Jury) -> tuple[list[Geometry], list[DirectionFit]]:
        """Whitening learns from the labels too, so each fold needs its own."""
        if not self.strength:
            geometry, n_folds = self.metric.geometry, len(jury.folds)
            return [geometry] * n_folds, [self._direction_fit(geometry)] * n_folds
        found = [self.whitening.geometry(self.strength, f.training, f.kept) for f in jury.folds]
        return found, [*map(self._direction_fit, found)]

    def _learn_direction(self) -> None:
        sample, geometry = self.sample, self.metric.geometry
        geometries, fits = self._starts(sample.strangers)
        given, rng, max_iter = self.teaching.given, self.rng, self.settings.budget.max_iter
        learners = [fit.learners for fit in fits]
        n_steps, reached = choose_steps(sample.strangers, learners, given, max_iter, MIN_STEPS, rng)
        self.settings.budget.report(n_steps, "the steps of the column weights and the linear part")
        if sample.newcomers is not sample.strangers:
            geometries, fits = self._starts(sample.newcomers)
            reached = [
                Descent(fit.learners, fold.training, fold.kept, given, rng).after(n_steps)
                for fit, fold in zip(fits, self.folds, strict=True)
            ]
        self.directions = [*map(products_of, self.folds, (fit.learners for fit in fits), reached)]
        self.of_folds = [
            replace(self.metric, geometry=own, direction=fit.direction(n_steps, parameters))
            for own, fit, parameters in zip(geometries, fits, reached, strict=True)
        ]
        if not n_steps:
            return
        rows, store = self.rows, sample.store
        if sample.store.counts.sum() < self.teaching.store.counts.sum():
            batch = next(batches_of(self.teaching.store, BATCH_SIZE, self.rng))
            rows, store = self.read(batch.objects), batch.store
        n_steps = min(round(MORE_LABELS * n_steps), max_iter or 2 * n_steps)
        fit = DirectionFit(rows, geometry, self.whitening.subspace)
        parameters = Descent(fit.learners, store, np.arange(store.n_objects), given, rng).after(
            n_steps
        )
        self.metric = replace(self.metric, direction=fit.direction(n_steps, parameters))
        self.n_iter = n_steps

    def _learn_kernel_part(self) -> None:
        sample = self.sample
        fit = KernelFit(self.teaching, sample, self.rows, self.metric.geometry, self.is_adaptive)
        self.weight, ridge, self.of_folds = fit.choose(
            sample.newcomers, self.of_folds, self.directions
        )
        if not self.weight:
            return
        self.metric, found = fit.finish(self.read, self.metric, self.weight, ridge)
        self.n_iter = found.n_iter
        if not found.converged:
            self.complaints.append(
                f"The metric did not converge in {found.n_iter} iterations: the loss, "
                f"{found.value:.4g}, had not settled. Raise max_iter or tol."
            )

    def narrow(self, rank: int) -> None:
        """Start from the leading axes of the wide vectors, and train on at this width."""
        if rank >= self.metric.outputs(self.rows[:1])[0].shape[1]:
            return

        def learners(metric: Metric) -> list[Learner]:
            wide = directions_of(metric.outputs(self.rows)[0]).astype(np.float32)
            return [LinearLearner(wide, leading_axes(wide, rank, centred=False))]

        sample, rng, by_fold = self.sample, self.rng, [*map(learners, self.of_folds)]
        # Where the whole kernel part holds, the levels lie as far apart as it was aimed.
        given = self.teaching.program.thresholds if self.weight == 1 else self.teaching.given
        max_iter = self.settings.budget.max_iter
        n_steps, reached = choose_steps(
            sample.newcomers, by_fold, given, max_iter, MIN_NARROW_STEPS, rng
        )
        everyone = np.arange(len(sample.objects))
        final = Descent(learners(self.metric), sample.store, everyone, given, rng).after(n_steps)
        self.metric, *self.of_folds = (
            replace(metric, narrowing=parameters[0][0])
            for metric, parameters in zip(
                [self.metric, *self.of_folds], [final, *reached], strict=True
            )
        )

    def attract(self) -> None:
        """Where the whole kernel part holds, there are groups to move new objects toward."""
        part = self.metric.kernel_part
        # It would lift moderate pairs above b.
        if self.weight < 1 or not self.is_adaptive or self.teaching.labels.counts[1:-1].any():
            return
        assert part is not None
        n_learned = part.coefficients.shape[1] if self.metric.narrowing is None else 0
        self.metric = replace(self.metric, attraction=Attraction(None, n_learned))

        def attracting(metric: Metric, fold: Fold) -> Metric:
            seen = self.rng.permutation(fold.kept)[: len(part.coefficients)]
            known = unit_rows(metric.outputs(self.rows[seen] if len(seen) else self.rows)[0])
            own = metric.kernel_part.coefficients.shape[1] if metric.kernel_part else 0
            return replace(metric, attraction=Attraction(known, own if n_learned else 0))

        self.of_folds = [*map(attracting, self.of_folds, self.folds)]

    def trials(self, n_seen: int = MAX_MATCHED) -> list[Trial]:
        """Return each fold's vectors for its pairs, and for some objects that its fit saw."""
        trials = []
        for metric, fold in zip(self.of_folds, self.folds, strict=True):
            pairs = fold.pairs[fold.is_new]
            ends = np.array([pairs.first, pairs.second])
            new, seen = np.flatnonzero(fold.held_out), self.rng.permutation(fold.kept)
            used = np.unique(np.concatenate([*ends, new[:MAX_MATCHED], seen[:n_seen]]))
            first, second = np.searchsorted(used, ends)
            pairs = replace(pairs, first=first, second=second)
            vectors = metric.vectors_of(self.rows[used]).astype(np.float32)
            trials.append(Trial(self.sample.objects[used], fold.held_out[used], pairs, vectors))
        return trials


def fit_metric(X: Any, store: LabelStore, settings: Settings) -> Fit:
    fit = MetricFit(X, store, settings)
    if settings.rank is not None:
        fit.narrow(settings.rank)
    fit.attract()
    metric, teaching, trials = fit.metric, fit.teaching, fit.trials()
    n_iter, complaints = fit.n_iter, fit.complaints
    del fit  # its sample need not share the memory with every object's vector
    vectors = metric.vectors(X)
    evidence = teaching.evidence(trials, vectors)
    thresholds = teaching.thresholds(evidence)

    def evidence_within(axes: Array) -> Evidence:
        cut = unit_rows(vectors @ axes)
        return teaching.evidence([trial.cut_like(cut) for trial in trials], cut)

    model = replace(metric, held_out=evidence)
    return Fit(model, vectors, thresholds, n_iter, complaints, evidence_within=evidence_within)
