"""Encoders of one column. scikit-learn's own fit them, and only plain arrays are kept.

So a stored fit does not depend on the version of scikit-learn that made it.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import HashingVectorizer, TfidfTransformer
from sklearn.preprocessing import OneHotEncoder, QuantileTransformer, normalize
from sklearn.utils import gen_batches

from .._labels.cells import distinct_cells
from .._storage.format import stored_as
from .._typing import Array
from .cells import Column

N_QUANTILES, MAX_CATEGORIES = 100, 40
N_HASHED, MAX_FITTED_TEXTS, MAX_CHARACTERS, TEXTS_PER_BATCH = 2**14, 4000, 2000, 1000
# A text gets so many components for each of its usual words, within these limits.
COMPONENTS_PER_WORD, TEXT_COMPONENTS = 3, (24, 48)
DAYS_PER_YEAR = 365.2425


def _refuse(column: Column, kind: str) -> ValueError:
    return ValueError(
        f"Column {column.name!r} held {kind} in the fit, and now holds something else. Give it "
        f"{kind}, or leave its cells empty."
    )


@stored_as("quantiles")
@dataclass(frozen=True, eq=False)
class Quantiles:
    """A number becomes its quantile, so no tail and no unit matters. A gap becomes the mean."""

    values: Array  # rising
    shares: Array
    flags_gaps: bool
    is_time: bool

    @classmethod
    def of(cls, numbers: Array, is_time: bool = False) -> "Quantiles":
        known = numbers[~np.isnan(numbers), None]
        fitted = QuantileTransformer(n_quantiles=min(N_QUANTILES, len(known)), subsample=None)
        values = np.unique(np.append(fitted.fit(known).quantiles_, [known.min(), known.max()]))
        # Equal numbers stand in the middle of their share.
        ordered = np.sort(known.ravel())
        ends = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
        return cls(values, ends / (2 * len(known)), len(known) < len(numbers), is_time)

    def __call__(self, column: Column) -> Array:
        numbers = column.days() if self.is_time else column.numbers()
        if numbers is None:
            raise _refuse(column, "dates" if self.is_time else "numbers")
        is_gap = np.isnan(numbers)
        shares = np.where(is_gap, 0.5, np.interp(numbers, self.values, self.shares))
        return np.column_stack([shares, *[is_gap / 2] * self.flags_gaps])


@stored_as("cycle")
@dataclass(frozen=True)
class Cycle:
    """A date's place in the day, the week or the year, on a circle."""

    period: float

    def __call__(self, column: Column) -> Array:
        if (days := column.days()) is None:
            raise _refuse(column, "dates")
        angles = 2 * np.pi * (days % self.period) / self.period
        return np.nan_to_num(np.column_stack([np.cos(angles), np.sin(angles)]))


@stored_as("categories")
@dataclass(frozen=True, eq=False)
class Categories:
    """One flag for each common category. Any other, and one that is new, has none."""

    names: list[str]

    def __call__(self, column: Column) -> Array:
        encoder = OneHotEncoder(
            categories=[self.names], handle_unknown="ignore", sparse_output=False
        )
        return np.asarray(encoder.fit_transform(column.texts()[:, None]))


def _letter_counts(texts: Any) -> Any:
    hasher = HashingVectorizer(
        analyzer="char_wb", ngram_range=(3, 4), n_features=N_HASHED, alternate_sign=False, norm=None
    )
    return hasher.transform(text[:MAX_CHARACTERS] for text in texts).log1p()


@stored_as("text components")
@dataclass(frozen=True, eq=False)
class TextComponents:
    """The leading components of the TF-IDF of letter n-grams."""

    rarities: Array  # (N_HASHED,)
    axes: Array  # (N_HASHED, n_components)

    @classmethod
    def of(cls, texts: Array) -> "TextComponents":
        texts = texts[:: len(texts) // MAX_FITTED_TEXTS + 1]
        n_words = np.median([len(text.split()) for text in texts if text] or [0])
        width = int(min(np.clip(COMPONENTS_PER_WORD * n_words, *TEXT_COMPONENTS), len(texts)))
        weights = TfidfTransformer().fit(counts := _letter_counts(texts))
        with np.errstate(invalid="ignore", divide="ignore"):  # of the shares of no variance
            axes = TruncatedSVD(width, random_state=0).fit(weights.transform(counts)).components_
        return cls(weights.idf_.astype(np.float32), axes.T.astype(np.float32))

    def __call__(self, column: Column) -> Array:
        texts, which = distinct_cells(column.texts())
        counts = (_letter_counts(texts[own]) for own in gen_batches(len(texts), TEXTS_PER_BATCH))
        rows = [normalize(own.multiply(self.rarities)) @ self.axes for own in counts]
        return np.asarray(np.vstack(rows)[which])


Encoder = Quantiles | Cycle | Categories | TextComponents


def _is_named_id(name: Any) -> bool:
    return bool(re.search(r"(?i:(^|[\W_])(id|index|key|uuid)$|^unnamed)|[a-z](Id|ID)$", str(name)))


def _number_encoders(name: Any, numbers: Array) -> list[Encoder]:
    known = numbers[~np.isnan(numbers)]
    is_key = len(np.unique(known)) == len(numbers) and (known == np.round(known)).all()
    # Whole numbers that fill much of their range would repeat, if they were measured.
    if (
        not len(known)
        or is_key
        and (_is_named_id(name) or len(known) ** 2 > 20 * (np.ptp(known) + 20))
    ):
        return []
    return [Quantiles.of(numbers)]


def _date_encoders(days: Array) -> list[Encoder]:
    """A cycle that the dates run through less than twice says no more than their order."""
    periods = [own for own in (1, 7, DAYS_PER_YEAR) if np.nanmax(days) - np.nanmin(days) > 2 * own]
    return [Quantiles.of(days, is_time=True), *map(Cycle, periods)]


def _text_encoders(column: Column) -> list[Encoder]:
    texts = column.texts()
    names, which = distinct_cells(texts)
    counts = np.bincount(which)
    common = np.argsort(-counts, kind="stable")[: min(MAX_CATEGORIES, np.sum(counts > 1))]
    is_common = counts[common[names[common] != ""]].sum() / max(np.sum(texts != ""), 1)
    are_codes = all(re.fullmatch(r"\S*\d\S*", name) for name in names if name)
    if not len(common) and (are_codes or _is_named_id(column.name)):
        return []
    # Common values are categories, and rare ones can only be alike by their spelling.
    found: list[Encoder] = [Categories(sorted(names[common]))] * bool(is_common > 0.5)
    return found + [TextComponents.of(texts)] if is_common < 0.9 and any(names) else found


def encoders_for(column: Column) -> list[Encoder]:
    """Return one for each block. A column of ids has none."""
    if not column.is_categorical:
        if (numbers := column.numbers()) is not None:
            return _number_encoders(column.name, numbers)
        if (days := column.days()) is not None:
            return [] if np.isnan(days).all() else _date_encoders(days)
    return _text_encoders(column)
