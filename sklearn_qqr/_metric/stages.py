"""The stages of the metric's fit. Each runs on the folds, to choose, and then on all the labels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._judging.choosing import best_of, chances_of_being_best
from .._judging.jury import Fold, Jury, Products
from .._numerics.axes import leading_axes
from .._runtime.budget import Budget
from .._runtime.threads import MIN_THREADED_ROWS, side_by_side
from .._typing import Array
from .coordinates import Rows
from .descent import Descent, Learner, choose_steps, products_of
from .direction import DirectionFit
from .kernel_fit import RIDGES, KernelFit
from .kernel_part import KernelPart
from .learners import LinearLearner
from .lessons import Lesson
from .model import Metric, directions_of
from .regression import Batches
from .teaching import Teaching

# The shares of its full length that the kernel part may have.
WEIGHTS: tuple[float, ...] = (1.0, 0.4, 0.0)


@dataclass(frozen=True)
class Pupil:
    """One fit, of a fold or the last: a sample's rows, what it is taught, and its metric so far."""

    number: int
    rows: Rows
    copies: Array
    lesson: Lesson
    metric: Metric
    n_iter: int = 1
    converged: bool = True

    def having(self, n_iter: int = 0, **parts: Any) -> "Pupil":
        return replace(self, metric=replace(self.metric, **parts), n_iter=self.n_iter + n_iter)


@dataclass(frozen=True)
class Folds:
    """The folds' fits, and the products that their vectors give the jury."""

    jury: Jury
    pupils: list[Pupil]
    products: list[Products]

    @property
    def values(self) -> Array:
        return self.jury.values(self.products)

    @classmethod
    def of(cls, jury: Jury, pupils: list[Pupil]) -> "Folds":
        vectors = (pupil.metric.outputs(pupil.rows) for pupil in pupils)
        return cls(jury, pupils, jury.products(vectors))


def _descent(teaching: Teaching, pupil: Pupil, learners: list[Learner], stage: str) -> Descent:
    rng = teaching.rng(stage, pupil.number)
    return Descent(learners, pupil.lesson.pairs, teaching.aims.given, rng)


def choose_direction(
    teaching: Teaching, jury: Jury, pupils: list[Pupil], subspace: Array
) -> tuple[int, list[list[Array]], Folds]:
    """Return the number of steps, and the mean of the folds' parameters after them.

    Whitening does this work for classes, and the kernel part for tables.
    """
    fits = [DirectionFit(pupil.rows, pupil.metric.geometry, subspace) for pupil in pupils]
    learners, first = [fit.learners for fit in fits], pupils[0]
    n_steps, reached = 0, [[part.start for part in own] for own in learners]
    if first.metric.geometry.coordinates.is_wide and first.lesson.targets is None:
        descents = [
            _descent(teaching, *one, "direction") for one in zip(pupils, learners, strict=True)
        ]
        n_steps, reached = choose_steps(jury, descents, teaching.settings.budget)
    found = zip(pupils, fits, reached, strict=True)
    pupils = [pupil.having(direction=fit.direction(n_steps, own)) for pupil, fit, own in found]
    mean = [
        [np.mean(one, axis=0) for one in zip(*own, strict=True)]
        for own in zip(*reached, strict=True)
    ]
    return n_steps, mean, Folds(jury, pupils, [*map(products_of, jury.folds, learners, reached)])


def with_direction(
    teaching: Teaching, pupil: Pupil, subspace: Array, n_steps: int, start: list[list[Array]]
) -> Pupil:
    """Go on from where the folds got to, now with the labels that they held out."""
    if not n_steps:
        return pupil
    n_steps //= 2
    fit = DirectionFit(pupil.rows, pupil.metric.geometry, subspace)
    for learner, own in zip(fit.learners, start, strict=True):
        learner.start = own
    reached = _descent(teaching, pupil, fit.learners, "direction").after(n_steps)
    return pupil.having(n_steps, direction=fit.direction(n_steps, reached))


def _kernel_fit(teaching: Teaching, pupil: Pupil, points: Array, budget: Budget) -> KernelFit:
    rng = teaching.rng("kernel part", pupil.number)
    may_weigh = pupil.rows.columns is None  # sparse columns have weights of their own
    settings = replace(teaching.settings, budget=budget)
    return KernelFit.of(points, pupil.copies, pupil.lesson, teaching.aims, settings, rng, may_weigh)


