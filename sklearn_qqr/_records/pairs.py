"""Small operations on arrays of pairs, of shape (n_pairs, 2), and on runs of rows."""

import numpy as np

from .._labels.groups import numbered_in_order
from .._labels.store import pair_keys
from .._typing import Array


def keys_of(pairs: Array, n_objects: int) -> Array:
    """Return one number for each pair, whichever of its ends comes first."""
    return pair_keys(pairs[:, 0], pairs[:, 1], n_objects)


def share(kinds: Array, pairs: Array) -> Array:
    """Return whether the two ends of each pair have one of the `kinds`."""
    return np.asarray(kinds[pairs[:, 0]] == kinds[pairs[:, 1]])


def common_groups(one: Array, other: Array) -> Array:
    """Return a number that records share if they share a group in both. `other` is below n."""
    return np.asarray(np.unique(one * len(other) + other, return_inverse=True)[1])


def chained(kinds: Array) -> Array:
    """Pair the first of each kind with the others. Kinds below 0 get no pairs."""
    _, firsts, places = np.unique(kinds, return_index=True, return_inverse=True)
    links = np.column_stack([firsts[places], np.arange(len(kinds))])
    return links[(kinds >= 0) & (links[:, 0] != links[:, 1])]


def ranks_within(owners: Array, values: Array) -> Array:
    """Return each value's rank among those of its owner, 0 for the largest."""
    order, ranks = np.lexsort((-values, owners)), np.empty(len(owners), np.int64)
    starts = np.flatnonzero(np.diff(owners[order], prepend=owners[order[:1]] - 1))
    ranks[order] = places_in_runs(np.diff(starts, append=len(owners)))[1]
    return ranks


def places_in_runs(lengths: Array) -> tuple[Array, Array]:
    """Return, for runs of these lengths laid end to end, each element's run and its place in it."""
    runs = np.repeat(np.arange(len(lengths)), lengths)
    return runs, np.arange(len(runs)) - (np.cumsum(lengths) - lengths)[runs]


def count_pairs(groups: Array, sides: Array) -> Array:
    """Return each group's number of pairs: with two tables, of those across them."""
    sizes, second = np.bincount(groups), np.bincount(groups, sides)
    return second * (sizes - second) if sides.any() else sizes * (sizes - 1) / 2


def count_partners(groups: Array, sides: Array) -> Array:
    """Return the number of its group's pairs that each record is in."""
    parts = 2 * groups + sides
    sizes = np.bincount(parts, minlength=2 * len(groups))
    return np.asarray(sizes[parts ^ 1] if sides.any() else sizes[parts] - 1)


def numbered(groups: Array, sides: Array) -> Array:
    """Number the groups by their first rows. Copies in just one of two tables are no group."""
    is_alone = count_pairs(groups, sides)[groups] == 0
    return numbered_in_order(np.where(is_alone, -1 - np.arange(len(groups)), groups))
