"""What a map with features should show: each object's neighbours, and how far apart all lie.

Each function takes several views of the same objects, as unit vectors, and blends them by their
weights. One view is the learned metric's, and another that of the plain features.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from .._labels.levels import LOW
from .._labels.store import LabelStore
from .._runtime.batches import row_batches
from .._typing import Array

# A neighbour's affinity falls with this power of its rank.
RANK_POWER = 1.5
# Paths follow the links from each object to this many neighbours.
N_LINKS = 8
# Objects with no path between them count as this many times the longest path apart.
NO_PATH_FACTOR = 1.2


@dataclass(frozen=True, eq=False)
class View:
    """A path between two objects takes no link that `labels` call low."""

    vectors: Array  # (n_objects, width)
    weight: float
    labels: LabelStore | None = None

    @cached_property
    def squares(self) -> Array:
        """The squared distances, of shape (n_objects, n_objects)."""
        vectors = self.vectors - self.vectors.mean(axis=0)
        vectors = vectors.astype(np.float32)
        lengths = np.einsum("ij,ij->i", vectors, vectors)
        squares = vectors @ (-2 * vectors.T)
        squares += lengths
        squares += lengths[:, None]
        np.fill_diagonal(squares, 0)
        return np.maximum(squares, 0, out=squares)


def standardised(by_anchor: Array) -> Array:
    """Return values of mean 0 and deviation 1. Row i is anchor i, whose own cell is left out."""
    values = by_anchor[np.eye(len(by_anchor), by_anchor.shape[1]) == 0]
    return np.asarray((by_anchor - values.mean()) / (values.std() or 1))


def neighbour_affinities(views: Sequence[View], n_anchors: int) -> Array:
    """Return an upper triangle that sums to 1, and falls with each pair's rank as neighbours."""
    n = len(views[0].vectors)
    scales = [view.weight / (view.squares[:n_anchors].std() or 1) for view in views]
    by_rank = (1.0 + np.arange(n, dtype=np.float32)) ** -RANK_POWER
    by_rank[0] = 0
    affinities = np.empty((n, n), np.float32)
    for rows in row_batches(n, 24 * n):
        blend = sum(scale * view.squares[rows] for scale, view in zip(scales, views, strict=True))
        np.fill_diagonal(np.asarray(blend)[:, rows], -1)  # an object comes before its own copies
        np.put_along_axis(affinities[rows], np.argsort(blend, axis=1), by_rank, axis=1)
    affinities = np.triu(affinities + affinities.T)
    affinities /= affinities.sum(dtype=float)
    return affinities


def _path_lengths(view: View, n_anchors: int) -> Array:
    """Return the shortest paths from the anchors to all objects, along links to neighbours."""
    n = len(view.vectors)
    n_ends = min(N_LINKS + 1, n)  # each object is the nearest to itself
    nearest = [
        np.argpartition(view.squares[rows], n_ends - 1, axis=1)[:, :n_ends]
        for rows in row_batches(n, 8 * n)
    ]
    links = np.array([np.arange(n).repeat(n_ends), np.vstack(nearest).ravel()], np.int32)
    links = links[:, links[0] != links[1]]
    if view.labels is not None:
        links = links[:, view.labels.look_up(*links)[0] != LOW]
    # A link of length 0 would count as no link.
    lengths = np.sqrt(view.squares[links[0], links[1]], dtype=float) + 1e-9
    graph = sparse.csr_array((lengths, (links[0], links[1])), (n, n))
    paths = dijkstra(graph, directed=False, indices=np.arange(n_anchors))
    return np.asarray(np.minimum(paths, NO_PATH_FACTOR * paths[np.isfinite(paths)].max()))


def separations(views: Sequence[View], n_anchors: int) -> Array:
    """Return how far each object lies from each of the first `n_anchors`, in deviations.

    Among many dimensions nearly all straight distances are alike, so the length of the path
    through neighbours counts as much.
    """
    blend = np.zeros((n_anchors, len(views[0].vectors)))
    for view in views:
        straight = standardised(view.squares[:n_anchors])
        by_path = standardised(_path_lengths(view, n_anchors))
        blend += view.weight * standardised(straight + by_path)
    return standardised(blend)
