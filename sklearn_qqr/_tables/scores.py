"""Cutting measured scores into levels."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._labels.levels import MAX_LEVELS, UNKNOWN, Scale
from .._typing import Array


@dataclass(frozen=True)
class Cuts:
    """`lower_is_alike` is None where the user did not say."""

    values: Array
    lower_is_alike: bool | None

    @classmethod
    def of(cls, low: Any, high: Any, n_levels: int, lower_is_alike: bool | None) -> "Cuts":
        numbers = isinstance(low, Real) and isinstance(high, Real)
        if not (numbers and -np.inf < low <= high < np.inf):
            raise ValueError(
                f"Give two finite scores with low <= high; got low={low}, high={high}. If a lower "
                "score means more alike, keep that order and pass lower_is_alike=True."
            )
        if not (isinstance(n_levels, Integral) and 3 <= n_levels <= MAX_LEVELS):
            raise ValueError(f"n_levels must be an integer from 3 to {MAX_LEVELS}; got {n_levels}.")
        return cls(np.linspace(low, high, n_levels - 1), lower_is_alike)

    @property
    def scale(self) -> Scale:
        return Scale(size=len(self.values) + 1)

    def codes(self, scores: Array) -> Array:
        # A score on the highest cut stays below it, as one on the lowest stays above.
        codes = np.searchsorted(self.values[:-1], scores, side="right") + (scores > self.values[-1])
        codes = self.scale.high - codes if self.lower_is_alike else codes
        return np.where(np.isnan(scores), UNKNOWN, codes).astype(np.int8)
