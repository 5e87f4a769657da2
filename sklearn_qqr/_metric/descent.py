"""Training the parts that act on every object, by small steps on batches of pairs.

They minimise a loss on pairs, with no penalty. They could meet almost any labels, so what limits
them is the number of steps, and that is chosen on held-out labels.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import chain
from operator import add
from typing import Any, Protocol

import numpy as np

from .._judging.choosing import chances_of_being_best, until_no_gain
from .._judging.cross_validation import CrossValidation, Fold, Products
from .._labels.sampling import Pairs
from .._runtime.budget import Budget
from .._typing import Array
from .loss import IntervalLoss

# Smaller batches are as good for their work, once there are several to a pass.
PAIRS_PER_STEP, SMALL_BATCHES_FROM = 256, 1000
STEP_COUNTS = (0, 8, 16, 32, 64, 128, 256, 512)
CUT_STRIDE, MAX_PASSES = 0.015, 32

# Each learner's arrays.
Parameters = list[list[Array]]
Backward = Callable[[Array, Array], list[Array]]
BackwardAmong = Callable[[Array], list[Array]]


class Learner(Protocol):
    """Maps each row to some columns of the vector, and passes a gradient back."""

    start: list[Array]
    strides: list[float]

    def columns(self, parameters: list[Array]) -> Any:
        """Return the columns of every row."""

    def forward(self, parameters: list[Array], ends: Array) -> tuple[Array, Array, Backward]:
        """Return the products of the pairs `ends.T`, their rows' squares, and the way back."""

    def among(self, parameters: list[Array], rows: Array) -> tuple[Array, BackwardAmong]:
        """Return the products of all these rows, and the way back from symmetric slopes."""


class Objective(Protocol):
    """A loss on batches of `pairs`. `arrays` are its own parameters, which move too."""

    learners: Sequence[Learner]
    pairs: Pairs
    arrays: list[Array]
    batch_size: int

    def slopes(self, parameters: Parameters, batch: Pairs) -> list[Array]:
        """Return the slopes in the learners' arrays, and then in its own."""


def similarities_and_backward(
    learners: Sequence[Learner], parameters: Parameters, ends: Array
) -> tuple[Array, Callable[[Array], list[Array]]]:
    """Return the pairs' cosines, and what turns slopes in them into slopes in the parameters."""
    passes = [part.forward(own, ends) for part, own in zip(learners, parameters, strict=True)]
    squares = reduce(add, (found[1] for found in passes)) + 1e-9
    shrinkage = np.sqrt(1 / squares[0] / squares[1])
    values = reduce(add, (found[0] for found in passes)) * shrinkage

    def backward(slopes: Array) -> list[Array]:
        by_products, by_squares = slopes * shrinkage, -slopes * values / (2 * squares)
        return [slope for *_, back in passes for slope in back(by_products, by_squares)]

    return values, backward


class Intervals:
    """The loss on pairs, which are rows of the learners.

    Those are only a part of the vector, so a and b do not bind them: the thresholds move too.
    """

    def __init__(
        self,
        learners: Sequence[Learner],
        pairs: Pairs,
        *,
        n_cuts: int,
        gap: float,
        rng: np.random.Generator,
    ) -> None:
        self.learners, self.pairs = learners, pairs
        some = pairs[rng.permutation(len(pairs))[: 2 * PAIRS_PER_STEP]]
        values = self._forward([part.start for part in learners], some)[0]
        self.loss = IntervalLoss.starting_at(values, some.codes, n_cuts, gap)
        self.arrays = [self.loss.cuts]
        self.batch_size = PAIRS_PER_STEP // (1 + (len(pairs) >= SMALL_BATCHES_FROM))

    def _forward(self, parameters: Parameters, batch: Pairs) -> tuple[Array, BackwardAmong]:
        ends = np.array([batch.first, batch.second])
        return similarities_and_backward(self.learners, parameters, ends)

    def slopes(self, parameters: Parameters, batch: Pairs) -> list[Array]:
        values, backward = self._forward(parameters, batch)
        _, by_values, by_cuts = self.loss(values, batch)
        return [*backward(by_values), by_cuts]


