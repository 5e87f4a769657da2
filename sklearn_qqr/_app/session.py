"""What the page shows, and the fits that run beside it."""

import os
import threading
import traceback
from collections import Counter
from typing import Any

from .answers import NO, UNSURE, WORDS, YES, Answers, AnswersFile, Pair
from .jobs import Job, PictureJob, RecordJob
from .sources import Pictures, Source

N_LISTED = 50


class Session:
    def __init__(
        self, source: Source, X: Any, file: AnswersFile, prompt: str | None = None
    ) -> None:
        self.source, self.file, self.prompt = source, file, prompt
        self._wake, self._seen = threading.Event(), file.read()
        self.job: Job = (
            PictureJob(source, X, file)
            if isinstance(source, Pictures)
            else RecordJob(source, X, file)
        )
        self.trouble, self.is_fitting, self._is_closed = "", False, False
        self._revision = 0
        self._thread = threading.Thread(target=self._work, daemon=True)

    def start(self) -> None:
        self._wake.set()
        self._thread.start()

    def close_at_once(self) -> None:
        """A fit cannot be interrupted, and Python's own exit could crash while one runs."""
        self._is_closed = True
        self._wake.set()
        self._thread.join(0.2)
        if self._thread.is_alive():
            os._exit(0)

    def _work(self) -> None:
        # The steps take turns, so that none falls far behind the answers.
        steps = self.job.steps
        done: list[Answers | None] = [None] * len(steps)
        while not self._is_closed:
            self._wake.clear()
            answers = self._seen
            due = [at for at, own in enumerate(done) if own is not answers]
            self.is_fitting = bool(due)
            if not due:
                self._wake.wait()
                continue
            at = min(due, key=lambda at: len(done[at] or ()) - (done[at] is None))
            try:
                steps[at](answers)
                self.trouble = ""
            except Exception as error:  # the answers must still be taken
                traceback.print_exc()
                self.trouble = f"A fit failed, but your answers are being saved. {error}"
            done[at] = answers

    def _answers(self) -> Answers:
        """Another program may have changed the file."""
        if (answers := self.file.read()) is not self._seen:
            self._seen, self.is_fitting = answers, True
            self._revision += 1
            self._wake.set()
        return answers

    def question(self, pair: Pair) -> dict[str, Any]:
        return {"pair": pair, "label": self._answers().get(pair), **self.job.shown(pair)}

    def earlier(self, wanted: str) -> dict[str, Any]:
        """Return the latest answers whose word or objects hold every word of `wanted`."""
        source, found, words = self.source, [], wanted.casefold().split()
        for pair, label in reversed(self._answers().items()):
            texts, said = [source.text(at)[:200] for at in pair], WORDS.get(label, label)
            whole = " ".join([*map(source.text, pair), *map(source.title, pair)]).casefold()
            if all(word == said if word in WORDS.values() else word in whole for word in words):
                found.append({"pair": pair, "label": label, "texts": texts})
        return {"total": len(found), "answers": found[:N_LISTED]}

    def status(self) -> dict[str, Any]:
        answers = self._answers()
        counts = Counter(answers.values())
        return {
            "counts": {
                "all": len(answers),
                **{label: counts[label] for label in (YES, NO, UNSURE)},
            },
            "revision": self._revision,
            "last": next(reversed(answers), None),
            "quality": self.job.quality,
            "doubts": [pair for pair in self.job.doubts if pair in answers],
            "map": self.job.map["version"],
            "prompt": self.prompt,
            "summary": self.job.summary,
            "overruling": self.job.overruling,
            "settling": self.job.settling.report,
            "files": self.job.files,
            "fitting": self.is_fitting,
            "trouble": self.trouble,
        }

    def next(self) -> dict[str, Any]:
        answers, upcoming = self._answers(), self.job.upcoming
        pair = next(upcoming(answers), None)
        question = pair and self.question(pair)
        # The page fetches ahead the pictures that either answer would bring.
        ahead = [next(upcoming(answers | {pair: said}), pair) for said in (YES, NO) if pair]
        return {"question": question, "upcoming": ahead, **self.status()}
