"""How far the result still differs from that of the first half of the answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._records.pairs import common_groups, count_pairs
from .._typing import Array
from .answers import Answers
from .learning import without_unsure

# Earlier results are kept at multiples of this many answers.
STEP = 5


def change_of_groups(old: Array, new: Array, sides: Array) -> float:
    """Return 1 less the F1 of the pairs that share a group."""
    both = common_groups(old, new)
    n_both, n_old, n_new = (count_pairs(groups, sides).sum() for groups in (both, old, new))
    return float(1 - 2 * n_both / (n_old + n_new)) if n_old + n_new else 0.0


def change_of_map(old: Array, new: Array) -> float:
    """Return 1 less the correlation of the distances. Their ranks would stress the tiny ones."""
    first, second = np.random.default_rng(0).integers(len(new), size=(2, 5000))
    gaps = [np.linalg.norm(points[first] - points[second], axis=1) for points in (old, new)]
    return max(float(1 - np.corrcoef(gaps)[0, 1]), 0.0) if all(map(np.ptp, gaps)) else 0.0


@dataclass(frozen=True)
class Rule:
    """A result has settled with so many answers, if their later half changed it by no more."""

    least_answers: int
    limit: float


class Settling:
    """The curve of the changes and, with a `rule`, a verdict. Unsure answers do not count.

    A map has no rule: one that changes little now may still gain much from more answers.
    """

    def __init__(
        self,
        result_of: Callable[[Answers], Array],
        change: Callable[[Array, Array], float],
        rule: Rule | None = None,
    ) -> None:
        self.result_of, self.change, self.rule = result_of, change, rule
        self._half: tuple[Answers, Array] | None = None
        self.report: dict[str, Any] = {
            "changes": [],
            "limit": rule and rule.limit,
            "settled": False,
        }

    def update(self, answers: Answers, result: Array) -> None:
        answers = without_unsure(answers)
        count, is_settled = len(answers), False
        changes = [step for step in self.report["changes"] if step[0] < count]
        if count >= 2 * STEP:
            half = dict([*answers.items()][: count // (2 * STEP) * STEP])
            if self._half is None or self._half[0] != half:
                self._half = half, self.result_of(half)
            changes.append((count, self.change(self._half[1], result)))
            if self.rule is not None:
                is_settled = count >= self.rule.least_answers and changes[-1][1] <= self.rule.limit
        self.report = self.report | {"changes": changes, "settled": is_settled}
