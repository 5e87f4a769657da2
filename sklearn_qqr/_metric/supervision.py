"""The ways in which labels teach the metric. One is chosen, once.

All give the kernel part a target vector for each training row. Classes, numbers and tags have
theirs in closed form. For listed pairs they must be found by minimising the loss on those pairs.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._judging.choosing import best_of, beyond_luck, chances_of_being_best
from .._judging.cross_validation import CrossValidation, Products
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .._numerics.lbfgs import Minimum
from .._runtime.budget import Budget
from .._typing import Array
from .contrast import Contrast
from .descent import Intervals, Learner, Objective
from .loss import Aims
from .pair_regression import pair_targets
from .regression import Basis
from .relevance import SATURATION
from .training_sets import TrainingSet

# The shares of its full length that the kernel part may have.
WEIGHTS: tuple[float, ...] = (1.0, 0.4, 0.1, 0.0)
MAX_LANDMARKS = 1500
# Steps on the pairs cost much more than a closed form, so many objects get fewer landmarks.
LEAST_PAIR_LANDMARKS, PAIRS_PER_LANDMARK = 500, 10
# Targets that were fitted to pairs confirm the relevance that they were fitted with. So with m
# pairs, a coordinate's weight levels off at about m over this.
PAIRS_PER_RELEVANCE = 100
# From this many pairs on, they must show their sense as clearly as classes must.
CONCLUSIVE_PAIRS = 400
# The kernel part draws new objects toward linked ones, and held-out links do not show what that
# costs a search. Classes gain far more than this by it, and duplicates or documents far less.
LEAST_GAIN_ON_LINKS = 0.04


class Supervision(Protocol):
    # Whether the row's own direction is trained. For targets, whitening does that work.
    trains_direction: bool

    def objective(
        self, learners: list[Learner], pairs: Pairs, gap: float, rng: np.random.Generator
    ) -> Objective:
        """Return the loss that trains the parts which act on every object."""

    def kernel_targets(
        self, basis: Basis, train: TrainingSet, budget: Budget, rng: np.random.Generator
    ) -> tuple[Array, Minimum | None]:
        """Return shape (n_rows, n_outputs), and how any search for those ended."""

    def n_landmarks(self, n_distinct_rows: int, n_labels: int) -> int: ...

    def saturation(self, n_labels: int) -> float:
        """Return how soon a coordinate's relevance levels off."""

    def ridge_shares(
        self, cv: CrossValidation, outputs: list[list[Array]], scores: "Scores"
    ) -> Array:
        """Return each ridge's share in the choice. `outputs` are by ridge, and then by fold."""

    def kernel_weight(
        self, cv: CrossValidation, part: list[Products], scores: "Scores", can_stand_alone: bool
    ) -> float:
        """`can_stand_alone` says whether the row's own direction could serve without the part."""

    def beats_chance(self, cv: CrossValidation, products: list[Products], n_labels: int) -> bool:
        """Return whether the folds foresee their held-out labels."""


class Scores(Protocol):
    def __call__(self, part: list[Products], weight: float) -> Array:
        """Return the held-out scores of the metric with this kernel part."""


@dataclass(frozen=True, eq=False)
class RowTargets:
    """Each labelled row has a vector t: its class's, or its numbers or tags.

    The kernel part f minimises `sum over rows of |f(x) - t| ** 2 + ridge / C * |f| ** 2`.
    """

    targets: Array  # (n_sampled, n_outputs), NaN for an unlabelled row
    aims: Aims
    trains_direction = False

    def objective(
        self, learners: list[Learner], pairs: Pairs, gap: float, rng: np.random.Generator
    ) -> Objective:
        return Intervals(learners, pairs, n_cuts=len(self.aims.thresholds), gap=gap, rng=rng)

    def kernel_targets(
        self, basis: Basis, train: TrainingSet, budget: Budget, rng: np.random.Generator
    ) -> tuple[Array, Minimum | None]:
        return self.targets[train.objects], None

    def n_landmarks(self, n_distinct_rows: int, n_labels: int) -> int:
        return MAX_LANDMARKS

    def saturation(self, n_labels: int) -> float:
        return SATURATION

    def ridge_shares(
        self, cv: CrossValidation, outputs: list[list[Array]], scores: Scores
    ) -> Array:
        errors = [cv.squared_error(by_fold, self.targets) for by_fold in outputs]
        return np.eye(len(outputs))[np.argmin(errors)]

    def kernel_weight(
        self, cv: CrossValidation, part: list[Products], scores: Scores, can_stand_alone: bool
    ) -> float:
        """Classes and targets are to show groups, so a tie goes to the larger weight."""
        by_weight = [scores(part, weight) for weight in WEIGHTS]
        return WEIGHTS[best_of(by_weight, cv.weights, cv.groups)]

    def beats_chance(self, cv: CrossValidation, products: list[Products], n_labels: int) -> bool:
        return beyond_luck(cv.levels_lead(products), n_labels)


