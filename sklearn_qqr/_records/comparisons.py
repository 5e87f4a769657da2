"""Comparisons turn a pair of records into terms, whose weighted sum is its log odds of a match.

Every term grows with likeness, and is 0 where a cell is blank. `first` and `second` are positions
of shape (n_pairs,), and `terms` returns one array of that shape for each of its `sources`:
the numbers of the fields that they come from.
"""

import re
from typing import Any, Protocol

import numpy as np

from .._typing import Array
from .fields import Field, join_texts, swappable
from .tokens import cosines, letter_runs, tf_idf, word_counts

# The source of a term that no one field gives.
NO_FIELD = -1


class Comparison(Protocol):
    sources: list[int]

    def terms(self, first: Array, second: Array) -> list[Array]: ...


def _fitted(field: Field) -> Array:
    return (np.arange(len(field.texts)) < field.n_fitted).astype(float)


def _value_cosines(units: Any, first: Array, second: Array) -> Array:
    """Many pairs of records have one pair of values, which is compared once."""
    keys, places = np.unique(first * units.shape[0] + second, return_inverse=True)
    return cosines(units, *np.divmod(keys, units.shape[0]))[places]


class RecordComparison:
    """All of a record's letters and words, whichever columns they are in."""

    sources = [NO_FIELD] * 2

    def __init__(self, columns: list[Field]) -> None:
        unspaced = join_texts([np.array(one.values, object)[one.codes] for one in columns])
        spaced, fitted = join_texts([one.texts for one in columns]), _fitted(columns[0])
        self.letters = tf_idf(letter_runs(unspaced.tolist(), (3,)), fitted)
        self.words = tf_idf(word_counts(spaced.tolist()), fitted)

    def terms(self, first: Array, second: Array) -> list[Array]:
        return [2 * cosines(units, first, second) for units in (self.letters, self.words)]


class TextComparison:
    """Agreement counts by how rare the value is. Two fields may also agree crosswise."""

    def __init__(self, *fields: Field) -> None:
        self.sources, n_fitted = (
            [one.number for one in fields for _ in range(4)],
            fields[0].n_fitted,
        )
        field = fields[0]
        if len(fields) == 2:
            texts = np.column_stack([one.texts for one in fields]).ravel()
            field = Field(NO_FIELD, texts, np.empty(0), 2 * n_fitted)
        self.codes, self.letters = field.codes.reshape(-1, len(fields)), field.letters
        self.rarity = 1 - np.log(np.maximum(field.counts, 1)) / np.log(n_fitted + 1)

    def _likeness(self, left: Array, right: Array) -> Array:
        return _value_cosines(self.letters, left.ravel(), right.ravel()).reshape(left.shape)

    def terms(self, first: Array, second: Array) -> list[Array]:
        left, right = self.codes[first], self.codes[second]  # (n_pairs, n_fields)
        likeness = self._likeness(left, right)
        if left.shape[1] == 2:
            crosswise = self._likeness(left, right[:, ::-1])
            is_swapped = crosswise.sum(axis=1) > likeness.sum(axis=1) + 0.5
            likeness[is_swapped], right[is_swapped] = crosswise[is_swapped], right[is_swapped, ::-1]
        is_filled, rarity = (left > 0) & (right > 0), np.minimum(*self.rarity[[left, right]])
        terms = likeness * rarity, (left == right) * rarity, -((1 - likeness) ** 2), likeness
        return [
            np.where(is_filled, term, 0)[:, at] for at in range(left.shape[1]) for term in terms
        ]


class NumberComparison:
    """Numbers and dates are near if few other records lie between them."""

    def __init__(self, field: Field) -> None:
        fitted = field.numbers[: field.n_fitted]
        known = np.sort(fitted[~np.isnan(fitted)])
        ranks = np.mean([np.searchsorted(known, field.numbers, s) for s in ("left", "right")], 0)
        self.quantiles = np.where(np.isnan(field.numbers), np.nan, ranks / len(known))
        self.sources, self.n_known = [field.number] * 2, len(known)

    def terms(self, first: Array, second: Array) -> list[Array]:
        gaps = np.abs(self.quantiles[first] - self.quantiles[second])
        nearness = -np.log(gaps + 1 / self.n_known) / np.log(self.n_known + 1)
        return [np.nan_to_num(term) for term in (nearness, -np.sqrt(gaps))]


class DigitsComparison:
    """The numbers inside a text, such as a size or a house number, where one digit decides."""

    def __init__(self, field: Field) -> None:
        counts = word_counts(field.texts.tolist(), re.compile(r"[\d.]+").findall)
        self.units, self.flags = tf_idf(counts, _fitted(field)), counts.sign()
        self.sources, self.sizes = [field.number] * 2, np.diff(counts.indptr)

    def terms(self, first: Array, second: Array) -> list[Array]:
        fewer = np.minimum(self.sizes[first], self.sizes[second])
        unshared = (fewer - cosines(self.flags, first, second)) / np.maximum(fewer, 1)
        return [cosines(self.units, first, second), -unshared]


class VectorComparison:
    """The cosine of unit rows."""

    sources = [NO_FIELD]

    def __init__(self, units: Any) -> None:
        self.units = units

    def terms(self, first: Array, second: Array) -> list[Array]:
        return [2 * cosines(self.units, first, second)]


def compare_fields(fields: list[Field]) -> list[Comparison]:
    twins = swappable(fields)
    alone = [(at,) for at in range(len(fields)) if not any(at in pair for pair in twins)]
    found: list[Comparison] = [TextComparison(*(fields[at] for at in own)) for own in alone + twins]
    for field in fields:
        texts, numbers = field.texts[: field.n_fitted], field.numbers[: field.n_fitted]
        if 2 * np.isfinite(numbers).sum() > field.counts.sum():
            found.append(NumberComparison(field))
        elif 5 * sum(map(bool, map(re.compile(r"\d").search, texts))) > field.counts.sum():
            found.append(DigitsComparison(field))
    return found
