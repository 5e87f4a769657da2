"""What the features say about an object's cluster, given the clusters of all the others.

Objects are seen in two views: through the learned metric, and through the plain rows, whitened
within a first guess at the clusters. The evidence for a cluster is the log of a kernel regression
of the others' memberships, less a share of the squared distance from its centre.
"""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from .._metric.kernel_part import distances_between, kernel_of
from .._numerics.axes import principal_axes, principal_subspace
from .._numerics.vectors import distinct_rows
from .._runtime.batches import row_batches
from .._storage.format import stored_as
from .._typing import Array

MAX_AXES, MAX_LANDMARKS = 128, 1000
# k-means sees this many leading axes of a view.
START_AXES = 48
RIDGE, CENTRE_SHARE = 0.1, 0.15
# No cluster is ruled out by a regression alone.
LEAST_SHARE = 0.1
# An object without a link only repeats what the features say, so it counts less.
UNLINKED_WEIGHT = 0.2
# With this many linked objects, a cluster is expected to be halfway from even to its own size.
EVEN_LINKED = 30
# A row that is this many times as long as the median one counts as no longer.
LONGEST_ROW = 5


def k_means(points: Array, n_clusters: int, rng: np.random.Generator, n_init: int = 1) -> Array:
    """Where the points are too few or alike, some clusters stay empty."""
    means = KMeans(min(n_clusters, len(points)), n_init=n_init, random_state=rng.integers(2**31))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return np.asarray(means.set_params(max_iter=30).fit_predict(points))


@stored_as("view")
@dataclass(frozen=True, eq=False)
class View:
    """`(rows - mean) @ axes`, in the order of variance, with a mean square length near 1."""

    mean: Array
    axes: Array

    @classmethod
    def of(cls, rows: Array, rng: np.random.Generator) -> "View":
        mean, axes = rows.mean(axis=0), np.eye(rows.shape[1], np.clip(rows.shape[1], 1, MAX_AXES))
        if rows.shape[1] > MAX_AXES and np.ptp(rows, axis=0).any():
            axes = principal_subspace(rows, mean, MAX_AXES, rng)
        return cls(mean, axes)._tidied(rows)

    def _tidied(self, rows: Array) -> "View":
        points = (rows - self.mean) @ self.axes
        lengths = np.linalg.norm(points, axis=1)
        usual = np.minimum(lengths, LONGEST_ROW * np.median(lengths) or np.inf)
        scale = np.sqrt(np.mean(usual**2)) or 1
        return View(self.mean, self.axes @ principal_axes(points, centred=False) / scale)

    def whitened_within(self, rows: Array, labels: Array) -> "View":
        points, members = self(rows), np.eye(labels.max() + 1)[labels]
        points -= members @ (members.T @ points / members.sum(axis=0).clip(1)[:, None])
        values, axes = np.linalg.eigh(points.T @ points)
        shares = np.maximum(values, 0) / (np.abs(values).mean() or 1)
        return View(self.mean, self.axes @ axes / np.sqrt(1 + shares))._tidied(rows)

    def __call__(self, rows: Array) -> Array:
        points = (rows - self.mean) @ self.axes
        # An outlier would otherwise take a cluster to itself.
        lengths = np.linalg.norm(points, axis=1, keepdims=True)
        return np.asarray(points * LONGEST_ROW / np.maximum(lengths, LONGEST_ROW))


@stored_as("views")
@dataclass(frozen=True, eq=False)
class Views:
    """A point is the learned view's coordinates, and then the plain one's."""

    learned: View
    plain: View

    @classmethod
    def of(cls, vectors: Array, rows: Array, n_clusters: int, rng: np.random.Generator) -> "Views":
        learned = View.of(vectors, rng)
        guess = k_means(learned(vectors)[:, :START_AXES], n_clusters, rng, n_init=2)
        return cls(learned, View.of(rows, rng).whitened_within(rows, guess))

    def __call__(self, vectors: Array, rows: Array) -> Array:
        return np.hstack([self.learned(vectors), self.plain(rows)])

    def parts(self, points: Array) -> list[Array]:
        return np.split(points, [self.learned.axes.shape[1]], axis=1)

    def kernel(self, points: Array, landmarks: Array) -> Array:
        distances = map(distances_between, self.parts(points), self.parts(landmarks))
        learned, plain = (kernel_of(own, in_place=True) for own in distances)
        return np.asarray((learned + plain) / 2)


