"""Cutting measured scores into levels."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._labels.levels import MAX_LEVELS, UNKNOWN, Scale
from .._typing import Array


@dataclass(frozen=True)
class Cuts:
    """`lower_is_alike` is None where the user did not say.

    With `n_even`, the `values` are yet to be placed so as to fill that many levels equally.
    """

    values: Array
    lower_is_alike: bool | None
    n_even: int = 0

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

    def placed(self, scores: Array) -> "Cuts":
        """Equal scores share a level, so each cut goes in the gap nearest to its quantile."""
        if not self.n_even:
            return self
        distinct, counts = np.unique(scores[np.isfinite(scores)], return_counts=True)
        if len(distinct) < self.n_even:
            raise ValueError(
                f"levels={self.n_even} needs as many different scores, and there are "
                f"{len(distinct)}. Lower it, or list the labels in levels=, lowest first."
            )
        below, gaps = np.cumsum(counts)[:-1] / counts.sum(), [-1]
        for level in range(1, self.n_even):
            nearest = int(np.argmin(np.abs(below - level / self.n_even)))
            gaps.append(int(np.clip(nearest, gaps[-1] + 1, len(below) - self.n_even + level)))
        cuts = (distinct[:-1] / 2 + distinct[1:] / 2)[gaps[1:]]
        return Cuts(np.resize(cuts, len(self.values)), self.lower_is_alike)

    def codes(self, scores: Array) -> Array:
        # A score on the highest cut stays below it, as one on the lowest stays above.
        codes = np.searchsorted(self.values[:-1], scores, side="right") + (scores > self.values[-1])
        codes = self.scale.high - codes if self.lower_is_alike else codes
        return np.where(np.isnan(scores), UNKNOWN, codes).astype(np.int8)


def reading_of(levels: Any, lower_is_alike: bool | None = None) -> Scale | Cuts:
    """Return what the argument `levels` asks for: a number of equally filled levels, or labels."""
    if not isinstance(levels, Integral) or isinstance(levels, bool):
        return Scale.of(levels)
    if not 2 <= int(levels) <= MAX_LEVELS:
        raise ValueError(f"As a number, levels must be from 2 to {MAX_LEVELS}; got {levels}.")
    return Cuts(np.zeros(max(int(levels) - 1, 2)), lower_is_alike, int(levels))
