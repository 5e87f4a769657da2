"""Fitting `RecordMatcher` to a source's answers, and the files that list what it found."""

import copy
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import RecordMatcher
from .._records.pairs import keys_of, share
from .._runtime.notices import BindingOnlyWarning, ContradictionWarning, GuessWarning
from .._typing import Array
from .answers import NO, YES, Answers, AnswersFile, Pair
from .console import as_text, say, write_csv
from .learning import labels_of
from .sources import Records, Source

# Fewer answers leave the expected precision unchecked.
ENOUGH_ANSWERS = 50
N_NAMED_COLUMNS = 5


class Matcher:
    """Fits one source again and again. Pictures have no columns, and are matched by `X` alone."""

    def __init__(self, source: Source, X: Any, **options: Any) -> None:
        # The command says these things in its own words, with the records' names.
        for category in (GuessWarning, BindingOnlyWarning, ContradictionWarning):
            warnings.filterwarnings("ignore", category=category)
        self.cells = source.cells() if isinstance(source, Records) else np.empty((len(source), 0))
        self.sides = np.arange(len(source)) >= (source.n_first or len(source))
        self.given = {"sides": self.sides if self.sides.any() else None, "features": X}
        self._estimator = RecordMatcher(warm_start=True, n_jobs=-1, **options)

    def fit(self, answers: Answers, corrections: Answers) -> RecordMatcher:
        """Return a fit that later ones leave alone."""
        labels, fixes = (labels_of(own, len(self.cells)) for own in (answers, corrections))
        return copy.copy(self._estimator.fit(self.cells, labels, corrections=fixes, **self.given))


def group_numbers(labels: Array) -> Array:
    """A group has the place of its first record, from 1, so no other group can renumber it."""
    return np.asarray(1 + np.unique(labels, return_index=True)[1][labels])


def overruled(answers: Answers, labels: Array) -> list[Pair]:
    """Return the yeses across groups and the noes within one, in the order of the answers."""
    return [
        pair
        for pair, said in answers.items()
        if said == (NO if labels[pair[0]] == labels[pair[1]] else YES)
    ]


def listed_matches(fit: RecordMatcher, answers: Answers) -> tuple[Array, Array, Array]:
    """Return the pairs within groups and the yeses, the likeliest first, with chances and groups.

    A yes that other answers contradict has the group 0.
    """
    yeses = np.reshape([pair for pair, label in answers.items() if label == YES], (-1, 2))
    is_yes = np.isin(keys_of(fit.pairs_, len(fit.labels_)), keys_of(yeses, len(fit.labels_)))
    is_inside = share(fit.labels_, fit.pairs_)
    kept = np.flatnonzero(is_inside | is_yes)
    kept = kept[np.lexsort((-fit.probabilities_[kept], ~is_yes[kept]))]
    pairs, chances, is_inside = fit.pairs_[kept], fit.probabilities_[kept], is_inside[kept]
    groups = group_numbers(fit.labels_)[pairs[:, 0]] * is_inside
    # A pair below the threshold is listed only if it is the best that one of its records has.
    is_best = np.isin(np.arange(len(pairs)), np.unique(pairs, return_index=True)[1] // 2)
    is_listed = is_best | (chances >= (fit.threshold or 0))
    return pairs[is_listed], chances[is_listed], groups[is_listed]


def match_rows(source: Source, fit: RecordMatcher, answers: Answers) -> Iterator[list[Any]]:
    remarks = [*map(source.remark, range(len(source)))] if isinstance(source, Records) else []
    cells, texts = [*map(source.cell, range(len(source)))], ["first_record", "second_record"]
    yield ["first", "second", "probability", "group", "answer", *(texts if remarks else ())]
    found = (part.tolist() for part in listed_matches(fit, answers))
    for (first, second), chance, group in zip(*found, strict=True):
        said = "yes" if answers.get((first, second)) == YES else ""
        texts = [remarks[first], remarks[second]] if remarks else []
        yield [cells[first], cells[second], f"{chance:.4f}", group or "", said, *texts]


def record_rows(source: Source, fit: RecordMatcher) -> Iterator[list[Any]]:
    """The source's own rows, each with its group."""
    header, rows = source.own_table()
    title = "group"
    while title in map(str.casefold, header):
        title = f"qqr_{title}"
    yield [*map(as_text, header), title]
    for row, number in zip(rows, group_numbers(fit.labels_).tolist(), strict=True):
        yield [*(as_text(cell, keeps_numbers=True) for cell in row), number]


def telling_columns(source: Source, fit: RecordMatcher) -> list[tuple[str, float]]:
    """Return the columns that counted, and their shares, the largest first."""
    titles = source.compared_titles if isinstance(source, Records) else []
    shares = zip(titles, fit.feature_importances_.tolist(), strict=True)
    return sorted((one for one in shares if one[1] >= 0.005), key=lambda one: -one[1])


def expectation(fit: RecordMatcher, answers: Answers) -> str:
    counts = Counter(answers.values())
    n_clear = counts[YES] + counts[NO]
    text = (
        f"Expected precision {fit.expected_precision_:.2f}, and recall {fit.expected_recall_:.2f}."
    )
    if n_clear and not (counts[YES] and counts[NO]):
        return f"{text} Without both a yes and a no, this is a guess."
    if n_clear >= ENOUGH_ANSWERS:
        return text
    return f"{text} With {n_clear or 'no'} answers, this is a guess; it takes {ENOUGH_ANSWERS}."


def write_matches(
    source: Source, X: Any, file: AnswersFile, path: Path, records: Path | None, **options: Any
) -> None:
    matcher = Matcher(source, X, **options)
    taught, corrections = file.read(), file.corrections()
    with warnings.catch_warnings():
        warnings.simplefilter("always", BindingOnlyWarning)  # the page, which refits, hides it
        fit = matcher.fit(taught, corrections)
    answers = taught | corrections
    write_csv(path, match_rows(source, fit, answers))
    pairs, _, groups = listed_matches(fit, answers)
    for first, second in pairs[groups == 0].tolist():
        say(
            f"The yes for {source.title(first)} and {source.title(second)} would join two "
            "objects with a no. It is listed without a group. Correct one of those answers."
        )
    for first, second in overruled(answers, fit.labels_):
        if answers[first, second] == NO:
            titles = f"{source.title(first)} and {source.title(second)}"
            say(f"The no for {titles} is overruled by a Join. Take one of them out on the page.")
    say(f"Wrote {len(pairs):,} matches in {len({*groups} - {0}):,} groups to {path}.")
    if records is not None:
        write_csv(records, record_rows(source, fit))
        say(f"Wrote all {len(source):,} rows, each with its group, to {records}.")
    say(expectation(fit, taught))
    if columns := telling_columns(source, fit)[:N_NAMED_COLUMNS]:
        named = ", ".join(f"{title} ({share:.0%})" for title, share in columns)
        say(f"The columns that counted most: {named}.")
