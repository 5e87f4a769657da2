"""From a table and its answers to groups, what they are expected to get right, and questions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from .._labels.groups import numbered_in_order
from .._typing import Array
from .answers import MatchAnswers
from .corrections import corrected
from .fitting import Fits
from .grouping import Joins, Linkage, one_each
from .guess import field_shares
from .model import MatchModel
from .pairs import chained, share
from .questions import N_QUEUED, queue_questions
from .table import ComparedTable

# F1 is best at a cut of half its value, and a mean over pairs understates a group that is one.
DEFAULT_CUT = 0.4
# Less likely pairs are not followed up, but the largest groups are all weighed against each other.
LEAST_CHANCE, N_LARGEST = 0.02, 12
LARGE_GROUP, NEARLY_ALL = 3, 0.9
# A join is weighty if it decides this share of all the matches.
WEIGHTY_SHARE = 0.02


@dataclass(frozen=True)
class Matching:
    """`broken` holds the yeses that other answers contradict, and `shares` each column's say."""

    model: MatchModel
    labels: Array
    pairs: Array
    chances: Array
    precision: float
    recall: float
    questions: Array
    broken: Array
    shares: Array


def _copy_links(table: ComparedTable, one_to_one: bool) -> Array:
    """Tie each record to its first copy or, one to one, pair the copies off in their order."""
    copies, ranks = table.copies, table.search.copy_ranks
    if one_to_one:
        turns = ranks if table.search.has_two else ranks // 2
        copies = np.where(copies < 0, -1, turns * len(table) + copies)
    return chained(copies)


def count_pairs(groups: Array, sides: Array) -> Array:
    """Return each group's number of pairs: with two tables, of those across them."""
    sizes, second = np.bincount(groups), np.bincount(groups, sides)
    return second * (sizes - second) if sides.any() else sizes * (sizes - 1) / 2


def _partners(groups: Array, sides: Array) -> Array:
    """Return the number of its group's pairs that each record is in."""
    parts = 2 * groups + sides
    sizes = np.bincount(parts, minlength=2 * len(groups))
    return np.asarray(sizes[parts ^ 1] if sides.any() else sizes[parts] - 1)


def _numbered(groups: Array, sides: Array) -> Array:
    """Number the groups by their first rows. Copies in just one of two tables are no group."""
    is_alone = count_pairs(groups, sides)[groups] == 0
    return numbered_in_order(np.where(is_alone, -1 - np.arange(len(groups)), groups))


def _among_largest(labels: Array) -> Array:
    _, firsts, sizes = np.unique(labels, return_index=True, return_counts=True)
    heads = firsts[np.argsort(-sizes, kind="stable")[: min(N_LARGEST, np.sum(sizes > 1))]]
    return heads[np.transpose(np.triu_indices(len(heads), 1))]


def _covering(table: ComparedTable, labels: Array, pairs: Array) -> Array:
    """Return a pair inside its group for each grouped record that `pairs` gives none."""
    inside = pairs[share(labels, pairs)]
    lacking = np.setdiff1d(np.flatnonzero(np.bincount(labels)[labels] > 1), inside)
    parts = 2 * labels + table.sides
    kinds, firsts = np.unique(parts, return_index=True)
    wanted = parts[lacking] ^ table.search.has_two
    return np.column_stack([lacking, firsts[np.searchsorted(kinds, wanted)]])


