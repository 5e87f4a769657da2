"""What every model takes and returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from .budget import Budget


@dataclass(frozen=True)
class Settings:
    """The checked parameters of a fit with features. Thresholds are in units of R.

    `rank` is the width of the vectors, None for the model's own choice. `a` and `b` are None
    where the user left them to the model.
    """

    rank: int | None
    a: float | None
    b: float | None
    C: float
    kernel: str | Callable[..., float]
    gamma: float | None
    budget: Budget
    rng: np.random.Generator
    n_threads: int = 1
    # For an encoded table, the block of each column.
    block_of: Array | None = None
    # Given some objects, returns where the last map had them, in the layout's own units.
    last_layout: Callable[[Array], Array] | None = None


class Model:
    """A fitted function from objects to vectors."""

    # Whether one matrix gives the vectors, before they are normalised.
    is_affine = False

    def vectors(self, X: Any) -> Array:
        """Return a unit vector for each new object, whatever the other rows are."""
        raise NotImplementedError

    def evidence(self) -> Any:
        """Return an `Evidence`: labelled pairs, as judged by fits that did not see them."""
        raise NotImplementedError

    @property
    def judged(self) -> Any:
        """The model whose similarities the evidence is about."""
        return self

    def blank_rows(self, X: Any) -> Array:
        """Return the rows of zeros, where it compares directions and they have none."""
        return np.empty(0, int)


@dataclass(frozen=True)
class Fit:
    """A model, the vectors of its training objects, and how it ended.

    At R = 1, `thresholds` are those that it aimed at, and `cuts` part its similarities into levels.
    `complaints` say why it did not converge. A similarity within `slack` of a cut counts as on it.
    `result` is the QQRResult of a model without features.
    """

    model: Model
    vectors: Array
    thresholds: Array
    cuts: Array
    n_iter: int
    complaints: Sequence[str] = ()
    slack: float = 1e-13
    result: Any = None
    # Given some axes, returns the held-out evidence for the vectors once they are cut to those.
    evidence_within: Callable[[Array], Any] | None = None
    # How it orders held-out pairs, where the model holds any out.
    validation_scores: dict[str, float] | None = None
