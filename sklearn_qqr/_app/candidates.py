"""Each object's nearest others by cosine, found without listing all the pairs."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.preprocessing import normalize
from sklearn.utils import gen_batches

from .._typing import Array
from .console import progress

N_NEAREST, N_SHORTLISTED = 5, 20
# A search of sparse rows follows each one's rarest columns, for this many products in all.
SEARCH_WORK = 4e8
CELLS_PER_BATCH, PAIRS_PER_BATCH = 2e7, 20_000


def cosines(units: Any, pairs: Array) -> Array:
    """`units` has rows of length 1."""
    batches = (pairs[at : at + PAIRS_PER_BATCH] for at in range(0, len(pairs), PAIRS_PER_BATCH))
    found = [np.ravel((units[own[:, 0]] * units[own[:, 1]]).sum(axis=1)) for own in batches]
    return np.concatenate([[], *found])


def unit_features(X: Any) -> Any:
    return sparse.csr_array(normalize(X)) if sparse.issparse(X) else normalize(X)


def _rarest_columns(askers: Any, counts: Array, work: float) -> Any:
    """Keep of each row the columns that the fewest others have, as far as `work` products go."""
    pruned = askers.copy()
    for start, stop in pairwise(askers.indptr):
        costs = counts[askers.indices[start:stop]]
        order = np.argsort(costs)
        is_dear = (np.cumsum(costs[order]) > work) & (np.cumsum(costs[order] > 1) > 1)
        pruned.data[start + order[is_dear]] = 0
    pruned.eliminate_zeros()
    return pruned


def _shortlists(askers: Any, others: Any) -> Array:
    n, found, work = askers.shape[0], [np.empty((0, 2), int)], others.shape[0]
    if sparse.issparse(askers):
        counts = np.bincount(others.indices, minlength=others.shape[1])
        askers, work = _rarest_columns(askers, counts, SEARCH_WORK / n), min(work, SEARCH_WORK / n)
    others = others.T.tocsr() if sparse.issparse(others) else others.T
    for batch in progress([*gen_batches(n, int(CELLS_PER_BATCH / work) + 1)], "Candidates"):
        products = askers[batch] @ others
        for row in range(products.shape[0]):
            if sparse.issparse(products):
                part = slice(*products.indptr[row : row + 2])
                columns, values = products.indices[part], products.data[part]
            else:
                columns, values = np.arange(products.shape[1]), products[row]
            if len(values) > N_SHORTLISTED:
                columns = columns[np.argpartition(values, -N_SHORTLISTED)[-N_SHORTLISTED:]]
            found.append(np.column_stack([np.full(len(columns), batch.start + row), columns]))
    return np.vstack(found)


def find_candidates(units: Any, n_first: int | None) -> Array:
    """Pair each object with its nearest: in the other table, if the first has `n_first` rows."""
    if n_first is None:
        pairs = _shortlists(units, units)
    else:
        first, second = units[:n_first], units[n_first:]
        forth, back = _shortlists(first, second), _shortlists(second, first)
        pairs = np.vstack([forth + [0, n_first], back + [n_first, 0]])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    values = cosines(units, pairs)
    order = np.lexsort((-values, pairs[:, 0]))
    pairs = pairs[order[values[order] != 0]]  # an empty record is near nothing
    ranks = np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
    return np.unique(np.sort(pairs[ranks < N_NEAREST], axis=1), axis=0)