@dataclass(frozen=True)
class ListedPairs:
    """Some pairs have a level. `pair_regression` finds targets that meet those."""

    aims: Aims
    C: float
    trains_direction = True

    def objective(
        self, learners: list[Learner], pairs: Pairs, gap: float, rng: np.random.Generator
    ) -> Objective:
        return Intervals(learners, pairs, n_cuts=len(self.aims.thresholds), gap=gap, rng=rng)

    def kernel_targets(
        self, basis: Basis, train: TrainingSet, budget: Budget, rng: np.random.Generator
    ) -> tuple[Array, Minimum | None]:
        return pair_targets(basis, train, aims=self.aims, C=self.C, budget=budget, rng=rng)

    def n_landmarks(self, n_distinct_rows: int, n_labels: int) -> int:
        if n_distinct_rows <= MAX_LANDMARKS:
            return MAX_LANDMARKS
        return int(np.clip(n_labels // PAIRS_PER_LANDMARK, LEAST_PAIR_LANDMARKS, MAX_LANDMARKS))

    def saturation(self, n_labels: int) -> float:
        return max(SATURATION, PAIRS_PER_RELEVANCE / n_labels)

    def ridge_shares(
        self, cv: CrossValidation, outputs: list[list[Array]], scores: Scores
    ) -> Array:
        by_ridge = [scores(cv.products(by_fold), 1.0) for by_fold in outputs]
        return chances_of_being_best(by_ridge, cv.weights, cv.groups)

    def kernel_weight(
        self, cv: CrossValidation, part: list[Products], scores: Scores, can_stand_alone: bool
    ) -> float:
        """The squares are averaged, since inner products are linear in those."""
        weights = WEIGHTS if can_stand_alone else WEIGHTS[:2]
        by_weight = [scores(part, weight) for weight in weights]
        chances = chances_of_being_best(by_weight, cv.weights, cv.groups)
        return float(float(chances @ np.square(weights)) ** 0.5)

    def beats_chance(self, cv: CrossValidation, products: list[Products], n_labels: int) -> bool:
        lead = cv.levels_lead(products)
        if n_labels >= CONCLUSIVE_PAIRS:
            return beyond_luck(lead, n_labels)
        # Questions are chosen for being hard, so they may show their sense only in a search.
        lead = max(lead, cv.search_lead(products))
        # Few pairs can prove little, so less is asked of them.
        return beyond_luck(lead, n_labels * (n_labels / CONCLUSIVE_PAIRS) ** 2)


@dataclass(frozen=True)
class LinksAlone(ListedPairs):
    """Only high pairs are listed. The low ones are made up, so they cannot be taken as they are."""

    def objective(
        self, learners: list[Learner], pairs: Pairs, gap: float, rng: np.random.Generator
    ) -> Objective:
        return Contrast(learners, pairs)

    def kernel_weight(
        self, cv: CrossValidation, part: list[Products], scores: Scores, can_stand_alone: bool
    ) -> float:
        best = max(scores(part, weight) @ cv.weights for weight in WEIGHTS[:-1])
        if can_stand_alone and best < scores(part, 0.0) @ cv.weights + LEAST_GAIN_ON_LINKS:
            return 0.0
        return super().kernel_weight(cv, part, scores, can_stand_alone)


def supervision_for(labels: LabelStore, targets: Array | None, aims: Aims, C: float) -> Supervision:
    if targets is not None:
        return RowTargets(targets, aims)
    return LinksAlone(aims, C) if labels.has_links_alone else ListedPairs(aims, C)
