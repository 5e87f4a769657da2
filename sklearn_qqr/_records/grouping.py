"""Average linkage: two groups join by the mean probability of all the pairs across them.

Only groups with a likely pair between them are tried, and large ones on a sample of their pairs,
so the work is linear in the likely pairs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from .._labels.store import places_in
from .._typing import Array
from .answers import MatchAnswers
from .marks import marks_of
from .pairs import keys_of, places_in_runs, ranks_within

# Returns the probabilities of pairs of shape (n_pairs, 2).
Chances = Callable[[Array], Array]
SAMPLED_PAIRS, TRIED_PER_GROUP = 24, 6
# Surer joins are made first, in these steps. Within a step, many are made at once.
LEVELS = (0.99, 0.9, 0.75, 0.6)
# Then come the yeses, first those whose groups are this likely to be one.
YES_LEVEL = 0.75
# What an answer about two records adds to the log odds that their groups are one.
ANSWER_ODDS = 3.5
# A mean over many pairs understates two large groups that are one, since each has far members. So
# their odds grow by this power of the number of pairs, between these numbers.
SIZE_POWER, FEW_PAIRS, MANY_PAIRS = 1 / 6, 4, 400


@dataclass(frozen=True)
class Joins:
    """Pairs of groups: the most doubtful `link`, their `chance` of being one, and `n_pairs`."""

    link: Array
    chance: Array
    n_pairs: Array

    @property
    def odds_for_size(self) -> Array:
        return np.asarray(SIZE_POWER * np.log(self.n_pairs.clip(FEW_PAIRS, MANY_PAIRS) / FEW_PAIRS))

    @property
    def share_right(self) -> Array:
        """The expected share of their pairs that match. Size helps a join, and not its pairs."""
        return np.asarray(expit(logit(self.chance) - self.odds_for_size))

    def __getitem__(self, key: Array) -> "Joins":
        return Joins(self.link[key], self.chance[key], self.n_pairs[key])

    def __add__(self, other: "Joins") -> "Joins":
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return Joins(*map(np.concatenate, parts))


NO_JOINS = Joins(np.empty((0, 2), np.int64), np.empty(0), np.empty(0))


class Linkage:
    """`sides` has a flag for each record of two tables, and is None for one.

    A large group is sampled in the fixed `order` of all records, so that samples recur.
    """

    def __init__(self, chances: Chances, answers: MatchAnswers, sides: Array | None, order: Array):
        self.chances, self.answers, self.sides, self.order = chances, answers, sides, order

    def means(self, groups: Array, ends: Array) -> Joins:
        """Weigh each pair of groups by the mean probability of the pairs across it."""
        parts, blocks = groups, ends
        if self.sides is not None:
            parts, blocks = (
                2 * groups + self.sides,
                np.vstack([2 * ends + [0, 1], 2 * ends + [1, 0]]),
            )
        sizes = np.bincount(parts, minlength=2 * len(groups))
        members = self.order[np.argsort(parts[self.order], kind="stable")]
        n_pairs = sizes[blocks].prod(axis=1)
        n_drawn = np.minimum(n_pairs, SAMPLED_PAIRS)
        block, step = places_in_runs(n_drawn)
        # This walk visits every pair of a small block, and many members of a large one.
        lap, left = np.divmod(step, sizes[blocks[block, 0]])
        within = np.column_stack([left, (lap + left) % sizes[blocks[block, 1]]])
        drawn = members[(np.cumsum(sizes) - sizes)[blocks[block]] + within]
        chances = self.chances(drawn)
        sums = np.bincount(block, chances, len(blocks)) * n_pairs / n_drawn.clip(1)
        doubts = (
            (chances * (1 - chances)) ** 2
            * np.exp(marks_of(drawn))
            * ~self.answers.were_asked(drawn)
        )
        is_best = ranks_within(block % len(ends), doubts) == 0
        questions = drawn[is_best][np.argsort(block[is_best] % len(ends))]
        sums, n_pairs = (one.reshape(-1, len(ends)).sum(axis=0) for one in (sums, n_pairs))
        return Joins(questions, sums / n_pairs, n_pairs)

    def weigh(self, groups: Array, links: Array, hears_yes: bool = True) -> Joins:
        """Weigh each group against the first few others that `links`, likeliest first, reach."""
        n, ends = len(groups), groups[links]
        keys, firsts = np.unique(keys_of(ends, n), return_index=True)
        ranks = ranks_within(ends[firsts].ravel(), -firsts.repeat(2)).reshape(-1, 2)
        is_tried = (ranks.min(axis=1) < TRIED_PER_GROUP) & (ends[firsts, 0] != ends[firsts, 1])
        keys, firsts = keys[is_tried], firsts[is_tried]
        if not len(keys):
            return NO_JOINS
        joins = self.means(groups, np.sort(ends[firsts], axis=1))
        answered = keys_of(groups[self.answers.pairs], n)
        is_across = (places := places_in(keys, answered)) >= 0
        said = np.where(self.answers.is_yes, hears_yes, -1.0)
        votes = np.bincount(places[is_across], said[is_across], len(keys))
        odds = logit(joins.chance.clip(0, 1)) + ANSWER_ODDS * votes + joins.odds_for_size
        return replace(joins, chance=expit(odds))

    def join(self, groups: Array, links: Array, chances: Array, cut: float) -> tuple[Array, Joins]:
        """Return each record's group, and the joins that were made.

        `chances` are those of the `links` without the yeses. The yeses are heard last, so that each
        speaks for the groups that its records belong to, and does not pull them out of those.
        """
        made, n, is_yes = NO_JOINS, len(groups), self.answers.said(links) > 0
        levels = [level for level in LEVELS if level > cut]
        stages = [*((level, False) for level in levels), (max(cut, YES_LEVEL), True), (cut, True)]
        for level, hears_yes in stages:
            waiting = links[(chances >= level) | (is_yes & hears_yes)]
            while len(waiting := waiting[groups[waiting[:, 0]] != groups[waiting[:, 1]]]):
                tried = self.weigh(groups, waiting, hears_yes)
                is_likely = (tried.chance >= level) & (tried.chance > 0)
                refused = keys_of(groups[tried.link[~is_likely]], n)
                waiting = waiting[~np.isin(keys_of(groups[waiting], n), refused)]
                groups, joins = _joined(groups, tried[is_likely])
                made += joins
        return groups, made


def _joined(groups: Array, joins: Joins) -> tuple[Array, Joins]:
    """Make the likeliest joins. A group that has grown by half waits to be weighed again."""
    sizes, order = np.bincount(groups).tolist(), np.argsort(-joins.chance, kind="stable")
    grown, target, made, growths = [*sizes], np.arange(len(sizes)), [], []
    for at, (host, guest) in zip(order.tolist(), groups[joins.link[order]].tolist(), strict=True):
        if sizes[host] < sizes[guest]:
            host, guest = guest, host
        if grown[guest] == sizes[guest] and 0 < grown[host] < 1.5 * sizes[host]:
            made.append(at)
            growths.append(grown[host] / sizes[host])
            grown[host], grown[guest], target[guest] = grown[host] + sizes[guest], 0, host
    joins = joins[np.array(made, int)]
    return target[groups], replace(joins, n_pairs=joins.n_pairs * growths)


def one_each(n_records: int, links: Array, chances: Array, cut: float) -> tuple[Array, Joins]:
    """Give each record its likeliest partner that is still free."""
    groups, taken, made = np.arange(n_records), set[int](), []
    for at, pair in enumerate(links[chances >= cut].tolist()):
        if taken.isdisjoint(pair):
            taken.update(pair)
            groups[pair[1]] = pair[0]
            made.append(at)
    return groups, Joins(links, chances, np.ones(len(links)))[np.array(made, int)]
