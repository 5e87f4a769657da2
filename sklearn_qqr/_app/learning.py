"""Fitting the public estimator to the answers."""

from .. import PairLabels
from .answers import UNSURE, Answers


def labels_of(answers: Answers, n_objects: int) -> PairLabels:
    if not answers:
        return PairLabels.from_pairs(n_objects)
    return PairLabels.from_edges([*answers], [*answers.values()], n_objects=n_objects)


def without_unsure(answers: Answers) -> Answers:
    return {pair: label for pair, label in answers.items() if label != UNSURE}
