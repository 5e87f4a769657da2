"""Each row's nearest others by cosine. Sparse rows cost the same, however many there are."""

from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from scipy import sparse
from scipy.spatial import KDTree
from sklearn.utils import gen_batches
from sklearn.utils.parallel import Parallel, delayed

from .._typing import Array
from .pairs import ranks_within
from .tokens import cosines

# A sparse row follows its rarest tokens for this many products, which gives a shortlist.
SEARCH_WORK, SHORTLIST_FACTOR = 2000, 2
CELLS_PER_BATCH = 4_000_000
# Dense rows up to this width are searched in a tree, which may miss by this share of the distance.
MAX_TREE_WIDTH, TREE_SLACK = 12, 0.5


def _each_batch(work: Callable[..., Array], rows: Array, size: int, *shared: Any) -> Array:
    return np.concatenate([work(rows[batch], *shared) for batch in gen_batches(len(rows), size)])


def in_batches(
    work: Callable[..., Array], rows: Array, size: int, n_jobs: int | None, *shared: Any
) -> Array:
    """Return `work(rows, *shared)`. A job takes many batches, so `shared` is sent to it once."""
    if len(rows) <= size:
        return work(rows, *shared)
    shares = np.array_split(rows, min(effective_n_jobs(n_jobs), len(rows) // size))
    jobs = (delayed(_each_batch)(work, share, size, *shared) for share in shares)
    return np.concatenate(Parallel(n_jobs, prefer="threads")(jobs))


def _rarest_tokens(rows: Any, costs: Array) -> Any:
    """`costs` has the number of rows that a search of each token must visit."""
    owners, own = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr)), costs[rows.indices]
    order = np.argsort(owners * (costs.max() + 1) + own, kind="stable")
    spent = np.cumsum(own[order]) - own[order]
    # A token that has many times the budget cannot single out a row.
    is_dear = (spent - spent[rows.indptr[owners]] > SEARCH_WORK) | (own[order] > 3 * SEARCH_WORK)
    pruned = rows.copy()
    pruned.data[order[is_dear]] = 0
    pruned.eliminate_zeros()
    return pruned


def _largest(values: Array, count: int) -> Array:
    return values.argpartition(-count)[-count:] if len(values) > count else np.arange(len(values))


def _nearest(queries: Array, units: Any, targets: Array, index: Any, count: int) -> Array:
    rows, n_kept = units[queries], SHORTLIST_FACTOR * count + 1
    if sparse.issparse(rows):
        rows = _rarest_tokens(rows, np.diff(index.indptr).astype(np.int64))
    products = rows @ index
    if sparse.issparse(products):
        places = [*map(slice, products.indptr[:-1].tolist(), products.indptr[1:].tolist())]
        found = [products.indices[own][_largest(products.data[own], n_kept)] for own in places]
    else:
        found = [_largest(values, n_kept) for values in products]
    first, second = np.repeat(queries, [*map(len, found)]), targets[np.concatenate(found)]
    values = np.where(first == second, 0, cosines(units, first, second))
    return np.column_stack([first, second])[(ranks_within(first, values) < count) & (values != 0)]


def _nearest_by_tree(units: Array, queries: Array, targets: Array, count: int) -> Array:
    ranks = np.arange(min(count + 1, len(targets))) + 1
    found = targets[KDTree(units[targets]).query(units[queries], ranks, eps=TREE_SLACK)[1]]
    is_other = found != queries[:, None]
    is_kept = is_other & (is_other.cumsum(axis=1) <= count)
    pairs = np.column_stack([queries.repeat(is_kept.sum(axis=1)), found[is_kept]])
    return np.asarray(pairs[cosines(units, *pairs.T) != 0])


def nearest(units: Any, queries: Array, targets: Array, count: int, n_jobs: int | None) -> Array:
    """Pair each of the rows `queries` with its `count` nearest `targets`: shape (n_pairs, 2)."""
    is_narrow = not sparse.issparse(units) and units.shape[1] <= MAX_TREE_WIDTH
    if is_narrow:
        targets = targets[units[targets].any(axis=1)]
    if not (len(queries) and len(targets)):
        return np.empty((0, 2), np.int64)
    if is_narrow:
        return _nearest_by_tree(units, queries, targets, count)
    index, work = units[targets].T, len(targets) + SHORTLIST_FACTOR * count * units.shape[1]
    if sparse.issparse(units):
        index, work = (
            index.tocsr(),
            SEARCH_WORK + SHORTLIST_FACTOR * count * units.nnz // len(targets),
        )
    size = CELLS_PER_BATCH // work + 1
    return in_batches(_nearest, queries, size, n_jobs, units, targets, index, count)
