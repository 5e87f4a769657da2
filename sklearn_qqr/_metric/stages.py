"""The stages of the metric's fit. Each runs on the folds, to choose, and then on all the labels."""

from dataclasses import dataclass, replace

import numpy as np

from .._judging.cross_validation import Fold, Products
from .._numerics.axes import leading_axes
from .._runtime.budget import Budget
from .._runtime.threads import MIN_THREADED_ROWS, side_by_side
from .._typing import Array
from .descent import Descent, Learner, Parameters, averaged, choose_steps, products_of
from .direction import DirectionFit
from .kernel_fit import RIDGES, KernelFit
from .kernel_part import KernelPart
from .learners import LinearLearner
from .left_out import LeftOutRows, counts_each_row
from .loss import GAP
from .model import Metric, directions_of
from .regression import Batches
from .start import Start
from .states import FitState, Folds
from .supervision import MAX_LANDMARKS
from .task import Task


@dataclass(frozen=True)
class DirectionChoice:
    """The number of steps, and the mean of the folds' parameters after them."""

    n_steps: int
    parameters: Parameters


@dataclass(frozen=True)
class KernelChoice:
    """`weight` is the share of its full length that the kernel part has."""

    ridge: float
    weight: float


def _descent(
    start: Start, state: FitState, learners: list[Learner], stage: str, gap: float
) -> Descent:
    rng = start.task.rng(stage, state.number)
    return Descent(start.supervision.objective(learners, state.train.pairs, gap, rng), rng)


def _direction_descent(start: Start, state: FitState, learners: list[Learner]) -> Descent:
    return _descent(start, state, learners, "direction", GAP * start.boldness)


def _direction_fit(start: Start, state: FitState) -> DirectionFit:
    return DirectionFit(
        state.rows, state.metric.geometry, start.frame.whitening.subspace, start.boldness
    )


def choose_direction(start: Start, states: list[FitState]) -> tuple[DirectionChoice, Folds]:
    task, cv = start.task, start.cv
    fits = [_direction_fit(start, state) for state in states]
    learners = [fit.learners for fit in fits]
    if start.row_kind.has_linear_part and start.supervision.trains_direction:
        descents = [
            _direction_descent(start, state, own)
            for state, own in zip(states, learners, strict=True)
        ]
        n_steps, reached = choose_steps(cv, descents, task.settings.budget)
    else:
        n_steps = 0
        reached = [[learner.start for learner in own] for own in learners]
    states = [
        state.having(direction=fit.direction(n_steps, parameters))
        for state, fit, parameters in zip(states, fits, reached, strict=True)
    ]
    products = [*map(products_of, cv.folds, learners, reached)]
    return DirectionChoice(n_steps, averaged(reached)), Folds(cv, states, products)


def with_direction(start: Start, state: FitState, choice: DirectionChoice) -> FitState:
    """Go on from where the folds got to, for half as long, with the labels that they held out."""
    if not choice.n_steps:
        return state
    n_steps = choice.n_steps // 2
    fit = _direction_fit(start, state)
    for learner, parameters in zip(fit.learners, choice.parameters, strict=True):
        learner.start = parameters
    reached = _direction_descent(start, state, fit.learners).after(n_steps)
    return state.having(n_steps, direction=fit.direction(n_steps, reached))


def _kernel_fit(start: Start, state: FitState, points: Array, budget: Budget) -> KernelFit:
    """`points` are the whitened rows of the training objects."""
    return KernelFit.of(
        points,
        copies=state.copies[state.train.objects],
        train=state.train,
        supervision=start.supervision,
        settings=replace(start.task.settings, budget=budget),
        has_relevance=start.row_kind.has_relevance,
        rng=start.task.rng("kernel part", state.number),
    )


def _lengths(task: Task, metric: Metric, weight: float) -> tuple[float, float]:
    """Return the lengths of the kernel part and of the shared axis.

    A table's rows have that axis already. Wide rows get it with the part.
    """
    return weight * task.aims.kernel_length, metric.shared or weight * task.aims.shared_length


def _with_part(task: Task, state: FitState, part: KernelPart, weight: float) -> FitState:
    length, shared = _lengths(task, state.metric, weight)
    return state.having(kernel_part=part, weight=length, shared=shared)


