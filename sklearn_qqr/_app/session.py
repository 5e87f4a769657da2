"""What the page shows, and the fits that run beside it."""

import threading
import traceback
from collections import Counter
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from .answers import NO, UNSURE, YES, Answers, AnswersFile, Pair, ordered
from .candidates import cosines
from .learning import N_FOLDS, draw_map, held_out_chances, of_each
from .questions import BATCH_SIZE, Questions
from .sources import Pictures, Source

N_DOUBTS = 20


class Session:
    """One thread fits. It replaces `quality`, `doubts` and `map` whole, so readers need no lock."""

    def __init__(self, source: Source, X: Any, file: AnswersFile) -> None:
        self.source, self.X, self.file, self.questions = source, X, file, Questions(source, X)
        self.quality: dict[str, float] | None = None
        self.doubts: list[Pair] = []
        self.map: dict[str, Any] = {"version": 0}
        self.trouble, self.is_fitting, self._is_closed = "", False, False
        self._wake, self._seen = threading.Event(), file.read()
        self._thread = threading.Thread(target=self._work, daemon=True)

    def start(self) -> None:
        self._wake.set()
        self._thread.start()

    def close(self, seconds: float | None = None) -> None:
        self._is_closed = True
        self._wake.set()
        self._thread.join(seconds)

    def _work(self) -> None:
        # The steps take turns, but the questions go first whenever they run low.
        steps = [self._refill, self._assess, *[self._draw] * isinstance(self.source, Pictures)]
        done: list[Answers | None] = [None] * len(steps)
        while not self._is_closed:
            self._wake.clear()
            answers = self._seen
            due = [at for at, own in enumerate(done) if own is not answers]
            self.is_fitting = bool(due)
            if not due:
                self._wake.wait()
                continue
            n_left = sum(ordered(*pair) not in answers for pair in self.questions.suggested)
            is_low = due[0] == 0 and n_left < BATCH_SIZE // 2 and self.questions.can_learn(answers)
            at = 0 if is_low else min(due, key=lambda at: len(done[at] or ()) - (done[at] is None))
            try:
                steps[at](answers)
                self.trouble = ""
            except Exception as error:  # the answers must still be taken
                traceback.print_exc()
                self.trouble = f"A fit failed, but your answers are being saved. {error}"
            done[at] = answers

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
            "plain": float(roc_auc_score(is_yes, cosines(self.questions.units, pairs))),
            "answers": len(pairs),
        }

    def _draw(self, answers: Answers) -> None:
        points, caption = draw_map(self.X, answers)
        self.map = {
            "version": self.map["version"] + 1,
            "points": np.round(np.asarray(points, float), 6).tolist(),
            "names": [*map(self.source.title, range(len(points)))],
            "caption": caption,
        }

    def _answers(self) -> Answers:
        """Another program may have changed the file."""
        if (answers := self.file.read()) is not self._seen:
            self._seen, self.is_fitting = answers, True
            self._wake.set()
        return answers

    def question(self, pair: Pair) -> dict[str, Any]:
        return {"pair": pair, "label": self._answers().get(pair), **self.source.shown(*pair)}

    def status(self) -> dict[str, Any]:
        answers = self._answers()
        counts = Counter(answers.values())
        return {
            "counts": {
                "all": len(answers),
                **{label: counts[label] for label in (YES, NO, UNSURE)},
            },
            "last": next(reversed(answers), None),
            "quality": self.quality,
            "doubts": [pair for pair in self.doubts if pair in answers],
            "map": self.map["version"],
            "fitting": self.is_fitting,
            "trouble": self.trouble,
        }

    def next(self) -> dict[str, Any]:
        answers, upcoming = self._answers(), self.questions.upcoming
        pair = next(upcoming(answers), None)
        question = pair and self.question(pair)
        # The page fetches ahead the pictures that either answer would bring.
        ahead = [next(upcoming(answers | {pair: said}), pair) for said in (YES, NO) if pair]
        return {"question": question, "upcoming": ahead, **self.status()}
