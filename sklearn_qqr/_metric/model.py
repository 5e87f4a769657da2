"""The fitted function from features to unit vectors."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._judging.evidence import Evidence
from .._numerics.vectors import unit_rows
from .._runtime.batches import row_batches
from .._runtime.memory import require_memory
from .._storage.format import stored_as
from .._typing import Array
from .attraction import Attraction
from .coordinates import MAX_WIDTH, Rows
from .direction import Direction
from .geometry import Geometry
from .kernels import GivenKernel
from .landmarks import LandmarkKernel, Landmarks, remoteness


def batches_of_rows(X: Any, n_rows: int) -> Iterator[slice]:
    n_stored = min(X.shape[1], MAX_WIDTH) if sparse.issparse(X) else X.shape[1]
    return row_batches(n_rows, 8 * (5 * n_stored + MAX_WIDTH))


def directions_of(rows: Array) -> Array:
    return rows / (np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + 1e-6)


@stored_as("kernel part")
@dataclass(frozen=True, eq=False)
class KernelPart:
    """`features(u) @ coefficients`, and an axis of length `shared` that all rows have.

    The features are a kernel against `landmarks` or, without them, a constant and u itself.
    """

    coefficients: Array
    shared: float
    landmarks: Landmarks | None = None


@stored_as("metric of parts")
@dataclass(frozen=True, eq=False)
class Metric:
    """`normalise([kernel part, own * direction, shared axis] @ narrowing)`, then `attraction`.

    The kernel part is a function of place, and fades away from its landmarks. Objects that the
    labels say nothing about are then left with their own direction. That has length 1, unless
    all before `normalise` must be affine. A part that held-out labels did not support is None.
    """

    given_kernel: GivenKernel | None
    geometry: Geometry
    is_affine: bool
    own: float = 1.0
    direction: Direction = field(default_factory=Direction)
    kernel_part: KernelPart | None = None
    narrowing: Array | None = None
    attraction: Attraction | None = None
    held_out: Evidence | None = None

    def evidence(self) -> Evidence | None:
        return self.held_out

    def rows(self, X: Any) -> Rows:
        return self.geometry.coordinates(X if self.given_kernel is None else self.given_kernel(X))

    @property
    def landmarks(self) -> Landmarks | None:
        return None if self.kernel_part is None else self.kernel_part.landmarks

    @cached_property
    def _kernel(self) -> LandmarkKernel | None:
        return kernel_at(self.landmarks, self.geometry)

    @cached_property
    def _known(self) -> Array:
        assert self.attraction is not None
        if self.attraction.known is not None:
            return self.attraction.known
        assert self.landmarks is not None
        return unit_rows(self.outputs(self.landmarks.rows.astype(np.float64))[0])

    def outputs(self, rows: Rows) -> tuple[Array, Array]:
        """Return the vectors before they are normalised, and how familiar each row is."""
        whitened, familiarity = self.geometry.whiten(rows.points), np.ones(len(rows.points))
        start = self.geometry.from_origin(whitened)
        outputs = self.direction(self.geometry.coordinates, rows, start)
        if (part := self.kernel_part) is not None:
            learned = features_of(self._kernel, whitened) @ part.coefficients
            shared = np.full(len(learned), part.shared, learned.dtype)
            if part.landmarks is not None:
                outputs, familiarity = (
                    directions_of(outputs),
                    part.landmarks.familiarity(rows.points),
                )
                learned *= familiarity[:, None]
                shared /= remoteness(rows.points, part.landmarks.reach)
            outputs = np.column_stack([learned, self.own * outputs, shared])
        return outputs if self.narrowing is None else outputs @ self.narrowing, familiarity

    def vectors_of(self, rows: Rows) -> Array:
        outputs, familiarity = self.outputs(rows)
        if self.attraction is None:
            return unit_rows(outputs)
        return self.attraction(unit_rows(outputs), self._known, familiarity)

    def vectors(self, X: Any) -> Array:
        vectors = np.empty((X.shape[0], 0))
        for batch in batches_of_rows(X, X.shape[0]):
            found = self.vectors_of(self.rows(X[batch]))
            vectors = vectors if vectors.size else np.empty((len(vectors), found.shape[1]))
            vectors[batch] = found
        return vectors

    def affine_form(self) -> tuple[Array, Array]:
        """Return `slopes` and `intercept`: a vector is `normalise(x @ slopes + intercept)`."""
        coordinates = self.geometry.coordinates
        n_features = len(coordinates.mean)
        n_bytes = 40.0 * n_features * min(n_features, MAX_WIDTH)
        require_memory(n_bytes, "The linear transformation", "Use transform.")
        # Steps of 1 after scaling lose no precision, whatever the columns' units.
        steps = sparse.eye_array(n_features + 1, n_features).tocsr()
        moved = self.outputs(coordinates.of_scaled(steps, np.zeros(n_features)))[0]
        origin = coordinates.of_scaled(steps[[n_features]], coordinates.mean * coordinates.scale)
        return coordinates.scale[:, None] * (moved[:-1] - moved[-1]), self.outputs(origin)[0][0]


def kernel_at(landmarks: Landmarks | None, geometry: Geometry) -> LandmarkKernel | None:
    if landmarks is None:
        return None
    whitened = geometry.whiten(landmarks.rows.points.astype(float))
    return LandmarkKernel(whitened, landmarks.relevance, landmarks.decay)


def features_of(kernel: LandmarkKernel | None, whitened: Array) -> Array:
    if kernel is not None:
        return kernel(whitened)
    return np.column_stack([np.ones(len(whitened), whitened.dtype), whitened])
