"""Comparisons turn a pair of records into terms, whose weighted sum is its log odds of a match.

Every term grows with likeness, and is 0 where a cell is blank. `first` and `second` are positions
of shape (n_pairs,), and `terms` returns one array of that shape for each of its `names`.

Stored matchers find their weights by these names, so a term that changes must get a new one.
"""

import re
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from .._labels.store import pair_keys
from .._typing import Array
from .fields import Field, join_texts, swappable
from .tokens import cosines, letter_runs, sparse_cosines, tf_idf, word_counts

# The source of a term that no one field gives.
NO_FIELD = -1
# The number of the field that a term comes from, and what it measures.
Term = tuple[int, str]
# Each comparison's kind, and the numbers of its fields.
Plan = list[tuple[str, tuple[int, ...]]]
OFFSET: Term = NO_FIELD, "offset"


class Comparison(Protocol):
    names: list[Term]

    def terms(self, first: Array, second: Array) -> list[Array]: ...


def _fitted(field: Field) -> Array:
    return (np.arange(len(field.texts)) < field.n_fitted).astype(float)


def _value_cosines(units: Any, first: Array, second: Array) -> Array:
    """Many pairs of records have one pair of values, which is compared once."""
    keys, places = np.unique(pair_keys(first, second, units.shape[0]), return_inverse=True)
    return cosines(units, *np.divmod(keys, units.shape[0]))[places]


class RecordComparison:
    """All of a record's letters and words, whichever columns they are in."""

    names = [(NO_FIELD, "letters"), (NO_FIELD, "words"), (NO_FIELD, "plain letters")]

    def __init__(self, columns: list[Field]) -> None:
        unspaced = join_texts([np.array(one.values, object)[one.codes] for one in columns])
        spaced, fitted = join_texts([one.texts for one in columns]), _fitted(columns[0])
        self.letters = tf_idf(letter_runs(unspaced.tolist(), (3,)), fitted)
        self.words = tf_idf(word_counts(spaced.tolist()), fitted)
        self._n_runs = np.diff(self.letters.indptr).clip(1).astype(np.float32)

    def terms(self, first: Array, second: Array) -> list[Array]:
        letters, n_shared = sparse_cosines(self.letters, first, second)
        # Where a few things fill the table, the letters that tell them apart are common ones.
        plain_letters = n_shared / np.sqrt(self._n_runs[first] * self._n_runs[second])
        return [2 * letters, 2 * cosines(self.words, first, second), 2 * plain_letters]


class TextComparison:
    """Agreement counts by how rare the value is. Two fields may also agree crosswise."""

    def __init__(self, *fields: Field) -> None:
        measures = "rare likeness", "rare equality", "unlikeness", "likeness"
        self.names = [(one.number, measure) for one in fields for measure in measures]
        field, n_fitted = fields[0], fields[0].n_fitted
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
        self.names = [(field.number, "nearness"), (field.number, "gap")]
        self.quantiles = field.quantiles
        self.n_known = max(np.isfinite(field.numbers[: field.n_fitted]).sum(), 1)

    def terms(self, first: Array, second: Array) -> list[Array]:
        gaps = np.abs(self.quantiles[first] - self.quantiles[second])
        nearness = -np.log(gaps + 1 / self.n_known) / np.log(self.n_known + 1)
        return [np.nan_to_num(term) for term in (nearness, -np.sqrt(gaps))]


class DigitsComparison:
    """The numbers inside a text, such as a size or a house number, where one digit decides."""

    def __init__(self, field: Field) -> None:
        counts = word_counts(field.texts.tolist(), re.compile(r"[\d.]+").findall)
        self.units, self.flags = tf_idf(counts, _fitted(field)), counts.sign()
        self.sizes = np.diff(counts.indptr)
        self.names = [(field.number, "shared digits"), (field.number, "unshared digits")]

    def terms(self, first: Array, second: Array) -> list[Array]:
        fewer = np.minimum(self.sizes[first], self.sizes[second])
        unshared = (fewer - cosines(self.flags, first, second)) / np.maximum(fewer, 1)
        return [cosines(self.units, first, second), -unshared]


class SymbolComparison:
    """A sign may be all that parts two things, as it does C and C++."""

    def __init__(self, field: Field) -> None:
        self.names, self.is_filled = [(field.number, "symbols")], field.codes > 0
        self.kinds = np.unique(np.asarray(field.symbols), return_inverse=True)[1]

    def terms(self, first: Array, second: Array) -> list[Array]:
        are_filled = self.is_filled[first] & self.is_filled[second]
        return [-2.0 * (are_filled & (self.kinds[first] != self.kinds[second]))]


class VectorComparison:
    """The cosine of unit rows."""

    names = [(NO_FIELD, "cosine")]

    def __init__(self, units: Any) -> None:
        self.units = units

    def terms(self, first: Array, second: Array) -> list[Array]:
        return [2 * cosines(self.units, first, second)]


KINDS: dict[str, Callable[..., Comparison]] = {
    "text": TextComparison,
    "number": NumberComparison,
    "digits": DigitsComparison,
    "symbols": SymbolComparison,
}


def plan_for(fields: list[Field]) -> Plan:
    twins = [(fields[one].number, fields[other].number) for one, other in swappable(fields)]
    paired = {number for pair in twins for number in pair}
    plan: Plan = [("text", (one.number,)) for one in fields if one.number not in paired]
    plan += [("text", pair) for pair in twins]
    for field in fields:
        n_with_digits = sum(map(bool, map(re.compile(r"\d").search, field.texts)))
        if field.has_numbers:
            plan.append(("number", (field.number,)))
        elif 5 * n_with_digits > field.counts.sum():
            plan.append(("digits", (field.number,)))
        if len({*np.asarray(field.symbols)[field.codes > 0]}) > 1:
            plan.append(("symbols", (field.number,)))
    return plan


def compare_fields(fields: list[Field], plan: Plan) -> list[Comparison]:
    by_number = {field.number: field for field in fields}
    return [KINDS[kind](*(by_number[at] for at in numbers)) for kind, numbers in plan]
