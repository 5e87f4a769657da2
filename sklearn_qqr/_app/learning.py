"""Fitting the public estimator to the answers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import orthogonal_procrustes

from .. import PairLabels, QQREmbedding
from .._typing import Array
from .answers import UNSURE, Answers


def labels_of(answers: Answers, n_objects: int) -> PairLabels:
    if not answers:
        return PairLabels.from_pairs(n_objects)
    return PairLabels.from_edges([*answers], [*answers.values()], n_objects=n_objects)


def without_unsure(answers: Answers) -> Answers:
    return {pair: label for pair, label in answers.items() if label != UNSURE}


@dataclass(frozen=True)
class Drawn:
    """A map, a sentence on what it shows, and the estimator that made it."""

    points: Array
    caption: str
    fit: QQREmbedding


class Mapper:
    """Maps one source for any answers. Each map is turned to fit the one without answers.

    So the page, a download and a later run all show the same map the same way up.
    """

    def __init__(self, X: Any) -> None:
        self.X = X

    @cached_property
    def plain(self) -> Drawn:
        labels = PairLabels.from_classes(np.arange(self.X.shape[0]))  # these teach nothing
        fit = QQREmbedding(2).fit(self.X, labels)
        caption = "There are no answers yet, so this maps the plain features."
        return Drawn(fit.embedding_.astype(float), caption, fit)

    def draw(self, answers: Answers) -> Drawn:
        if not (n_clear := len(without_unsure(answers))):
            return self.plain
        fit = QQREmbedding(2).fit(self.X, labels_of(answers, self.X.shape[0]))
        turn = orthogonal_procrustes(fit.embedding_, self.plain.points)[0]
        caption = f"Mapped by their features and {n_clear:,} answer{'s' * (n_clear != 1)}."
        return Drawn(fit.embedding_ @ turn, caption, fit)
