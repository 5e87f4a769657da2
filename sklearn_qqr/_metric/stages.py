"""The stages of the metric's fit. Each runs on the folds, to choose, and then on all the labels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._judging.choosing import best_of, chances_of_being_best
from .._judging.cross_validation import CrossValidation, Fold, Products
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
from .model import Metric, directions_of
from .regression import Batches
from .task import Task
from .training_sets import TrainingSet

# The shares of its full length that the kernel part may have.
WEIGHTS: tuple[float, ...] = (1.0, 0.4, 0.1, 0.0)


@dataclass(frozen=True)
class FitState:
    """One fit, of a fold or the last: a sample's rows, its training set, and its metric so far."""

    number: int
    rows: Rows
    copies: Array  # (n_sampled,)
    train: TrainingSet
    metric: Metric
    n_iter: int = 1
    converged: bool = True

    def having(self, n_iter: int = 0, **parts: Any) -> "FitState":
        return replace(self, metric=replace(self.metric, **parts), n_iter=self.n_iter + n_iter)


@dataclass(frozen=True)
class Folds:
    """The folds' fits, and the products of their vectors that are scored."""

    cv: CrossValidation
    states: list[FitState]
    products: list[Products]

    @property
    def values(self) -> Array:
        return self.cv.values(self.products)

    @classmethod
    def of(cls, cv: CrossValidation, states: list[FitState]) -> "Folds":
        vectors = (state.metric.outputs(state.rows) for state in states)
        return cls(cv, states, cv.products(vectors))


def _descent(task: Task, state: FitState, learners: list[Learner], stage: str) -> Descent:
    rng = task.rng(stage, state.number)
    return Descent(learners, state.train.pairs, task.aims.given, rng)


def choose_direction(
    task: Task, cv: CrossValidation, states: list[FitState], subspace: Array
) -> tuple[int, list[list[Array]], Folds]:
    """Return the number of steps, and the mean of the folds' parameters after them.

    Whitening does this work for classes, and the kernel part for tables.
    """
    fits = [DirectionFit(state.rows, state.metric.geometry, subspace) for state in states]
    learners, first = [fit.learners for fit in fits], states[0]
    n_steps, reached = 0, [[part.start for part in own] for own in learners]
    if first.metric.geometry.coordinates.is_wide and first.train.targets is None:
        descents = [_descent(task, *one, "direction") for one in zip(states, learners, strict=True)]
        n_steps, reached = choose_steps(cv, descents, task.settings.budget)
    found = zip(states, fits, reached, strict=True)
    states = [state.having(direction=fit.direction(n_steps, own)) for state, fit, own in found]
    by_learner = zip(*reached, strict=True)
    mean = [[np.mean(one, axis=0) for one in zip(*own, strict=True)] for own in by_learner]
    return n_steps, mean, Folds(cv, states, [*map(products_of, cv.folds, learners, reached)])


def with_direction(
    task: Task,
    state: FitState,
    subspace: Array,
    n_steps: int,
    start: list[list[Array]],
) -> FitState:
    """Go on from where the folds got to, now with the labels that they held out."""
    if not n_steps:
        return state
    n_steps //= 2
    fit = DirectionFit(state.rows, state.metric.geometry, subspace)
    for learner, own in zip(fit.learners, start, strict=True):
        learner.start = own
    reached = _descent(task, state, fit.learners, "direction").after(n_steps)
    return state.having(n_steps, direction=fit.direction(n_steps, reached))


def _kernel_fit(task: Task, state: FitState, points: Array, budget: Budget) -> KernelFit:
    rng = task.rng("kernel part", state.number)
    may_weigh = state.rows.columns is None  # sparse columns have weights of their own
    settings = replace(task.settings, budget=budget)
    return KernelFit.of(points, state.copies, state.train, task.aims, settings, rng, may_weigh)


def _weighted(task: Task, metric: Metric, weight: float) -> dict[str, Any]:
    """A table's rows have the shared axis already. Wide ones get it with the part."""
    aims = task.aims
    return {"weight": weight * aims.learned, "shared": metric.shared or weight * aims.shared}


