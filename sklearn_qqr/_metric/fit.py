"""The fit of the metric: geometry, kernel, coefficients, and a narrower form if one is asked."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import softmax

from .._labels.cells import LOW
from .._labels.concordance import concordance
from .._labels.evidence import Evidence, pairs_of_fold
from .._labels.groups import with_implied_pairs
from .._labels.sampling import sample_pairs
from .._labels.store import LabelStore
from .._numerics.axes import principal_axes
from .._numerics.lbfgs import Minimum, Objective
from .._runtime.model import Fit, Settings
from .._typing import Array
from .attraction import Attraction
from .batches import Batch, Fold, batches_of, count_classes, count_labels, judged
from .coordinates import MAX_WIDTH
from .geometry import Geometry, Retrieval
from .kernels import GivenKernel
from .landmarks import DECAY, Familiarity, LandmarkKernel
from .loss import IntervalLoss, Program
from .model import Metric, fixed_lengths, say_of_direction
from .pair_sets import pair_sets
from .regression import Regression, ridge_for
from .relevance import learn_relevance
from .transfer import DAMPING, damped, fails_to_transfer

DEFAULT_A, DEFAULT_B = 0.2, 0.8
MAX_ITER = 500
MIN_LANDMARKS, MAX_LANDMARKS, LABELS_PER_LANDMARK = 500, 1500, 10
MAX_GIVEN_LANDMARKS = 1024
# The learned part has two columns for each class, or one for so many pairs, within limits.
PAIRS_PER_COLUMN = 40
MIN_WIDTH, MAX_LEARNED_WIDTH = 32, 192
MIN_KNOWN, KNOWN_PER_CLASS = 500, 8
BATCH_SIZE = 20_000
STEPS_PER_BATCH = 8
GEOMETRY_OBJECTS, GEOMETRY_PAIRS, GEOMETRY_CELLS = 3000, 6000, 20_000_000
RELEVANCE_OBJECTS = 10_000
N_FOLDS, FOLD_STEPS, ENOUGH_HELD_OUT = 5, 14, 600
# Noisy labels want a stronger ridge. Scores that differ by about this much are equally good.
RIDGE_FACTORS, CONCORDANCE_NOISE = (8.0, 1.0), 0.003
# Unlabelled pairs that stand in for low ones are often alike, so they cost less.
ASSUMED_LOW_PRICE = 0.3


def thresholds_from(a: float | None, b: float | None, n_levels: int) -> Array:
    if a is None:
        a = DEFAULT_A if b is None else min(DEFAULT_A, b)
    return np.linspace(a, max(DEFAULT_B, a) if b is None else b, n_levels - 1)


class MetricFit:
    def __init__(self, X: Any, store: LabelStore, settings: Settings) -> None:
        self.X, self.labels, self.settings, self.rng = X, store, settings, settings.rng
        thresholds = thresholds_from(settings.a, settings.b, store.scale.size)
        self.program = Program.of(store, thresholds, settings.C)
        self.store, self.n_labels = with_implied_pairs(store, self.rng), count_labels(store)
        if not store.counts[:-1].any():
            # High pairs alone are best met by making everything alike.
            self.store = replace(store, rest=LOW)
            self.program.prices[LOW] *= ASSUMED_LOW_PRICE

    def _sample(self, size: int) -> Batch:
        return next(batches_of(self.store, size, self.rng))

    def _padded(self, objects: Array, size: int) -> Array:
        """Return the objects, then others at random, `size` in all."""
        others = self.rng.permutation(self.store.n_objects)[: 2 * size]
        return np.append(objects, others[~np.isin(others, objects)])[:size]

    def _start(self) -> Metric:
        settings, X = self.settings, self.X
        adaptive = settings.kernel == "rbf" and settings.gamma is None
        n_cells = min(X.shape[1], MAX_WIDTH) if sparse.issparse(X) else X.shape[1]
        size = int(np.clip(GEOMETRY_CELLS // n_cells, MIN_LANDMARKS, GEOMETRY_OBJECTS))
        sample = Batch.of(self.store, self._padded(self._sample(size).objects, size))
        given, rows = None, X[sample.objects]
        if not adaptive and settings.kernel != "linear":
            given = GivenKernel.fit(
                X, sample.objects[: min(self._n_landmarks, MAX_GIVEN_LANDMARKS)], settings
            )
            rows = given(rows)
        pairs = sample_pairs(sample.store, GEOMETRY_PAIRS, GEOMETRY_PAIRS, self.rng)
        similar = pairs[pairs.codes == max(pairs.codes.max(initial=LOW), LOW + 1)]
        retrieval = Retrieval(sample.store, similar, self.rng) if len(similar) else None
        geometry = Geometry.fit(rows, retrieval, self.rng, given is None, adaptive)
        metric = Metric(given, geometry, *fixed_lengths(len(geometry.axes)))
        return self._with_kernel(metric) if adaptive else metric

    @property
    def _n_landmarks(self) -> int:
        return int(np.clip(self.n_labels // LABELS_PER_LANDMARK, MIN_LANDMARKS, MAX_LANDMARKS))

    def _whitened(self, metric: Metric, objects: Array) -> Array:
        points = np.empty((len(objects), len(metric.geometry.axes)), np.float32)
        for rows in metric.batches(self.X, len(objects)):
            points[rows] = metric.geometry.whiten(metric.coordinates(self.X[objects[rows]]))
        return points

    def _with_kernel(self, metric: Metric) -> Metric:
        self.settings.budget.say("weighting the features")
        sample = self._sample(RELEVANCE_OBJECTS)
        # Labelled objects come first, since the best function is a combination of them.
        chosen = self._padded(self.rng.permutation(sample.objects), self._n_landmarks)
        landmarks = metric.coordinates(self.X[chosen])
        whitened = metric.geometry.whiten(landmarks)
        few = LandmarkKernel(whitened[:MIN_LANDMARKS], np.ones(whitened.shape[1]), DECAY)
        metric, points = replace(metric, kernel=few), self._whitened(metric, sample.objects)
        loss = IntervalLoss(pair_sets(sample.store), metric.fixed_part(points), self.program)
        n_labels = min(self.n_labels, count_labels(sample.store))
        ridge = ridge_for(n_labels, self.labels)
        relevance = learn_relevance(metric, points, loss, n_labels, self.n_labels, ridge)
        kernel = LandmarkKernel(whitened, relevance, DECAY)
        familiarity = Familiarity.fit(landmarks, say_of_direction(landmarks.shape[1]))
        return replace(metric, kernel=kernel, familiarity=familiarity)

    @property
    def _learned_width(self) -> int:
        wanted = 2 * count_classes(self.store) or self.n_labels // PAIRS_PER_COLUMN
        return int(np.clip(wanted, MIN_WIDTH, MAX_LEARNED_WIDTH))

    def _inputs(self, metric: Metric, batch: Batch) -> tuple[Array, Array]:
        points = self._whitened(metric, batch.objects)
        return metric.features(points), metric.fixed_part(points)

    def _loss(self, metric: Metric, store: LabelStore, fixed: Array) -> Objective:
        if metric.narrowing is None:
            return IntervalLoss(pair_sets(store), fixed, self.program)
        # Few dimensions have no room for a margin, so the intervals act alone.
        program = replace(self.program, rewards=0 * self.program.rewards)
        loss = IntervalLoss(pair_sets(store), fixed[:, :0], program)
        offset = fixed @ metric.narrowing.astype(np.float32)
        return lambda outputs: loss(outputs + offset)

    def _cross_validate(
        self, metric: Metric, regression: Regression, factors: Sequence[float]
    ) -> tuple[Regression, list[Fold]]:
        """Choose a multiple of the ridge by fits without a fold of the objects.

        Only as many folds are fitted as give enough labels. They also calibrate the probabilities.
        """
        batch = self._sample(RELEVANCE_OBJECTS)
        features, fixed = self._inputs(metric, batch)
        fold_of = self.rng.permutation(len(fixed)) % N_FOLDS
        folds: list[list[Fold]] = [[] for _ in factors]
        for fold in range(min(N_FOLDS, -(-N_FOLDS * ENOUGH_HELD_OUT // self.n_labels))):
            kept, point = np.flatnonzero(fold_of != fold), None
            loss, rows = self._loss(metric, batch.store.subset(kept), fixed[kept]), features[kept]
            pairs = pairs_of_fold(batch.store, fold_of == fold, self.rng)
            for factor, tried in zip(factors, folds, strict=True):
                scaled = replace(regression, ridge=factor * regression.ridge)
                point = scaled.solve(rows, loss, FOLD_STEPS // len(factors), 0, point).point
                vectors = metric.join(features @ regression.coefficients(point), fixed)
                vectors /= np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-12
                tried.append(Fold(batch.objects, fold_of == fold, pairs, vectors))
        scores = np.nan_to_num([concordance(*judged(tried)) for tried in folds])
        shares = softmax(scores / CONCORDANCE_NOISE)
        ridge = regression.ridge * float(np.exp(shares @ np.log(factors)))
        return replace(regression, ridge=ridge), folds[int(np.argmax(shares))]

    def _descend(self, metric: Metric, regression: Regression) -> tuple[Metric, Minimum]:
        """Converge on the first batch, take a few steps on each other one, and average."""
        budget = self.settings.budget
        for count, batch in enumerate(batches_of(self.store, BATCH_SIZE, self.rng), 1):
            features, fixed = self._inputs(metric, batch)
            loss = self._loss(metric, batch.store, fixed)
            if count == 1:
                found = last = regression.solve(
                    features,
                    loss,
                    budget.max_iter or MAX_ITER,
                    10 * budget.tol,
                    watch=lambda n_iter, value: budget.report(n_iter, f"loss {value:.5f}"),
                )
            else:
                last = regression.solve(features, loss, STEPS_PER_BATCH, 0, last.point)
                budget.report(
                    found.n_iter + STEPS_PER_BATCH * (count - 1), f"loss {last.value:.5f}"
                )
            del features, loss  # or two batches would be in memory at once
            # Later batches start from better points, and count for more.
            found = replace(
                found, point=found.point + (last.point - found.point) * (2 / (count + 1))
            )
        return replace(
            metric, coefficients=regression.coefficients(found.point).astype(float)
        ), found

    def _narrowed(
        self, metric: Metric, regression: Regression, point: Array, rank: int
    ) -> tuple[Metric, Regression]:
        """Return the leading axes of the wide fit, as the start and the prior of a narrow one."""
        vectors = metric.vectors(self.X[self._sample(GEOMETRY_OBJECTS).objects])
        axes, n_learned = principal_axes(vectors, centred=False)[:, :rank], point.shape[1]
        prior = point @ axes[:n_learned].astype(np.float32)
        return replace(metric, narrowing=axes[n_learned:]), replace(regression, prior=prior)

    def finished(self, metric: Metric, folds: list[Fold]) -> tuple[Metric, list[Fold]]:
        """Finish the default kernel's metric, and its folds alike: damp it, or add attraction."""
        if metric.familiarity is None:
            return metric, folds
        if fails_to_transfer(self.store, folds, metric.n_learned):
            folds = [damped(fold, metric.n_learned) for fold in folds]
            return replace(metric, coefficients=DAMPING * metric.coefficients), folds
        if self.labels.counts[1:-1].any():
            return metric, folds  # attraction would lift the moderate pairs above b
        size = int(np.clip(KNOWN_PER_CLASS * count_classes(self.store), MIN_KNOWN, MAX_LANDMARKS))
        objects = self._padded(self.rng.permutation(self._sample(GEOMETRY_OBJECTS).objects), size)
        attraction = Attraction(metric.vectors(self.X[objects]), metric.n_learned)
        folds = [attraction.within(fold, self.rng) for fold in folds]
        return replace(metric, attraction=attraction), folds

    def evidence(self, folds: list[Fold], final: Array | None = None) -> Evidence:
        values, pairs = judged(folds, final)
        counts = self.labels.counts
        if not counts[:-1].any():
            # Must-links alone say nothing of how common they are.
            counts[LOW] = counts.sum() * bool(self.store.counts[LOW])
        return Evidence(pairs, values, counts / counts.sum(), self.n_labels)

    def learn(self) -> tuple[Metric, Minimum, list[Fold]]:
        metric, rank = self._start(), self.settings.rank
        points = self._whitened(metric, self._sample(GEOMETRY_OBJECTS).objects)
        regression = Regression.of(
            metric, points, self._learned_width, ridge_for(self.n_labels, self.labels)
        )
        regression, folds = self._cross_validate(metric, regression, RIDGE_FACTORS)
        metric, found = self._descend(metric, regression)
        if rank is not None and rank < metric.width:
            metric, regression = self._narrowed(metric, regression, found.point, rank)
            _, folds = self._cross_validate(metric, regression, [1.0])
            metric, found = self._descend(metric, regression)
        return metric, found, folds


def complaints_about(found: Minimum) -> list[str]:
    text = (
        f"The metric did not converge in {found.n_iter} iterations: the loss, {found.value:.4g}, "
        "had not settled. Raise max_iter or tol."
    )
    return [] if found.converged else [text]


def fit_metric(X: Any, store: LabelStore, settings: Settings) -> Fit:
    fit = MetricFit(X, store, settings)
    metric, found, folds = fit.learn()
    metric, folds = fit.finished(metric, folds)
    vectors = metric.vectors(X)
    metric = replace(metric, held_out=fit.evidence(folds, vectors))
    return Fit(metric, vectors, fit.program.thresholds, found.n_iter, complaints_about(found))
