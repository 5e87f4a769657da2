"""The rules by which held-out labels choose the kernel part, and accept a fit at all."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._judging.choosing import best_of, beyond_luck, chances_of_being_best
from .._judging.cross_validation import CrossValidation, Products
from .._labels.store import LabelStore
from .._typing import Array

# The shares of its full length that the kernel part may have.
WEIGHTS: tuple[float, ...] = (1.0, 0.4, 0.1, 0.0)
# From this many pairs on, they must show their sense as clearly as classes must.
CONCLUSIVE_PAIRS = 400
# From this many training pairs, one fold can tell that the kernel part is not worth its time.
PROBED_PAIRS = 1000
# The kernel part draws new objects toward linked ones, and held-out links do not show what that
# costs a search. Classes gain far more than this by it, and duplicates or documents far less.
LEAST_GAIN_ON_LINKS = 0.04


class Scores(Protocol):
    def __call__(self, part: list[Products], weight: float) -> Array:
        """Return the held-out scores of the metric with this kernel part."""


def lead_of_part(cv: CrossValidation, part: list[Products], scores: Scores) -> float:
    """Return what the kernel part adds to the mean held-out score, at its best weight."""
    *with_part, without = (scores(part, weight) @ cv.weights for weight in WEIGHTS)
    return float(max(with_part) - without)


class Selection(Protocol):
    def may_probe(self, n_labels: int) -> bool:
        """Return whether one fold may rule out the kernel part of wide rows."""

    def ridge_shares(
        self, cv: CrossValidation, outputs: list[list[Array]], scores: Scores
    ) -> Array:
        """Return each ridge's share in the choice. `outputs` are by ridge, and then by fold."""

    def kernel_weight(
        self, cv: CrossValidation, part: list[Products], scores: Scores, can_stand_alone: bool
    ) -> float:
        """`can_stand_alone` says whether the row's own direction could serve without the part."""

    def beats_chance(self, cv: CrossValidation, products: list[Products], n_labels: int) -> bool:
        """Return whether the folds foresee their held-out labels."""


@dataclass(frozen=True, eq=False)
class ByTargets:
    """Each labelled row has a target, so the best candidate is plain to see, and is picked."""

    targets: Array  # (n_sampled, n_outputs), NaN for an unlabelled row

    def may_probe(self, n_labels: int) -> bool:
        return False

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


class ByPairs:
    """Few pairs choose by luck, so the candidates are averaged."""

    def may_probe(self, n_labels: int) -> bool:
        return n_labels >= PROBED_PAIRS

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


class ByLinks(ByPairs):
    """Only high pairs are listed."""

    def kernel_weight(
        self, cv: CrossValidation, part: list[Products], scores: Scores, can_stand_alone: bool
    ) -> float:
        if can_stand_alone and lead_of_part(cv, part, scores) < LEAST_GAIN_ON_LINKS:
            return 0.0
        return super().kernel_weight(cv, part, scores, can_stand_alone)


def selection_for(labels: LabelStore, targets: Array | None) -> Selection:
    if targets is not None:
        return ByTargets(targets)
    return ByLinks() if labels.has_links_alone else ByPairs()
