"""The two jobs of the page: a map of pictures, and groups of records.

A job's steps run in one thread, and replace what they find whole, so reading it needs no lock.
"""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from .. import RecordMatcher
from .answers import Answers, Pair, ordered
from .console import as_csv
from .learning import N_FOLDS, draw_map, held_out_chances, of_each
from .mapping import aligned, drifted, map_file, map_labels
from .matching import Matcher, expectation, match_rows, record_rows
from .questions import BATCH_SIZE, PictureQuestions
from .reviewing import Review
from .settling import Settling, change_of_groups, change_of_map
from .showing import compared, field_order
from .sources import Pictures, Records

N_DOUBTS = 20
# A result has settled with so many answers, if their later half changed it by no more than this.
# Two layouts can agree by luck, so a map must also stay that way for some answers.
GROUPS_SETTLE, MAP_SETTLES = (50, 0.02), (100, 0.1, 20)


class Job:
    """The first of the `steps` renews the questions."""

    files: tuple[str, ...]
    settling: Settling

    def __init__(self) -> None:
        self.steps: list[Callable[[Answers], None]] = []
        self.quality: dict[str, float] | None = None
        self.doubts: list[Pair] = []
        self.map: dict[str, Any] = {"version": 0}
        self.summary = ""

    def shown(self, pair: Pair) -> dict[str, Any]:
        raise NotImplementedError

    def file(self, name: str, answers: Answers) -> bytes:
        """Return one of the `files`, as `qqr map` or `qqr match` would write it."""
        raise NotImplementedError

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        raise NotImplementedError

    def needs_questions(self, answers: Answers) -> bool:
        return False


class PictureJob(Job):
    files = "map.html", "map.csv"

    def __init__(self, source: Pictures, X: Any) -> None:
        super().__init__()
        self.source, self.X, self.questions = source, X, PictureQuestions(X)
        self.steps = [self._refill, self._assess, self._draw]
        self.labels = map_labels(source)
        self.settling = Settling(lambda own: draw_map(X, own)[0], change_of_map, *MAP_SETTLES)

    def shown(self, pair: Pair) -> dict[str, Any]:
        return {"titles": [*map(self.source.title, pair)]}

    def file(self, name: str, answers: Answers) -> bytes:
        return map_file(self.source, *draw_map(self.X, answers), self.labels, Path(name).suffix)

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        return self.questions.upcoming(answers)

    def needs_questions(self, answers: Answers) -> bool:
        n_left = sum(ordered(*pair) not in answers for pair in self.questions.suggested)
        return n_left < BATCH_SIZE // 2 and self.questions.can_learn(answers)

    def _refill(self, answers: Answers) -> None:
        if self.questions.can_learn(answers):
            qqr, rows = self.questions.refill(answers)
            worst = [pair for pair in qqr.worst_pairs(self.X[rows], N_DOUBTS) if pair.violation > 0]
            self.doubts = [ordered(rows[pair.first], rows[pair.second]) for pair in worst]

    def _assess(self, answers: Answers) -> None:
        if not self.questions.can_learn(answers) or of_each(answers) < N_FOLDS:
            self.quality = None
            return
        pairs, is_yes, chances = held_out_chances(self.X, answers)
        self.quality = {
            "learned": float(roc_auc_score(is_yes, chances)),
            "plain": float(roc_auc_score(is_yes, self.questions.cosines(pairs))),
            "answers": len(pairs),
        }

    def _draw(self, answers: Answers) -> None:
        points, caption = draw_map(self.X, answers)
        live = drifted(np.array(self.map["points"]), points) if "points" in self.map else points
        self.map = {
            "version": self.map["version"] + 1,
            "points": np.round(np.asarray(live, float), 6).tolist(),
            "finished": np.round(aligned(points, live).astype(float), 6).tolist(),
            "caption": caption,
            **self.labels,
        }
        self.settling.update(answers, points)


class RecordJob(Job):
    files = "matches.csv", "records.csv"

    def __init__(self, source: Records, X: Any, answers: Answers) -> None:
        super().__init__()
        self.source, self.matcher = source, Matcher(source, X)
        self.steps, self._turn = [self._refit, self._settle], threading.RLock()
        change = partial(change_of_groups, sides=self.matcher.sides)
        self.settling = Settling(lambda own: self._fitted(own).labels_, change, *GROUPS_SETTLE)
        self._last: tuple[Answers, RecordMatcher] | None = None
        self._refit(answers)

    def _fitted(self, answers: Answers) -> RecordMatcher:
        with self._turn:  # the page's requests fit too
            return self.matcher.fit(answers)

    def _current(self, answers: Answers) -> RecordMatcher:
        with self._turn:
            if self._last is None or self._last[0] is not answers:
                self._last = answers, self._fitted(answers)
            return self._last[1]

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        return (pair for pair in self._queue if pair not in answers)

    def shown(self, pair: Pair) -> dict[str, Any]:
        fields = compared(self.source, pair, self._order)
        return {"titles": [*map(self.source.title, pair)], "fields": fields}

    def review(self, answers: Answers) -> Review:
        return Review(self.source, self._current(answers))

    def file(self, name: str, answers: Answers) -> bytes:
        rows = match_rows if name == "matches.csv" else record_rows
        return as_csv(rows(self.source, self._current(answers), answers))

    def _settle(self, answers: Answers) -> None:
        self.settling.update(answers, self._current(answers).labels_)

    def _refit(self, answers: Answers) -> None:
        fit = self._current(answers)
        self._queue = [ordered(*pair) for pair in fit.suggest_pairs(len(self.source) ** 2).tolist()]
        self._order, sizes = field_order(self.source, fit), np.bincount(fit.labels_)
        grouped = f"{sizes[sizes > 1].sum():,} records are in {np.sum(sizes > 1):,} groups."
        self.summary = f"{grouped} {expectation(fit, answers)}"
        # An answer is in doubt as far as its pair's own comparisons speak against it.
        pairs, doubts = fit._doubts
        worst = np.argsort(-doubts)[: min(N_DOUBTS, np.sum(doubts > 0.5))]
        self.doubts = [ordered(*pair) for pair in pairs[worst]]
