"""The last step: from each object's likeliest cluster to labels that break as few links as may be.

It lowers `sum of the broken links' weights - sum of field[label, object]`. That is graph colouring,
so the search is local. It is exact for two clusters whose links can all hold.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._labels.groups import linked_groups
from .._labels.sampling import Pairs
from .._typing import Array
from .links import MUST, are_broken

# A broken cannot-link tries so many of the likeliest other clusters for each end.
N_TRIED = 3
MAX_ROUNDS = 50
# The tabu search gives up after this many moves without a better labelling.
PATIENCE = 1500
# The features are never surer of an object than these log odds.
DEAREST_MOVE = 10
# A contradiction proves that links around it are wrong. To spare one of those, only so many sure
# objects may move, or a few wrong must-links would merge whole clusters.
MOVES_PER_TORN_LINK = 5


class Labelling:
    """`labels` and `field` include the anchors, whose field forbids any other cluster."""

    def __init__(self, labels: Array, field: Array, links: Pairs) -> None:
        self.labels, self.field, self.links, n = labels, field, links, len(labels)
        signed = np.where(links.codes == MUST, links.weights, -links.weights)
        pulls = sparse.csr_array((signed, (links.first, links.second)), (n, n))
        # An object gains `pulls[i, j]` by sharing j's cluster.
        self.pulls = sparse.csr_array(pulls + pulls.T)

    @property
    def broken(self) -> Array:
        return are_broken(self.links, self.labels)

    def _swap_gains(self, chains: Array, one: int, other: int) -> Array:
        """Return what each chain gains if, alone, it swaps these two clusters."""
        links, sides = self.links, (self.labels == one).astype(int) - (self.labels == other)
        inside, gains = np.flatnonzero(sides), np.zeros(len(sides))
        gains[inside] = sides[inside] * (self.field[other, inside] - self.field[one, inside])
        signs = np.where(links.codes == MUST, -1, 1) * sides[links.first] * sides[links.second]
        across = signs * links.weights * (chains[links.first] != chains[links.second])
        at_ends = (np.bincount(ends, across, len(sides)) for ends in (links.first, links.second))
        return np.bincount(chains, gains + sum(at_ends))

    def _cluster_pairs(self) -> Array:
        """Return the pairs of clusters between which a swap may mend a link."""
        broken = self.links[self.broken]
        ends = np.append(broken.first, broken.second)
        likeliest = np.argsort(-self.field[:, ends], axis=0)[: N_TRIED + 1]
        targets = np.vstack([likeliest, self.labels[np.roll(ends, len(broken))]])
        pairs = np.column_stack([np.tile(self.labels[ends], len(targets)), targets.ravel()])
        return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)

    def _swaps(self) -> Iterator[tuple[float, Array, int]]:
        """Yield a gain, the objects that move, and the sum of the two clusters that they swap.

        A chain holds all that kept links join within two clusters, so its swap breaks none.
        Must-linked groups and single objects may move too, at the price of what they break.
        """
        kept = self.links[~self.broken]
        for one, other in self._cluster_pairs():
            is_inside = np.isin(self.labels, (one, other))
            inside = kept[is_inside[kept.first] & is_inside[kept.second]]
            for joining in (inside, inside[inside.codes == MUST], inside[:0]):
                chains = linked_groups(joining, len(self.labels))
                gains = self._swap_gains(chains, one, other)
                movers = np.flatnonzero(gains[chains] > 1e-6)
                movers = movers[np.argsort(chains[movers], kind="stable")]
                for members in np.split(movers, np.flatnonzero(np.diff(chains[movers])) + 1):
                    if len(members):
                        yield gains[chains[members[0]]], members, one + other

    def swap_chains(self) -> None:
        """Make the best swaps, as long as any gains. Those that touch wait for the next round."""
        for _ in range(MAX_ROUNDS):
            is_touched = np.zeros(len(self.labels), bool)
            for _, members, total in sorted(self._swaps(), key=lambda swap: -swap[0]):
                if not is_touched[members].any():
                    self.labels[members] = total - self.labels[members]
                    is_touched[members] = is_touched[self.pulls[members].indices] = True
            if not is_touched.any():
                return

    def contracted(self, groups: Array) -> "Labelling":
        """Return the labelling of groups, each of which starts where it loses least."""
        n = len(groups)
        field = self.field @ sparse.csr_array((np.ones(n), (np.arange(n), groups)))
        votes = np.zeros_like(field)
        np.add.at(votes, (self.labels, groups), 1)
        links = replace(
            self.links, first=groups[self.links.first], second=groups[self.links.second]
        )
        labels = np.where(np.isfinite(field), votes, -1).argmax(axis=0)
        return Labelling(labels, field, links[links.first != links.second])

    def wander(self, rng: np.random.Generator) -> None:
        """Tabu search: move an end of a broken link, even at a loss, and not soon back."""
        labels, pulls, links = self.labels.copy(), self.pulls, self.links
        gains = self.field.T + pulls @ np.eye(len(self.field))[labels]
        barred_until = np.zeros(gains.shape, int)
        broken = self.broken
        ends = np.append(links.first, links.second)
        touching = sparse.csr_array(
            (np.ones(len(ends)), (ends, np.tile(np.arange(len(links)), 2))),
            (len(labels), len(links)),
        )
        lead, step, last_gain = 0.0, 0, 0
        while broken.any() and step - last_gain < PATIENCE:
            step += 1
            movers = ends[np.tile(broken, 2)]
            movers = movers if len(movers) <= 100 else rng.choice(movers, 100)
            changes = gains[movers] - gains[movers, labels[movers], None]
            changes[(barred_until[movers] > step) & (lead + changes <= 1e-6)] = -np.inf
            changes[np.arange(len(movers)), labels[movers]] = -np.inf
            at, target = np.unravel_index(changes.argmax(), changes.shape)
            if np.isinf(changes[at, target]):
                continue
            mover, row = movers[at], slice(*pulls.indptr[movers[at] :][:2])
            gains[pulls.indices[row], labels[mover]] -= pulls.data[row]
            gains[pulls.indices[row], target] += pulls.data[row]
            barred_until[mover, labels[mover]] = step + 2 + rng.integers(10) + len(movers) // 2
            labels[mover], lead = target, lead + changes[at, target]
            own = touching.indices[slice(*touching.indptr[mover:][:2])]
            broken[own] = are_broken(links[own], labels)
            if lead > 1e-6:
                self.labels, lead, last_gain = labels.copy(), 0.0, step

    @property
    def worth(self) -> float:
        fields = self.field[self.labels, np.arange(len(self.labels))]
        return float(fields.sum() - self.links.weights[self.broken].sum())


def _searched(labelling: Labelling, rng: np.random.Generator) -> Labelling:
    labelling.swap_chains()
    labelling.wander(rng)
    labelling.swap_chains()
    return labelling


def _beside_contradictions(links: Pairs, n_objects: int, n_clusters: int) -> Array:
    """Return which links are connected to must-links that enclose a cannot-link, or two anchors."""
    groups = linked_groups(links[links.codes == MUST], n_objects + n_clusters)
    anchors, is_inside = groups[n_objects:], groups[links.first] == groups[links.second]
    torn = groups[links.first][is_inside & (links.codes != MUST)]
    torn = np.append(torn, anchors[np.bincount(anchors)[anchors] > 1])
    parts = linked_groups(links, n_objects + n_clusters)
    return np.isin(parts[links.first], parts[np.isin(groups, torn)])


def _fill_empty_clusters(labelling: Labelling, n_objects: int) -> None:
    """Move to each empty cluster the must-linked group that loses least there."""
    labels, field, links = labelling.labels, labelling.field, labelling.links
    groups = linked_groups(links[(links.codes == MUST) & ~labelling.broken], len(labels))
    for empty in np.setdiff1d(np.arange(len(field)), labels[:n_objects]):
        gains = np.bincount(groups, field[empty] - field[labels, np.arange(len(labels))])
        sizes = np.bincount(labels[:n_objects], minlength=len(field))
        own_sizes = np.bincount(groups[:n_objects], minlength=len(gains))
        gains[groups[own_sizes[groups] == sizes[labels]]] = -np.inf
        gains[groups[n_objects:]] = -np.inf
        if np.isfinite(gains.max()):
            labels[groups == gains.argmax()] = empty


def mended(
    labels: Array, field: Array, links: Pairs, C: float | None, rng: np.random.Generator
) -> Array:
    """`field` has the shape (n_clusters, n_objects), and the `links` may name anchors."""
    n_clusters, n = field.shape
    field = np.maximum(field - field.max(axis=0), -DEAREST_MOVE).astype(float)
    is_torn = _beside_contradictions(links, n, n_clusters)
    # The lightest hard link outweighs all the features, which then only settle ties.
    hard_price = DEAREST_MOVE * (n + MOVES_PER_TORN_LINK) / links.weights.min(initial=1)
    prices = C or np.where(is_torn, DEAREST_MOVE * MOVES_PER_TORN_LINK, hard_price)
    links = replace(links, weights=prices * links.weights)
    anchors = np.where(np.eye(n_clusters), 0, -np.inf)
    whole = Labelling(np.append(labels, range(n_clusters)), np.hstack([field, anchors]), links)
    whole.swap_chains()
    if C is None and whole.broken.any():
        groups = linked_groups(links[(links.codes == MUST) & ~is_torn], n + n_clusters)
        regrouped = _searched(whole.contracted(groups), rng).labels[groups]
        rival = Labelling(regrouped, whole.field, links)
        whole = _searched(max(whole, rival, key=lambda own: own.worth), rng)
    _fill_empty_clusters(whole, n)
    return np.asarray(whole.labels[:n])
