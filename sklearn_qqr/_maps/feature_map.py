"""A fitted map with features: any object is placed among those that were laid out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._judging.evidence import Evidence
from .._metric.coordinates import Rows
from .._metric.model import Metric, batches_of_rows
from .._numerics.vectors import unit_rows
from .._runtime.batches import row_batches
from .._runtime.model import Model
from .._storage.format import stored_as
from .._typing import Array
from .solve import PATCH_RADIUS, onto_sphere

N_VOTERS = 10
# A neighbour's vote falls with this power of its distance in the metric.
VOTE_POWER = 14
# A placed object stands at most this share of the map's width from its spot, so that it shows.
SPREAD = 0.002
# Neighbours within about this distance on the map vote for the same place.
VOTE_RADIUS = 1.0
# Past this many times the data's extent an object is an outlier.
REACH = 2.0


def reach_of(points: Array) -> float:
    return REACH * max(float(np.quantile(np.linalg.norm(points, axis=1), 0.99, method="lower")), 1)


def remoteness(points: Array, reach: float) -> Array:
    """Return 1 within reach of the data, and beyond it the square of the times exceeded."""
    return np.maximum(np.square(points).sum(axis=1) / reach**2, 1)


def vote(
    vectors: Array, known: Array, points: Array, radius: float, power: float
) -> tuple[Array, Array, Array]:
    """Find where most of each vector's nearest `known` ones lie, which is not at their mean.

    Return those voters, their squared distances, and their shares.
    """
    n_voters = min(N_VOTERS, len(known))
    products = vectors @ known.T
    voters = np.argpartition(products, -n_voters)[:, -n_voters:]
    squares = np.maximum(2 - 2 * np.take_along_axis(products, voters, 1), 1e-12)
    votes, spots = (squares.min(axis=1, keepdims=True) / squares) ** (power / 2), points[voters]
    agreement = np.exp(-np.square((spots[:, :, None] - spots[:, None]) / radius).sum(axis=3))
    winners = np.einsum("nij,nj->ni", agreement, votes).argmax(axis=1)
    nearness = agreement[np.arange(len(vectors)), winners] ** 2
    weights = votes**2 * nearness
    return voters, squares, weights / weights.sum(axis=1, keepdims=True)


@stored_as("feature map")
@dataclass(frozen=True, eq=False)
class FeatureMap(Model):
    """`known` holds the objects laid out at `points`: the metric's vectors, or sparse rows of X."""

    metric: Metric
    known: Any
    points: Array
    radius: float
    reach: float
    power: float = VOTE_POWER

    def evidence(self) -> Evidence | None:
        return self.metric.evidence()

    @property
    def judged(self) -> Any:
        """The layout saw every label, so only the metric has held-out pairs."""
        return self.metric

    def blank_rows(self, X: Any) -> Array:
        return self.metric.blank_rows(X)

    @cached_property
    def _known(self) -> Array:
        return self.metric.vectors(self.known) if sparse.issparse(self.known) else self.known

    @property
    def layout_unit(self) -> float:
        return self.radius / VOTE_RADIUS

    def _placed(self, vectors: Array) -> Array:
        """The vote gives a spot. The difference from the nearest voter moves an object off it."""
        known = self._known
        voters, squares, weights = vote(vectors, known, self.points, self.radius, self.power)
        nearest = voters[np.arange(len(voters)), squares.argmin(axis=1)]
        moves = (vectors - known[nearest]) @ self._scatter / np.sqrt(squares.mean(axis=1))[:, None]
        spots = np.einsum("ni,nij->nj", weights, self.points[voters])
        return np.asarray(spots + SPREAD * np.ptp(self.points, axis=0).max() * np.tanh(moves))

    @cached_property
    def _scatter(self) -> Array:
        return np.random.default_rng(0).normal(size=(self._known.shape[1], self.points.shape[1]))

    def place(self, vectors: Array) -> Array:
        placed = np.empty((len(vectors), self.points.shape[1]))
        for batch in row_batches(len(vectors), 16 * len(self.points) + 8000):
            placed[batch] = self._placed(vectors[batch])
        return placed

    def vectors(self, X: Any) -> Array:
        batches = (self.metric.rows(X[batch]) for batch in batches_of_rows(X, X.shape[0]))
        return onto_sphere(np.vstack([*map(self._place_rows, batches)]))

    def _place_rows(self, rows: Rows) -> Array:
        """An outlier has nearest neighbours too, so it is moved from them, out of the map."""
        placed = self.place(self.metric.vectors_of(rows))
        outward = 2 * PATCH_RADIUS * (1 - 1 / remoteness(rows.points, self.reach))
        return placed + outward[:, None] * unit_rows(placed)
