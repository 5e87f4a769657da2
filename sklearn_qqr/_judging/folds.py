"""Parting objects into folds that cut few labelled pairs."""

import heapq
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._labels.origins import take_origin
from .._labels.sampling import listed_pairs
from .._labels.store import LabelStore
from .._runtime.notices import warn
from .._typing import Array

N_LEVELS, N_SWEEPS = 4, 8
# A fold may take this much more than its share, to keep pairs whole.
OVERLOAD = 1.05
MIN_PAIRS_TO_WARN = 50


def _membership(groups: Array) -> Any:
    return sparse.csr_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1)))


def _contracted(graph: Any, groups: Array) -> Any:
    members = _membership(groups)
    among = sparse.csr_array(members.T @ graph @ members)
    return among - sparse.diags_array(among.diagonal())


def _propagate(
    graph: Any, loads: Array, groups: Array, cap: float, rng: np.random.Generator
) -> Array:
    """Move nodes to the group that holds most of their partners, while it has room."""
    groups, ends = groups.copy(), graph.nonzero()
    for _ in range(N_SWEEPS):
        if (groups[ends[0]] == groups[ends[1]]).all():
            break
        # Were all to move at once, partners would swap places for ever.
        movers = np.flatnonzero(rng.random(len(groups)) < 0.5)
        ties = (graph[movers] @ _membership(groups)).tocoo()
        nodes, totals = movers[ties.row], np.bincount(groups, loads)
        stays = ties.col == groups[nodes]
        fits = stays | (totals[ties.col] + loads[nodes] <= cap)
        pulls = np.where(fits, ties.data + np.where(stays, 0.5, 0.4 * rng.random(len(nodes))), 0)
        strongest = np.zeros(len(groups))
        np.maximum.at(strongest, nodes, pulls)
        moves = np.flatnonzero((pulls == strongest[nodes]) & fits & ~stays)
        moves = moves[np.lexsort((-pulls[moves], ties.col[moves]))]
        nodes, targets = nodes[moves], ties.col[moves]
        before = np.cumsum(loads[nodes]) - loads[nodes]
        arrived = before - before[np.searchsorted(targets, targets)] + loads[nodes]
        admitted = totals[targets] + arrived <= cap
        groups[nodes[admitted]] = targets[admitted]
    return groups


def _clusters(graph: Any, loads: Array, n_folds: int, rng: np.random.Generator) -> Array:
    """Return the connected groups, the large ones parted if folds would else be uneven."""
    clusters = csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
    sizes, share = np.bincount(clusters, loads), loads.sum() / n_folds
    if np.bincount(_deal(sizes, np.argsort(-sizes), n_folds), sizes).max() <= OVERLOAD * share:
        return clusters
    large = np.flatnonzero(sizes[clusters] > share / 2)
    graph, loads, parts = graph[large][:, large], loads[large], np.arange(len(large))
    for _ in range(N_LEVELS if graph.nnz else 0):
        merged = _propagate(graph, loads, np.arange(len(loads)), share / 4, rng)
        merged = np.unique(merged, return_inverse=True)[1]
        graph, loads, parts = _contracted(graph, merged), np.bincount(merged, loads), merged[parts]
    clusters[large] = len(clusters) + parts
    return np.unique(clusters, return_inverse=True)[1]


def _deal(loads: Array, order: Array, n_folds: int) -> Array:
    """Give each, in turn, to the fold with the least so far."""
    fold_of, totals = np.empty(len(loads), np.int64), [(0.0, fold) for fold in range(n_folds)]
    for at, load in zip(order.tolist(), loads[order].tolist(), strict=True):
        total, fold_of[at] = totals[0]
        heapq.heapreplace(totals, (total + load, totals[0][1]))
    return fold_of


def assign_folds(
    store: LabelStore, n_folds: int, rng: np.random.Generator, units: Array | None = None
) -> Array:
    """Return each object's fold. Objects of one unit share a fold, and kinds are spread."""
    # Pairs that were drawn from targets join objects at random, so there is nothing to keep whole.
    n, pairs = store.n_objects, listed_pairs(store)[: None if store.targets is None else 0]
    units = np.arange(n) if units is None else units
    ends = units[np.array([pairs.first, pairs.second])]
    # Folds should be alike both in objects and in pairs.
    loads = np.bincount(units) / n
    loads += np.bincount(ends.ravel(), minlength=len(loads)) / max(ends.size, 1)
    across, share = ends[:, ends[0] != ends[1]], loads.sum() / n_folds
    across = np.hstack([across, across[::-1]])
    graph = sparse.csr_array((np.ones(across.shape[1]), tuple(across)), (len(loads),) * 2)
    clusters = _clusters(graph, loads, n_folds, rng)
    sizes, kinds = np.bincount(clusters, loads), np.zeros(clusters.max() + 1, np.int64)
    if store.classes is not None:
        kinds[clusters[units]] = store.classes
        order = np.lexsort((rng.random(len(sizes)), kinds, -sizes.round(12)))
    else:
        # After the large groups, those with a match are dealt, so that each fold gets some.
        np.maximum.at(kinds, clusters[ends[0]], pairs.codes)
        order = np.lexsort((rng.random(len(sizes)), -sizes.round(12), -kinds, sizes < share / 4))
    dealt = _deal(sizes, order, n_folds)[clusters]
    refined = _propagate(graph, loads, dealt, OVERLOAD * share, rng)
    # Where every object has partners everywhere, the smallest fold would be drained.
    is_even = np.bincount(refined, loads, n_folds).min() >= share / OVERLOAD**3
    return (refined if is_even else dealt)[units]


def warn_of_cut_pairs(store: LabelStore) -> None:
    """Warn if these labels are a slice that lost most of its pairs, and need not have."""
    origin = take_origin(store)
    if origin is None:
        return
    whole, indices = origin
    pairs, inside = listed_pairs(whole), np.zeros(whole.n_objects, bool)
    inside[indices] = True
    n_ends = inside[pairs.first].sum() + inside[pairs.second].sum()
    kept = 2 * np.sum(inside[pairs.first] & inside[pairs.second]) / max(n_ends, 1)
    if kept >= 0.5 or len(pairs) < MIN_PAIRS_TO_WARN:
        return
    n_folds = int(np.clip(round(whole.n_objects / len(indices)), 2, 10))
    fold_of = assign_folds(whole, n_folds, np.random.default_rng(0))
    if np.mean(fold_of[pairs.first] == fold_of[pairs.second]) > (1 + kept) / 2:
        warn(
            "These objects were split from most of their labelled partners, so few pairs are left, "
            "and a score on them can mislead. Keep the pairs whole with "
            "cv=sklearn_qqr.model_selection.PairKFold()."
        )
