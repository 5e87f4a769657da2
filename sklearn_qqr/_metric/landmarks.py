"""The default kernel against landmark objects, and how familiar a new object is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._storage.format import stored_as
from .._typing import Array
from .coordinates import Rows

# The kernel is exp(-DECAY * distance), a mixture of Gaussian kernels of all widths.
DECAY = 0.7
# The learned part fades for an object further from the landmarks than this share of them are
# from each other, by exp(-FADING) for each further step as large as that from their median.
FAMILIAR_SHARE = 0.9
FADING = 2.0
LEAST_SPREAD = 0.05
# Past this many times the data's extent an object is an outlier, and like no other by default.
REACH = 2.0


def distances_between(points: Array, landmarks: Array) -> Array:
    """`euclidean_distances` would work in double precision, which doubles the time of a fit."""
    landmarks = landmarks.astype(points.dtype, copy=False)
    squares = points @ (-2 * landmarks.T)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares += np.einsum("ij,ij->i", landmarks, landmarks)
    # The floor keeps the root from magnifying rounding at a landmark itself.
    return np.sqrt(np.maximum(squares, 1e-6, out=squares), out=squares)


def reach_of(points: Array) -> float:
    return REACH * max(float(np.quantile(np.linalg.norm(points, axis=1), 0.99, method="lower")), 1)


def remoteness(points: Array, reach: float) -> Array:
    """Return 1 within reach of the data, and beyond it the square of the times exceeded."""
    return np.maximum(np.square(points).sum(axis=1) / reach**2, 1)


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
    decay: float = DECAY
    radius: float = 1.0
    power: float = 0.0
    reach: float = np.inf

    @classmethod
    def fit(cls, rows: Rows, relevance: Array, say: float) -> "Landmarks":
        """`say` is the worth of what an object falls back on, its own direction."""
        points = rows.points.astype(float)
        distances = distances_between(points, points)
        nearest = np.where(distances > 2e-3, distances, np.inf).min(axis=1)
        if not np.isfinite(nearest).all():
            return cls(rows, relevance, power=1.0)
        median, radius = np.quantile(nearest, [0.5, FAMILIAR_SHARE])
        power = say * FADING / max(np.log(radius / median), LEAST_SPREAD)
        return cls(rows, relevance, DECAY, float(radius), float(power), reach_of(points))

    def familiarity(self, points: Array) -> Array:
        """Return 1 near the training objects, falling toward 0 away from them."""
        if not self.power:
            return np.ones(len(points), points.dtype)
        landmarks = self.rows.points.astype(points.dtype)
        nearness = points @ landmarks.T
        nearness -= np.square(landmarks).sum(axis=1) / 2
        squares = np.square(points).sum(axis=1) - 2 * nearness.max(axis=1)
        return np.maximum(squares / self.radius**2, 1) ** (-self.power / 2)
