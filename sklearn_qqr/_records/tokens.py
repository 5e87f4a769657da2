"""Texts as sparse rows of TF-IDF weights. Tokens are hashed, so there is no vocabulary to keep."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_extraction import FeatureHasher
from sklearn.preprocessing import normalize

from .._numerics.vectors import pair_products
from .._typing import Array
from .pairs import places_in_runs

HASH_BITS, CHARACTERS_PER_BATCH = 19, 500_000
# A long text keeps so many of its tokens: those with the lowest hashes, so that all texts keep the
# same ones, from wherever they stand.
MAX_TOKENS = 2000
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def _sampled(counts: Any, n_kept: int) -> Any:
    counts.sum_duplicates()
    counts.data[places_in_runs(np.diff(counts.indptr))[1] >= n_kept] = 0
    counts.eliminate_zeros()
    return counts


def _runs(texts: Sequence[str], lengths: Sequence[int]) -> Any:
    padded = [f" {text} " if text else "" for text in texts]
    codes = np.frombuffer("".join(padded).encode("utf-32-le"), np.uint32).astype(np.uint64)
    owners = np.repeat(np.arange(len(texts), dtype=np.int32), [*map(len, padded)])
    rows, columns, hashes = [], [], codes * _MIXER
    for length in range(1, max(lengths) + 1):
        if length in lengths:
            is_whole = owners[: len(hashes)] == owners[length - 1 :]
            rows.append(owners[: len(hashes)][is_whole])
            columns.append((hashes[is_whole] >> np.uint64(64 - HASH_BITS)).astype(np.int32))
        hashes = (hashes[:-1] + codes[length:]) * _MIXER
    places = np.concatenate(rows), np.concatenate(columns)
    ones = np.ones(len(places[0]), np.float32)
    counts = sparse.csr_array((ones, places), (len(texts), 2**HASH_BITS))
    return _sampled(counts, MAX_TOKENS * len(lengths))


def letter_runs(texts: Sequence[str], lengths: Sequence[int]) -> Any:
    """Count the runs of so many characters: shape (n_texts, 2**HASH_BITS)."""
    batch_of = np.cumsum([*map(len, texts)]) // CHARACTERS_PER_BATCH
    starts = np.unique(batch_of, return_index=True)[1].tolist()
    batches = map(slice, starts, [*starts[1:], None])
    return sparse.vstack([_runs(texts[batch], lengths) for batch in batches], format="csr")


def word_counts(texts: Sequence[str], split: Callable[[str], list[str]] = str.split) -> Any:
    hasher = FeatureHasher(
        2**HASH_BITS, input_type="string", dtype=np.float32, alternate_sign=False
    )
    return _sampled(sparse.csr_array(hasher.transform(map(split, texts))), MAX_TOKENS)


def tf_idf(counts: Any, repeats: Array) -> Any:
    """Return rows of length 1. Each stands for so many `repeats` among the fitted records."""
    stands_for = np.repeat(repeats, np.diff(counts.indptr))
    frequencies = np.bincount(counts.indices, stands_for)[counts.indices]
    weights = np.log((repeats.sum() + 1) / np.maximum(frequencies, 1))
    weighted = counts.copy()
    weighted.data = weights.astype(np.float32)
    return sparse.csr_array(normalize(weighted, copy=False))


def sparse_cosines(units: Any, first: Array, second: Array) -> tuple[Array, Array]:
    """Return the cosines of sparse rows of length 1, and how many tokens each pair shares."""
    products = units[first] * units[second]
    n_shared = np.diff(products.indptr)
    # SciPy's sum would first make a vector as long as a row.
    rows = np.repeat(np.arange(len(first)), n_shared)
    return np.bincount(rows, products.data, len(first)).astype(np.float32), n_shared


def cosines(units: Any, first: Array, second: Array) -> Array:
    """`units` has dense or sparse rows of length 1."""
    if sparse.issparse(units):
        return sparse_cosines(units, first, second)[0]
    return pair_products(units, first, units, second)
