"""Which pairs to ask about next.

A question is worth the doubt about its answer, times the number of pairs that the answer settles.
Among duplicates that picks near neighbours at the cut. Among large classes it picks uncertain
objects, each against a group that is already linked. A batch is spread over where the worth lies.
"""

import numpy as np
from sklearn.cluster import kmeans_plusplus
from sklearn.metrics.pairwise import euclidean_distances

from .._labels.groups import Groups
from .._labels.levels import UNKNOWN
from .._labels.sampling import sample_pairs
from .._labels.store import LabelStore, pair_keys
from .._numerics.vectors import pair_products
from .._typing import Array
from .evidence import Evidence
from .proposals import any_unlabelled, neighbours, to_groups

# A batch is spread over this many times as many questions.
SHORTLIST = 50
# An answer about a group also parts an object from the groups that differ from that one.
GROUP_BONUS = 3


def _spread_out(vectors: Array, worth: Array, count: int, rng: np.random.Generator) -> Array:
    """Return the positions nearest to the centres of a k-means that is weighted by `worth`."""
    seed, weights = int(rng.integers(2**31)), worth + 1e-12
    count = min(count, len(vectors))
    centres = kmeans_plusplus(vectors, count, sample_weight=weights, random_state=seed)[0]
    for _ in range(5):
        distances = euclidean_distances(centres, vectors)
        members = (distances.argmin(axis=0) == np.arange(count)[:, None]) * weights
        centres = members @ vectors / members.sum(axis=1, keepdims=True).clip(1e-300)
    return np.asarray(distances.argmin(axis=1))


def _firsts(keys: Array) -> Array:
    return np.sort(np.unique(keys, return_index=True)[1])


def still_open(pairs: Array, store: LabelStore, copies: Array) -> Array:
    """Return which pairs, each once, nobody has answered for these rows or for their copies."""
    n, (first, second), listed = store.n_objects, pairs.T, store.listed()
    keys = pair_keys(copies[first], copies[second], n)
    answered = pair_keys(copies[listed[0]], copies[listed[1]], n)
    is_open = (store.implied(first, second) == UNKNOWN) & ~np.isin(keys, answered)
    found = np.flatnonzero(is_open & (copies[first] != copies[second]))
    return found[_firsts(keys[found])]


def _worth(pairs: Array, vectors: Array, groups: Groups, evidence: Evidence) -> Array:
    values = pair_products(vectors, pairs[:, 0], vectors, pairs[:, 1])
    if len(evidence.levels) == 1:
        # Until a second level is seen, the best question is the likeliest to show it.
        doubt = 1 + (-values if evidence.levels[0] else values)
    else:
        p = evidence.probabilities(values)[:, -1]
        doubt = p * (1 - p)
    n, (first, second) = len(vectors), groups.of[pairs.T]
    one, other = groups.unlike.T
    is_implied = np.isin(pair_keys(first, second, n), pair_keys(one, other, n))
    settled = np.maximum(groups.sizes - 1, 1)
    return np.where(is_implied | (first == second), 0, doubt * settled[second])


def choose_questions(
    vectors: Array,
    copies: Array,
    store: LabelStore,
    evidence: Evidence,
    n_pairs: int,
    candidates: Array | None,
) -> Array:
    """`copies` has a number for each object, which only its exact copies share."""
    n, rng = store.n_objects, np.random.default_rng(store.counts.sum())
    groups = Groups.among(sample_pairs(store, 3 * n, len(store.keys), rng), n, store.scale.high)
    pairs = neighbours(vectors, copies, n_pairs, rng) if candidates is None else candidates
    worth = _worth(pairs, vectors, groups, evidence)
    if candidates is None:
        # The chances tell whether objects belong to the groups at all, but not which to ask about.
        anchored, doubt = to_groups(vectors, groups, rng)
        found = _worth(anchored, vectors, groups, evidence)
        found = np.where(found > 0, doubt, 0) * found.sum() / max(len(found), 1) * GROUP_BONUS
        pairs, worth = np.vstack([anchored, pairs]), np.append(found, worth)
    is_open = still_open(pairs, store, copies)
    pairs, worth = pairs[is_open], worth[is_open]
    order = np.argsort(-worth, kind="stable")
    pairs, worth = pairs[order], worth[order]
    # Two questions about one group would each make the other worth less.
    best = _firsts(groups.of[pairs[:, 0]])[: SHORTLIST * n_pairs]
    if len(best):
        spread = best[_spread_out(vectors[pairs[best, 0]], worth[best], n_pairs, rng)]
        pairs = np.vstack([pairs[spread], pairs])
    if candidates is None and len(pairs) < 2 * n_pairs:
        pairs = np.vstack([pairs, any_unlabelled(store, n_pairs, rng)])
    return pairs[still_open(pairs, store, copies)[:n_pairs]]
