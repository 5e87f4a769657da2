"""The answers, and how they bind: a yes shares a group, and a no never does."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from .._labels.levels import LOW
from .._labels.sampling import listed_pairs, sample_pairs
from .._labels.store import LabelStore
from .._typing import Array
from .pairs import chained, share

# Classes imply too many pairs to list. This many of each kind stand for them.
IMPLIED_PAIRS = 1000


@dataclass(frozen=True)
class MatchAnswers:
    """`pairs` of shape (n_answers, 2) have a yes or a no. `store` may imply more."""

    store: LabelStore
    pairs: Array
    is_yes: Array
    weights: Array

    @classmethod
    def of(cls, store: LabelStore, sides: Array, rng: np.random.Generator) -> "MatchAnswers":
        drawn = sample_pairs(store, IMPLIED_PAIRS, len(store.keys), rng)
        drawn = drawn[(sides[drawn.first] != sides[drawn.second]) | ~sides.any()]
        drawn = drawn[(drawn.codes == LOW) | (drawn.codes == store.scale.high)]
        pairs, weights = np.column_stack([drawn.first, drawn.second]), np.ones(len(drawn))
        is_listed, places = store.find(drawn.first, drawn.second)
        weights[is_listed] = store.listed_weights[places]
        return cls(store, np.sort(pairs, axis=1).astype(np.int64), drawn.codes != LOW, weights)

    def said(self, pairs: Array) -> Array:
        """Return 1 for a yes, -1 for a no, and else 0."""
        codes = self.store.look_up(pairs[:, 0], pairs[:, 1])[0]
        return (codes == self.store.scale.high).astype(int) - (codes == LOW)

    def were_asked(self, pairs: Array) -> Array:
        """An answer of "unsure" counts too."""
        return self.store.find(pairs[:, 0], pairs[:, 1])[0]

    def _listed(self, code: int) -> Array:
        listed = listed_pairs(self.store)
        return np.column_stack([listed.first, listed.second])[listed.codes == code]

    @cached_property
    def _classes(self) -> Array:
        classes = self.store.classes
        return np.full(self.store.n_objects, -1) if classes is None else classes

    @cached_property
    def yeses(self) -> Array:
        return np.vstack([self._listed(self.store.scale.high), chained(self._classes)])

    @cached_property
    def noes(self) -> Array:
        return self._listed(LOW)

    def bound(self, copies: Array, within: Array | None = None) -> tuple[Array, Array]:
        """Return a number that records share if yeses, or the links `copies`, tie them together.

        Also return the yeses that could not be kept, since they would join a no. Records that
        share a number in `within` are tied first, whatever the answers say.
        """
        given = copies[:0] if within is None else chained(within)
        noes, links = defaultdict(set), np.vstack([given, self.yeses, copies])
        for number, pair in enumerate(self.noes.tolist()):
            for end in pair:
                noes[end].add(number)
        ends, broken = np.unique(links), []
        sets, classes = DisjointSet(ends.tolist()), self._classes.copy()
        for at, pair in enumerate(links.tolist(), -len(given)):
            one, other = sets[pair[0]], sets[pair[1]]
            has_two_classes = len({classes[one], classes[other]} - {-1}) == 2
            is_forbidden = has_two_classes or not noes[one].isdisjoint(noes[other])
            if one != other and is_forbidden and at >= 0:
                broken += [pair] * (at < len(self.yeses))
            elif sets.merge(one, other):
                classes[sets[one]] = max(classes[one], classes[other])
                noes[sets[one]] = noes.pop(one) | noes.pop(other)
        units = np.arange(self.store.n_objects)
        units[ends] = [sets[end] for end in ends.tolist()]
        return units, np.array(broken, np.int64).reshape(-1, 2)

    def obeyed(self, groups: Array, units: Array, holds: Array) -> Array:
        """Move the loosest records so that the groups obey. `holds` say how firmly each sits.

        Records of one of the `units`, from `bound`, move together.
        """
        order = np.lexsort((-np.bincount(groups)[groups], -holds.round(1), units))
        groups = groups[order[np.searchsorted(units[order], units)]]
        classed = np.flatnonzero(self._classes >= 0)
        heads = classed[np.unique(self._classes[classed], return_index=True)[1]]
        # The first class in a group stays there, and the others leave.
        rivals = heads[chained(groups[heads])]
        leavers = {*units[rivals[~share(units, rivals), 1]].tolist()}
        noes, firmness = self.noes, np.bincount(units, holds)
        clashes = units[noes[share(groups, noes)]]
        n_clashes = np.bincount(clashes.ravel())
        for pair in clashes.tolist():
            if leavers.isdisjoint(pair):
                leavers.add(min(pair, key=lambda unit: (-n_clashes[unit], firmness[unit])))
        return np.where(np.isin(units, [*leavers]), len(groups) + units, groups)
