"""Unit vectors and their products."""

from hashlib import blake2b
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array

# Rows gathered at once stay in the cache.
CELLS_PER_BATCH = 2**17


def gram_of(factor: Array) -> Array:
    factor = factor.astype(float, copy=False)
    return factor @ factor.T


def unit_rows(factor: Array) -> Array:
    """Return rows of length 1. A zero row takes the first axis."""
    factor = factor.astype(float) if factor.shape[1] else np.zeros((len(factor), 1))
    factor[~factor.any(axis=1), 0] = 1
    return factor / np.linalg.norm(factor, axis=1, keepdims=True)


def square_root(matrix: Array) -> Array:
    """Return a factor of the nearest PSD matrix, its largest component first."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors[:, values > 0] * np.sqrt(values[values > 0]))[:, ::-1]


def pair_products(left: Array, first: Array, right: Array, second: Array) -> Array:
    """Return `left[first] . right[second]`, in batches that stay in the cache."""
    products = np.empty(len(first), np.result_type(left, right))
    size = max(CELLS_PER_BATCH // max(left.shape[1], 1), 1)
    for start in range(0, len(first), size):
        batch = slice(start, start + size)
        rows = left.take(first[batch], axis=0), right.take(second[batch], axis=0)
        np.einsum("ij,ij->i", *rows, out=products[batch])
    return products


def distinct_rows(X: Any) -> Array:
    """Return a number for each row, dense or sparse, that only its exact copies share."""
    seen: dict[bytes, int] = {}
    if sparse.issparse(X):
        X = sparse.csr_array(X, copy=True)
        X.sum_duplicates()
        X.eliminate_zeros()
        rows = (X.indices[a:b].tobytes() + X.data[a:b].tobytes() for a, b in pairwise(X.indptr))
    else:
        rows = ((row + 0).tobytes() for row in np.asarray(X))
    return np.array([seen.setdefault(blake2b(row).digest(), len(seen)) for row in rows], np.int64)
