"""The part of the metric that is a function of place."""

from dataclasses import dataclass

import numpy as np

from .._storage.format import stored_as
from .._typing import Array

# The kernel is exp(-DECAY * distance), a mixture of Gaussian kernels of all widths.
DECAY = 0.7
# The least distance. It keeps the root from magnifying rounding at a landmark itself.
FLOOR = 1e-3


def distances_between(points: Array, landmarks: Array) -> Array:
    """`euclidean_distances` would work in double precision, which doubles the time of a fit."""
    landmarks = landmarks.astype(points.dtype, copy=False)
    squares = points @ (-2 * landmarks.T)
    squares += np.einsum("ij,ij->i", points, points)[:, None]
    squares += np.einsum("ij,ij->i", landmarks, landmarks)
    return np.sqrt(np.maximum(squares, FLOOR**2, out=squares), out=squares)


def kernel_of(distances: Array, decay: float = DECAY, *, in_place: bool = False) -> Array:
    values = np.multiply(distances, -decay, out=distances if in_place else None)
    return np.exp(values, out=values)


def gaps_among(landmarks: Array) -> Array:
    """Return each landmark's distance from the next."""
    among = distances_between(landmarks, landmarks)
    np.fill_diagonal(among, np.inf)
    return np.asarray(among.min(axis=1, initial=2))


def bumps_at(distances: Array, radii: Array) -> tuple[Array, Array]:
    """Return each row's nearest landmark, and a column that is 1 there and 0 past its radius."""
    nearest = distances.argmin(axis=1)
    gaps = distances[np.arange(len(distances)), nearest][:, None]
    return nearest, np.square(1 - np.square(np.minimum(gaps / radii[nearest, None], 1)))


def weigh(points: Array, relevance: Array) -> Array:
    """`relevance` is a weight for each coordinate, or a symmetric matrix."""
    relevance = relevance.astype(points.dtype, copy=False)
    return points * relevance if relevance.ndim == 1 else points @ relevance


@stored_as("kernel ridge part")
@dataclass(frozen=True, eq=False)
class KernelPart:
    """`features @ coefficients + intercept`, less a very near landmark's self-influence.

    The features are a kernel against the `landmarks` or, with no `decay`, the point itself. The
    self-influence is a landmark's fit less its leave-one-out fit. It is taken off under a bump that
    ends halfway to the next landmark, so a training row lands about where it would if it were new.
    """

    coefficients: Array  # (n_landmarks or width, n_outputs)
    intercept: Array  # (n_outputs,)
    relevance: Array  # (width,) or (width, width)
    decay: float | None
    landmarks: Array  # (n_landmarks, width), already weighted by `relevance`
    self_influence: Array  # (n_landmarks, n_outputs)
    radii: Array  # (n_landmarks,)

    def __call__(self, points: Array) -> Array:
        return self.at(points, self.distances(points))

    def distances(self, points: Array) -> Array:
        return distances_between(weigh(points, self.relevance), self.landmarks)

    def at(self, points: Array, distances: Array) -> Array:
        if not len(self.landmarks):
            return points @ self.coefficients + self.intercept
        features = points if self.decay is None else kernel_of(distances, self.decay)
        nearest, bumps = bumps_at(distances, self.radii)
        return features @ self.coefficients + self.intercept - bumps * self.self_influence[nearest]
