"""Labelled pairs, held in memory that is linear in what was given."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._runtime.memory import require_memory
from .._storage.format import stored_as
from .._typing import Array
from .levels import LOW, UNKNOWN, Scale
from .names import Names, describe_pair, name_key


def pair_keys(first: Array, second: Array, n_objects: int) -> Array:
    """Return one number for each unordered pair."""
    return np.minimum(first, second).astype(np.int64) * n_objects + np.maximum(first, second)


def distinct_keys(*keys: Array) -> Array:
    """`np.unique` hashes whole numbers, which is several times as slow as sorting them."""
    ordered = np.sort(np.concatenate(keys))
    return ordered[np.diff(ordered, prepend=-1) > 0]


def places_in(known: Array, keys: Array) -> Array:
    """Return each key's place among the sorted `known` ones, or -1."""
    places = np.searchsorted(known, keys)
    if not len(known):
        return places - 1
    return np.where(known[places.clip(max=len(known) - 1)] == keys, places, -1)


@stored_as("labels")
@dataclass(frozen=True, eq=False)
class LabelStore:
    """A pair takes its label from the listed pairs, else from the classes, else from the rest.

    `keys` is sorted. A listed pair may be UNKNOWN, which keeps the rest from covering it.
    """

    n_objects: int
    keys: Array = field(default_factory=lambda: np.empty(0, np.int64))
    codes: Array = field(default_factory=lambda: np.empty(0, np.int8))
    weights: Array | None = None
    classes: Array | None = None
    rest: int = UNKNOWN
    scale: Scale = field(default_factory=Scale)
    names: Names | None = None
    # The names are in the order of first mention, which nobody chose.
    order_is_incidental: bool = False
    # A vector for each object (NaN for none), where the listed pairs were drawn from such.
    targets: Array | None = None

    @property
    def is_by_row(self) -> bool:
        """Whether every label follows from one class or target for each object."""
        only_classes = self.rest == UNKNOWN and (self.codes == UNKNOWN).all()
        return self.targets is not None or bool(self.classes is not None and only_classes)

    @cached_property
    def has_links_alone(self) -> bool:
        """Whether all that was stated about single pairs is that some are high."""
        is_stated = self.codes != UNKNOWN
        is_listed = self.classes is None and self.targets is None
        return bool(is_listed and (self.codes[is_stated] == self.scale.high).all())

    def listed(self) -> tuple[Array, Array]:
        return np.divmod(self.keys, max(self.n_objects, 1))

    @property
    def listed_weights(self) -> Array:
        return np.ones(len(self.keys)) if self.weights is None else self.weights

    def implied(self, first: Array, second: Array) -> Array:
        """Return the codes that the classes and the rest give."""
        codes = np.full(np.broadcast(first, second).shape, self.rest, np.int8)
        if self.classes is not None:
            left, right = self.classes[first], self.classes[second]
            both_known = (left >= 0) & (right >= 0)
            codes[both_known] = LOW
            codes[both_known & (left == right)] = self.scale.high
        return codes

    def find(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Return which of the pairs are listed, and where those stand in `keys`."""
        keys = pair_keys(first, second, self.n_objects)
        places = np.searchsorted(self.keys, keys)
        is_listed = places < len(self.keys)
        is_listed[is_listed] = self.keys[places[is_listed]] == keys[is_listed]
        return is_listed, places[is_listed]

    def look_up(self, first: Array, second: Array) -> tuple[Array, Array]:
        """Return the codes and weights of pairs of different objects."""
        codes, weights = self.implied(first, second), np.ones(len(first))
        is_listed, places = self.find(first, second)
        codes[is_listed] = self.codes[places]
        if self.weights is not None:
            weights[is_listed] = self.weights[places]
        return codes, weights

    @cached_property
    def implied_counts(self) -> Array:
        """The number of pairs of each level that are not listed."""
        counts = np.zeros(self.scale.size, np.int64)
        if self.classes is not None:
            sizes = np.bincount(self.classes[self.classes >= 0])
            counts[-1] = (sizes * (sizes - 1) // 2).sum()
            counts[LOW] = sizes.sum() * (sizes.sum() - 1) // 2 - counts[-1]
        if self.rest != UNKNOWN:
            counts[self.rest] += self.n_objects * (self.n_objects - 1) // 2 - counts.sum()
        return counts - self._count(self.implied(*self.listed()))

    @property
    def counts(self) -> Array:
        return self.implied_counts + self._count(self.codes)

    def _count(self, codes: Array) -> Array:
        return np.bincount(codes[codes != UNKNOWN], minlength=self.scale.size)

    def require_labels(self) -> None:
        if not self.counts.any():
            raise ValueError(
                f"There are no labels: no pair of the {self.n_objects} objects "
                f"(n_samples={self.n_objects}) is labelled. Label at least one pair."
            )

    def require_square_memory(self, bytes_per_entry: int, task: str, instead: str) -> None:
        n = self.n_objects
        require_memory(bytes_per_entry * float(n) ** 2, f"{task} of {n:,} objects", instead)

    def code_matrix(self) -> Array:
        """Return the n x n codes, with UNKNOWN on the diagonal."""
        self.require_square_memory(12, "The label matrix", "Take a subset: labels[indices].")
        everyone = np.arange(self.n_objects)
        matrix = self._fill(self.implied(everyone[:, None], everyone), self.codes)
        np.fill_diagonal(matrix, UNKNOWN)
        return matrix

    def weight_matrix(self) -> Array:
        return self._fill(np.ones((self.n_objects,) * 2), self.listed_weights)

    def _fill(self, matrix: Array, values: Array) -> Array:
        first, second = self.listed()
        matrix[first, second] = matrix[second, first] = values
        return matrix

    def subset(self, indices: Array) -> "LabelStore":
        """Return the labels among distinct objects, renumbered in the given order."""
        first, second = _places_among(indices, np.array(self.listed()), self.n_objects)
        kept = np.flatnonzero((first >= 0) & (second >= 0))
        keys = pair_keys(first[kept], second[kept], len(indices))
        order = np.argsort(keys)
        return replace(
            self,
            n_objects=len(indices),
            keys=keys[order],
            codes=self.codes[kept[order]],
            weights=None if self.weights is None else self.weights[kept[order]],
            classes=None if self.classes is None else self.classes[indices],
            targets=None if self.targets is None else self.targets[indices],
            names=None if self.names is None else tuple(self.names[i] for i in indices),
        )

    def on_scale(self, scale: Scale) -> "LabelStore":
        if scale.size == self.scale.size:
            return self
        if self.counts[1:-1].any():
            raise ValueError(
                f"Labels of {self.scale.size} levels cannot be combined with labels of "
                f"{scale.size}. Build both with the same levels=."
            )
        codes = np.where(self.codes == self.scale.high, scale.high, self.codes).astype(np.int8)
        return replace(self, codes=codes, scale=scale)

    def yielding_to(self, other: "LabelStore") -> "LabelStore":
        """Drop the pairs that were answered as unknown, where `other` implies their label."""
        ends = self.listed()
        is_answer = (self.codes == UNKNOWN) & (self.implied(*ends) == UNKNOWN)
        kept = ~is_answer | (other.implied(*ends) == UNKNOWN)
        weights = None if self.weights is None else self.weights[kept]
        return replace(self, keys=self.keys[kept], codes=self.codes[kept], weights=weights)

    def combine(self, other: "LabelStore") -> "LabelStore":
        """Return the labels of both, which must not contradict each other."""
        _check_combinable(self, other)
        scale = max(self.scale, other.scale, key=lambda s: (s.size, s.own_levels is not None))
        ours, theirs = self.on_scale(scale), other.on_scale(scale)
        ours, theirs = ours.yielding_to(theirs), theirs.yielding_to(ours)
        names = self.names or other.names
        for one, another in ((ours, theirs), (theirs, ours)):
            first, second = one.listed()
            stated, _ = replace(another, rest=UNKNOWN).look_up(first, second)
            clash = (stated != one.codes) & (stated != UNKNOWN) & (one.codes != UNKNOWN)
            if clash.any():
                at = np.argmax(clash)
                raise ValueError(
                    f"The pair {describe_pair(first[at], second[at], names)} has two labels, "
                    f"{scale.names[one.codes[at]]!r} and {scale.names[stated[at]]!r}, from two "
                    "of y, pairs, must_link and cannot_link. Remove one of them."
                )
        keys = np.concatenate([ours.keys, theirs.keys])
        codes = np.concatenate([ours.codes, theirs.codes])
        weights = np.concatenate([ours.listed_weights, theirs.listed_weights])
        known_first = np.argsort(codes == UNKNOWN, kind="stable")
        chosen = known_first[np.unique(keys[known_first], return_index=True)[1]]
        return LabelStore(
            self.n_objects,
            keys[chosen],
            codes[chosen],
            None if self.weights is None and other.weights is None else weights[chosen],
            other.classes if self.classes is None else self.classes,
            max(self.rest, other.rest),
            scale,
            names,
            self.order_is_incidental or other.order_is_incidental,
        )


def _places_among(indices: Array, objects: Array, n_objects: int) -> Array:
    """Return where each object stands in `indices`, and -1 where it is absent."""
    if n_objects > 10 * (objects.size + len(indices)):
        # Numbering only the objects in play keeps memory from following the largest id.
        in_play = np.union1d(indices, objects)
        indices, objects = np.searchsorted(in_play, indices), np.searchsorted(in_play, objects)
        n_objects = len(in_play)
    places = np.full(n_objects, -1)
    places[indices] = np.arange(len(indices))
    return places[objects]


def _check_combinable(one: LabelStore, other: LabelStore) -> None:
    if one.names and other.names and [*map(name_key, one.names)] != [*map(name_key, other.names)]:
        raise ValueError(
            "y and pairs name their objects differently. Build both with the same names=."
        )
    if one.classes is None or other.classes is None:
        return
    if not np.array_equal(one.classes, other.classes):
        raise ValueError("y and pairs hold different class labels. Merge them into one y.")