def _squared_distances(centres: Array, points: Array) -> Array:
    squares = centres @ (-2 * points.T) + np.square(points).sum(axis=1)
    return np.asarray(squares + np.square(centres).sum(axis=-1, keepdims=True))


def _combined(regressed: Array, squares: Array) -> Array:
    """The log is scaled so that a share of 1 leads a share of 0 by 1."""
    logs = np.log(np.maximum(regressed, 0) + LEAST_SHARE) / math.log1p(1 / LEAST_SHARE)
    return np.asarray(logs - CENTRE_SHARE * squares)


@stored_as("cluster evidence")
@dataclass(frozen=True, eq=False)
class FittedEvidence:
    """The evidence for objects that were not among the memberships."""

    views: Views
    landmarks: Array  # (n_landmarks, width)
    coefficients: Array  # (n_clusters, n_landmarks)
    shares: Array  # (n_clusters, 1)
    centres: Array  # (n_clusters, width)

    def __call__(self, points: Array) -> Array:
        """Return shape (n_clusters, n_points), in the precision of the points."""
        kernel = self.views.kernel(points, self.landmarks)
        regressed = self.coefficients.astype(points.dtype) @ kernel.T + self.shares
        return _combined(regressed, _squared_distances(self.centres, points))


class LeftOutEvidence:
    """The evidence for each of some `points`, with its own membership left out in closed form."""

    def __init__(
        self, views: Views, points: Array, is_linked: Array, rng: np.random.Generator
    ) -> None:
        self.views, self.points = views, points.astype(np.float32)
        self.weights = np.where(is_linked, 1, UNLINKED_WEIGHT).astype(np.float32)
        self._evenness = float(EVEN_LINKED / (EVEN_LINKED + is_linked.sum()))
        distinct = np.unique(distinct_rows(self.points), return_index=True)[1]
        self.landmarks = self.points[rng.permutation(distinct)[:MAX_LANDMARKS]]
        identity = np.eye(len(self.landmarks))

        def inverse_root(matrix: Array, ridge: float) -> Array:
            root = cholesky(matrix + ridge * identity, check_finite=False)
            return solve_triangular(root, identity, check_finite=False).astype(np.float32)

        # With these `axes` A, the ridge fit of targets T is `A @ A.T @ (weights * T)`.
        first = inverse_root(views.kernel(*[self.landmarks.astype(float)] * 2), 1e-3)
        batches = row_batches(len(points), 16 * len(identity))
        axes = np.vstack(
            [views.kernel(self.points[own], self.landmarks) @ first for own in batches]
        )
        second = inverse_root((axes.T * self.weights) @ axes, RIDGE)
        self.axes, self.basis = axes @ second, first @ second
        leverages = self.weights * np.einsum("ij,ij->i", self.axes, self.axes)
        self.leverages = np.minimum(leverages, 0.99)

    def _sizes_and_centres(self, memberships: Array) -> tuple[Array, Array]:
        sizes = memberships.sum(axis=1, keepdims=True) + 1e-3
        return sizes, memberships @ self.points / sizes

    def _shares(self, sizes: Array, n_clusters: int) -> Array:
        """Without links to hold them, small clusters would drain into large ones."""
        return np.asarray(
            (1 - self._evenness) * sizes / len(self.points) + self._evenness / n_clusters
        )

    def __call__(self, memberships: Array) -> Array:
        """Both have the shape (n_clusters, n_starts, n_points)."""
        flat = memberships.reshape(-1, len(self.points))
        sizes, centres = self._sizes_and_centres(flat)
        targets = flat - sizes / len(self.points)
        # Hartigan's rule: what the object adds to a cluster's sum of squares, if it is not yet in.
        squares = (
            _squared_distances(centres, self.points)
            * sizes
            / np.maximum(sizes + 1 - 2 * flat, sizes / 3)
        )
        fitted = (targets * self.weights) @ self.axes @ self.axes.T
        regressed = (fitted - self.leverages * targets) / (1 - self.leverages)
        return _combined(regressed + self._shares(sizes, len(memberships)), squares).reshape(
            memberships.shape
        )

    def fitted_to(self, memberships: Array) -> FittedEvidence:
        """`memberships` has the shape (n_clusters, n_points)."""
        sizes, centres = self._sizes_and_centres(memberships)
        targets = (memberships - sizes / len(self.points)) * self.weights
        coefficients, shares = targets @ self.axes @ self.basis.T, self._shares(sizes, len(sizes))
        return FittedEvidence(self.views, self.landmarks, coefficients, shares, centres)
