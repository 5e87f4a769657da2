"""When to stop: how far the result still differs from that of the first half of the answers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import spearmanr

from .._records.matching import count_pairs
from .._typing import Array
from .answers import Answers

# Earlier results are kept at multiples of this many answers.
STEP = 5


def change_of_groups(old: Array, new: Array, sides: Array) -> float:
    """Return 1 less the F1 of the pairs that share a group."""
    both = np.unique(old * len(new) + new, return_inverse=True)[1]
    n_both, n_old, n_new = (count_pairs(groups, sides).sum() for groups in (both, old, new))
    return float(1 - 2 * n_both / (n_old + n_new)) if n_old + n_new else 0.0


def change_of_map(old: Array, new: Array) -> float:
    """Return 1 less the rank correlation of the distances."""
    first, second = np.random.default_rng(0).integers(len(new), size=(2, 5000))
    gaps = [np.linalg.norm(points[first] - points[second], axis=1) for points in (old, new)]
    return float(1 - spearmanr(*gaps)[0]) if all(map(np.ptp, gaps)) else 0.0


class Settling:
    """If the later half of the answers changed little, as many again will change little too.

    The change must have kept within the `limit` for the last `n_steady` answers.
    """

    def __init__(
        self,
        result_of: Callable[[Answers], Array],
        change: Callable[[Array, Array], float],
        least_answers: int,
        limit: float,
        n_steady: int = 0,
    ) -> None:
        self.result_of, self.change = result_of, change
        self.least_answers, self.limit, self.n_steady = least_answers, limit, n_steady
        self._half: tuple[Answers, Array] | None = None
        self.report: dict[str, Any] = {"changes": [], "limit": limit, "settled": False}

    def update(self, answers: Answers, result: Array) -> None:
        count = len(answers)
        changes = [step for step in self.report["changes"] if step[0] < count]
        if count >= 2 * STEP:
            half = dict([*answers.items()][: count // (2 * STEP) * STEP])
            if self._half is None or self._half[0] != half:
                self._half = half, self.result_of(half)
            changes.append((count, self.change(self._half[1], result)))
        since = max((at for at, _ in changes if at <= count - self.n_steady), default=0)
        is_steady = all(change <= self.limit for at, change in changes if at >= since)
        is_settled = count >= self.least_answers and is_steady
        self.report = {"changes": changes, "limit": self.limit, "settled": is_settled}
