"""Which pair of pictures to ask about next, at once, whether or not a fit is ready."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from sklearn.neighbors import NearestNeighbors
from sklearn.preprocessing import normalize

from .._typing import Array
from .answers import NO, YES, Answers, Pair, ordered
from .learning import fit_some, of_each

# A fit waits for this many answers, and so many of each kind.
FIRST_ANSWERS, FIRST_OF_EACH = 12, 2
BATCH_SIZE, N_NEAREST, MAX_SEARCHED = 30, 5, 5000


class PictureQuestions:
    """The fit's suggestions come first. Before and between those, near and far pairs take turns."""

    def __init__(self, X: Array) -> None:
        self.X, self.units, rng = X, normalize(X), np.random.default_rng(0)
        self.suggested = np.empty((0, 2), int)
        rows = np.arange(len(X))[:: len(X) // MAX_SEARCHED + 1]
        search = NearestNeighbors(n_neighbors=min(N_NEAREST + 1, len(X))).fit(self.units)
        nearest = search.kneighbors(self.units[rows], return_distance=False)
        pairs = np.column_stack([rows.repeat(nearest.shape[1]), nearest.ravel()])
        pairs = np.unique(np.sort(pairs, axis=1), axis=0)
        # Exact copies need no question.
        pairs = pairs[(self.cosines(pairs) < 1 - 1e-6) & (pairs[:, 0] != pairs[:, 1])]
        self._near = rng.permutation(pairs)
        # Pictures that look alike are common, and the nearest would all be of one kind.
        nearest = pairs[np.argsort(-self.cosines(pairs), kind="stable")[:3]]
        self._likely = np.vstack([nearest, self._near])
        ends = rng.integers(len(X), size=(2, 20_000))
        self._any = ends.T[ends[0] != ends[1]]

    def cosines(self, pairs: Array) -> Array:
        return np.asarray(np.einsum("ij,ij->i", *self.units[pairs.T]))

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        counts = Counter(answers.values())
        opening = self._likely if counts[YES] <= counts[NO] else self._any
        # The fit's questions settle the groups. A map also needs to know how those lie.
        queues = self.suggested if len(answers) % 2 == 0 else (), opening, self._likely, self._any
        pairs = (ordered(*pair) for pair in chain(*queues))
        return (pair for pair in pairs if pair not in answers)

    def can_learn(self, answers: Answers) -> bool:
        return len(answers) >= FIRST_ANSWERS and of_each(answers) >= FIRST_OF_EACH

    def refill(self, answers: Answers) -> tuple[Any, Array]:
        """Fit, and queue the fit's questions. Return the fit and its rows of X."""
        rng = np.random.default_rng(len(answers))
        qqr, rows = fit_some(self.X, answers, rng.permutation(self._near).ravel())
        self.suggested = rows[qqr.suggest_pairs(self.X[rows], BATCH_SIZE)]
        return qqr, rows
