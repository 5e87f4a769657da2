"""The groups as a person reviews them, and the pairs that a correction is saved as."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import RecordMatcher
from .._typing import Array
from .answers import NO, YES, Answers, Changes, ordered
from .showing import Key, field_title, side_by_side
from .sources import Records

GROUPS_PER_PAGE, MAX_SHOWN_MEMBERS, MAX_SHOWN_FIELDS, MAX_SHOWN_REASONS = 20, 50, 5, 5


class Review:
    """A group is as sure as its loosest record: by that one's mean probability with the others."""

    def __init__(
        self,
        source: Records,
        fit: RecordMatcher,
        order: list[list[Key]],
        explain: Callable[[Any], dict[str, Array]],
    ) -> None:
        self.order, self.explain = order, explain
        self.source, self.fit, self.labels = source, fit, fit.labels_
        is_inside = np.equal(*self.labels[fit.pairs_.T])
        ends, chances = fit.pairs_[is_inside].ravel(), fit.probabilities_[is_inside].repeat(2)
        counts = np.bincount(ends, minlength=len(source))
        self.holds = np.where(counts, np.bincount(ends, chances, len(source)) / counts.clip(1), 2)

    def _members(self, record: int) -> Array:
        return np.flatnonzero(self.labels == self.labels[record])

    def members_with(self, records: list[int]) -> list[int]:
        return [*map(int, np.flatnonzero(np.isin(self.labels, self.labels[records])))]

    def _found(self, wanted: str) -> Array:
        """Return which records hold the phrase or, if none does, all of its words anywhere."""
        source = self.source
        texts = [f"{source.title(at)} {source.text(at)}".casefold() for at in range(len(source))]
        found = np.array([wanted in text for text in texts])
        by_words = (all(word in text for word in wanted.split()) for text in texts)
        return found if found.any() else np.fromiter(by_words, bool)

    def _heads(self, rows: Array) -> Array:
        """Return the loosest of these records in each of their groups, the most doubtful first."""
        rows = rows[np.lexsort((rows, self.holds[rows]))]
        return np.asarray(rows[np.sort(np.unique(self.labels[rows], return_index=True)[1])])

    def listed(self, wanted: str) -> Array:
        """Return the records that the list shows. A search also finds those that are alone."""
        wanted = wanted.strip().casefold()
        return np.flatnonzero(self._found(wanted) if wanted else self.holds < 2)

    def page(self, wanted: str, after: tuple[float, int]) -> dict[str, Any]:
        """The most doubtful groups come first, from the hold and the record `after` on.

        A count of the groups shown so far would skip some, once corrections have changed those.
        """
        heads, (hold, row) = self._heads(self.listed(wanted)), after
        later = heads[(self.holds[heads] > hold) | ((self.holds[heads] == hold) & (heads > row))]
        shown, rest = later[:GROUPS_PER_PAGE], None
        if len(later) > len(shown):
            rest = {"hold": float(self.holds[shown[-1]]), "row": int(shown[-1])}
        return {"total": len(heads), "groups": self._shown(shown), "rest": rest}

    def groups_of(self, records: Array) -> list[dict[str, Any]]:
        heads = self._heads(records)[:GROUPS_PER_PAGE]
        return sorted(self._shown(heads), key=lambda group: -group["size"])

    def _partners(self, record: int) -> Array:
        """Return the other members that it was weighed with, the likeliest first."""
        is_own = (self.fit.pairs_ == record).any(axis=1)
        pairs = self.fit.pairs_[is_own][np.argsort(-self.fit.probabilities_[is_own])]
        near = pairs.sum(axis=1) - record
        return np.asarray(near[self.labels[near] == self.labels[record]])

    def _reasons(self, records: list[int]) -> dict[int, dict[str, Any]]:
        """Return what speaks for and against each record's likeliest pair, the largest first."""
        pairs = [(one, int(other)) for one in records for other in self._partners(one)[:1]]
        terms, found = self.explain(pairs), {}
        del terms["offset"]
        for at, pair in enumerate(pairs):
            named = [
                (field_title(self.source, name), round(float(values[at]), 1))
                for name, values in terms.items()
            ]
            largest = sorted((one for one in named if one[1]), key=lambda one: -abs(one[1]))
            titles = [*map(self.source.title, pair)]
            found[pair[0]] = {"titles": titles, "terms": largest[:MAX_SHOWN_REASONS]}
        return found

    def _shown(self, heads: Array) -> list[dict[str, Any]]:
        reasons = self._reasons(heads.tolist())
        return [{**self._group(head), "reasons": reasons.get(head)} for head in heads.tolist()]

    def _group(self, head: int) -> dict[str, Any]:
        members = self._members(head)
        keys = self.holds[members], members != head
        rows = members[np.lexsort(keys)][:MAX_SHOWN_MEMBERS].tolist()
        return {
            "size": len(members),
            "chance": float(self.holds[members].min()) if len(members) > 1 else None,
            "rows": rows,
            "titles": [*map(self.source.title, rows)],
            "fields": side_by_side(self.source, rows, self.order)[:MAX_SHOWN_FIELDS],
        }

    def _can_match(self, one: int, other: int) -> bool:
        n_first = self.source.n_first
        return one != other if n_first is None else (one < n_first) != (other < n_first)

    def _ties(self, members: list[int]) -> Changes:
        """Return the fewest yeses that tie all these records together."""
        hubs = members[0], members[-1]  # with two tables, one of each
        partners = ((row, [hub for hub in hubs if self._can_match(row, hub)]) for row in members)
        return {ordered(row, own[0]): YES for row, own in partners if own}

    def taking_out(self, record: int, corrections: Answers) -> Changes:
        """Return a no with each other member of its group."""
        members = self._members(record).tolist()
        pairs = [ordered(record, other) for other in members if self._can_match(record, other)]
        changes: Changes = dict.fromkeys(pairs, NO)
        if any(corrections.get(pair) == YES for pair in pairs):
            # An earlier Join may have held the others together through this record.
            changes |= self._ties([row for row in members if row != record])
        return changes

    def joining(self, one: int, other: int, corrections: Answers) -> Changes:
        """Return yeses that tie both groups, and take back the corrections that part them."""
        changes, groups = self._ties(self.members_with([one, other])), {*self.labels[[one, other]]}
        if not changes or len(groups) == 1:
            raise ValueError("These are one group already, or all of them are in one table.")
        noes = (
            p for p, said in corrections.items() if said == NO and {*self.labels[[*p]]} == groups
        )
        return {**dict.fromkeys(noes), **changes}
