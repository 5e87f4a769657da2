"""The metric of formats 2 and 3, cut down to what `transform` needs. Its outputs are frozen."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._judging.evidence import Evidence
from .._maps.feature_map import remoteness
from .._metric.coordinates import Rows
from .._metric.direction import Direction
from .._metric.geometry import Geometry
from .._metric.kernel_part import distances_between
from .._metric.kernels import GivenKernel
from .._metric.model import Metric as LiveMetric
from .._metric.model import directions_of
from .._numerics.vectors import unit_rows
from .._runtime.model import Model
from .._storage.format import stored_as
from .._typing import Array


@stored_as("evidence")
@dataclass(frozen=True, eq=False)
class TemperedEvidence(Evidence):
    trust: float = 1.0  # multiplies the log odds

    def _chances_at(self, values: Array) -> Array:
        return self._chances(self._terms(values), self.trust * self._parameters)


@dataclass(frozen=True, eq=False)
class LandmarkKernel:
    """`relevance` weights the coordinates: a vector, or a symmetric matrix."""

    landmarks: Array
    relevance: Array
    decay: float

    def weigh(self, points: Array) -> Array:
        relevance = self.relevance.astype(points.dtype)
        return points * relevance if relevance.ndim == 1 else points @ relevance

    @cached_property
    def weighted_landmarks(self) -> Array:
        return self.weigh(self.landmarks)

    def __call__(self, points: Array) -> Array:
        values = distances_between(self.weigh(points), self.weighted_landmarks)
        values *= -self.decay
        return np.exp(values, out=values)


@stored_as("landmarks")
@dataclass(frozen=True, eq=False)
class Landmarks:
    """Training rows, the weights of their coordinates in the kernel, and how far they reach.

    Distances here are taken before whitening, which draws the training objects closer than new
    ones can be.
    """

    rows: Rows
    relevance: Array
    decay: float
    radius: float = 1.0
    power: float = 0.0
    reach: float = np.inf

    def familiarity(self, points: Array) -> Array:
        """Return 1 near the training objects, falling toward 0 away from them."""
        if not self.power:
            return np.ones(len(points), points.dtype)
        landmarks = self.rows.points.astype(points.dtype)
        nearness = points @ landmarks.T
        nearness -= np.square(landmarks).sum(axis=1) / 2
        squares = np.square(points).sum(axis=1) - 2 * nearness.max(axis=1)
        return np.maximum(squares / self.radius**2, 1) ** (-self.power / 2)


@stored_as("attraction")
@dataclass(frozen=True, eq=False)
class Attraction:
    """`known` holds vectors of training objects, or None for those of the metric's landmarks.

    The first `n_learned` columns of a vector are the kernel part's.
    """

    known: Array | None
    n_learned: int
    strength: float = 0.6
    sharpness: float = 20.0
    shrinkage: float = 0.5
    powers: tuple[float, float] = (1.5, 5.0)

    def __call__(self, vectors: Array, known: Array, familiarity: Array) -> Array:
        votes = vectors @ known.T
        best = votes.max(axis=1)
        votes -= best[:, None]
        votes *= self.sharpness
        np.exp(votes, out=votes)
        sureness = np.maximum(best, 0) ** self.powers[0] * familiarity ** self.powers[1]
        moves = votes @ known * (self.strength * sureness / votes.sum(axis=1))[:, None]
        factors = np.where(np.arange(vectors.shape[1]) < self.n_learned, self.shrinkage, 1)
        return unit_rows(unit_rows(vectors * factors) + moves)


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
class Metric(Model):
    """`normalise([kernel part, own * direction, shared axis] @ narrowing)`, then `attraction`.

    The kernel part is a function of place, and fades away from its landmarks. Objects that the
    labels say nothing about are then left with their own direction. That has length 1, unless
    all before `normalise` must be affine. A part that held-out labels did not support is None.
    """

    given_kernel: GivenKernel | None
    geometry: Geometry
    is_affine: bool = False
    own: float = 1.0
    direction: Direction = field(default_factory=Direction)
    kernel_part: KernelPart | None = None
    narrowing: Array | None = None
    attraction: Attraction | None = None
    held_out: Evidence | None = None

    evidence, rows, vectors = LiveMetric.evidence, LiveMetric.rows, LiveMetric.vectors
    affine_form = LiveMetric.affine_form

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
        return unit_rows(self._outputs(self.landmarks.rows.astype(np.float64))[0])

    def _outputs(self, rows: Rows) -> tuple[Array, Array]:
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

    def outputs(self, rows: Rows) -> Array:
        return self._outputs(rows)[0]

    def vectors_of(self, rows: Rows) -> Array:
        outputs, familiarity = self._outputs(rows)
        if self.attraction is None:
            return unit_rows(outputs)
        return self.attraction(unit_rows(outputs), self._known, familiarity)


def kernel_at(landmarks: Landmarks | None, geometry: Geometry) -> LandmarkKernel | None:
    if landmarks is None:
        return None
    whitened = geometry.whiten(landmarks.rows.points.astype(float))
    return LandmarkKernel(whitened, landmarks.relevance, landmarks.decay)


def features_of(kernel: LandmarkKernel | None, whitened: Array) -> Array:
    if kernel is not None:
        return kernel(whitened)
    return np.column_stack([np.ones(len(whitened), whitened.dtype), whitened])