def _column_shares(model: MatchModel, labels: Array, pairs: Array) -> Array:
    table, pairs = model.table, pairs[:: len(pairs) // 20_000 + 1]
    terms, is_inside = table.terms(pairs), share(labels, pairs)
    by_field = field_shares(
        table, model.odds.weights_of(table.names), terms[is_inside], terms[~is_inside]
    )
    shares = np.zeros(len(table.layout.field_of))
    for field, own in zip(table.fields, by_field, strict=True):
        shares[table.layout.field_of == field.number] = own / np.sum(
            table.layout.field_of == field.number
        )
    return shares / (shares.sum() or 1)


@dataclass(frozen=True)
class Grouping:
    """The joins that were `made` and those that were `left`, and the pairs `weighed` for them.

    Records of one of the `units` are tied by yeses. `holds` say how firmly each record sits.
    """

    labels: Array
    units: Array
    holds: Array
    broken: Array
    made: Joins
    left: Joins
    n_sure_pairs: float
    weighed: list[Array]


def _group(model: MatchModel, cut: float, one_to_one: bool, seed: int) -> Grouping:
    table, answers, search, n = model.table, model.answers, model.table.search, len(model.table)
    copy_links, weighed = _copy_links(table, one_to_one), []

    def chances_of(pairs: Array) -> Array:
        weighed.append(pairs)
        return model(pairs)

    pairs = search.distinct(model.pairs, copy_links)
    chances = chances_of(pairs)
    order = np.lexsort((-chances, -answers.said(pairs)))
    order = order[(chances[order] >= min(cut, LEAST_CHANCE)) & (chances[order] > 0)]
    links, chances = pairs[order], chances[order]
    shuffled = np.random.default_rng(seed).permutation(n)
    linkage = Linkage(chances_of, answers, table.sides if search.has_two else None, shuffled)
    if one_to_one:
        units, broken = answers.bound(copy_links[:0])
        (groups, made), n_sure = one_each(n, links, chances, cut), 0
    else:
        units, broken = answers.bound(copy_links)
        # Copies start as one group, unless an answer parts them.
        copies = np.where(table.copies < 0, n + np.arange(n), table.copies)
        start = np.unique(copies * n + units, return_inverse=True)[1]
        groups, made = linkage.join(start, links, chances, cut)
        n_sure = count_pairs(start, table.sides).sum()
    is_inside = share(groups, links)
    holds = np.bincount(links[is_inside].ravel(), chances[is_inside].repeat(2), n)
    labels = _numbered(answers.obeyed(groups, units, holds), table.sides)
    left = linkage.weigh(labels, np.vstack([links, _among_largest(labels)]))
    return Grouping(labels, units, holds, broken, made, left, n_sure, weighed)


def _trusted(fits: Fits, grouping_by: Callable[[MatchModel], Grouping]) -> MatchModel:
    """Return the balanced fit if it is clear about the noes, and else the wary one.

    Large groups can lie well apart though single pairs across them are doubtful. So it is also
    enough to be clear about the groups of nearly every no.
    """
    model, pairs = fits.balanced, fits.answers.pairs
    chances = model.foreseen(pairs)
    if not fits.can_learn or fits.lesson.are_noes_clear(chances):
        return model
    labels, sides = grouping_by(model).labels, fits.table.sides
    is_across = ~share(labels, pairs) & (np.bincount(labels)[labels[pairs]] >= LARGE_GROUP).any(
        axis=1
    )
    if is_across.any():
        order = np.arange(len(labels))
        linkage = Linkage(model.foreseen, fits.answers, sides if sides.any() else None, order)
        chances[is_across] = linkage.means(labels, labels[pairs[is_across]]).chance
    return model if fits.lesson.are_noes_clear(chances, NEARLY_ALL) else fits.wary


def match(
    fits: Fits, corrections: MatchAnswers, cut: float, one_to_one: bool, seed: int
) -> Matching:
    grouping_by = cache(partial(_group, cut=cut, one_to_one=one_to_one, seed=seed))
    table, model = fits.table, _trusted(fits, grouping_by)
    found, boldest = grouping_by(model), grouping_by(fits.credulous)
    doubts = boldest.made + boldest.left
    if boldest is not found:
        # The credulous fit would never ask about large groups that only the result leaves apart.
        doubts += found.left[found.left.n_pairs > WEIGHTY_SHARE * boldest.made.n_pairs.sum()]
    questions = _questions(fits.credulous, doubts, found.units, seed)

    labels, broken = found.labels, found.broken
    if len(corrections.pairs):
        # Of two records that a no parts, the one that takes fewer pairs with it should go.
        holds = found.holds + _partners(labels, table.sides)
        copy_links = corrections.pairs[:0] if one_to_one else _copy_links(table, one_to_one)
        groups, not_kept = corrected(model, corrections, labels, holds, copy_links, not one_to_one)
        labels = _numbered(groups, table.sides)
        broken = np.vstack([broken[corrections.said(broken) == 0], not_kept])
        tied = corrections.bound(copy_links[:0])[0]
        questions = questions[~corrections.were_asked(questions) & ~share(tied, questions)]

    pairs = table.search.distinct(*found.weighed, corrections.pairs)
    pairs = table.search.distinct(pairs, _covering(table, labels, pairs))
    said = corrections.said(pairs)
    n_found = found.n_sure_pairs + found.made.n_pairs.sum()
    n_right = found.n_sure_pairs + found.made.chance @ found.made.n_pairs
    n_true = n_right + found.left.chance @ found.left.n_pairs
    return Matching(
        model=model,
        labels=labels,
        pairs=pairs,
        chances=np.where(said == 0, model(pairs), said > 0),
        precision=float(n_right / n_found) if n_found else 1.0,
        recall=float(n_right / n_true) if n_true else 1.0,
        questions=questions,
        broken=broken,
        shares=_column_shares(model, labels, pairs),
    )


def _questions(model: MatchModel, joins: Joins, units: Array, seed: int) -> Array:
    """Other pairs follow the joins, so that even a table without doubt has questions."""
    table, answers = model.table, model.answers
    rng = np.random.default_rng([seed, len(answers.store.keys)])

    def queued(own: Joins) -> Array:
        is_open = ~answers.were_asked(own.link) & ~share(units, own.link)
        is_open &= np.abs(model(own.link) - 0.5) < 0.5
        return queue_questions(own[is_open], table.copies, not answers.is_yes.any(), rng)

    queues = [queued(joins)]
    if len(queues[0]) < N_QUEUED:
        near = model.pairs[rng.permutation(len(model.pairs))[:N_QUEUED]]
        others = np.vstack([near, table.search.at_random(N_QUEUED, np.random.default_rng(seed))])
        queues.append(queued(Joins(others, model(others), np.ones(len(others)))))
    pairs = np.vstack(queues)
    return pairs[np.sort(np.unique(table.keys(pairs), return_index=True)[1])]
