"""Explicit lists of labelled pairs: all of them, or a sample that stands for all."""

from dataclasses import dataclass, replace

import numpy as np

from .._storage.format import stored_as
from .._typing import Array
from .levels import LOW, UNKNOWN
from .store import LabelStore, pair_keys


@stored_as("pairs")
@dataclass(frozen=True)
class Pairs:
    """In a sample, a weight includes the number of pairs that the drawn one stands for."""

    first: Array
    second: Array
    codes: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, key: Array | slice) -> "Pairs":
        return Pairs(self.first[key], self.second[key], self.codes[key], self.weights[key])

    @classmethod
    def join(cls, parts: list["Pairs"]) -> "Pairs":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def listed_pairs(store: LabelStore) -> Pairs:
    return Pairs(*store.listed(), store.codes, store.listed_weights)[store.codes != UNKNOWN]


def all_pairs(store: LabelStore) -> Pairs:
    if not store.implied_counts.any():
        return listed_pairs(store)
    members = np.arange(store.n_objects)
    if store.rest == UNKNOWN and store.classes is not None:
        members = members[store.classes >= 0]
    store.subset(members).require_square_memory(
        40, "Listing the pairs", "Take a subset: labels[indices]."
    )
    first, second = (members[side] for side in np.triu_indices(len(members), 1))
    return Pairs.join([listed_pairs(store), _unlisted(store, first, second)])


def all_listed(store: LabelStore) -> LabelStore:
    """Return the same labels with every labelled pair listed, and no other."""
    pairs = all_pairs(store)
    keys = pair_keys(pairs.first, pairs.second, store.n_objects)
    order = np.argsort(keys)
    codes, weights = pairs.codes[order], pairs.weights[order]
    return replace(
        store, keys=keys[order], codes=codes, weights=weights, classes=None, rest=UNKNOWN
    )


def _unlisted(store: LabelStore, first: Array, second: Array) -> Pairs:
    pairs = Pairs(first, second, store.implied(first, second), np.ones(len(first)))
    return pairs[(first != second) & (pairs.codes != UNKNOWN) & ~store.find(first, second)[0]]


def sample_pairs(
    store: LabelStore,
    n_implied: int,
    max_listed: int,
    rng: np.random.Generator,
    among: Array | None = None,
) -> Pairs:
    """Return, of each level, at most `max_listed` listed pairs and about `n_implied` others.

    Every object gets a like number of implied partners, so small classes are not drowned. Each
    pair has an end in the mask `among`.
    """
    listed = listed_pairs(store)
    if among is not None:
        listed = listed[among[listed.first] | among[listed.second]]
    parts = []
    for code, n_unlisted in enumerate(store.implied_counts):
        level = listed[listed.codes == code]
        if len(level) > max_listed:
            drawn = level[np.sort(rng.choice(len(level), max_listed, replace=False))]
            level = _standing_for(drawn, level.weights.sum())
        parts.append(level)
        if n_unlisted:
            drawn = _draw_implied(store, code, n_implied, rng, among)
            parts.append(_standing_for(drawn, n_unlisted * (1 if among is None else among.mean())))
    return Pairs.join(parts)


def _standing_for(pairs: Pairs, total_weight: float) -> Pairs:
    factor = total_weight / pairs.weights.sum() if len(pairs) else 0.0
    return Pairs(pairs.first, pairs.second, pairs.codes, pairs.weights * factor)


def _draw_implied(
    store: LabelStore, code: int, n_pairs: int, rng: np.random.Generator, among: Array | None
) -> Pairs:
    """Draw partners, each weighted by the number of partners that it was drawn from."""
    classes = np.full(store.n_objects, -1) if store.classes is None else store.classes.copy()
    if store.rest == LOW:
        # An object with no class is then low with everyone: a class of its own.
        loners = classes < 0
        classes[loners] = classes.max() + 1 + np.arange(loners.sum())
    members = np.flatnonzero(classes >= 0)
    members = members[np.argsort(classes[members], kind="stable")]
    class_sizes = np.bincount(classes[members])
    size = class_sizes[classes[members]]
    start = (np.cumsum(class_sizes) - class_sizes)[classes[members]]
    n_partners = len(members) - size if code == LOW else size - 1

    able = np.flatnonzero(n_partners if among is None else n_partners * among[members])
    own = np.resize(rng.permutation(able), n_pairs if len(able) else 0)
    offset = rng.integers(n_partners[own])
    if code == LOW:
        partner = offset + size[own] * (offset >= start[own])
    else:
        partner = start[own] + offset + (start[own] + offset >= own)
    first, second = members[own], members[partner]
    drawn = Pairs(first, second, np.full(len(own), code, np.int8), n_partners[own].astype(float))
    return drawn[~store.find(first, second)[0]]
