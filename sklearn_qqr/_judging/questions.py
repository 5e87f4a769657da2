"""Which pairs to ask about next.

A question is worth the doubt about its answer, times the number of pairs that the answer settles.
Among twins that picks near neighbours at the cut. Among large classes it picks uncertain objects,
each against a group that is already linked. Of the best, a batch takes some that lie far apart.
"""

import numpy as np
from sklearn.cluster import kmeans_plusplus
from sklearn.metrics.pairwise import euclidean_distances

from .._labels.groups import Groups
from .._labels.levels import UNKNOWN
from .._labels.sampling import sample_pairs
from .._labels.store import LabelStore, pair_keys
from .._numerics.vectors import distinct_rows, pair_products
from .._typing import Array
from .evidence import Evidence
from .proposals import any_unlabelled, neighbours, to_groups

# A batch is spread over this many times as many questions.
SHORTLIST = 4


def _spread_out(vectors: Array, count: int, rng: np.random.Generator) -> Array:
    """Return the positions nearest to the centres of a k-means."""
    seed = int(rng.integers(2**31))
    centres = kmeans_plusplus(vectors, min(count, len(vectors)), random_state=seed)[0]
    for _ in range(5):
        nearest = euclidean_distances(vectors, centres).argmin(axis=1)
        members = nearest == np.arange(len(centres))[:, None]
        centres = members @ vectors / members.sum(axis=1, keepdims=True).clip(1)
    return np.asarray(euclidean_distances(centres, vectors).argmin(axis=1))


def _firsts(keys: Array) -> Array:
    return np.sort(np.unique(keys, return_index=True)[1])


def _still_open(pairs: Array, store: LabelStore, copies: Array) -> Array:
    """Return which pairs, each once, nobody has answered for these rows or for their copies."""
    n, (first, second) = store.n_objects, pairs.T
    keys = pair_keys(copies[first], copies[second], n)
    answered = pair_keys(*(copies[ends] for ends in store.listed()), n)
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
    is_implied = np.isin(pair_keys(first, second, n), pair_keys(*groups.unlike.T, n))
    return doubt * np.maximum(groups.sizes[second] - 1, 1) * ~(is_implied | (first == second))


def choose_questions(
    vectors: Array, store: LabelStore, evidence: Evidence, n_pairs: int, candidates: Array | None
) -> Array:
    n, rng = store.n_objects, np.random.default_rng(store.counts.sum())
    groups = Groups.among(sample_pairs(store, 3 * n, len(store.keys), rng), n, store.scale.high)
    copies, pairs = distinct_rows(vectors), candidates
    if pairs is None:
        near, anchored = neighbours(vectors, copies, n_pairs, rng), to_groups(vectors, groups, rng)
        pairs = np.vstack([anchored, near])
    pairs = pairs[_still_open(pairs, store, copies)]
    pairs = pairs[np.argsort(-_worth(pairs, vectors, groups, evidence), kind="stable")]
    # Two questions about one group would each make the other worth less.
    best = _firsts(groups.of[pairs[:, 0]])[: SHORTLIST * n_pairs]
    if len(best):
        pairs = np.vstack([pairs[best[_spread_out(vectors[pairs[best, 0]], n_pairs, rng)]], pairs])
    if candidates is None and len(pairs) < 2 * n_pairs:
        pairs = np.vstack([pairs, any_unlabelled(store, n_pairs, rng)])
    return pairs[_still_open(pairs, store, copies)[:n_pairs]]
