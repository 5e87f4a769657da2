"""The stages that take small steps: the row's own direction, and any narrowing of the vectors."""

from dataclasses import dataclass

import numpy as np

from .._judging.cross_validation import CrossValidation
from .._numerics.axes import leading_axes
from .._runtime.budget import Budget
from .._typing import Array
from .descent import Descent, Learner, Parameters, averaged, choose_steps, products_of
from .direction import DirectionFit
from .learners import LinearLearner
from .loss import GAP
from .model import directions_of
from .states import FitState, Folds, Streams
from .supervision import Supervision


@dataclass(frozen=True)
class DirectionChoice:
    """The number of steps, and the mean of the folds' parameters after them."""

    n_steps: int
    parameters: Parameters


@dataclass(frozen=True, eq=False)
class DirectionStage:
    """The linear part works within `subspace`. Unless it `is_trained`, it stays plain."""

    supervision: Supervision
    subspace: Array
    is_trained: bool
    boldness: float
    budget: Budget
    rng: Streams

    def _fit(self, state: FitState) -> DirectionFit:
        return DirectionFit(state.rows, state.metric.geometry, self.subspace, self.boldness)

    def _descent(self, state: FitState, learners: list[Learner]) -> Descent:
        rng, gap = self.rng("direction", state.number), GAP * self.boldness
        return Descent(self.supervision.objective(learners, state.train.pairs, gap, rng), rng)

    def choose(self, cv: CrossValidation, states: list[FitState]) -> tuple[DirectionChoice, Folds]:
        fits = [*map(self._fit, states)]
        learners = [fit.learners for fit in fits]
        n_steps, reached = 0, [[learner.start for learner in own] for own in learners]
        if self.is_trained:
            n_steps, reached = choose_steps(
                cv, [*map(self._descent, states, learners)], self.budget
            )
        states = [
            state.having(direction=fit.direction(n_steps, parameters))
            for state, fit, parameters in zip(states, fits, reached, strict=True)
        ]
        products = [*map(products_of, cv.folds, learners, reached)]
        return DirectionChoice(n_steps, averaged(reached)), Folds(cv, states, products)

    def finish(self, state: FitState, choice: DirectionChoice) -> FitState:
        """Go on from where the folds got to, for half as long, with the labels they held out."""
        if not choice.n_steps:
            return state
        n_steps, fit = choice.n_steps // 2, self._fit(state)
        for learner, parameters in zip(fit.learners, choice.parameters, strict=True):
            learner.start = parameters
        reached = self._descent(state, fit.learners).after(n_steps)
        return state.having(n_steps, direction=fit.direction(n_steps, reached))


def narrowed(
    last: FitState, folds: Folds, rank: int, supervision: Supervision, budget: Budget, rng: Streams
) -> tuple[FitState, Folds]:
    """Start from the leading axes of the wide vectors, and train on at this width."""
    if rank >= last.metric.outputs(last.rows[:1]).shape[1]:
        return last, folds

    def descent(state: FitState) -> Descent:
        wide = directions_of(state.metric.outputs(state.rows)).astype(np.float32)
        learner = LinearLearner(wide, leading_axes(wide, rank, centred=False))
        own = rng("narrowing", state.number)
        return Descent(supervision.objective([learner], state.train.pairs, GAP, own), own)

    def with_narrowing(state: FitState, parameters: Parameters) -> FitState:
        [[matrix]] = parameters
        return state.having(narrowing=matrix)

    descents = [*map(descent, folds.states)]
    n_steps, reached = choose_steps(folds.cv, descents, budget)
    learners = [one.learners for one in descents]
    products = [*map(products_of, folds.cv.folds, learners, reached)]
    states = [*map(with_narrowing, folds.states, reached)]
    last = with_narrowing(last, descent(last).after(n_steps))
    return last, Folds(folds.cv, states, products)
