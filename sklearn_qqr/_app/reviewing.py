"""The groups as a person reviews them, and the answers that a correction stands for."""

from itertools import cycle, islice
from typing import Any

import numpy as np

from .. import RecordMatcher
from .._typing import Array
from .answers import NO, YES, Answers, Changes, ordered
from .showing import field_order, side_by_side
from .sources import Records

GROUPS_PER_PAGE, MAX_SHOWN_MEMBERS, MAX_SHOWN_FIELDS = 20, 50, 5
# A correction of large groups is saved as so many answers at most, beside those that it revokes.
MAX_IMPLIED = 20


class Review:
    """A group is as sure as its loosest record: by that one's mean probability with the others."""

    def __init__(self, source: Records, fit: RecordMatcher) -> None:
        self.source, self.fit, self.labels = source, fit, fit.labels_
        is_inside = np.equal(*self.labels[fit.pairs_.T])
        ends, chances = fit.pairs_[is_inside].ravel(), fit.probabilities_[is_inside].repeat(2)
        counts = np.bincount(ends, minlength=len(source))
        self.holds = np.where(counts, np.bincount(ends, chances, len(source)) / counts.clip(1), 2)

    def _members(self, record: int) -> Array:
        return np.flatnonzero(self.labels == self.labels[record])

    def page(self, wanted: str, start: int) -> dict[str, Any]:
        """The most doubtful groups come first. A search also finds records that are alone."""
        rows, source = np.argsort(self.holds, kind="stable"), self.source
        if wanted := wanted.strip().casefold():
            rows = rows[[wanted in f"{source.title(r)} {source.text(r)}".casefold() for r in rows]]
        else:
            rows = rows[self.holds[rows] < 2]
        heads = rows[np.sort(np.unique(self.labels[rows], return_index=True)[1])]
        order = field_order(source, self.fit)
        groups = [self._shown(head, order) for head in heads[start : start + GROUPS_PER_PAGE]]
        return {"total": len(heads), "groups": groups}

    def _shown(self, head: int, order: Any) -> dict[str, Any]:
        members = self._members(head)
        keys = self.holds[members], members != head
        rows = members[np.lexsort(keys)][:MAX_SHOWN_MEMBERS].tolist()
        return {
            "size": len(members),
            "chance": float(self.holds[members].min()) if len(members) > 1 else None,
            "rows": rows,
            "titles": [*map(self.source.title, rows)],
            "fields": side_by_side(self.source, rows, order)[:MAX_SHOWN_FIELDS],
        }

    def _can_match(self, one: int, other: int) -> bool:
        n_first = self.source.n_first
        return one != other if n_first is None else (one < n_first) != (other < n_first)

    def taking_out(self, record: int, answers: Answers) -> Changes:
        """Return noes with the group's likeliest partners, and with any that had a yes."""
        is_own = (self.fit.pairs_ == record).any(axis=1)
        near = self.fit.pairs_[is_own][np.argsort(-self.fit.probabilities_[is_own])].sum(1) - record
        others = np.append(near[self.labels[near] == self.labels[record]], self._members(record))
        pairs = [ordered(record, o) for o in dict.fromkeys(others) if self._can_match(record, o)]
        kept = (p for at, p in enumerate(pairs) if at < MAX_IMPLIED or answers.get(p) == YES)
        return dict.fromkeys(kept, NO)

    def joining(self, one: int, other: int, answers: Answers) -> Changes:
        """Return yeses across the two groups, and take back the noes between them."""
        ours, theirs = self._members(one).tolist(), self._members(other).tolist()
        changes: Changes = {}
        for own, others in ((ours, theirs), (theirs, ours)):
            for turn, row in enumerate(own[: MAX_IMPLIED // 2]):
                partners = [o for o in others if self._can_match(row, o)]
                changes |= {ordered(row, o): YES for o in islice(cycle(partners), turn, turn + 1)}
        if not changes or ours == theirs:
            raise ValueError("These are one group already, or all of them are in one table.")
        groups = {self.labels[one], self.labels[other]}
        noes = (p for p, said in answers.items() if said == NO and {*self.labels[[*p]]} == groups)
        return {**dict.fromkeys(noes), **changes}
