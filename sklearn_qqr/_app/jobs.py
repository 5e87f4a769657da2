"""The two jobs of the page: a map of pictures, and groups of records.

A job's steps run in one thread, and replace what they find whole, so readers need no lock.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from .answers import Answers, Pair, ordered
from .learning import N_FOLDS, draw_map, held_out_chances, of_each
from .matching import Matcher
from .questions import BATCH_SIZE, PictureQuestions
from .sources import Pictures, Records

N_DOUBTS = 20


class Job:
    """The first of the `steps` renews the questions."""

    def __init__(self) -> None:
        self.steps: list[Callable[[Answers], None]] = []
        self.quality: dict[str, float] | None = None
        self.doubts: list[Pair] = []
        self.map: dict[str, Any] = {"version": 0}

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        raise NotImplementedError

    def needs_questions(self, answers: Answers) -> bool:
        return False


class PictureJob(Job):
    def __init__(self, source: Pictures, X: Any) -> None:
        super().__init__()
        self.source, self.X, self.questions = source, X, PictureQuestions(X)
        self.steps = [self._refill, self._assess, self._draw]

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
        self.map = {
            "version": self.map["version"] + 1,
            "points": np.round(np.asarray(points, float), 6).tolist(),
            "names": self.source.names,
            "caption": caption,
        }


class RecordJob(Job):
    def __init__(self, source: Records, X: Any, answers: Answers) -> None:
        super().__init__()
        self.source, self.matcher, self.steps = source, Matcher(source, X), [self._refit]
        self._refit(answers)

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        return (pair for pair in self._queue if pair not in answers)

    def _refit(self, answers: Answers) -> None:
        self.fit = fit = self.matcher.fit(answers)
        self._queue = [ordered(*pair) for pair in fit.suggest_pairs(len(self.source) ** 2).tolist()]
        # An answer is in doubt as far as its pair's own comparisons speak against it.
        pairs, doubts = fit._doubts
        worst = np.argsort(-doubts)[: min(N_DOUBTS, np.sum(doubts > 0.5))]
        self.doubts = [ordered(*pair) for pair in pairs[worst]]
