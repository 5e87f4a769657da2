"""Which pairs to ask about next, and which answers to doubt."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from sklearn.cluster import kmeans_plusplus
from sklearn.metrics.pairwise import euclidean_distances

from .._labels.cells import UNKNOWN
from .._labels.evidence import Evidence
from .._labels.sampling import Pairs, listed_pairs, sample_pairs
from .._labels.store import LabelStore, pair_keys
from .._numerics.vectors import pair_products, unit_rows
from .._typing import Array

# Questions are chosen among this many objects, so that the cost does not grow with the data.
POOL_SIZE = 1500
MAX_GROUPS = 200


class _Groups:
    """The objects that similar labels link, and which of the groups are known to differ."""

    def __init__(self, store: LabelStore, rng: np.random.Generator) -> None:
        n = store.n_objects
        pairs = sample_pairs(store, 3 * n, len(store.keys), rng)
        similar, others = (
            pairs[pairs.codes == store.scale.high],
            pairs[pairs.codes < store.scale.high],
        )
        links = sparse.coo_array((np.ones(len(similar)), (similar.first, similar.second)), (n, n))
        self.of = csgraph.connected_components(links, directed=False)[1]
        ends = self.of[others.first], self.of[others.second]
        self.unlike = {*zip(*ends, strict=True), *zip(*ends[::-1], strict=True)}
        self.sizes = np.bincount(self.of)
        self.n_answers = np.bincount(
            self.of[np.append(pairs.first, pairs.second)], minlength=len(self.sizes)
        )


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


def choose_questions(vectors: Array, store: LabelStore, evidence: Evidence, n_pairs: int) -> Array:
    """Ask about uncertain objects that are spread out, each against its likeliest known group."""
    n, rng = store.n_objects, np.random.default_rng(store.counts.sum())
    groups = _Groups(store, rng)
    largest = np.lexsort((-groups.n_answers, -groups.sizes))[:MAX_GROUPS]
    largest = largest[groups.n_answers[largest] > 0]
    known = rng.permutation(np.flatnonzero(np.isin(groups.of, largest)))[:POOL_SIZE]
    pool = rng.permutation(n)[: max(POOL_SIZE, 2 * n_pairs)]
    similarities = vectors[pool] @ vectors[known].T
    own, other = groups.of[pool], groups.of[known]
    implied = own[:, None] == other
    for row in np.flatnonzero(groups.n_answers[own]):
        implied[row] |= [(own[row], group) in groups.unlike for group in other]
    first, second = (side.ravel() for side in np.broadcast_arrays(pool[:, None], known))
    closed = implied | (store.look_up(first, second)[0] != UNKNOWN).reshape(implied.shape)
    appeal = np.where(closed, -np.inf, similarities + SIZE_BONUS * np.log(groups.sizes[other]))
    partners = appeal.argmax(axis=1)
    is_open = ~closed.all(axis=1)
    settled = groups.sizes[own] >= groups.sizes[other[partners]].clip(2) + 1
    centres = unit_rows(
        sparse.csr_array((np.ones(len(known)), (other, np.arange(len(known))))).tocsr()[
            np.unique(other)
        ]
        @ vectors[known]
    )
    big = groups.sizes[np.unique(other)] >= min(3, groups.sizes.max())
    top = (vectors[pool] @ centres[big].T).max(axis=1)
    doubt = (np.argsort(np.argsort(-top)) + 1) / len(pool)
    weights = doubt**DOUBT_POWER * np.where(settled, 0.01, 1) * is_open + 1e-9
    weights *= np.where(groups.n_answers[own] > 0, FOLLOW_UP, 1)
    order = _spread_out(vectors[pool], weights, n_pairs, int(rng.integers(2**31)))
    order = order[is_open[order]]
    questions = np.column_stack([pool[order], known[partners[order]]])
    return _first_distinct(
        np.vstack([questions[: 2 * n_pairs], _any_unlabelled(store, n_pairs, rng)]), n, n_pairs
    )


SIZE_BONUS, DOUBT_POWER, FOLLOW_UP = 0.1, 1.0, 3.0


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


def doubtful_labels(
    vectors: Array, store: LabelStore, evidence: Evidence, n_pairs: int
) -> tuple[Pairs, Array]:
    """Return the labelled pairs whose own level is least likely, and their similarities."""
    n, tested, listed = store.n_objects, evidence.pairs, listed_pairs(store)
    real = store.look_up(tested.first, tested.second)[0] != UNKNOWN
    keys, group = np.unique(pair_keys(tested.first, tested.second, n)[real], return_inverse=True)
    values = np.bincount(group, evidence.values[real]) / np.bincount(group)
    untested = listed[~np.isin(pair_keys(listed.first, listed.second, n), keys)]
    ends = np.divmod(keys, n)
    pairs = Pairs.join([Pairs(*ends, *store.look_up(*ends)), untested])
    values = np.append(values, pair_products(vectors, untested.first, vectors, untested.second))
    ranks = np.searchsorted(evidence.levels, pairs.codes)
    chances = evidence.probabilities(values)[np.arange(len(pairs)), ranks]
    worst = np.lexsort((store.scale.signs[pairs.codes] * values, chances))[:n_pairs]
    return pairs[worst], values[worst]
