"""A fit in progress, and the fits of all the folds."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._judging.cross_validation import CrossValidation, Products
from .._typing import Array
from .coordinates import Rows
from .model import Metric
from .training_sets import TrainingSet


class Streams(Protocol):
    def __call__(self, stage: str, fold: int = 0) -> np.random.Generator:
        """Return the random numbers of one stage of one fit."""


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
