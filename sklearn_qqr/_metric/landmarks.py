"""The default kernel against landmark objects, and how familiar a new object is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._storage.format import stored_as
from .._typing import Array

# The kernel is exp(-DECAY * distance), a mixture of Gaussian kernels of all widths.
DECAY = 0.7
# The learned part fades for an object further from the landmarks than this share of them are
# from each other, by exp(-FADING) for each further step as large as that from their median.
FAMILIAR_SHARE = 0.9
FADING = 2.0
LEAST_SPREAD = 0.05


def distances_between(points: Array, landmarks: Array) -> Array:
    """`euclidean_distances` would work in double precision, which doubles the time of a fit."""
    landmarks = landmarks.astype(points.dtype, copy=False)
    squares = points @ (-2 * landmarks.T)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares += np.einsum("ij,ij->i", landmarks, landmarks)
    # The floor keeps the root from magnifying rounding at a landmark itself.
    return np.sqrt(np.maximum(squares, 1e-6, out=squares), out=squares)


@stored_as("landmark kernel")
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


@stored_as("familiarity")
@dataclass(frozen=True, eq=False)
class Familiarity:
    """1 near the training objects, and falling toward 0 away from them.

    It measures before whitening, which draws the training objects closer than new ones can be.
    """

    landmarks: Array
    radius: float
    power: float

    @classmethod
    def fit(cls, landmarks: Array, say: float) -> "Familiarity":
        """`say` is the worth of what an object falls back on, its own direction."""
        distances = distances_between(landmarks, landmarks)
        nearest = np.where(distances > 2e-3, distances, np.inf).min(axis=1)
        if not np.isfinite(nearest).all():
            return cls(landmarks, 1.0, 1.0)
        median, radius = np.quantile(nearest, [0.5, FAMILIAR_SHARE])
        power = say * FADING / max(np.log(radius / median), LEAST_SPREAD)
        return cls(landmarks, float(radius), float(power))

    def __call__(self, points: Array) -> Array:
        nearness = points @ self.landmarks.T
        nearness -= np.square(self.landmarks).sum(axis=1) / 2
        squares = np.square(points).sum(axis=1) - 2 * nearness.max(axis=1)
        return np.maximum(squares / self.radius**2, 1) ** (-self.power / 2)
