"""Pairs that may be worth a question, found in memory that is linear in the objects."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from .._labels.groups import Groups
from .._labels.levels import UNKNOWN
from .._labels.store import LabelStore
from .._runtime.batches import row_batches
from .._typing import Array

# At least this many objects propose, and more while their search takes so few products.
POOL_SIZE, SEARCH_WORK = 1000, 2e10
N_NEIGHBOURS, MAX_GROUPS, REFUSAL = 3, 200, 5


def neighbours(vectors: Array, copies: Array, n_wanted: int, rng: np.random.Generator) -> Array:
    """Pair some objects with their nearest, other than their copies."""
    distinct = np.unique(copies, return_index=True)[1]
    rows, count = vectors[distinct].astype(np.float32), min(N_NEIGHBOURS, len(distinct) - 1)
    pool = rng.permutation(len(rows))[: max(POOL_SIZE, n_wanted, int(SEARCH_WORK / rows.size))]
    found = [np.empty((0, 2), int)]
    for batch in row_batches(len(pool), 16 * len(rows)):
        queries, products = pool[batch], rows[pool[batch]] @ rows.T
        nearest = queries
        for _ in range(count):
            products[np.arange(len(queries)), nearest] = -2
            nearest = products.argmax(axis=1)
            found.append(np.column_stack([queries, nearest]))
    return distinct[np.vstack(found)]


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


def to_groups(vectors: Array, groups: Groups, rng: np.random.Generator) -> tuple[Array, Array]:
    """Pair some objects with the nearest member of the likeliest group not known to differ.

    Also return how much each is in doubt, where 1 is typical.
    """
    main, unlike = _main_groups(groups)
    shuffled = rng.permutation(len(vectors))
    is_main, n_refusals = np.isin(groups.of[shuffled], main), unlike.sum(axis=1)[groups.of]
    known, outside = shuffled[is_main][:POOL_SIZE], shuffled[~is_main]
    pool = np.union1d(outside[:POOL_SIZE], outside[n_refusals[outside] > 0][:POOL_SIZE])
    members, similarities = groups.of[known] == main[:, None], vectors[pool] @ vectors[known].T
    means = similarities @ members.T / members.sum(axis=1).clip(1)
    nearest = np.column_stack([similarities[:, own].max(axis=1, initial=-1) for own in members])
    appeal = nearest + means
    best = np.where(unlike[groups.of[pool]].toarray() > 0, -np.inf, appeal).argmax(axis=1)
    partners = known[np.where(members[best], similarities, -np.inf).argmax(axis=1)]
    # An object is in doubt if its best group is hardly better than the next, or has refused it.
    top = np.sort(np.column_stack([appeal, np.full(len(pool), appeal.min(initial=2))]), axis=1)
    doubt = 2 * rankdata(top[:, -2] - top[:, -1]) / max(len(pool), 1)
    return np.column_stack([pool, partners]), doubt + REFUSAL * n_refusals[pool]


def any_unlabelled(store: LabelStore, n_pairs: int, rng: np.random.Generator) -> Array:
    """Return unlabelled pairs to fill a batch with, when the good questions run out."""
    n, found = store.n_objects, [np.empty((0, 2), int)]
    first = np.arange(n) if store.classes is None else np.flatnonzero(store.classes < 0)
    for one in rng.permutation(first) if store.rest == UNKNOWN else ():
        others, ones = rng.permutation(n), np.full(n, one)
        is_open = (store.implied(ones, others) == UNKNOWN) & ~store.find(ones, others)[0]
        found.append(np.column_stack([ones, others])[is_open & (others != one)][: 3 * n_pairs])
        if sum(map(len, found)) >= 6 * n_pairs:
            break
    return np.vstack(found)
