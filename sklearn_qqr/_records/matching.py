"""From a table and its answers to groups, what they are expected to get right, and questions."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from .answers import MatchAnswers
from .corrections import corrected
from .grouping import Joins, Linkage, one_each
from .guess import field_shares
from .marks import highest_marked
from .model import MatchModel
from .pairs import chained, common_groups, count_pairs, numbered, share
from .questions import N_QUEUED, queue_questions
from .table import ComparedTable

# F1 is best at a cut of about half its value, so the default is a share of the ceiling. Under the
# other figure, which takes some 25 noes, a table without a yes has no matches to find.
CUT_SHARE, HOPELESS_CEILING = 0.4, 0.04
N_DRAWN = 100_000
# Less likely pairs are not followed up, but the largest groups are all weighed against each other.
LEAST_CHANCE, N_LARGEST = 0.02, 12


@dataclass(frozen=True)
class Matching:
    """`broken` holds the answers that others overrule, and `shares` each column's say."""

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
        start = common_groups(copies, units)
        unaided, is_yes = chances.copy(), answers.said(links) > 0
        unaided[is_yes] = model.foreseen(links[is_yes])
        groups, made = linkage.join(start, links, unaided, cut)
        n_sure = count_pairs(start, table.sides).sum()
    is_inside = share(groups, links)
    holds = np.bincount(links[is_inside].ravel(), chances[is_inside].repeat(2), n)
    labels = numbered(answers.obeyed(groups, units, holds), table.sides)
    left = linkage.weigh(labels, np.vstack([links, _among_largest(labels)]))
    return Grouping(labels, units, holds, broken, made, left, n_sure, weighed)


def match(
    model: MatchModel, corrections: MatchAnswers, cut: float, one_to_one: bool, seed: int
) -> Matching:
    table, found = model.table, _group(model, cut, one_to_one, seed)
    questions = _questions(model, found.made + found.left, found.labels, found.units, seed)

    labels, broken = found.labels, found.broken
    if len(corrections.pairs):
        copy_links = corrections.pairs[:0] if one_to_one else _copy_links(table, one_to_one)
        groups, broken = corrected(
            model, corrections, labels, found.holds, copy_links, may_merge=not one_to_one
        )
        labels = numbered(groups, table.sides)
        tied = corrections.bound(copy_links[:0])[0]
        questions = questions[~corrections.were_asked(questions) & ~share(tied, questions)]

    pairs = table.search.distinct(*found.weighed, corrections.pairs)
    pairs = table.search.distinct(pairs, _covering(table, labels, pairs))
    said = corrections.said(pairs)
    n_found = found.n_sure_pairs + found.made.n_pairs.sum()
    n_right = found.n_sure_pairs + model.capped(found.made.share_right) @ found.made.n_pairs
    n_true = n_right + model.capped(found.left.share_right) @ found.left.n_pairs
    return Matching(
        labels=labels,
        pairs=pairs,
        chances=np.where(said == 0, model.capped(model(pairs)), said > 0),
        precision=float(n_right / n_found) if n_found else 1.0,
        recall=float(n_right / n_true) if n_true else 1.0,
        questions=questions,
        broken=broken,
        shares=_column_shares(model, labels, pairs),
    )


def _questions(model: MatchModel, joins: Joins, labels: Array, units: Array, seed: int) -> Array:
    """Other pairs follow the joins, so that even a table without doubt has questions."""
    table, answers, rng = model.table, model.answers, np.random.default_rng(seed)
    # Pairs that no join has: drawn from all, and from the candidates.
    drawn = highest_marked(table.search.at_random(N_DRAWN, rng), N_QUEUED // 4)
    others = np.vstack([drawn, highest_marked(model.pairs, N_QUEUED)])
    others = others[~share(labels, others) | (len(joins.link) < N_QUEUED)]
    joins += Joins(others, model(others), np.ones(len(others)))
    is_open = ~answers.were_asked(joins.link) & ~share(units, joins.link)
    is_open &= np.abs(model(joins.link) - 0.5) < 0.5
    return queue_questions(joins[is_open], table.copies, np.bincount(answers.is_yes, minlength=2))


def cut_for(model: MatchModel, threshold: float | None) -> float:
    """Return the least chance of a join, as a share of the model's ceiling."""
    if threshold is None:
        is_hopeless = model.ceiling < HOPELESS_CEILING and not model.answers.is_yes.any()
        return 1.0 if is_hopeless else CUT_SHARE
    return min(float(threshold) / model.ceiling, 1.0)
