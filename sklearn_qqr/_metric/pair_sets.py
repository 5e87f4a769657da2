"""The pairs among a batch of objects: those listed one by one, and blocks of the implied ones."""

from typing import Protocol

import numpy as np
from scipy import sparse
from sklearn.utils import gen_even_slices

from .._labels.levels import UNKNOWN
from .._labels.sampling import Pairs, listed_pairs
from .._labels.store import LabelStore
from .._numerics.vectors import pair_products
from .._typing import Array

# The pairs that classes imply are taken within blocks of this many objects, as dense products.
BLOCK_SIZE = 320


class PairSet(Protocol):
    rows: slice
    codes: Array
    weights: Array

    def products(self, vectors: Array) -> Array:
        """Return the inner product of each pair."""

    def outer(self, numbers: Array) -> Array:
        """The same for one number an object."""

    def gather(self, slopes: Array, values: Array) -> Array:
        """Return for each of `rows` the sum of its partners' values, times the pairs' slopes."""


class _Listed:
    def __init__(self, pairs: Pairs, n_objects: int) -> None:
        self.rows, self.codes, self.weights = slice(None), pairs.codes, pairs.weights
        self.first, self.second = pairs.first, pairs.second
        starts = np.searchsorted(pairs.first, np.arange(n_objects + 1))
        self.links = sparse.csr_array((pairs.weights, pairs.second, starts), (n_objects,) * 2)
        self.reversed_links = self.links.T

    def products(self, vectors: Array) -> Array:
        return pair_products(vectors, self.first, vectors, self.second)

    def outer(self, numbers: Array) -> Array:
        return numbers[self.first] * numbers[self.second]

    def gather(self, slopes: Array, values: Array) -> Array:
        self.links.data = self.reversed_links.data = slopes
        return self.links @ values + self.reversed_links @ values


class _Block:
    def __init__(self, rows: slice, codes: Array, weights: Array) -> None:
        self.rows, self.codes, self.weights = rows, codes, weights

    def products(self, vectors: Array) -> Array:
        return vectors[self.rows] @ vectors[self.rows].T.copy()

    def outer(self, numbers: Array) -> Array:
        return numbers[self.rows, None] * numbers[self.rows]

    def gather(self, slopes: Array, values: Array) -> Array:
        return 2 * (slopes @ values[self.rows])


def pair_sets(store: LabelStore) -> list[PairSet]:
    """The objects must come in the order of `mates_together`, so that blocks hold high pairs."""
    n, listed = store.n_objects, listed_pairs(store)
    sets: list[PairSet] = [_Listed(listed, n)] if len(listed) else []
    if not store.implied_counts.any():
        return sets
    first, second = store.listed()
    blocks = {}
    for rows in gen_even_slices(n, max(n // BLOCK_SIZE, 1)):
        members = np.arange(n)[rows]
        codes = store.implied(members[:, None], members)
        inside = (first >= rows.start) & (second < rows.stop)
        ends = first[inside] - rows.start, second[inside] - rows.start
        codes[ends] = codes[ends[::-1]] = UNKNOWN
        np.fill_diagonal(codes, UNKNOWN)
        blocks[rows.start, rows.stop] = codes
    # A pair in a block stands for its share of all the implied pairs of its level.
    seen = sum(
        np.bincount(codes.ravel() + 1, minlength=store.scale.size + 1) for codes in blocks.values()
    )
    weights = np.append(store.implied_counts / np.maximum(np.asarray(seen)[1:], 1), 0)
    return sets + [_Block(slice(*ends), codes, weights[codes]) for ends, codes in blocks.items()]
