"""The ordered levels of labels, their codes and their spellings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime.notices import CellError
from .._storage.format import stored_as
from .._typing import Array
from .cells import (
    MISSING_WORDS,
    as_cells,
    distinct_cells,
    meaning,
    numbers_in,
    plain_text,
    read_each,
)

UNKNOWN = -1
LOW = 0
MAX_LEVELS = 100
# Whole numbers that span more than this are advised as scores, not as levels.
MAX_RATINGS = 21

_STANDARD_SPELLINGS: tuple[tuple[Any, ...], ...] = (
    (-1.0, "low", "dissimilar", "cannotlink", "no"),
    (0.0, "moderate"),
    (1.0, "high", "similar", "mustlink", "yes"),
)


@stored_as("scale")
@dataclass(frozen=True)
class Scale:
    """The ordered levels of a set of labels. They are coded 0, 1, ... from the lowest."""

    own_levels: tuple[Any, ...] | None = None
    size: int = 3

    @classmethod
    def of(cls, levels: Sequence[Any] | None) -> "Scale":
        if levels is None:
            return cls()
        ordered = not isinstance(levels, str | set | frozenset) and np.iterable(levels)
        own = tuple(as_cells(levels).tolist()) if ordered else ()
        meanings = set(map(meaning, own)) - {None}
        if not 2 <= len(own) <= MAX_LEVELS or len(meanings) < len(own):
            raise ValueError(
                f"levels must be a list or tuple of 2 to {MAX_LEVELS} different labels, lowest "
                f"first, such as ('weak', 'fair', 'strong'); got {levels!r}."
            )
        return cls(own, max(3, len(own)))

    @property
    def high(self) -> int:
        return self.size - 1

    @property
    def names(self) -> tuple[Any, ...]:
        """One name for each code. Two levels are the ends of three."""
        if self.own_levels is None:
            return ("low", "moderate", "high") if self.size == 3 else tuple(range(1, self.size + 1))
        if len(self.own_levels) == 2:
            return self.own_levels[0], "moderate", self.own_levels[1]
        return self.own_levels

    @property
    def labels(self) -> Array:
        """One value for each code, as `read` takes it back."""
        if self == Scale():
            return np.array([-1, 0, 1])
        one_kind = len(set(map(type, self.names))) == 1
        return np.array(self.names, dtype=None if one_kind else object)

    @property
    def signs(self) -> Array:
        """Each level's coefficient in the objective, from -1 to 1."""
        return np.linspace(-1, 1, self.size)

    @cached_property
    def _vocabulary(self) -> dict[Any, int]:
        codes: dict[Any, int] = dict.fromkeys([None, "unsure", *MISSING_WORDS], UNKNOWN)
        codes.update(false=LOW, true=self.high)
        if self.own_levels is None and self.size == 3:
            codes.update({w: code for code, words in enumerate(_STANDARD_SPELLINGS) for w in words})
        else:
            codes.update({meaning(name): code for code, name in enumerate(self.names)})
        if [*map(meaning, self.own_levels or ())] == [-1, 1]:
            codes[0.0] = UNKNOWN  # as in a published set of constraints
        return codes

    def knows(self, cells: Array) -> Array:
        """Return which cells are labels or blanks."""
        vocabulary = self._vocabulary
        return read_each(cells, lambda cell: meaning(cell) in vocabulary, bool)

    def resembles(self, cell: Any) -> bool:
        """Return whether a cell is a number or a label, or looks like a mistyped label."""
        value, vocabulary = meaning(cell), self._vocabulary
        if not isinstance(value, str) or value in vocabulary:
            return True
        words = [word for word, code in vocabulary.items() if isinstance(word, str) and code >= 0]
        typo_sized = [word for word in words if abs(len(word) - len(value)) <= 1]
        return bool(get_close_matches(value, typo_sized, cutoff=0.75))

    def is_value(self, cell: Any) -> bool:
        """Return whether a cell is a number, a label or a blank, as a name is not."""
        value = meaning(cell)
        return isinstance(value, float) or value in self._vocabulary

    def read(
        self, cells: Array, describe: Callable[[int], str], zero_is_moderate: bool = False
    ) -> Array:
        """Return the codes of a flat array of labels. `describe` names a cell in an error."""
        vocabulary, unreadable = self._vocabulary, UNKNOWN - 1
        codes = read_each(cells, lambda cell: vocabulary.get(meaning(cell), unreadable), np.int8)
        if (codes == unreadable).any():
            advice = _advice_on_levels(cells[codes != UNKNOWN])
            position = int(np.argmax(codes == unreadable))
            [cell] = cells[position : position + 1].tolist()
            raise CellError(
                f"{describe(position)} has the label {cell!r}, which is not one of "
                f"{self._accepted()}. {advice}",
                cell,
            )
        if self == Scale() and not zero_is_moderate:
            _refuse_zeros_and_ones(cells, codes)
        return codes

    def _accepted(self) -> str:
        if self == Scale():
            return (
                "-1, 0, 1; low, moderate, high; dissimilar, similar; cannot-link, must-link; "
                "no, yes"
            )
        return ", ".join(map(repr, self.own_levels or self.names))


def _refuse_zeros_and_ones(cells: Array, codes: Array) -> None:
    if (codes == LOW).any() or not (codes == 2).any():
        return
    if read_each(cells[codes == 1], lambda cell: meaning(cell) == 0, bool).any():
        raise ValueError(
            "The labels are only 0 and 1, which is ambiguous. If they mean dissimilar and "
            "similar, pass booleans, or build the PairLabels with levels=(0, 1). If they mean "
            "moderate and high, build it with levels=(-1, 0, 1)."
        )


def _advice_on_levels(cells: Array) -> str:
    """Return the arguments with which these cells can be read."""
    numbers = numbers_in(cells)
    if not np.isfinite(numbers).all():
        words = list({meaning(cell): cell for cell in distinct_cells(cells)[0][:20]}.values())
        words.sort(key=lambda word: not re.match(r"no|n$|un|neg|dis|diff|anta|-", plain_text(word)))
        own = tuple(words) if 2 <= len(words) <= 7 else "(...)"
        return f"Correct it, or list your own labels, lowest first, as in levels={own}."
    low, high = np.quantile(numbers, [1 / 3, 2 / 3])
    cut = f"low={low:.6g}, high={high:.6g} in read_labels or PairLabels.from_scores"
    if (numbers == np.round(numbers)).all() and 0 < np.ptp(numbers) < MAX_RATINGS:
        ratings = f"range({numbers.min():.0f}, {numbers.max() + 1:.0f})"
        return f"For a rating scale pass levels={ratings}, or cut it with {cut}."
    return f"These look like scores. For thirds, pass levels=3 to read_labels; or pass {cut}."
