"""The links of a map with features: the metric's neighbours, overruled by the labels."""

from dataclasses import replace

import numpy as np
from sklearn.neighbors import NearestNeighbors

from .._labels.groups import linked_groups
from .._labels.levels import LOW, UNKNOWN
from .._labels.sampling import Pairs, listed_pairs
from .._labels.store import LabelStore, pair_keys
from .._typing import Array
from .loss import squared_distances

N_NEIGHBOURS = 10
# Two pieces are joined across a gap of up to this many times the length of a long link.
BRIDGE_LENGTH = 1.5


def _neighbours(points: Array) -> tuple[Array, Array, Array]:
    n_neighbours = int(np.clip(len(points) // 8, 1, N_NEIGHBOURS))
    search = NearestNeighbors(n_neighbors=n_neighbours, algorithm="brute").fit(points)
    distances, nearest = search.kneighbors()
    return np.repeat(np.arange(len(points)), n_neighbours), nearest.ravel(), distances.ravel()


def _bridges(points: Array, links: Pairs, store: LabelStore) -> Pairs:
    """Return the shortest link between each two pieces whose features touch.

    `rest="low"` says only that no link was listed, so it does not forbid one.
    """
    piece = linked_groups(links, len(points))
    if not len(links) or not piece.any():
        return links[:0]
    first, second, lengths = _neighbours(points)
    longest = BRIDGE_LENGTH * np.sqrt(np.quantile(squared_distances(points, links), 0.75))
    allowed = replace(store, rest=UNKNOWN).look_up(first, second)[0] != LOW
    found = np.flatnonzero(allowed & (piece[first] != piece[second]) & (lengths <= longest))
    found = found[np.argsort(lengths[found], kind="stable")]
    keys = pair_keys(piece[first[found]], piece[second[found]], len(points))
    found = found[np.unique(keys, return_index=True)[1]]
    codes = np.full(len(found), store.scale.high, np.int8)
    return Pairs(first[found], second[found], codes, np.ones(len(found)))


def _class_bridges(vectors: Array, links: Pairs, store: LabelStore) -> Pairs:
    """Return a link from each stray piece of a class to the nearest object of its main piece."""
    if store.classes is None:
        return links[:0]
    piece, ends = linked_groups(links, len(vectors)), [np.empty((0, 2), int)]
    for members in map(np.flatnonzero, (store.classes == k for k in set(store.classes) - {-1})):
        is_main = piece[members] == np.bincount(piece[members]).argmax()
        main, strays = members[is_main], members[~is_main]
        strays = strays[np.unique(piece[strays], return_index=True)[1]]
        ends.append(np.column_stack([strays, main[(vectors[strays] @ vectors[main].T).argmax(1)]]))
    first, second = np.vstack(ends).T
    found = Pairs(first, second, *store.look_up(first, second))
    return found[found.codes > LOW]


def neighbour_graph(vectors: Array, points: Array, store: LabelStore) -> LabelStore:
    """Return labels for every pair. `vectors` are learned, and `points` are the features."""
    n, listed = len(vectors), listed_pairs(store)
    first, second, _ = _neighbours(vectors)
    codes, _ = store.look_up(first, second)
    near = Pairs(
        first, second, np.where(codes == UNKNOWN, store.scale.high, codes), np.ones(len(codes))
    )
    links = Pairs.join([listed[listed.codes > LOW], near[near.codes > LOW]])
    links = Pairs.join([links, _bridges(points, links, store)])
    links = Pairs.join([links, _class_bridges(vectors, links, store)])
    keys, once = np.unique(pair_keys(links.first, links.second, n), return_index=True)
    weights = links.weights[once] / (listed.weights.mean() if len(listed) else 1)
    weights[~store.find(*np.divmod(keys, n))[0]] = 1
    return LabelStore(n, keys, links.codes[once].astype(np.int8), weights, None, LOW, store.scale)