class Descent:
    """Adam with one second moment for each array, so that a rotation of X changes nothing."""

    def __init__(self, objective: Objective, rng: np.random.Generator) -> None:
        self.objective, self.learners, self.pairs = objective, objective.learners, objective.pairs
        self.rng, self.n_steps = rng, 0
        self.mean = [[array.copy() for array in part.start] for part in self.learners]
        self._steps = self._run()

    def _batches(self) -> Iterator[Pairs]:
        """The batches stay the same from pass to pass, so that a learner can keep their rows."""
        order = self.rng.permutation(len(self.pairs))
        batches = np.array_split(order, -(-len(order) // self.objective.batch_size))
        while True:
            for at in self.rng.permutation(len(batches)):
                yield self.pairs[batches[at]]

    def _run(self) -> Iterator[None]:
        nested = [[array.copy() for array in part.start] for part in self.learners]
        # The objective's own arrays move too, but are not averaged.
        arrays = [*chain.from_iterable(nested), *self.objective.arrays]
        strides = [*chain.from_iterable(part.strides for part in self.learners), CUT_STRIDE]
        means = [*chain.from_iterable(self.mean)]
        momenta = [np.zeros_like(array) for array in arrays]
        squares = np.zeros(len(arrays))
        for step, batch in enumerate(self._batches(), 1):
            # Momentum starts from rest, which keeps the first steps from overshooting.
            for at, slope in enumerate(self.objective.slopes(nested, batch)):
                squares[at] += (np.vdot(slope, slope) - squares[at]) / step
                momenta[at] *= 0.9
                momenta[at] += slope
                size = 0.1 * strides[at] / (np.sqrt(squares[at]) + 1e-12)
                arrays[at] -= float(size) * momenta[at]
            # The mean of the later steps is steadier than the last.
            for mean, array in zip(means, arrays, strict=False):
                mean += (array - mean) * (4 / (step + 3))
            yield

    def after(self, n_steps: int) -> Parameters:
        """Go on to this many steps, and return a copy of each learner's parameters."""
        while self.n_steps < n_steps and len(self.pairs):
            next(self._steps)
            self.n_steps += 1
        return [[array.copy() for array in own] for own in self.mean]


def products_of(fold: Fold, learners: Sequence[Learner], parameters: Parameters) -> Products:
    blocks = (part.columns(own) for part, own in zip(learners, parameters, strict=True))
    return reduce(add, map(fold.products, blocks))


def averaged(candidates: Sequence[Parameters], shares: Array | None = None) -> Parameters:
    """Return the mean of each array, weighted by the `shares` if there are any."""
    return [
        [
            np.average(arrays, axis=0, weights=shares).astype(np.float32)
            for arrays in zip(*of_one_learner, strict=True)
        ]
        for of_one_learner in zip(*candidates, strict=True)
    ]


def choose_steps(
    cv: CrossValidation, descents: list[Descent], budget: Budget
) -> tuple[int, list[Parameters]]:
    """Return the number of steps, and the parameters that each fold's learners have by then.

    Both are averages, by each count's chance of being the best. Counts often score nearly alike,
    and to pick one would then let the seed decide.
    """
    reached: list[list[Parameters]] = []
    most = MAX_PASSES * max(len(descents[0].pairs) // descents[0].objective.batch_size, 1)

    def by_steps() -> Iterator[Array]:
        for n_steps in STEP_COUNTS:
            if n_steps and (n_steps > min(most, budget.max_iter or most) or budget.was_stopped):
                return
            reached.append([descent.after(n_steps) for descent in descents])
            learners = (descent.learners for descent in descents)
            yield cv.scores([*map(products_of, cv.folds, learners, reached[-1])])

    shares = chances_of_being_best(until_no_gain(by_steps(), cv.weights), cv.weights, cv.groups)
    n_steps = int(np.ceil(shares @ STEP_COUNTS[: len(shares)]))
    return n_steps, [averaged(by_count, shares) for by_count in zip(*reached, strict=True)]
