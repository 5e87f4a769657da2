"""The fitted function from features to unit vectors."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from .._labels.evidence import Evidence
from .._numerics.vectors import unit_rows
from .._runtime.batches import row_batches
from .._runtime.memory import require_memory
from .._storage.format import stored_as
from .._typing import Array
from .attraction import Attraction
from .coordinates import MAX_WIDTH
from .geometry import Geometry
from .kernels import GivenKernel
from .landmarks import Familiarity, LandmarkKernel

# The squared length of the fixed parts together, and the most that the row's own direction takes.
FIXED_SQUARE, OWN_SQUARE = 0.3, 0.25
# In few dimensions unrelated directions agree by chance. At this width the direction gets half.
HALF_OWN_WIDTH = 60


def say_of_direction(width: int) -> float:
    return width / (width + HALF_OWN_WIDTH)


def fixed_lengths(width: int) -> tuple[float, float]:
    """Return the lengths of the row's own direction, and of the axis that all rows share."""
    own = OWN_SQUARE * say_of_direction(width)
    return own**0.5, (FIXED_SQUARE - own) ** 0.5


@stored_as("metric")
@dataclass(frozen=True, eq=False)
class Metric:
    """`normalise([familiarity * features(u) @ coefficients, own * u / |u|, shared])`.

    u is the whitened row. The first part is learned, and the other two are fixed, so objects that
    the labels say nothing about keep their own geometry. Without `kernel` the features are u and a
    constant, and u keeps its length, so that all before `normalise` is affine. With `narrowing`
    the fixed parts are projected and added to the learned one, not set beside it. `attraction`
    then moves the vector toward like training objects.
    """

    given_kernel: GivenKernel | None
    geometry: Geometry
    own: float
    shared: float
    kernel: LandmarkKernel | None = None
    familiarity: Familiarity | None = None
    coefficients: Array = field(default_factory=lambda: np.empty((0, 0)))
    narrowing: Array | None = None
    attraction: Attraction | None = None
    held_out: Evidence | None = None

    def evidence(self) -> Evidence | None:
        return self.held_out

    def coordinates(self, X: Any) -> Array:
        return self.geometry.coordinates(X if self.given_kernel is None else self.given_kernel(X))

    def batches(self, X: Any, n_rows: int) -> Iterator[slice]:
        n_stored = min(X.shape[1], MAX_WIDTH) if sparse.issparse(X) else X.shape[1]
        n_landmarks = MAX_WIDTH if self.kernel is None else len(self.kernel.landmarks)
        return row_batches(n_rows, 8 * (5 * n_stored + 3 * n_landmarks))

    def features(self, whitened: Array) -> Array:
        if self.kernel is not None:
            return self.kernel(whitened)
        return np.column_stack([np.ones(len(whitened), whitened.dtype), whitened])

    def fixed_part(self, whitened: Array) -> Array:
        if self.kernel is not None:
            whitened = whitened / (np.linalg.norm(whitened, axis=1, keepdims=True) + 1e-6)
        shared = np.full(len(whitened), self.shared, whitened.dtype)
        return np.column_stack([self.own * whitened, shared])

    def _outputs(self, points: Array) -> Array:
        whitened = self.geometry.whiten(points)
        learned, fixed = self.features(whitened) @ self.coefficients, self.fixed_part(whitened)
        if self.familiarity is None:
            return self.join(learned, fixed)
        familiarity = self.familiarity(points)
        outputs = self.join(familiarity[:, None] * learned, fixed)
        if self.attraction is None:
            return outputs
        return self.attraction(unit_rows(outputs), familiarity)

    def join(self, learned: Array, fixed: Array) -> Array:
        if self.narrowing is None:
            return np.hstack([learned, fixed])
        return learned + fixed @ self.narrowing

    @property
    def n_learned(self) -> int:
        """The number of leading columns that hold the learned part alone."""
        return int(self.coefficients.shape[1]) if self.narrowing is None else 0

    @property
    def width(self) -> int:
        n_fixed = len(self.geometry.axes) + 1 if self.narrowing is None else 0
        return int(self.coefficients.shape[1] + n_fixed)

    def vectors(self, X: Any) -> Array:
        vectors = np.empty((X.shape[0], self.width))
        for batch in self.batches(X, X.shape[0]):
            vectors[batch] = unit_rows(self._outputs(self.coordinates(X[batch])))
        return vectors

    @property
    def is_affine(self) -> bool:
        return self.kernel is None and self.given_kernel is None

    def affine_form(self) -> tuple[Array, Array]:
        """Return `slopes` and `intercept`: a vector is `normalise(x @ slopes + intercept)`."""
        coordinates, origin = self.geometry.coordinates, np.zeros((1, len(self.geometry.axes)))
        n_features = len(coordinates.mean)
        require_memory(
            40.0 * n_features * self.width, "The linear transformation", "Use transform."
        )
        unit_steps = coordinates.fold(sparse.eye_array(n_features).tocsr(), np.zeros(n_features))
        at_mean = self._outputs(origin)[0]
        slopes = coordinates.scale[:, None] * (self._outputs(unit_steps) - at_mean)
        return slopes, at_mean - coordinates.mean @ slopes
