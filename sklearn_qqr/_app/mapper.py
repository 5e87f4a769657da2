"""Maps of one source that hold still: from answer to answer, and from one run to the next."""

import hashlib
import io
import threading
import zipfile
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import orthogonal_procrustes

from .. import PairLabels, QQREmbedding
from .._typing import Array
from .answers import Answers
from .console import replace_file
from .learning import labels_of, without_unsure
from .sources import Source


@dataclass(frozen=True)
class Drawn:
    """A map, a sentence on what it shows, and an estimator that was fitted to its answers."""

    points: Array
    caption: str
    fit: QQREmbedding


def _turned(points: Array, known: Array, places: Array) -> Array:
    """Turn a map to fit another, which has the objects at `places` at the `known` points."""
    own = points[places] - points[places].mean(axis=0)
    return np.asarray(points @ orthogonal_procrustes(own, known - known.mean(axis=0))[0])


class Mapper:
    """Each map starts from the last. The page saves its own beside the answers, for later runs."""

    def __init__(self, source: Source, X: Any, answers_path: Path) -> None:
        self.X, self._names = X, [*map(source.cell, range(len(source)))]
        self._path = answers_path.with_name(f".{answers_path.name}.map")
        content = X.data if sparse.issparse(X) else X
        self._rows_digest = hashlib.sha256(np.ascontiguousarray(content).tobytes())
        self._last: Drawn | None = None
        self._last_digest = ""
        self._turn = threading.Lock()  # a download may ask from another thread

    def _fitted(self, qqr: QQREmbedding, answers: Answers) -> QQREmbedding:
        n = len(self._names)
        # With a class for each object, the labels teach nothing.
        labels = labels_of(answers, n) if answers else PairLabels.from_classes(np.arange(n))
        return qqr.fit(self.X, labels)

    def afresh(self, answers: Answers) -> Array:
        """Return a map that owes nothing to the others, and does not affect them."""
        return self._fitted(QQREmbedding(2), without_unsure(answers)).embedding_

    def _digest(self, answers: Answers) -> str:
        digest = self._rows_digest.copy()
        digest.update(repr(sorted(without_unsure(answers).items())).encode())
        return digest.hexdigest()

    def _as_saved(self, points: Array, answers: Answers) -> Array:
        """Return the saved map if it is of these answers, or else these points turned to fit it."""
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            saved = np.load(io.BytesIO(self._path.read_bytes()))
            if saved["digest"] == self._digest(answers):
                return np.asarray(saved["points"])
            _, ours, theirs = np.intersect1d(self._names, saved["names"], return_indices=True)
            return _turned(points, saved["points"][theirs], ours) if len(ours) > 2 else points
        return points

    def draw(self, answers: Answers) -> Drawn:
        clear = without_unsure(answers)
        caption = f"Mapped by their features and {len(clear):,} answer{'s' * (len(clear) != 1)}."
        if not clear:
            caption = "There are no answers yet, so this maps the plain features."
        with self._turn:
            last, digest = self._last, self._digest(answers)
            if last is not None and digest == self._last_digest:
                return last
            fit = self._fitted(
                QQREmbedding(2, warm_start=True) if last is None else copy(last.fit), clear
            )
            points = fit.embedding_.astype(float)
            points = (
                self._as_saved(points, answers)
                if last is None
                else _turned(points, last.points, np.arange(len(points)))
            )
            self._last, self._last_digest = Drawn(points, caption, fit), digest
            return self._last

    def save(self, drawn: Drawn, answers: Answers) -> None:
        """A map that cannot be saved is only drawn anew the next time."""
        np.savez(
            content := io.BytesIO(),
            points=drawn.points,
            names=self._names,
            digest=self._digest(answers),
        )
        with suppress(OSError):
            replace_file(self._path, content.getvalue())
