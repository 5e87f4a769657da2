"""Which pairs to ask about next.

The most uncertain pairs do worse than random ones. So this grows a few groups that are known to
differ, and asks where uncertain objects that are spread out belong: each answer then implies many.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import rankdata
from sklearn.cluster import kmeans_plusplus
from sklearn.metrics.pairwise import euclidean_distances

from .._labels.cells import UNKNOWN
from .._labels.groups import Groups
from .._labels.sampling import sample_pairs
from .._labels.store import LabelStore, pair_keys
from .._typing import Array

# Questions are chosen among this many objects, so that the cost does not grow with the data.
POOL_SIZE = 1500
MAX_GROUPS = 200
# Up to this share of a batch asks again about objects that a group has refused.
FOLLOW_UP = 0.5


def _main_groups(groups: Groups) -> tuple[Array, Any]:
    """Return large groups that are known to differ from each other, and which differ from those."""
    n_groups = len(groups.sizes)
    unlike = sparse.csr_array((np.ones(len(groups.unlike)), groups.unlike.T), (n_groups, n_groups))
    unlike = unlike + unlike.T
    order = np.lexsort((-unlike.sum(axis=1), -groups.sizes))[:MAX_GROUPS]
    among, main = unlike[order][:, order].toarray() > 0, [0]
    for candidate in range(1, len(order)):
        if among[candidate, main].all():
            main.append(candidate)
    return order[main], unlike[:, order[main]]


def _spread_out(vectors: Array, weights: Array, count: int, seed: int) -> Array:
    """Return all positions, led by those nearest to the centres of a weighted k-means."""
    centres = kmeans_plusplus(
        vectors, min(count, len(vectors)), sample_weight=weights, random_state=seed
    )[0]
    for _ in range(5):
        members = (
            euclidean_distances(vectors, centres).argmin(axis=1) == np.arange(len(centres))[:, None]
        )
        totals = members @ weights
        centres = (members * weights) @ vectors / np.maximum(totals, 1e-30)[:, None]
    leading = euclidean_distances(centres, vectors).argmin(axis=1)
    return np.array([*dict.fromkeys([*leading, *np.argsort(-weights)])])


def choose_questions(vectors: Array, store: LabelStore, n_pairs: int) -> Array:
    n, rng = store.n_objects, np.random.default_rng(store.counts.sum())
    groups = Groups.among(sample_pairs(store, 3 * n, len(store.keys), rng), n, store.scale.high)
    main, unlike = _main_groups(groups)
    shuffled = rng.permutation(n)
    is_main, n_refusals = np.isin(groups.of[shuffled], main), unlike.sum(axis=1)[groups.of]
    known, outside = shuffled[is_main][:POOL_SIZE], shuffled[~is_main]
    size = max(POOL_SIZE, 2 * n_pairs)
    pool = np.union1d(outside[:size], outside[n_refusals[outside] > 0][:size])
    questions = np.empty((0, 2), int)
    if len(pool):
        members = groups.of[known] == main[:, None]
        similarities = vectors[pool] @ vectors[known].T
        means = similarities @ members.T / members.sum(axis=1).clip(1)
        nearest = np.column_stack([similarities[:, own].max(axis=1, initial=-1) for own in members])
        appeal = nearest + means
        # An object is uncertain if its best group is hardly better than the next.
        top = np.sort(np.column_stack([appeal, np.full(len(pool), appeal.min())]), axis=1)
        doubt = rankdata(top[:, -2] - top[:, -1]) / len(pool)
        best = np.where(unlike[groups.of[pool]].toarray() > 0, -np.inf, appeal).argmax(axis=1)
        partners = known[np.where(members[best], similarities, -np.inf).argmax(axis=1)]
        order = _spread_out(vectors[pool], doubt, n_pairs, int(rng.integers(2**31)))
        refused = order[n_refusals[pool[order]] > 0]
        refused = refused[np.argsort(-n_refusals[pool[refused]], kind="stable")]
        order = np.append(refused[: int(FOLLOW_UP * n_pairs)], order)
        order = order[np.sort(np.unique(groups.of[pool[order]], return_index=True)[1])]
        questions = np.column_stack([pool[order], partners[order]])
        questions = questions[store.look_up(*questions.T)[0] == UNKNOWN]
    if len(questions) < n_pairs:
        questions = np.vstack([questions, _any_unlabelled(store, n_pairs, rng)])
    return _first_distinct(questions, n, n_pairs)


def _any_unlabelled(store: LabelStore, n_pairs: int, rng: np.random.Generator) -> Array:
    """Return unlabelled pairs to fill a batch with, when the good questions run out."""
    n, wanted = store.n_objects, 3 * n_pairs
    n_free = n * (n - 1) // 2 - int(store.counts.sum())
    if store.rest != UNKNOWN or not n_free:
        return np.column_stack(store.listed())[store.codes == UNKNOWN]
    first = np.arange(n) if store.classes is None else np.flatnonzero(store.classes < 0)
    found = [np.empty((0, 2), int)]
    for one in rng.permutation(first):
        others = rng.permutation(n)
        others = others[(others != one) & (store.look_up(np.full(n, one), others)[0] == UNKNOWN)]
        found.append(np.column_stack([np.full(len(others), one), others])[:wanted])
        if sum(map(len, found)) >= 2 * wanted:
            break
    return np.vstack(found)


def _first_distinct(pairs: Array, n_objects: int, count: int) -> Array:
    once = np.unique(pair_keys(pairs[:, 0], pairs[:, 1], n_objects), return_index=True)[1]
    return pairs[np.sort(once)[:count]]