def choose_kernel_part(
    task: Task, folds: Folds, targets: Array | None
) -> tuple[float, float, Folds]:
    """Return the part's ridge and its weight."""
    cv, settings, metric = folds.cv, task.settings, folds.states[0].metric
    directions, quiet = folds.products, Budget(settings.budget.tol, settings.budget.max_iter)
    if is_wide := metric.has_unit_direction:
        directions = [*map(Fold.cosines, cv.folds, directions)]

    def attempts(state: FitState) -> list[tuple[KernelPart, Array]]:
        points = state.metric.geometry.whiten(state.rows.points)
        parts = [*map(_kernel_fit(task, state, points, quiet).solve, RIDGES)]
        distances = parts[0].distances(points)
        return [(part, part.at(points, distances)) for part in parts]

    def joined(parts: list[Products], weight: float) -> list[Products]:
        scale, shared = (v**2 for v in _weighted(task, metric, weight).values())
        return [
            part * scale + own + Products(*np.full(3, shared, np.float32))
            for part, own in zip(parts, directions, strict=True)
        ]

    # Small fits spend their time in Python, where threads only wait for each other.
    is_large = len(folds.states[0].train.objects) >= MIN_THREADED_ROWS
    by_fold = side_by_side(settings.n_threads if is_large else 1, attempts, folds.states)
    by_ridge = [[outputs for _, outputs in own] for own in zip(*by_fold, strict=True)]
    if targets is None:
        whole = [cv.scores(joined(cv.products(one), 1.0)) for one in by_ridge]
        shares = chances_of_being_best(whole, cv.weights, cv.groups)
    else:
        errors = [cv.squared_error(one, targets) for one in by_ridge]
        shares = np.eye(len(RIDGES))[np.argmin(errors)]
    best = int(np.argmax(shares))
    parts = cv.products(by_ridge[best])
    # With listed pairs, only a wide row's own direction can serve without the part.
    weights = WEIGHTS[:2] if targets is None and not is_wide else WEIGHTS
    scores = [cv.scores(joined(parts, weight)) for weight in weights]
    if targets is None:
        chances = chances_of_being_best(scores, cv.weights, cv.groups)
        weight = float(chances @ np.square(weights)) ** 0.5  # as products add up
    else:
        # Classes and targets are to show groups, so a tie goes to the larger weight.
        weight = weights[best_of(scores, cv.weights, cv.groups)]
    states = [
        state.having(kernel_part=own[best][0], **_weighted(task, state.metric, weight))
        for state, own in zip(folds.states, by_fold, strict=True)
    ]
    ridge = float(np.exp(shares @ np.log(RIDGES)))
    return ridge, weight, Folds(cv, states if weight else folds.states, joined(parts, weight))


def with_kernel_part(
    task: Task, state: FitState, ridge: float, weight: float, batches: Batches | None
) -> FitState:
    if not weight:
        return state
    points = state.metric.geometry.whiten(state.rows.points)
    fit = _kernel_fit(task, state, points, task.settings.budget)
    parts = _weighted(task, state.metric, weight)
    state = state.having(fit.n_iter, kernel_part=fit.solve(ridge, batches), **parts)
    return replace(state, converged=fit.converged)


def narrowed(task: Task, last: FitState, folds: Folds, rank: int) -> tuple[FitState, Folds]:
    """Start from the leading axes of the wide vectors, and train on at this width."""
    if rank >= last.metric.outputs(last.rows[:1]).shape[1]:
        return last, folds

    def descent(state: FitState) -> Descent:
        wide = directions_of(state.metric.outputs(state.rows)).astype(np.float32)
        learner = LinearLearner(wide, leading_axes(wide, rank, centred=False))
        return _descent(task, state, [learner], "narrowing")

    descents = [*map(descent, folds.states)]
    n_steps, reached = choose_steps(folds.cv, descents, task.settings.budget)
    products = map(products_of, folds.cv.folds, (one.learners for one in descents), reached)
    states = [
        one.having(narrowing=own[0][0]) for one, own in zip(folds.states, reached, strict=True)
    ]
    last = last.having(narrowing=descent(last).after(n_steps)[0][0])
    return last, Folds(folds.cv, states, [*products])
