"""Drawing in the long tails of a table's columns, such as those of counts and prices."""

from dataclasses import dataclass

import numpy as np

from .._storage.format import stored_as
from .._typing import Array

# The widths of the straight middle that are tried, in deviations.
WIDTHS = (0.25, 0.5, 1.0, 2.0)
# A column is bent only if that raises its Gaussian log likelihood by this much, and so much a row.
LEAST_GAIN, LEAST_GAIN_PER_ROW = 5, 0.06
# A logarithm starts from one of these widths, and must gain this much more for each row.
LOG_WIDTHS, LOG_LEAD, MOST_TIED = (0.001, 0.01, 0.1), 0.3, 0.02
MAX_ROWS = 3000


@stored_as("warp")
@dataclass(frozen=True, eq=False)
class Warp:
    """`curved * arcsinh((x - centre) / width) + straight * x - shift`, column by column."""

    centre: Array  # (n_features,), as the others are
    width: Array
    curved: Array
    straight: Array
    shift: Array | float = 0.0

    @classmethod
    def fit(cls, points: Array) -> "Warp | None":
        """Return the bends that make columns most Gaussian at their own variance, if any do."""
        points = points[:: len(points) // MAX_ROWS + 1]
        median, spread = np.median(points, axis=0), points.std(axis=0) + 1e-30
        # A narrow bend at a column's least value is a logarithm.
        centres = np.array([median] * len(WIDTHS) + [points.min(axis=0)] * len(LOG_WIDTHS))
        widths = np.reshape([*WIDTHS, *LOG_WIDTHS], (-1, 1))
        reduced = (points - centres[:, None]) / spread / widths[:, None]
        bent = np.arcsinh(reduced)
        bent_spread = bent.std(axis=1) + 1e-30
        gains = -np.log1p(reduced**2).mean(axis=1) / 2 - np.log(bent_spread * widths)
        # Ties at the least value would make any logarithm look good.
        has_floor = (points == points.min(axis=0)).mean(axis=0) > MOST_TIED
        gains[len(WIDTHS) :] -= np.where(has_floor, np.inf, LOG_LEAD)
        # A column of two values has no shape to change.
        is_graded = ((points > points.min(axis=0)) & (points < points.max(axis=0))).any(axis=0)
        least = max(LEAST_GAIN / len(points), LEAST_GAIN_PER_ROW)
        best, bends = gains.argmax(axis=0), is_graded & (gains.max(axis=0) > least)
        if not bends.any():
            return None
        columns = np.arange(len(median))
        curved = np.where(bends, spread / bent_spread[best, columns], 0)
        shift = curved * bent.mean(axis=1)[best, columns]
        straight = np.where(bends, 0, 1.0)
        return cls(centres[best, columns], spread * widths[best, 0], curved, straight, shift)

    def __call__(self, points: Array) -> Array:
        bent = self.curved * np.arcsinh((points - self.centre) / self.width)
        return bent + self.straight * points - self.shift