def choose_kernel_part(start: Start, folds: Folds) -> tuple[KernelChoice, Folds]:
    """The part acts only near the training objects, so new objects of any class judge it."""
    task, cv, supervision = start.task, start.cv, start.supervision
    metric = folds.states[0].metric
    quiet = Budget(tol=task.settings.budget.tol, max_iter=task.settings.budget.max_iter)
    directions = folds.products
    if metric.has_unit_direction:
        directions = [*map(Fold.cosines, cv.folds, directions)]

    def attempts(state: FitState) -> tuple[list[KernelPart], list[Array]]:
        """Return one fold's part for each ridge, and its outputs on the whole sample."""
        points = state.metric.geometry.whiten(state.rows.points)
        fit = _kernel_fit(start, state, points[state.train.objects], quiet)
        parts = [fit.solve(ridge) for ridge in RIDGES]
        distances = parts[0].distances(points)
        return parts, [part.at(points, distances) for part in parts]

    def joined(part: list[Products], weight: float) -> list[Products]:
        length, shared = _lengths(task, metric, weight)
        axis = Products(*np.full(3, shared**2, np.float32))
        return [own * length**2 + other + axis for own, other in zip(part, directions, strict=True)]

    def scores(part: list[Products], weight: float) -> Array:
        return cv.scores(joined(part, weight))

    # Small fits spend their time in Python, where threads only wait for each other.
    is_large = len(folds.states[0].train.objects) >= MIN_THREADED_ROWS
    n_threads = task.settings.n_threads if is_large else 1
    parts_by_fold, outputs_by_fold = zip(
        *side_by_side(n_threads, attempts, folds.states), strict=True
    )
    outputs_by_ridge = [list(outputs) for outputs in zip(*outputs_by_fold, strict=True)]

    shares = supervision.ridge_shares(cv, outputs_by_ridge, scores)
    ridge = float(np.exp(shares @ np.log(RIDGES)))
    likeliest = int(np.argmax(shares))
    part = cv.products(outputs_by_ridge[likeliest])
    is_wide = metric.geometry.coordinates.is_wide
    weight = supervision.kernel_weight(cv, part, scores, can_stand_alone=is_wide)

    states = folds.states
    if weight:
        states = [
            _with_part(task, state, parts[likeliest], weight)
            for state, parts in zip(states, parts_by_fold, strict=True)
        ]
    return KernelChoice(ridge, weight), Folds(cv, states, joined(part, weight))


def with_kernel_part(
    start: Start, state: FitState, choice: KernelChoice, batches: Batches | None
) -> FitState:
    if not choice.weight:
        return state
    points = state.metric.geometry.whiten(state.rows.points[state.train.objects])
    fit = _kernel_fit(start, state, points, start.task.settings.budget)
    state = _with_part(start.task, state, fit.solve(choice.ridge, batches), choice.weight)
    return replace(state, n_iter=state.n_iter + fit.n_iter, converged=fit.converged)


def with_rows_left_out(start: Start, state: FitState, choice: KernelChoice) -> FitState:
    """Take each row's own target out of the whitening too. No new row moves."""
    metric, train, targets = state.metric, state.train, start.sample.targets
    places = np.sort(np.unique(state.copies[train.objects], return_index=True)[1])
    rows = train.objects[places]
    is_due = len(rows) <= MAX_LANDMARKS and counts_each_row(metric.geometry, len(rows))
    # A linear metric is one matrix, which cannot treat any row apart.
    if targets is None or metric.is_affine or not is_due:
        return state
    whitened = metric.geometry.whiten(state.rows.points)
    left_out = LeftOutRows(metric.geometry, whitened, state.copies, train, rows)
    shares, part = 1 - train.kept_influence[places], metric.kernel_part
    state = state.having(unwhitening=left_out.unwhitening(shares))
    if part is None or part.decay is None:
        return state
    influence = left_out.influence_on(part, targets[rows], choice.ridge / start.task.settings.C)
    part = replace(part, self_influence=part.self_influence + shares * influence)
    return state.having(kernel_part=part)


def narrowed(start: Start, last: FitState, folds: Folds, rank: int) -> tuple[FitState, Folds]:
    """Start from the leading axes of the wide vectors, and train on at this width."""
    if rank >= last.metric.outputs(last.rows[:1]).shape[1]:
        return last, folds

    def descent(state: FitState) -> Descent:
        wide = directions_of(state.metric.outputs(state.rows)).astype(np.float32)
        learner = LinearLearner(wide, leading_axes(wide, rank, centred=False))
        return _descent(start, state, [learner], "narrowing", GAP)

    def with_narrowing(state: FitState, parameters: Parameters) -> FitState:
        [[matrix]] = parameters
        return state.having(narrowing=matrix)

    descents = [*map(descent, folds.states)]
    n_steps, reached = choose_steps(folds.cv, descents, start.task.settings.budget)
    learners = [one.learners for one in descents]
    products = [*map(products_of, folds.cv.folds, learners, reached)]
    states = [*map(with_narrowing, folds.states, reached)]
    last = with_narrowing(last, descent(last).after(n_steps))
    return last, Folds(folds.cv, states, products)
