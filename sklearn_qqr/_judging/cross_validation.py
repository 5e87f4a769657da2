"""Scoring a similarity on labels that its fit did not see.

A held-out pair is ranked against the held-out pairs of lower levels. A held-out object also asks
its nearest neighbours to vote, and scores the log of the share that go to its own kind, so that a
confident wrong vote costs dearly. Each class and each level counts alike.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.stats import rankdata

from .._labels.levels import LOW, UNKNOWN
from .._labels.sampling import Pairs, listed_pairs, sample_pairs
from .._labels.store import LabelStore
from .._numerics.vectors import pair_products
from .._typing import Array
from .choosing import standard_errors
from .folds import assign_folds

N_FOLDS = 3
# Only as many folds are fitted as hold out this many labels, and so many pairs are queries.
ENOUGH_HELD_OUT = 600
# Half as many do where every class has this many rows.
LARGE_CLASS = 18
# Listed pairs teach by chance steps, and often few are alike, so one fold would choose by luck.
LEAST_PAIR_FOLDS = 3
MAX_PAIRS, HIDDEN_SHARE = 3000, 0.15
MAX_GALLERY = 2000
# Ranks within this share of the lower pairs are about equally good.
JUDGED_FLOOR = 0.03


@dataclass(frozen=True)
class Products:
    """What some columns add to the inner products that a fold needs."""

    pairs: Array  # (n_pairs,)
    gallery: Array  # (n_queries, n_gallery)
    squares: Array  # (n_objects,)

    def __add__(self, other: "Products") -> "Products":
        return Products(
            self.pairs + other.pairs, self.gallery + other.gallery, self.squares + other.squares
        )

    def __mul__(self, factor: float) -> "Products":
        return Products(factor * self.pairs, factor * self.gallery, factor * self.squares)


def _asker_first(pairs: Pairs, crowding: Array | None) -> Array:
    ends = np.array([pairs.first, pairs.second])
    if crowding is None:
        return ends
    return np.where(crowding[ends[0]] <= crowding[ends[1]], ends, ends[::-1])


@dataclass(frozen=True)
class Fold:
    """`pairs` are hidden from the fit, and `queries` are the places of some similar ones.

    Most have a held-out first object. The others join two objects that the fit sees in other pairs.
    """

    store: LabelStore
    held_out: Array  # (n_objects,), a mask
    pairs: Pairs
    queries: Array  # (n_queries,)
    gallery: Array  # (n_gallery,): the objects among which a query's partner is ranked
    crowding: Array | None = None  # (n_objects,): if given, the less crowded end of a query asks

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
    def _askers_and_partners(self) -> Array:
        return _asker_first(self.pairs[self.queries], self.crowding)

    @property
    def query_rows(self) -> Array:
        return np.asarray(self._askers_and_partners[0])

    @cached_property
    def voters(self) -> tuple[Array, Array]:
        """Who votes, and who votes wrongly, of each query's own partner and the gallery."""
        store, n, query_rows = self.store, self.store.n_objects, self.query_rows[:, None]
        partners = self._askers_and_partners[1][:, None]
        first, second = (ends[store.codes > LOW] for ends in store.listed())
        links = sparse.csr_array((np.ones(len(first), bool), (first, second)), (n, n))
        linked = (links + links.T)[self.query_rows][:, self.gallery].toarray()
        votes = ~linked & (query_rows != self.gallery) & (partners != self.gallery)
        if not store.is_by_row:
            # A fit can move the objects that it saw away from all new ones, and so flatter a new
            # partner. Only objects that it knew as well as the partner are a test.
            trained = listed_pairs(self.training)
            seen = np.isin(np.arange(n), self.kept[np.append(trained.first, trained.second)])
            votes &= seen[self.gallery] == seen[partners]
        is_wrong = store.implied(query_rows, self.gallery) <= LOW
        return np.insert(votes, 0, True, axis=1), np.insert(is_wrong, 0, False, axis=1)

    def products(self, rows: Any) -> Products:
        """`rows` has a dense or sparse row for every object."""
        first, second = self.pairs.first, self.pairs.second
        against = rows[self.query_rows] @ rows[self.gallery].T
        if sparse.issparse(rows):
            own = (rows[first] * rows[second]).sum(axis=1)
            return Products(own, against.toarray(), rows.power(2).sum(axis=1))
        squares = np.einsum("ij,ij->i", rows, rows)
        return Products(pair_products(rows, first, rows, second), against, squares)

    def cosines(self, products: Products) -> Products:
        factors = (np.maximum(products.squares, 0) + 1e-12) ** -0.5
        return Products(
            products.pairs * factors[self.pairs.first] * factors[self.pairs.second],
            products.gallery * factors[self.query_rows, None] * factors[self.gallery],
            products.squares * factors**2,
        )

    def right_votes(self, cosines: Products) -> Array:
        """Return each query's share of right votes. The k-th nearest has 1 / (k (k + 1)) of all."""
        votes, is_wrong = self.voters
        nearness = np.column_stack([cosines.pairs[self.queries], cosines.gallery])
        # The last bit carries the verdict through a plain sort, and puts the wrong first in a tie.
        keys = np.where(votes, ((2 + nearness) * 2**20).astype(np.int32) * 2 + is_wrong, 1)
        keys.sort(axis=1)
        ranks = np.arange(keys.shape[1], 0, -1, dtype=np.float32)
        return np.asarray((~keys & 1).astype(np.float32) @ (1 / ranks / (ranks + 1)))


