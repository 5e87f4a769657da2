"""The fit of the kernel part: on folds, to choose its ridge and its weight, then on all labels."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._judging.choosing import caution, credences
from .._judging.jury import Fold, Jury, Products
from .._labels.store import LabelStore
from .._numerics.lbfgs import Minimum
from .._typing import Array
from .batches import batches_of, count_classes, count_labels
from .coordinates import Rows
from .geometry import Geometry
from .landmarks import DECAY, LandmarkKernel, Landmarks
from .loss import IntervalLoss
from .model import KernelPart, Metric, directions_of, features_of, kernel_at
from .pair_sets import pair_sets
from .regression import Regression, ridge_for
from .relevance import learn_relevance
from .teaching import Sample, Teaching

MAX_ITER = 500
MIN_LANDMARKS, MAX_LANDMARKS, LABELS_PER_LANDMARK, LANDMARKS_PER_CLASS = 500, 1500, 10, 8
# It has two columns for each class, or one for so many pairs, within limits.
PAIRS_PER_COLUMN, MIN_WIDTH, MAX_WIDTH = 40, 32, 192
BATCH_SIZE, STEPS_PER_BATCH, FOLD_STEPS = 20_000, 8, 7
# Noisy labels want a stronger ridge.
RIDGE_FACTORS = (8.0, 1.0)
WEIGHTS = (0.0, 0.1, 0.2, 0.4, 1.0)
# The squared length of the direction and the shared axis together, and the direction's most.
FIXED_SQUARE, OWN_SQUARE = 0.3, 0.25
# In few dimensions unrelated directions agree by chance. At this width the direction gets half.
HALF_OWN_WIDTH = 60
# The log odds for the whole part against none of it, where the direction has no say.
LEANING = 8.0
# The folds' fits are short and have no attraction, so they understate the whole part.
WHOLE_BONUS = 1.5
# The log odds against it where the low pairs are near misses, and the direction has its say.
TEARING = 15.0
# So few labels may all be ranked well by luck, or by how they were chosen.
LUCKY_LABELS = 40


def count_landmarks(teaching: Teaching) -> int:
    by_class = LANDMARKS_PER_CLASS * count_classes(teaching.store)
    wanted = max(teaching.n_labels // LABELS_PER_LANDMARK, by_class)
    return int(np.clip(wanted, MIN_LANDMARKS, MAX_LANDMARKS))


@dataclass(frozen=True)
class _Attempt:
    coefficients: Array
    products: Products


class KernelFit:
    """The part is fitted beside the direction as it starts, so the two learn independently."""

    def __init__(
        self, teaching: Teaching, sample: Sample, rows: Rows, geometry: Geometry, adaptive: bool
    ) -> None:
        self.teaching, self.rows = teaching, rows
        width = (rows.points if rows.columns is None else rows.columns).shape[1]
        self.say = width / (width + HALF_OWN_WIDTH)
        self.own = (OWN_SQUARE * self.say) ** 0.5
        self.shared = (FIXED_SQUARE - self.own**2) ** 0.5
        self.ridge, self.adaptive = ridge_for(teaching.n_labels, teaching.labels), adaptive
        self.landmarks = self._landmarks(sample, geometry) if adaptive else None
        self._regressions: dict[Geometry, Regression] = {}

    def _loss(self, store: LabelStore, whitened: Array) -> IntervalLoss:
        own = self.own * (directions_of(whitened) if self.adaptive else whitened)
        fixed = np.column_stack([own, np.full(len(own), self.shared, own.dtype)])
        return IntervalLoss(pair_sets(store), fixed, self.teaching.program)

    def _landmarks(self, sample: Sample, geometry: Geometry) -> Landmarks:
        teaching, n = self.teaching, sample.n_labelled
        teaching.settings.budget.say("weighting the features")
        # Labelled objects come first, since the best function is a combination of them.
        order = np.append(teaching.rng.permutation(n), np.arange(n, len(sample.objects)))
        chosen, points = order[: count_landmarks(teaching)], geometry.whiten(self.rows.points)
        kernel = LandmarkKernel(points[chosen[:MIN_LANDMARKS]], np.ones(points.shape[1]), DECAY)
        store = sample.store.subset(np.arange(n))
        n_labels = min(teaching.n_labels, count_labels(store))
        loss, ridge = self._loss(store, points[:n]), ridge_for(n_labels, teaching.labels)
        relevance = learn_relevance(kernel, points[:n], loss, n_labels, teaching.n_labels, ridge)
        return Landmarks.fit(self.rows[chosen], relevance, self.say)

    def _regression(self, geometry: Geometry) -> Regression:
        if geometry not in self._regressions:
            n_classes, n_labels = count_classes(self.teaching.store), self.teaching.n_labels
            width = int(
                np.clip(2 * n_classes or n_labels // PAIRS_PER_COLUMN, MIN_WIDTH, MAX_WIDTH)
            )
            kernel, points = kernel_at(self.landmarks, geometry), geometry.whiten(self.rows.points)
            self._regressions[geometry] = Regression.of(kernel, points, width, self.ridge)
        return self._regressions[geometry]

    def _attempts(self, fold: Fold, geometry: Geometry) -> list[_Attempt]:
        """Return a short fit for each ridge."""
        whitened, regression = geometry.whiten(self.rows.points), self._regression(geometry)
        features = features_of(kernel_at(self.landmarks, geometry), whitened)
        loss, seen = self._loss(fold.training, whitened[fold.kept]), features[fold.kept]
        shared, point, attempts = np.full(len(features), self.shared, np.float32), None, []
        for factor in RIDGE_FACTORS:
            scaled = replace(regression, ridge=factor * self.ridge)
            point = scaled.solve(seen, loss, FOLD_STEPS, 0, point).point
            coefficients = regression.coefficients(point)
            columns = np.column_stack([features @ coefficients, shared])
            attempts.append(_Attempt(coefficients, fold.products(columns)))
        return attempts

    def choose(
        self, jury: Jury, metrics: list[Metric], directions: list[Products]
    ) -> tuple[float, float, list[Metric]]:
        """Return the part's weight and its ridge, and the folds' metrics with it."""
        if self.adaptive:
            directions = [*map(Fold.cosines, jury.folds, directions)]
        by_fold = [self._attempts(f, m.geometry) for f, m in zip(jury.folds, metrics, strict=True)]
        by_ridge = list(zip(*by_fold, strict=True))

        def scores(attempts: tuple[_Attempt, ...], weight: float) -> Array:
            pairs = zip(attempts, directions, strict=True)
            return jury.scores([one.products * weight**2 + own * self.own**2 for one, own in pairs])

        # A weak ridge memorises, which only new objects can tell from learning.
        whole = [scores(attempts, 1.0) for attempts in by_ridge]
        shares = credences(whole, jury.weights_of_new, jury.groups, np.zeros(len(whole)))
        best = by_ridge[int(np.argmax(shares))]
        by_weight = [scores(best, weight) for weight in WEIGHTS]
        leaning = LEANING * (1 - self.say) * np.linspace(0, 1, len(WEIGHTS))
        leaning[-1] += WHOLE_BONUS
        # Where the direction alone ranks nearly every pair first, the part has nothing to earn.
        room = jury.room_above(by_weight[0]) + LUCKY_LABELS / self.teaching.n_labels
        leaning = min(room, 1) * leaning + caution(len(WEIGHTS))
        # Near misses cannot be pushed apart by place without tearing up their neighbourhoods.
        leaning -= TEARING * self.say * jury.near_misses(directions) * np.array(WEIGHTS)
        weight = WEIGHTS[int(np.argmax(credences(by_weight, jury.weights, jury.groups, leaning)))]
        # A fold's held-out objects are landmarks too, so there is nothing for it to fade by.
        landmarks = self.landmarks and replace(self.landmarks, power=0.0)
        metrics = [
            self._with_part(metric, attempt.coefficients, weight, landmarks)
            for metric, attempt in zip(metrics, best, strict=True)
        ]
        return weight, self.ridge * float(np.exp(shares @ np.log(RIDGE_FACTORS))), metrics

    def _with_part(
        self, metric: Metric, coefficients: Array, weight: float, landmarks: Landmarks | None
    ) -> Metric:
        part = KernelPart(weight * coefficients, weight * self.shared, landmarks)
        return replace(metric, own=self.own, kernel_part=part) if weight else metric

    def finish(
        self, read: Callable[[Array], Rows], metric: Metric, weight: float, ridge: float
    ) -> tuple[Metric, Minimum]:
        """Converge on the first batch, take a few steps on each other one, and average."""
        teaching, geometry = self.teaching, metric.geometry
        budget, kernel = teaching.settings.budget, kernel_at(self.landmarks, geometry)
        regression = replace(self._regression(geometry), ridge=ridge)
        for count, batch in enumerate(batches_of(teaching.store, BATCH_SIZE, teaching.rng), 1):
            whitened = geometry.whiten(read(batch.objects).points)
            features, loss = features_of(kernel, whitened), self._loss(batch.store, whitened)
            if count == 1 and weight < 1:
                # Held-out labels chose this weight for a short fit, and a longer one would differ.
                n_steps = min(FOLD_STEPS * len(RIDGE_FACTORS), budget.max_iter or MAX_ITER)
                last = regression.solve(features, loss, n_steps, 0)
                found = replace(last, converged=True)
            elif count == 1:
                found = last = regression.solve(
                    features,
                    loss,
                    budget.max_iter or MAX_ITER,
                    10 * budget.tol,
                    watch=lambda n_iter, value: budget.report(n_iter, f"loss {value:.5f}"),
                )
            else:
                last = regression.solve(features, loss, STEPS_PER_BATCH, 0, last.point)
                n_iter = found.n_iter + STEPS_PER_BATCH * (count - 1)
                budget.report(n_iter, f"loss {last.value:.5f}")
            del features, loss  # or two batches would be in memory at once
            # Later batches start from better points, and count for more.
            point = found.point + (last.point - found.point) * (2 / (count + 1))
            found = replace(found, point=point)
        coefficients = regression.coefficients(found.point)
        return self._with_part(metric, coefficients, weight, self.landmarks), found
