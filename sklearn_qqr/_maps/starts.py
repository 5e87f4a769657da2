"""Starting layouts: classical scaling of distances along the links."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._labels.sampling import Pairs
from .._typing import Array

N_PIVOTS = 60
FIRST_LINK_LENGTH = 0.7
GROUP_SPACING = 3.0
# Counting cycles costs the square of the degree for each link. Graphs too dense for it have
# such short paths that a shortcut changes little.
MAX_CYCLE_WORK = 2e8
CHANCE_MARGIN = 3


def link_graph(links: Pairs, lengths: Array, n_objects: int) -> sparse.csr_array:
    ends = links.first.astype(np.int32), links.second.astype(np.int32)
    graph = sparse.csr_array((lengths, ends), shape=(n_objects, n_objects))
    return graph + graph.T


def _cycle_support(links: Pairs, adjacency: sparse.csr_array) -> Array:
    """Return for each link the number of other paths of two or three steps between its ends."""
    degrees = adjacency.sum(axis=1)
    two_steps = adjacency @ adjacency
    support = np.empty(len(links))
    for start in range(0, len(links), 5000):
        part = links[start : start + 5000]
        around = adjacency[part.first]
        walks = around.multiply(two_steps[part.second] + adjacency[part.second]).sum(axis=1)
        support[start : start + 5000] = walks - degrees[part.first] - degrees[part.second] + 1
    return support


def inlier_masks(links: Pairs, n_objects: int) -> Iterator[Array]:
    """Yield masks of the links, without those that look like false shortcuts.

    A true link usually lies on short cycles. Where there are none, as on a ring, a false link
    still shows as one link too many at both of its ends.
    """
    everything = np.ones(len(links), bool)
    yield everything
    adjacency = link_graph(links, np.ones(len(links)), n_objects)
    degrees = adjacency.sum(axis=1)
    work = (degrees * np.minimum(degrees**2, n_objects)).sum()
    if not len(links) or work > max(MAX_CYCLE_WORK, 5000 * n_objects):
        return
    support = _cycle_support(links, adjacency)
    surplus = np.minimum(degrees[links.first], degrees[links.second]) - np.median(
        degrees[degrees > 0]
    )
    if np.median(support) > 0:
        # In a large graph, two false links now and then close a short cycle together.
        masks, bar = [support > 0], np.median(support) / 2
        # Any pair has this many paths by chance, so a lower bar would tell nothing.
        if bar > CHANCE_MARGIN * degrees.mean() ** 3 / n_objects:
            masks.append(support > bar)
    else:
        masks = [surplus <= 0]
    last = everything
    for mask in masks:
        # The least doubtful links that keep each group in one piece are put back.
        doubt = 1 + ~mask * (1 + 1 / (1 + support))
        forest = csgraph.minimum_spanning_tree(link_graph(links, doubt, n_objects))
        mask = mask | (
            np.asarray(sparse.csr_matrix(forest + forest.T)[links.first, links.second]).ravel() > 0
        )
        if not np.array_equal(mask, last):
            yield (last := mask)


def _pivot_distances(graph: sparse.csr_array) -> tuple[Array, Array]:
    """Return well-spread objects, and their distances to everyone."""
    n = graph.shape[0]
    if n <= N_PIVOTS:
        return np.arange(n), csgraph.dijkstra(graph)
    pivots, distances, nearest = [], [], csgraph.dijkstra(graph, indices=0)
    for _ in range(N_PIVOTS):
        pivots.append(int(np.argmax(nearest)))
        distances.append(csgraph.dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, distances[-1]) if len(pivots) > 1 else distances[0]
    return np.array(pivots), np.array(distances)


def _classical_scaling(pivots: Array, distances: Array, n_dimensions: int) -> Array:
    squares = distances**2
    squares -= squares[:, pivots].mean(axis=1, keepdims=True)
    squares -= squares.mean(axis=0)
    values, vectors = np.linalg.eigh(-squares[:, pivots] / 2)
    top = np.flatnonzero(values > 1e-9 * values[-1])[::-1][:n_dimensions]
    points = -squares.T @ vectors[:, top] / (2 * np.sqrt(values[top]))
    return np.pad(points, ((0, 0), (0, n_dimensions - len(top))))


def _lay_out_group(graph: sparse.csr_array, n_dimensions: int) -> Array:
    if graph.shape[0] == 1:
        return np.zeros((1, n_dimensions))
    pivots, distances = _pivot_distances(graph)
    points = _classical_scaling(pivots, distances, n_dimensions)
    links = graph.tocoo()
    stretch = np.linalg.norm(points[links.row] - points[links.col], axis=1) / links.data
    return points * (FIRST_LINK_LENGTH / max(np.sqrt(np.mean(stretch**2)), 1e-3))


def _pack(layouts: list[Array]) -> None:
    """Shift the groups, largest first, onto shelves that fill a square."""
    sizes = np.array([np.ptp(points[:, :2], axis=0) for points in layouts]) + GROUP_SPACING
    width = np.sqrt(sizes.prod(axis=1).sum()) if sizes.shape[1] == 2 else np.inf
    across = up = shelf_height = 0.0
    for group in np.argsort(-sizes[:, -1], kind="stable"):
        if across > 0 and across + sizes[group, 0] / 2 > width:
            across, up, shelf_height = 0.0, up + shelf_height, 0.0
        plane = layouts[group][:, :2]
        plane += np.array([across, up])[: plane.shape[1]] - plane.min(axis=0)
        across, shelf_height = across + sizes[group, 0], max(shelf_height, sizes[group, -1])


def lay_out(graph: sparse.csr_array, n_dimensions: int, rng: np.random.Generator) -> Array:
    """Scale each connected group on its own, and set the groups side by side."""
    _, group_of = csgraph.connected_components(graph, directed=False)
    order = np.argsort(group_of, kind="stable")
    graph = graph[order][:, order]
    ends = np.cumsum(np.bincount(group_of))
    layouts = [
        _lay_out_group(graph[start:end, start:end], n_dimensions)
        for start, end in zip([0, *ends[:-1]], ends, strict=True)
    ]
    _pack(layouts)
    points = np.empty((len(order), n_dimensions))
    points[order] = np.vstack(layouts)
    # Objects with the same links start at the same place, where no force could part them.
    return points + 0.02 * rng.normal(size=points.shape)


def filled_layout(points: Array, ties: Any) -> Array:
    """Put each object that has no place (NaN) at the mean of those that it is tied to."""
    is_placed = ~np.isnan(points[:, 0])
    known = np.nan_to_num(points)
    means = ties @ known / np.maximum(ties @ is_placed.astype(float), 1e-30)[:, None]
    # Two objects on one spot would have no slope to part them.
    scatter = 0.01 * np.random.default_rng(0).normal(size=points.shape)
    return np.where(is_placed[:, None], known, means + scatter)