def _crossed_links(
    store: LabelStore, links: Pairs, crowding: Array, count: int, rng: np.random.Generator
) -> Pairs:
    """Return low pairs that join the kinds which the `links` join: askers and others' partners."""
    askers = rng.choice(_asker_first(links, crowding)[0], count)
    partners = rng.choice(_asker_first(listed_pairs(store), crowding)[1], count)
    crossed = Pairs(askers, partners, *store.look_up(askers, partners))
    return crossed[(crossed.codes == LOW) & (askers != partners)]


def _held_out_pairs(
    store: LabelStore, held_out: Array, count: int, crowding: Array | None, rng: np.random.Generator
) -> Pairs:
    """Return pairs of a held-out object with any other, the held-out one first."""
    pairs = sample_pairs(store, count, MAX_PAIRS, rng, among=held_out)
    if crowding is not None and len(links := pairs[pairs.codes > LOW]):
        lows = _crossed_links(store, links, crowding, count, rng)
        lows = lows[held_out[lows.first] | held_out[lows.second]]
        pairs = Pairs.join([lows, links]) if len(lows) else pairs
    ends = np.array([pairs.first, pairs.second])
    first, second = np.where(held_out[pairs.first], ends, ends[::-1])
    return replace(pairs, first=first, second=second)


def _hidden_pairs(store: LabelStore, held_out: Array, rng: np.random.Generator) -> Pairs:
    """Return some listed pairs of kept objects that both have other partners."""
    pairs = listed_pairs(store)
    # A row's own class or target would give a hidden pair away.
    pairs = (
        pairs[:0] if store.is_by_row else pairs[~held_out[pairs.first] & ~held_out[pairs.second]]
    )
    degrees = np.bincount(np.append(pairs.first, pairs.second), minlength=store.n_objects)
    pairs = pairs[np.minimum(degrees[pairs.first], degrees[pairs.second]) > 1]
    return pairs[rng.permutation(len(pairs))[: min(int(HIDDEN_SHARE * len(pairs)), MAX_PAIRS)]]


def _has_only_large_classes(store: LabelStore) -> bool:
    if store.classes is None or not store.is_by_row:
        return False
    return bool(
        np.unique(store.classes[store.classes >= 0], return_counts=True)[1].min(initial=10**9)
        >= LARGE_CLASS
    )


def _balanced(store: LabelStore, pairs: Pairs) -> Array:
    """Return weights that give each level, and within it each class, the same total."""
    weights, kinds = pairs.weights, pairs.codes.astype(np.int64)
    if store.classes is not None:
        kinds = kinds + store.scale.size * (1 + store.classes[pairs.first])
    for group in (kinds, pairs.codes):
        weights = weights / np.bincount(group, weights)[group]
    return weights


def _shares_of_lower_ahead(values: Array, pairs: Pairs) -> Array:
    """Return for each pair the share of those of lower levels that beat it. Ties count half."""
    shares, order = np.zeros(len(values)), np.argsort(values)
    for code in np.unique(pairs.codes)[1:]:
        lower, own = order[pairs.codes[order] < code], order[pairs.codes[order] == code]
        below = np.append(0, np.cumsum(pairs.weights[lower]))
        places = [np.searchsorted(values[lower], values[own] + step) for step in (-1e-6, 1e-6)]
        shares[own] = 1 - below[places].mean(axis=0) / below[-1]
    return shares


