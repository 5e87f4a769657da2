"""Batches of rows under scikit-learn's `working_memory`."""

from collections.abc import Iterator

from sklearn import get_config
from sklearn.utils import gen_batches

# Larger batches leave the cache, and are no faster.
MAX_BATCH_MIB = 32


def row_batches(n_rows: int, bytes_per_row: int) -> Iterator[slice]:
    mebibytes = min(get_config()["working_memory"], MAX_BATCH_MIB)
    size = max(int(mebibytes * 2**20 // max(bytes_per_row, 1)), 1)
    return gen_batches(n_rows, size) if n_rows else iter(())