def _weighted(teaching: Teaching, metric: Metric, weight: float) -> dict[str, Any]:
    """A table's rows have the shared axis already. Wide ones get it with the part."""
    aims = teaching.aims
    return {"weight": weight * aims.learned, "shared": metric.shared or weight * aims.shared}


def choose_kernel_part(
    teaching: Teaching, folds: Folds, targets: Array | None
) -> tuple[float, float, Folds]:
    """Return the part's ridge and its weight."""
    jury, settings, metric = folds.jury, teaching.settings, folds.pupils[0].metric
    directions, quiet = folds.products, Budget(settings.budget.tol, settings.budget.max_iter)
    if metric.has_unit_direction:
        directions = [*map(Fold.cosines, jury.folds, directions)]

    def attempts(pupil: Pupil) -> list[tuple[KernelPart, Array]]:
        points = pupil.metric.geometry.whiten(pupil.rows.points)
        parts = [*map(_kernel_fit(teaching, pupil, points, quiet).solve, RIDGES)]
        distances = parts[0].distances(points)
        return [(part, part.at(points, distances)) for part in parts]

    def joined(parts: list[Products], weight: float) -> list[Products]:
        scale, shared = (v**2 for v in _weighted(teaching, metric, weight).values())
        return [
            part * scale + own + Products(*np.full(3, shared, np.float32))
            for part, own in zip(parts, directions, strict=True)
        ]

    # Small fits spend their time in Python, where threads only wait for each other.
    is_large = len(folds.pupils[0].lesson.objects) >= MIN_THREADED_ROWS
    by_fold = side_by_side(settings.n_threads if is_large else 1, attempts, folds.pupils)
    by_ridge = [[outputs for _, outputs in own] for own in zip(*by_fold, strict=True)]
    if targets is None:
        whole = [jury.scores(joined(jury.products(one), 1.0)) for one in by_ridge]
        shares = chances_of_being_best(whole, jury.weights, jury.groups)
    else:
        errors = [jury.squared_error(one, targets) for one in by_ridge]
        shares = np.eye(len(RIDGES))[np.argmin(errors)]
    best = int(np.argmax(shares))
    parts = jury.products(by_ridge[best])
    scores = [jury.scores(joined(parts, weight)) for weight in WEIGHTS]
    if targets is None:
        weight = float(chances_of_being_best(scores, jury.weights, jury.groups) @ WEIGHTS)
    else:
        # Classes and targets are known to form groups, so a tie goes to the larger weight.
        weight = WEIGHTS[best_of(scores, jury.weights, jury.groups)]
    pupils = [
        pupil.having(kernel_part=own[best][0], **_weighted(teaching, pupil.metric, weight))
        for pupil, own in zip(folds.pupils, by_fold, strict=True)
    ]
    ridge = float(np.exp(shares @ np.log(RIDGES)))
    return ridge, weight, Folds(jury, pupils if weight else folds.pupils, joined(parts, weight))


def with_kernel_part(
    teaching: Teaching, pupil: Pupil, ridge: float, weight: float, batches: Batches | None
) -> Pupil:
    if not weight:
        return pupil
    points = pupil.metric.geometry.whiten(pupil.rows.points)
    fit = _kernel_fit(teaching, pupil, points, teaching.settings.budget)
    parts = _weighted(teaching, pupil.metric, weight)
    pupil = pupil.having(fit.n_iter, kernel_part=fit.solve(ridge, batches), **parts)
    return replace(pupil, converged=fit.converged)


def narrowed(teaching: Teaching, last: Pupil, folds: Folds, rank: int) -> tuple[Pupil, Folds]:
    """Start from the leading axes of the wide vectors, and train on at this width."""
    if rank >= last.metric.outputs(last.rows[:1]).shape[1]:
        return last, folds

    def descent(pupil: Pupil) -> Descent:
        wide = directions_of(pupil.metric.outputs(pupil.rows)).astype(np.float32)
        learner = LinearLearner(wide, leading_axes(wide, rank, centred=False))
        return _descent(teaching, pupil, [learner], "narrowing")

    descents = [*map(descent, folds.pupils)]
    n_steps, reached = choose_steps(folds.jury, descents, teaching.settings.budget)
    products = map(products_of, folds.jury.folds, (one.learners for one in descents), reached)
    pupils = [
        one.having(narrowing=own[0][0]) for one, own in zip(folds.pupils, reached, strict=True)
    ]
    last = last.having(narrowing=descent(last).after(n_steps)[0][0])
    return last, Folds(folds.jury, pupils, [*products])
