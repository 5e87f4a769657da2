"""Placing new objects on a map from their labels, all at once but each on its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._labels.levels import LOW, UNKNOWN
from .._labels.sampling import Pairs
from .._storage.format import stored_as
from .._typing import Array
from .layout import ROUGH
from .loss import MAX_CLOSE_PER_OBJECT, Likelihood
from .solve import onto_sphere

MAX_STARTS = 4
N_STEPS = 15


@stored_as("placing")
@dataclass(frozen=True)
class Placing:
    """Each start feels `n_nearby` of the objects around it, besides those that it is linked to."""

    likelihood: Likelihood
    n_nearby: int


PLACING = Placing(replace(ROUGH, false_links=1e-3), MAX_CLOSE_PER_OBJECT)


def _ranges(starts: Array, sizes: Array) -> tuple[Array, Array]:
    """Return `arange(start, start + size)` for each, joined, and which each entry is from."""
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return np.arange(len(owners)) + (starts - np.cumsum(sizes) + sizes)[owners], owners


def _starts(points: Array, links: Pairs) -> tuple[Array, Array]:
    """Return the middle of each object's closest partners, and spots beside a few of them."""
    owners, spots = [], []
    for own in np.split(np.arange(len(links)), np.flatnonzero(np.diff(links.first)) + 1):
        closest = np.sort(links.second[own][links.codes[own] == links.codes[own].max()])
        middle = np.sort(points[closest], axis=0)[[(len(closest) - 1) // 2, len(closest) // 2]]
        # The small offset keeps a start off its partner, where the loss has no slope.
        beside = points[closest[:: -(-len(closest) // MAX_STARTS)]] + 0.1
        spots += [middle.mean(axis=0, keepdims=True), beside]
        owners += [links.first[own[0]]] * (1 + len(beside))
    return np.array(owners), np.vstack(spots)


def _descend(sides: list[tuple[Any, Array, Array, Array]], spots: Array) -> tuple[Array, Array]:
    """Walk each spot downhill with a stride of its own. Return the spots and their losses."""

    def loss(at: Array) -> tuple[Array, Array]:
        values, gradient = np.zeros(len(at)), np.zeros_like(at)
        for side, which, centres, scales in sides:
            gaps = at[which] - centres
            losses, slopes = side(scales * np.einsum("ij,ij->i", gaps, gaps))
            values += np.bincount(which, losses, len(at))
            for column, gap in zip(gradient.T, gaps.T, strict=True):
                column += np.bincount(which, slopes * scales * gap, len(at))
        return values, gradient

    strides, (values, gradient) = np.full(len(spots), 0.3), loss(spots)
    for _ in range(N_STEPS):
        trial = spots - gradient * (strides / (np.linalg.norm(gradient, axis=1) + 1e-12))[:, None]
        new_values, new_gradient = loss(trial)
        gains = new_values < values
        spots[gains], values[gains], gradient[gains] = (
            trial[gains],
            new_values[gains],
            new_gradient[gains],
        )
        strides *= np.where(gains, 1.1, 0.4)
    return spots, values


def place_by_labels(
    vectors: Array, thresholds: Array, n_new: int, labels: Pairs, placing: Placing
) -> Array:
    """`labels` pair a new object, in order, with a fitted one. With none it goes to the centre."""
    radii = np.sqrt(np.maximum(2 - 2 * thresholds, 1e-16))
    unit, radii = radii[0], radii / radii[0]
    points = vectors[:, 1:] / vectors[:, :1] / unit
    placed = np.tile(points.mean(axis=0), (n_new, 1))
    # An object unlike everything that it was compared with goes just outside the map.
    outermost = points[np.argmax(np.linalg.norm(points, axis=1))]
    placed[labels.first] = outermost * (1 + 2 / (np.linalg.norm(outermost) or 1))
    links = labels[labels.codes > LOW]
    if len(links):
        owners, spots = _starts(points, links)
        n_links = np.bincount(links.first)
        rows, which = _ranges((np.cumsum(n_links) - n_links)[owners], n_links[owners])
        within = (
            placing.likelihood.within,
            which,
            points[links.second[rows]],
            radii[links.codes[rows] - 1] ** -2,
        )

        nearby = KDTree(points).query(spots, range(1, min(placing.n_nearby, len(points)) + 1))[1]
        table = sparse.csr_matrix(
            (labels.codes + 1, (labels.first, labels.second)), (n_new, len(points))
        )
        codes = table[owners[:, None], nearby].toarray() - 1
        which, column = np.nonzero((codes != UNKNOWN) & (codes < len(radii)))
        beyond = (
            placing.likelihood.beyond,
            which,
            points[nearby[which, column]],
            radii[codes[which, column]] ** -2,
        )

        spots, losses = _descend([within, beyond], spots)
        order = np.lexsort((losses, owners))
        best = order[np.diff(owners[order], prepend=-1) > 0]
        placed[owners[best]] = spots[best]
    return onto_sphere(unit * placed)
