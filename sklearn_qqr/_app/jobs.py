"""The two jobs of the page: a map of pictures, and groups of records.

A job's steps run in one thread, and replace what they find whole, so reading it needs no lock.
"""

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import RecordMatcher
from .._typing import Array
from .answers import NO, WORDS, YES, Answers, AnswersFile, Pair, ordered
from .console import as_csv
from .learning import without_unsure
from .mapper import Mapper
from .mapping import map_file, map_labels
from .matching import Matcher, expectation, match_rows, overruled, record_rows
from .questions import PictureQuestions
from .reviewing import Review
from .settling import Rule, Settling, change_of_groups, change_of_map
from .showing import compared, field_order
from .sources import Pictures, Records

N_DOUBTS = 20
# A map's scores and doubts are shown once there are this many yeses, and as many noes.
LEAST_OF_EACH = 5
GROUPS_SETTLE = Rule(least_answers=50, limit=0.02)


class Job:
    """Each of the `steps` runs whenever the answers have changed."""

    files: tuple[str, ...]
    settling: Settling

    def __init__(self) -> None:
        self.steps: list[Callable[[Answers], None]] = []
        self.quality: dict[str, float] | None = None
        self.doubts: list[Pair] = []
        self.map: dict[str, Any] = {"version": 0}
        self.summary = self.overruling = ""

    def shown(self, pair: Pair) -> dict[str, Any]:
        raise NotImplementedError

    def file(self, name: str, answers: Answers) -> bytes:
        """Return one of the `files`, as `qqr map` or `qqr match` would write it."""
        raise NotImplementedError

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        raise NotImplementedError


class PictureJob(Job):
    files = "map.html", "map.csv"

    def __init__(self, source: Pictures, X: Any, file: AnswersFile) -> None:
        super().__init__()
        self.source, self.X, self.questions = source, X, PictureQuestions(X)
        self.steps = [self._draw, self._settle]
        self.mapper, self.labels = Mapper(source, X, file.path), map_labels(source)
        self.settling = Settling(self.mapper.afresh, change_of_map)

    def shown(self, pair: Pair) -> dict[str, Any]:
        return {"titles": [*map(self.source.title, pair)]}

    def file(self, name: str, answers: Answers) -> bytes:
        return map_file(self.source, self.mapper.draw(answers), self.labels, Path(name).suffix)

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        return self.questions.upcoming(answers)

    def _draw(self, answers: Answers) -> None:
        drawn = self.mapper.draw(answers)
        self.mapper.save(drawn, answers)
        points = np.round(drawn.points, 6).tolist()
        version = self.map["version"] + 1
        shown = {"points": points, "caption": drawn.caption}
        self.map = {"version": version, **shown, **self.labels}
        self.quality, self.doubts = None, []
        counts = Counter(answers.values())
        scores = drawn.fit.validation_scores_
        if min(counts[YES], counts[NO]) >= LEAST_OF_EACH and np.isfinite(scores["learned"]):
            self.quality = {**scores, "answers": len(without_unsure(answers))}
            worst = drawn.fit.worst_pairs(self.X, N_DOUBTS)
            self.doubts = [ordered(one.first, one.second) for one in worst if one.violation > 0]

    def _settle(self, answers: Answers) -> None:
        self.settling.update(answers, self.mapper.draw(answers).points)


class RecordJob(Job):
    files = "matches.csv", "records.csv"

    def __init__(self, source: Records, X: Any, file: AnswersFile) -> None:
        super().__init__()
        self.source, self.matcher, self.corrections = source, Matcher(source, X), file.corrections
        self.steps, self._turn = [self._refit, self._settle], threading.RLock()
        change = partial(change_of_groups, sides=self.matcher.sides)
        self.settling = Settling(lambda own: self._fitted(own, {}).labels_, change, GROUPS_SETTLE)
        self._last: tuple[Answers, RecordMatcher] | None = None
        self._settled_on: Answers = {}
        self._refit(file.read())

    def _fitted(self, answers: Answers, corrections: Answers) -> RecordMatcher:
        with self._turn:  # the page's requests fit too
            return self.matcher.fit(answers, corrections)

    def _current(self, answers: Answers) -> RecordMatcher:
        with self._turn:
            if self._last is None or self._last[0] is not answers:
                self._last = answers, self._fitted(answers, self.corrections())
            return self._last[1]

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        return (pair for pair in self._queue if pair not in answers)

    def shown(self, pair: Pair) -> dict[str, Any]:
        fields = compared(self.source, pair, self._order)
        return {"titles": [*map(self.source.title, pair)], "fields": fields}

    def review(self, answers: Answers) -> Review:
        fit = self._current(answers)

        def explain(pairs: Any) -> dict[str, Array]:
            with self._turn:  # the fits share their comparisons
                return fit.explain_pairs(pairs)

        return Review(self.source, fit, self._order, explain)

    def file(self, name: str, answers: Answers) -> bytes:
        fit = self._current(answers)
        if name == "records.csv":
            return as_csv(record_rows(self.source, fit))
        return as_csv(match_rows(self.source, fit, answers | self.corrections()))

    def _settle(self, answers: Answers) -> None:
        """Corrections teach nothing, so they have no say in whether more answers would."""
        if answers != self._settled_on:
            fit = self._fitted(answers, {}) if self.corrections() else self._current(answers)
            self.settling.update(answers, fit.labels_)
            self._settled_on = answers

    def _overruling(self, answers: Answers, labels: Array) -> str:
        if not (pairs := overruled(answers, labels)):
            return ""
        said, titles = answers[pairs[-1]], " and ".join(map(self.source.title, pairs[-1]))
        cause = "a Join" if said == NO else "a no, or by Take out"
        more = f" Earlier answers that are overruled: {len(pairs) - 1}." if len(pairs) > 1 else ""
        return (
            f"Your {WORDS[said]} for {titles} is overruled by {cause}.{more} "
            "You can correct the groups under Finish."
        )

    def _refit(self, answers: Answers) -> None:
        fit = self._current(answers)
        self._queue = [ordered(*pair) for pair in fit.suggest_pairs(len(self.source) ** 2).tolist()]
        with self._turn:
            self._order = field_order(self.source, fit)
        sizes = np.bincount(fit.labels_)
        grouped = f"{sizes[sizes > 1].sum():,} records are in {np.sum(sizes > 1):,} groups."
        self.summary = f"{grouped} {expectation(fit, answers)}"
        self.overruling = self._overruling(answers, fit.labels_)
        self.doubts = [
            ordered(one.first, one.second)
            for one in fit.worst_pairs(N_DOUBTS)
            if one.violation > 0.5
        ]
