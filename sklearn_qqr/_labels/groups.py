"""The groups that high labels link, and what they imply if they are parts of classes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._typing import Array
from .levels import LOW
from .sampling import Pairs, listed_pairs
from .store import LabelStore, pair_keys

MAX_IMPLIED = 20_000
# Smaller groups imply many pairs about a few objects, which misleads the held-out choices.
LARGE_GROUP = 12
# An implied pair rests on several answers, any of which may be wrong.
IMPLIED_WEIGHT = 0.3


def linked_groups(links: Pairs, n_objects: int) -> Array:
    graph = sparse.coo_array((np.ones(len(links)), (links.first, links.second)), (n_objects,) * 2)
    return csgraph.connected_components(graph, directed=False)[1]


@dataclass(frozen=True)
class Groups:
    """`unlike` holds, once each, the pairs of groups that a lower label parts."""

    of: Array
    unlike: Array

    @classmethod
    def among(cls, pairs: Pairs, n_objects: int, high: int) -> "Groups":
        of, others = linked_groups(pairs[pairs.codes == high], n_objects), pairs[pairs.codes < high]
        keys = np.unique(pair_keys(of[others.first], of[others.second], n_objects))
        return cls(of, np.column_stack(np.divmod(keys, n_objects)))

    @property
    def sizes(self) -> Array:
        return np.bincount(self.of)

    @property
    def could_be_classes(self) -> bool:
        """A low label within a group shows neighbours or wrong answers. Small groups hide them."""
        sizes = self.sizes
        mostly_large = 2 * sizes[sizes >= LARGE_GROUP].sum() > sizes[sizes > 1].sum()
        return bool(len(self.unlike) and mostly_large and np.diff(self.unlike).all())

    def draw(self, blocks: Array, rng: np.random.Generator) -> Array:
        """Return the pairs of objects across pairs of groups, or a sample of them."""
        sizes, members = self.sizes, np.argsort(self.of, kind="stable")
        ends = np.cumsum(sizes[blocks].prod(axis=1))
        total = int(ends[-1]) if len(ends) else 0
        drawn = np.arange(total) if total <= MAX_IMPLIED else rng.integers(total, size=MAX_IMPLIED)
        block = np.searchsorted(ends, drawn, side="right")
        within = np.column_stack(np.divmod(ends[block] - 1 - drawn, sizes[blocks[block, 1]]))
        return members[(np.cumsum(sizes) - sizes)[blocks[block]] + within]


def with_implied_pairs(store: LabelStore, rng: np.random.Generator) -> LabelStore:
    """List the pairs that must-links imply, unless the labels show that they are no classes."""
    listed, n, high = listed_pairs(store), store.n_objects, store.scale.high
    if store.implied_counts.any() or store.counts[1:-1].any():
        return store
    groups = Groups.among(listed, n, high)
    if not groups.could_be_classes:
        return store
    parts = [(store.keys, store.codes, store.listed_weights)]
    within = np.repeat(np.flatnonzero(groups.sizes > 2), 2).reshape(-1, 2)
    for code, blocks in ((high, within), (LOW, groups.unlike)):
        first, second = groups.draw(blocks, rng).T
        new = (first != second) & ~store.find(first, second)[0]
        keys, given = (
            np.unique(pair_keys(first, second, n)[new]),
            listed.weights[listed.codes == code],
        )
        if len(keys):
            weight = IMPLIED_WEIGHT * np.median(given)
            parts.append((keys, np.full(len(keys), code, np.int8), np.full(len(keys), weight)))
    keys, codes, weights = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(keys)
    return replace(store, keys=keys[order], codes=codes[order], weights=weights[order])


def numbered_in_order(kinds: Array) -> Array:
    """Number the kinds from 0, in the order in which they first appear."""
    _, firsts, places = np.unique(kinds, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[places]
