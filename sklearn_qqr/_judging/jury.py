"""Scoring a similarity on labels that its fit did not see.

A held-out pair is ranked twice: against the held-out pairs of lower levels, and, if it is of the
highest, against all the objects that a search for its partner would meet.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._labels.levels import LOW, UNKNOWN
from .._labels.sampling import Pairs, listed_pairs, sample_pairs
from .._labels.store import LabelStore
from .._numerics.vectors import pair_products
from .._typing import Array
from .folds import assign_folds

N_FOLDS = 5
# Only as many folds are fitted as hold out this many labels.
ENOUGH_HELD_OUT = 600
PAIRS_PER_FOLD, HIDDEN_SHARE = 2000, 0.15
MAX_QUERIES, MAX_RIVALS = 600, 2000
# Ranks within these shares of the lower pairs, and of the rivals, are about equally good.
JUDGED_FLOOR, SEARCH_FLOOR = 0.03, 0.001


@dataclass(frozen=True)
class Products:
    """What some columns add to the inner products that a fold needs."""

    pairs: Array
    rivals: Array
    squares: Array

    def __add__(self, other: "Products") -> "Products":
        return Products(
            self.pairs + other.pairs, self.rivals + other.rivals, self.squares + other.squares
        )

    def __mul__(self, factor: float) -> "Products":
        return Products(factor * self.pairs, factor * self.rivals, factor * self.squares)


@dataclass(frozen=True)
class Fold:
    """`pairs` are hidden from the fit, and `queries` are the places of some similar ones.

    Most have a held-out first object. The others join two objects that the fit sees in other
    pairs: what it memorises of those can help or harm a later search among them.
    """

    store: LabelStore
    held_out: Array
    pairs: Pairs
    queries: Array
    rivals: Array

    @cached_property
    def kept(self) -> Array:
        return np.flatnonzero(~self.held_out)

    @cached_property
    def training(self) -> LabelStore:
        """The labels among the `kept` objects, without the hidden ones."""
        hidden, codes = self.pairs[~self.is_new], self.store.codes.copy()
        codes[self.store.find(hidden.first, hidden.second)[1]] = UNKNOWN
        return replace(self.store, codes=codes).subset(self.kept)

    @cached_property
    def is_new(self) -> Array:
        return self.held_out[self.pairs.first]

    @cached_property
    def askers(self) -> Array:
        return self.pairs.first[self.queries]

    @cached_property
    def _competes(self) -> Array:
        store, n = self.store, self.store.n_objects
        first, second = (ends[store.codes > LOW] for ends in store.listed())
        links = sparse.csr_array((np.ones(len(first), bool), (first, second)), (n, n))
        linked = (links + links.T)[self.askers][:, self.rivals].toarray()
        askers = self.askers[:, None]
        competes = (store.implied(askers, self.rivals) <= LOW) & ~linked & (askers != self.rivals)
        if store.classes is not None:
            return competes
        # A fit can move the objects that it saw away from all new ones, and so flatter a new
        # partner. Only rivals that it knew as well as the partner are a test.
        taught = listed_pairs(self.training)
        seen = np.isin(np.arange(n), self.kept[np.append(taught.first, taught.second)])
        return competes & (seen[self.rivals] == seen[self.pairs.second[self.queries], None])

    def products(self, rows: Any) -> Products:
        """`rows` has a dense or sparse row for every object."""
        first, second = self.pairs.first, self.pairs.second
        against = rows[self.askers] @ rows[self.rivals].T
        if sparse.issparse(rows):
            own = (rows[first] * rows[second]).sum(axis=1)
            return Products(own, against.toarray(), rows.power(2).sum(axis=1))
        squares = np.einsum("ij,ij->i", rows, rows)
        return Products(pair_products(rows, first, rows, second), against, squares)

    def scaled(self, products: Products, factors: Array) -> Products:
        """Return the products of the same rows, each multiplied by its factor."""
        return Products(
            products.pairs * factors[self.pairs.first] * factors[self.pairs.second],
            products.rivals * factors[self.askers, None] * factors[self.rivals],
            products.squares * factors**2,
        )

    def cosines(self, products: Products) -> Products:
        return self.scaled(products, (np.maximum(products.squares, 0) + 1e-12) ** -0.5)

    def shares_ahead(self, cosines: Products) -> Array:
        ahead = (cosines.rivals > cosines.pairs[self.queries, None] - 1e-6) & self._competes
        return np.count_nonzero(ahead, axis=1) / np.maximum(self._competes.sum(axis=1), 1)


def _held_out_pairs(store: LabelStore, held_out: Array, rng: np.random.Generator) -> Pairs:
    """Pairs of two held-out objects are the fair test. Where those are few, one must do."""
    members = np.flatnonzero(held_out)
    among = store.subset(members)
    if not len(store.keys) or min(among.counts[store.counts > 0]) >= PAIRS_PER_FOLD / 20:
        pairs = sample_pairs(among, PAIRS_PER_FOLD, PAIRS_PER_FOLD, rng)
        return replace(pairs, first=members[pairs.first], second=members[pairs.second])
    pairs = sample_pairs(store, PAIRS_PER_FOLD, 2 * PAIRS_PER_FOLD, rng)
    ends = np.array([pairs.first, pairs.second])
    first, second = np.where(held_out[pairs.first], ends, ends[::-1])
    return replace(pairs, first=first, second=second)[held_out[first]]


def _hidden_pairs(store: LabelStore, held_out: Array, rng: np.random.Generator) -> Pairs:
    """Return some listed pairs of kept objects that both have other partners."""
    pairs = listed_pairs(store)
    pairs = pairs[~held_out[pairs.first] & ~held_out[pairs.second]]
    degrees = np.bincount(np.append(pairs.first, pairs.second), minlength=store.n_objects)
    pairs = pairs[np.minimum(degrees[pairs.first], degrees[pairs.second]) > 1]
    return pairs[rng.permutation(len(pairs))[: min(int(HIDDEN_SHARE * len(pairs)), PAIRS_PER_FOLD)]]


def _shares_of_lower_ahead(values: Array, pairs: Pairs) -> Array:
    """Return for each pair the share of those of lower levels that beat it. Ties count half."""
    shares, order = np.zeros(len(values)), np.argsort(values)
    for code in np.unique(pairs.codes)[1:]:
        lower, own = order[pairs.codes[order] < code], pairs.codes == code
        below = np.append(0, np.cumsum(pairs.weights[lower]))
        places = [np.searchsorted(values[lower], values[own] + step) for step in (-1e-6, 1e-6)]
        shares[own] = 1 - below[places].mean(axis=0) / below[-1]
    return shares


@dataclass(frozen=True)
class Jury:
    """Folds of some objects. Scores of one of the `units` are not independent of each other."""

    folds: list[Fold]
    units: Array

    @classmethod
    def of(
        cls,
        store: LabelStore,
        copies: Array,
        n_labels: int,
        rng: np.random.Generator,
        units: Array | None = None,
    ) -> "Jury":
        """`copies` numbers the distinct rows. Those, or coarser `units`, are held out whole."""
        units = copies if units is None else units
        fold_of = assign_folds(store, N_FOLDS, rng, units)
        n_folds = min(N_FOLDS, -(-N_FOLDS * ENOUGH_HELD_OUT // n_labels))
        rivals, folds = rng.permutation(store.n_objects)[:MAX_RIVALS], []
        top = np.flatnonzero(store.counts).max(initial=LOW + 1)
        for fold in rng.permutation(N_FOLDS)[:n_folds]:
            held_out = fold_of == fold
            pairs = Pairs.join(
                [draw(store, held_out, rng) for draw in (_held_out_pairs, _hidden_pairs)]
            )
            pairs = pairs[copies[pairs.first] != copies[pairs.second]]
            # Where everything is alike, a search has no wrong answer.
            queries = np.flatnonzero((pairs.codes == top) & store.counts[:top].any())
            queries = rng.permutation(queries)[: MAX_QUERIES // n_folds]
            folds.append(Fold(store, held_out, pairs, queries, rivals))
        return cls(folds, units)

    @cached_property
    def _pairs(self) -> Pairs:
        return Pairs.join([fold.pairs for fold in self.folds])

    @cached_property
    def _is_new(self) -> Array:
        return np.concatenate([fold.is_new for fold in self.folds])

    @cached_property
    def weights_of_new(self) -> Array:
        """`weights`, with 0 for the pairs of two objects that the fit saw."""
        queries = [fold.is_new[fold.queries] for fold in self.folds]
        return self.weights * np.concatenate([self._is_new[self._is_ranked], *queries])

    @cached_property
    def _is_ranked(self) -> Array:
        return self._pairs.codes > self._pairs.codes.min(initial=np.iinfo(np.int8).max)

    @cached_property
    def weights(self) -> Array:
        """How much each of the scores counts. The two kinds of rank count alike."""
        judged, n_queries = self._pairs.weights[self._is_ranked], len(self._askers)
        searched = np.full(n_queries, 1 / max(n_queries, 1))
        return np.append(judged / (judged.sum() or 1), searched) / 2

    @cached_property
    def _askers(self) -> Array:
        return np.concatenate([fold.askers for fold in self.folds])

    def near_misses(self, products: Sequence[Products]) -> float:
        """Return 1 if all the lowest pairs are closer than unrelated objects, 0 if no closer."""
        ranks = []
        for fold, own in zip(self.folds, products, strict=True):
            cosines = fold.cosines(own)
            unrelated = np.sort(cosines.rivals[:50], axis=None)
            lows = cosines.pairs[fold.pairs.codes == self._pairs.codes.min(initial=127)]
            ranks += [*np.searchsorted(unrelated, lows) / len(unrelated)] if unrelated.size else []
        return max(2 * float(np.mean(ranks or [0])) - 1, 0)

    def room_above(self, scores: Array) -> float:
        """Return how far the mean score is below that of a perfect similarity."""
        is_searched = np.arange(len(scores)) >= len(scores) - len(self._askers)
        perfect = -np.log(np.where(is_searched, SEARCH_FLOOR, JUDGED_FLOOR))
        return float((perfect - scores) @ self.weights) if len(scores) else np.inf

    @cached_property
    def groups(self) -> Array:
        """The unit of each of the scores."""
        return self.units[np.append(self._pairs.first[self._is_ranked], self._askers)]

    def scores(self, products: Sequence[Products]) -> Array:
        """Return minus the log of each rank, given the products of each fold's own fit."""
        cosines = [fold.cosines(own) for fold, own in zip(self.folds, products, strict=True)]
        values = np.concatenate([own.pairs for own in cosines])
        judged = np.empty(len(values))
        for kind in (self._is_new, ~self._is_new):
            judged[kind] = _shares_of_lower_ahead(values[kind], self._pairs[kind])
        judged = judged[self._is_ranked]
        searched = [fold.shares_ahead(own) for fold, own in zip(self.folds, cosines, strict=True)]
        return -np.log(np.append(JUDGED_FLOOR + judged, SEARCH_FLOOR + np.concatenate(searched)))
