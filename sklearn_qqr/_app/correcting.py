"""The page's Take out, Join and Undo, and what each of them turned out to change."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._records.pairs import common_groups
from .._typing import Array
from .answers import AnswersFile, Changes
from .jobs import RecordJob
from .matching import overruled
from .reviewing import Review


@dataclass(frozen=True)
class Step:
    """`changes` replaced the corrections `before`. `members` are those of the groups it named."""

    name: str
    before: Changes
    changes: Changes
    members: list[int]


def regrouped_records(old: Array, new: Array) -> Array:
    """Return the records whose group has lost or gained a member."""
    both = common_groups(old, new)
    n_kept, n_old, n_new = (np.bincount(groups)[groups] for groups in (both, old, new))
    return np.flatnonzero((n_kept != n_old) | (n_kept != n_new))


class Corrector:
    def __init__(self, job: RecordJob, file: AnswersFile) -> None:
        self.job, self.file = job, file
        self.steps: list[Step] = []

    def review(self) -> Review:
        return self.job.review(self.file.read())

    def _outcome(self, step: Step, old: Review, new: Review) -> tuple[Array, str]:
        """Return the records to show again, and what to say of the other groups and the answers."""
        changed = regrouped_records(old.labels, new.labels)
        n_others = len(np.unique(new.labels[np.setdiff1d(changed, step.members)]))
        said = f"Other groups that changed: {n_others}." if n_others else "No other group changed."
        then, now = ({*overruled(self.file.read(), own.labels)} for own in (old, new))
        if now - then:
            said += f" It overrules {len(now - then)} of your answers."
        return np.union1d(changed, step.members), said if len(changed) else "No group changed."

    def regroup(self, rows: list[int]) -> dict[str, Any]:
        """One record is taken out of its group. The groups of two are joined."""
        old, before = self.review(), self.file.corrections()
        titles = [*map(self.job.source.title, rows)]
        if len(rows) == 1:
            name = f"{titles[0]} taken out"
            changes = old.taking_out(rows[0], before)
        else:
            name = f"{titles[0]} joined with {titles[1]}"
            changes = old.joining(rows[0], rows[1], before)
        self.file.correct(changes)
        step = Step(
            name, {pair: before.get(pair) for pair in changes}, changes, old.members_with(rows)
        )
        self.steps.append(step)
        new = self.review()
        members, said = self._outcome(step, old, new)
        return {
            "step": len(self.steps) - 1,
            "said": f"Saved: {name}. {said}",
            "members": members.tolist(),
            "groups": new.groups_of(members),
        }

    def restore(self, number: int, wanted: str) -> dict[str, Any]:
        """Undo one step, whole. Only the groups that the search `wanted` lists are shown again."""
        old, step = self.review(), self.steps[number]
        self.file.correct(step.before, believed=step.changes)
        new = self.review()
        members, said = self._outcome(step, old, new)
        return {
            "said": f"Undone: {step.name}. {said}",
            "members": members.tolist(),
            "groups": new.groups_of(np.intersect1d(members, new.listed(wanted))),
        }
