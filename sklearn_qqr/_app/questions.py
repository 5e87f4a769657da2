"""Which pair to ask about next, at once, whether or not a fit is ready."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from .._typing import Array
from .answers import NO, YES, Answers, Pair, ordered
from .candidates import cosines, find_candidates, unit_features
from .learning import fit_some, of_each
from .sources import Pictures, Source

# A fit waits for this many answers, and so many of each kind.
FIRST_ANSWERS, FIRST_OF_EACH = 12, 2
BATCH_SIZE = 30


class Questions:
    """The fit's suggestions come first. Before and between those, near and far pairs take turns."""

    def __init__(self, source: Source, X: Any) -> None:
        self.X, self.units, self.source = X, unit_features(X), source
        candidates, rng = find_candidates(self.units, source.n_first), np.random.default_rng(0)
        values = cosines(self.units, candidates)
        # Exact copies need no question.
        candidates, values = candidates[values < 1 - 1e-6], values[values < 1 - 1e-6]
        self.candidates, self.suggested = rng.permutation(candidates), np.empty((0, 2), int)
        self._likely = candidates[np.argsort(-values, kind="stable")]
        n_first, n = source.n_first, len(source)
        ends = rng.integers(n_first or n, size=20_000), rng.integers(n_first or 0, n, 20_000)
        self._any = np.column_stack(ends)[ends[0] != ends[1]]
        if isinstance(source, Pictures):
            # Pictures that look alike are common, and the nearest would all be of one kind.
            self._likely = np.vstack([self._likely[:3], self.candidates])

    def upcoming(self, answers: Answers) -> Iterator[Pair]:
        counts = Counter(answers.values())
        if counts[YES] <= counts[NO]:
            opening = self._likely
        else:
            is_stuck = counts[YES] > 4 * (counts[NO] + 1)
            opening = (
                self._any if is_stuck or isinstance(self.source, Pictures) else self.candidates
            )
        # The fit's questions settle the groups. A map also needs to know how those lie.
        is_turn = len(answers) % 2 == 0 or not isinstance(self.source, Pictures)
        queues = self.suggested if is_turn else (), opening, self._likely, self._any
        pairs = (ordered(*pair) for pair in chain(*queues))
        return (pair for pair in pairs if pair not in answers)

    def can_learn(self, answers: Answers) -> bool:
        return len(answers) >= FIRST_ANSWERS and of_each(answers) >= FIRST_OF_EACH

    def refill(self, answers: Answers) -> tuple[Any, Array]:
        """Fit, and queue the fit's questions. Return the fit and its rows of X."""
        rng = np.random.default_rng(len(answers))
        qqr, rows = fit_some(self.X, answers, rng.permutation(self.candidates).ravel())
        among = None
        if not isinstance(self.source, Pictures):
            among = np.searchsorted(
                rows, self.candidates[np.isin(self.candidates, rows).all(axis=1)]
            )
        self.suggested = rows[qqr.suggest_pairs(self.X[rows], BATCH_SIZE, candidates=among)]
        return qqr, rows
