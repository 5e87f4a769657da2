"""How far a row lies from all that a fit saw. A unit vector cannot say so itself."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances_argmin_min
from sklearn.neighbors import NearestNeighbors

from .._storage.format import stored_as
from .._typing import Array
from .coordinates import Coordinates
from .kernel_part import kernel_of
from .kernels import GivenKernel
from .model import Metric

MAX_KNOWN_ROWS = 1500
# A row is familiar within this many times the gap that nearly all known rows have to the next.
FAMILIAR_GAPS, NEARLY_ALL = 1.5, 0.99


@stored_as("familiar rows")
@dataclass(frozen=True, eq=False)
class Familiarity:
    """`known` holds the points of some training rows, whose mean square length is about 1."""

    given_kernel: GivenKernel | None
    coordinates: Coordinates
    known: Array
    radius: float

    @classmethod
    def of(cls, metric: Metric, X: Any) -> "Familiarity":
        rows = np.random.default_rng(0).permutation(X.shape[0])[:MAX_KNOWN_ROWS]
        known = np.unique(metric.rows(X[np.sort(rows)]).points.astype(np.float32), axis=0)
        gaps = NearestNeighbors(n_neighbors=1).fit(known).kneighbors()[0] if len(known) > 1 else 0
        radius = FAMILIAR_GAPS * float(np.quantile(gaps, NEARLY_ALL))
        # A row with a wild cell is placed as if it had none, but it is not familiar.
        coordinates = replace(metric.geometry.coordinates, limits=None)
        return cls(metric.given_kernel, coordinates, known, radius)

    def _located(self, X: Any) -> tuple[Array, Array]:
        """Return the rows' points, and from 1 to 0 how familiar they are."""
        points = self.coordinates(X if self.given_kernel is None else self.given_kernel(X)).points
        gaps = pairwise_distances_argmin_min(points, self.known.astype(points.dtype))[1]
        return points, np.exp(-np.square(np.maximum(gaps - self.radius, 0)))

    def faded(self, similarities: Array, X: Any, Y: Any, R: float) -> Array:
        """Give unfamiliar rows a plain kernel of distance, in place of the learned one.

        Each row splits its unit length between the two, so the sum is a kernel with diagonal R.
        """
        (left, left_shares), (right, right_shares) = self._located(X), self._located(Y)
        faded = similarities * left_shares[:, None] * right_shares
        rows, columns = left_shares < 1, right_shares < 1
        rest = np.sqrt(np.outer(1 - left_shares[rows] ** 2, 1 - right_shares[columns] ** 2))
        faded[np.ix_(rows, columns)] += R * rest * kernel_of(cdist(left[rows], right[columns]))
        return np.asarray(faded)
