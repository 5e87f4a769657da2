"""Finding the pairs at which the floor `W >= 0` may bind. This alone looks at all the pairs."""

import numpy as np

from ...._typing import Array
from ...listed import upper_blocks

# The lowest entries below this are watched, up to so many for each object.
NEAR_FLOOR, WATCHED_PER_OBJECT = 0.03, 15


def lowest_pairs(factor: Array) -> tuple[Array, float]:
    """Return the keys of the pairs to watch, and the least entry of W."""
    n = len(factor)
    most, limit, lowest = WATCHED_PER_OBJECT * n, NEAR_FLOOR, 1.0
    keys, values = np.empty(0, np.int64), np.empty(0, factor.dtype)
    for start, block in upper_blocks(factor):
        places = np.flatnonzero(block < limit)
        rows, columns = np.divmod(places, block.shape[1])
        is_upper = rows < columns
        keys = np.append(keys, ((start + rows) * n + start + columns)[is_upper])
        values = np.append(values, block.ravel()[places[is_upper]])
        if len(keys) > most:
            kept = np.argpartition(values, most)[:most]
            keys, values = keys[kept], values[kept]
            limit = float(values.max())
        lowest = min(lowest, float(block.min()))
    return keys, lowest