class CrossValidation:
    """Folds of some objects. Scores of one of the `units` are not independent of each other.

    `weights` say how much each score counts, and `groups` hold each score's unit.
    """

    def __init__(self, folds: list[Fold], units: Array) -> None:
        self.folds, self.units, store = folds, units, folds[0].store
        self.pairs = Pairs.join([fold.pairs for fold in folds])
        self._even = replace(self.pairs, weights=_balanced(store, self.pairs))
        self._is_new = np.concatenate([fold.is_new for fold in folds])
        self._is_ranked = self.pairs.codes > self.pairs.codes.min(initial=store.scale.size)
        ranked = self._even[self._is_ranked]
        asked = Pairs.join([fold.pairs[fold.queries] for fold in folds])
        self.weights = np.append(ranked.weights / ranked.weights.sum(), _balanced(store, asked))
        self.groups = units[np.append(ranked.first, asked.first)]

    @classmethod
    def of(
        cls,
        store: LabelStore,
        copies: Array,
        n_labels: int,
        rng: np.random.Generator,
        units: Array | None = None,
        crowding: Array | None = None,
    ) -> "CrossValidation":
        """`copies` numbers the distinct rows. Those, or coarser `units`, are held out whole."""
        units = copies if units is None else units
        # Where objects have several partners, holding one out takes pairs from the others too.
        n_parts = (
            2 * N_FOLDS if len(store.keys) > store.n_objects and not store.is_by_row else N_FOLDS
        )
        fold_of = assign_folds(store, n_parts, rng, units)
        least = 1 if store.is_by_row else LEAST_PAIR_FOLDS
        enough = ENOUGH_HELD_OUT // 2 if _has_only_large_classes(store) else ENOUGH_HELD_OUT
        n_folds = int(np.clip(-(-N_FOLDS * enough // n_labels), least, n_parts))
        gallery, folds = rng.permutation(store.n_objects)[:MAX_GALLERY], []
        top = np.flatnonzero(store.counts).max(initial=LOW + 1)
        for fold in rng.permutation(n_parts)[:n_folds]:
            held_out = fold_of == fold
            new = _held_out_pairs(
                store, held_out, MAX_PAIRS * enough // ENOUGH_HELD_OUT // n_folds, crowding, rng
            )
            pairs = Pairs.join([new, _hidden_pairs(store, held_out, rng)])
            pairs = pairs[copies[pairs.first] != copies[pairs.second]]
            # Where everything is alike, a vote has no wrong answer.
            queries = np.flatnonzero(pairs.codes == top if store.counts[:top].any() else [])
            queries = queries if store.is_by_row else rng.permutation(queries)
            queries = queries[: enough // n_folds]
            folds.append(Fold(store, held_out, pairs, queries, gallery, crowding))
        return cls(folds, units)

    def products(self, rows: Iterable[Any]) -> list[Products]:
        """`rows` has each fold's own vectors."""
        return [*map(Fold.products, self.folds, rows)]

    def squared_error(self, outputs: Sequence[Array], targets: Array) -> float:
        """Return how far held-out rows land from their targets. For classes it is Brier's score."""
        errors, classes = np.full(len(targets), np.nan), self.folds[0].store.classes
        for fold, own in zip(self.folds, outputs, strict=True):
            centred = targets[fold.held_out] - np.nanmean(targets[fold.kept], axis=0)
            errors[fold.held_out] = np.square(own[fold.held_out] - centred).sum(axis=1)
        tested = ~np.isnan(errors)
        kinds = np.zeros(tested.sum(), int) if classes is None else classes[tested]
        return float(errors[tested] @ (1 / np.bincount(kinds)[kinds]))

    def scores(self, products: Sequence[Products]) -> Array:
        """Return the log scores, given the products of each fold's own fit."""
        cosines = [fold.cosines(own) for fold, own in zip(self.folds, products, strict=True)]
        values = np.concatenate([own.pairs for own in cosines])
        ahead = np.empty(len(values))
        for kind in (self._is_new, ~self._is_new):
            ahead[kind] = _shares_of_lower_ahead(values[kind], self._even[kind])
        right = np.concatenate([*map(Fold.right_votes, self.folds, cosines)])
        # Votes fall with the square of the rank, so half their log is on the scale of a rank's.
        return np.append(-np.log(JUDGED_FLOOR + ahead[self._is_ranked]), np.log(right) / 2)

    def levels_lead(self, products: Sequence[Products]) -> float:
        """Return by how many standard errors the pairs' values rise with their levels."""
        weights, codes = self._even.weights, self.pairs.codes
        if not self._is_ranked.any():
            return 0.0
        ranks = rankdata(self.values(products))
        ranks, levels = (one - np.average(one, weights=weights) for one in (ranks, codes))
        return standard_errors(ranks * levels, weights, self.units[self.pairs.first])

    def search_lead(self, products: Sequence[Products]) -> float:
        """Return by how many standard errors similar pairs are closer than the gallery."""
        leads = []
        for fold, own in zip(self.folds, map(Fold.cosines, self.folds, products), strict=True):
            votes = fold.voters[0][:, 1:]
            signs = np.where(votes, np.sign(own.pairs[fold.queries, None] - own.gallery), 0)
            leads.append(signs.sum(axis=1) / np.maximum(votes.sum(axis=1), 1))
        asked = slice(np.count_nonzero(self._is_ranked), None)
        return standard_errors(np.concatenate(leads), self.weights[asked], self.groups[asked])

    def values(self, products: Sequence[Products]) -> Array:
        """Return the similarities of `pairs`."""
        return np.concatenate([own.pairs for own in map(Fold.cosines, self.folds, products)])
