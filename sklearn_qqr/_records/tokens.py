"""Texts as sparse rows of TF-IDF weights. Tokens are hashed, so there is no vocabulary to keep."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.feature_extraction import FeatureHasher
from sklearn.preprocessing import normalize
from sklearn.utils import gen_batches

from .._numerics.vectors import pair_products
from .._typing import Array

HASH_BITS, TEXTS_PER_BATCH = 19, 2000
# The start of a text tells records apart, and the rest would only cost time.
MAX_CHARACTERS = 2000
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def _runs(texts: Sequence[str], lengths: Sequence[int]) -> Any:
    padded = [f" {text[:MAX_CHARACTERS]} " if text else "" for text in texts]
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
    return sparse.csr_array((ones, places), (len(texts), 2**HASH_BITS))


def letter_runs(texts: Sequence[str], lengths: Sequence[int]) -> Any:
    """Count the runs of so many characters: shape (n_texts, 2**HASH_BITS)."""
    batches = gen_batches(len(texts), TEXTS_PER_BATCH)
    return sparse.vstack([_runs(texts[batch], lengths) for batch in batches], format="csr")


def word_counts(texts: Sequence[str], split: Callable[[str], list[str]] = str.split) -> Any:
    hasher = FeatureHasher(
        2**HASH_BITS, input_type="string", dtype=np.float32, alternate_sign=False
    )
    return sparse.csr_array(hasher.transform(split(text[:MAX_CHARACTERS]) for text in texts))


def tf_idf(counts: Any, repeats: Array) -> Any:
    """Return rows of length 1. Each stands for so many `repeats` among the fitted records."""
    stands_for = np.repeat(repeats, np.diff(counts.indptr))
    frequencies = np.bincount(counts.indices, stands_for)[counts.indices]
    weights = np.log((repeats.sum() + 1) / np.maximum(frequencies, 1))
    weighted = counts.copy()
    weighted.data = weights.astype(np.float32)
    return sparse.csr_array(normalize(weighted, copy=False))


def cosines(units: Any, first: Array, second: Array) -> Array:
    """`units` has dense or sparse rows of length 1."""
    if not sparse.issparse(units):
        return pair_products(units, first, units, second)
    products = units[first] * units[second]
    # SciPy's sum would first make a vector as long as a row.
    rows = np.repeat(np.arange(len(first)), np.diff(products.indptr))
    return np.bincount(rows, products.data, len(first)).astype(np.float32)
