"""The ways in which labels teach the metric. One is chosen, once.

All give the kernel part a target vector for each training row. Classes, numbers and tags have
theirs in closed form. For listed pairs they must be found by minimising the loss on those pairs.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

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

MAX_LANDMARKS = 1500
# Steps on the pairs cost much more than a closed form, so many objects get fewer landmarks.
LEAST_PAIR_LANDMARKS, PAIRS_PER_LANDMARK = 300, 16
# Targets that were fitted to pairs confirm the relevance that they were fitted with. So with m
# pairs, a coordinate's weight levels off at about m over this.
PAIRS_PER_RELEVANCE = 100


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


@dataclass(frozen=True)
class LinksAlone(ListedPairs):
    """Only high pairs are listed. The low ones are made up, so they cannot be taken as they are."""

    def objective(
        self, learners: list[Learner], pairs: Pairs, gap: float, rng: np.random.Generator
    ) -> Objective:
        return Contrast(learners, pairs)


def supervision_for(labels: LabelStore, targets: Array | None, aims: Aims, C: float) -> Supervision:
    if targets is not None:
        return RowTargets(targets, aims)
    return LinksAlone(aims, C) if labels.has_links_alone else ListedPairs(aims, C)
