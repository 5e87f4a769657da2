"""The links that bind a clustering. A seed is a must-link to the anchor of its class's cluster."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._labels.groups import linked_groups
from .._labels.levels import LOW
from .._labels.sampling import Pairs, listed_pairs
from .._labels.store import LabelStore, pair_keys
from .._storage.format import stored_as
from .._typing import Array

CANNOT, MUST = 0, 1


@stored_as("links")
@dataclass(frozen=True, eq=False)
class Links:
    """`pairs` have the codes CANNOT and MUST, and `classes` is -1 for an object that is no seed."""

    pairs: Pairs
    classes: Array  # (n_objects,)

    @classmethod
    def of(cls, stores: list[LabelStore], n_objects: int) -> "Links":
        """Only what was stated binds: not a low `rest`, nor the pairs drawn from targets."""
        parts, classes = [listed_pairs(LabelStore(n_objects))], np.full(n_objects, -1)
        for store in (store for store in stores if store.targets is None):
            listed = listed_pairs(store)
            listed = listed[np.isin(listed.codes, (LOW, store.scale.high))]
            parts.append(replace(listed, codes=(listed.codes > LOW).astype(np.int8)))
            if store.classes is not None:
                is_seed = store.classes >= 0
                classes[is_seed] = np.unique(store.classes[is_seed], return_inverse=True)[1]
        pairs = Pairs.join(parts)
        keys = 2 * pair_keys(pairs.first, pairs.second, n_objects) + pairs.codes
        return cls(pairs[np.unique(keys, return_index=True)[1]], classes)

    @property
    def n_objects(self) -> int:
        return len(self.classes)

    @property
    def n_classes(self) -> int:
        return int(self.classes.max()) + 1

    @property
    def seeds(self) -> Array:
        return np.flatnonzero(self.classes >= 0)

    @property
    def is_linked(self) -> Array:
        found = self.classes >= 0
        found[self.pairs.first] = found[self.pairs.second] = True
        return found

    def anchored(self, n_clusters: int) -> Pairs:
        """Return the pairs and then the seeds' links. Cluster c's anchor is object n + c."""
        seeds, sizes = self.seeds, np.bincount(self.classes + 1)[1:]
        cluster_of = np.arange(len(sizes))
        if len(sizes) > n_clusters:
            # Even clusters join the fewest pairs of different classes.
            filled = np.zeros(n_clusters)
            for kind in np.argsort(-sizes, kind="stable"):
                cluster_of[kind] = np.argmin(filled)
                filled[cluster_of[kind]] += sizes[kind]
        anchors = self.n_objects + cluster_of[self.classes[seeds]]
        to_anchors = Pairs(seeds, anchors, np.full(len(seeds), MUST, np.int8), np.ones(len(seeds)))
        return Pairs.join([self.pairs, to_anchors])

    def groups(self) -> Array:
        """Return a number for each object, which it shares with all that it must be with."""
        pairs = self.anchored(max(self.n_classes, 1))
        groups = linked_groups(pairs[pairs.codes == MUST], self.n_objects + self.n_classes)
        return groups[: self.n_objects]

    def by_connection(self, rng: np.random.Generator) -> Array:
        """Return the linked objects in an order whose every start holds whole neighbourhoods."""
        n, shuffled = self.n_objects, rng.permutation(np.flatnonzero(self.is_linked))
        places = np.zeros(n, int)
        places[shuffled] = np.arange(len(shuffled))
        ends = places[self.pairs.first], places[self.pairs.second]
        graph = sparse.csr_matrix((np.ones(len(self.pairs)), ends), (len(shuffled) + 1,) * 2)
        order = csgraph.reverse_cuthill_mckee(graph)
        return np.asarray(shuffled[order[order < len(shuffled)]])

    def among(self, objects: Array) -> "Links":
        places = np.full(self.n_objects, -1)
        places[objects] = np.arange(len(objects))
        pairs = replace(
            self.pairs, first=places[self.pairs.first], second=places[self.pairs.second]
        )
        return Links(pairs[(pairs.first >= 0) & (pairs.second >= 0)], self.classes[objects])

    def leaders(self, kinds: Array, votes: Array) -> Array:
        """Return for each seed the first seed of its kind that has the kind's commonest vote."""
        seeds = self.seeds
        _, firsts, counts = np.unique(
            [kinds[seeds], votes[seeds]], axis=1, return_index=True, return_counts=True
        )
        leader_of = np.zeros(kinds.max() + 1, int)
        for first in seeds[firsts[np.argsort(counts, kind="stable")]]:
            leader_of[kinds[first]] = first
        return np.asarray(leader_of[kinds[seeds]])

    def as_stated(self, labels: Array) -> Pairs:
        """Return the anchored links, with another seed of its class in place of a seed's anchor."""
        pairs, partners = self.anchored(1), self.leaders(self.classes, labels)
        return replace(pairs, second=np.append(self.pairs.second, partners))

    def broken_by(self, labels: Array) -> Array:
        """Return shape (n_broken, 2). A misplaced seed is shown beside one seed, and not all."""
        broken, seeds = self.pairs[are_broken(self.pairs, labels)], self.seeds
        found = [np.column_stack([broken.first, broken.second])]
        for kinds, votes in ((self.classes, labels), (labels, self.classes)) if len(seeds) else ():
            leaders = self.leaders(kinds, votes)
            found.append(np.column_stack([seeds, leaders])[votes[seeds] != votes[leaders]])
        return np.unique(np.sort(np.vstack(found), axis=1), axis=0)


def are_broken(pairs: Pairs, labels: Array) -> Array:
    return np.asarray((labels[pairs.first] == labels[pairs.second]) != (pairs.codes == MUST))
