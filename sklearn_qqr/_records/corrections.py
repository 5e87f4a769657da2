"""Corrections change the groups that they name, after the fit, and so no others."""

from dataclasses import replace

import numpy as np

from .._labels.levels import LOW, UNKNOWN
from .._typing import Array
from .answers import MatchAnswers
from .grouping import SAMPLED_PAIRS
from .model import MatchModel
from .pairs import common_groups, count_partners, numbered, share


def _overruled(answers: MatchAnswers, corrections: MatchAnswers, units: Array) -> MatchAnswers:
    """Return the answers and the corrections as one. A no within one of the `units` is dropped."""
    ours, theirs = answers.store, corrections.store
    is_said = theirs.codes != UNKNOWN
    their_codes = np.where(theirs.codes == theirs.scale.high, ours.scale.high, theirs.codes)
    keys, firsts = np.unique(np.append(theirs.keys[is_said], ours.keys), return_index=True)
    codes = np.append(their_codes[is_said], ours.codes)[firsts].astype(np.int8)
    store = replace(ours, keys=keys, codes=codes, weights=None)
    codes[(codes == LOW) & share(units, np.column_stack(store.listed()))] = UNKNOWN
    return replace(answers, store=store)


def _mean_chance(model: MatchModel, ours: Array, theirs: Array, but: Array) -> float:
    """Return the mean probability across two sets of records, without the pair `but`."""
    ours, theirs = (rows[:: len(rows) // SAMPLED_PAIRS + 1] for rows in (ours, theirs))
    pairs = model.table.search.distinct(np.stack(np.meshgrid(ours, theirs), -1).reshape(-1, 2))
    pairs = pairs[(pairs != but).any(axis=1)]
    return float(model(pairs).mean()) if len(pairs) else np.nan


def _misplaced(model: MatchModel, groups: Array, pair: Array) -> int | None:
    """A yes across two groups means that they are one, or else that one record sits wrongly."""
    members = [np.flatnonzero(groups == groups[end]) for end in pair]
    as_one, stray, likeliest = _mean_chance(model, members[0], members[1], pair), None, 0.0
    for end, own, others in zip(pair, members, members[::-1], strict=True):
        hold = _mean_chance(model, end[None], own, pair)
        alone = (1 - hold) * _mean_chance(model, end[None], others, pair)
        if alone > max(hold * as_one, likeliest):  # never so for NaN
            stray, likeliest = int(end), alone
    return stray


def _parted(groups: Array, units: Array, noes: Array, holds: Array, sides: Array) -> Array:
    """Part the records that a no denies within a group. Those of one unit there leave together.

    The side that is denied the larger share of its partners leaves, and else the looser one.
    """
    pieces = common_groups(units, groups)
    clashes = pieces[noes[share(groups, noes)]]
    n_partners = np.bincount(pieces, count_partners(groups, sides) - count_partners(pieces, sides))
    shares = np.bincount(clashes.ravel(), minlength=len(n_partners)) / n_partners.clip(1)
    firmness, leavers = np.bincount(pieces, holds), set[int]()
    for pair in clashes[np.argsort(-shares[clashes].max(axis=1), kind="stable")].tolist():
        if leavers.isdisjoint(pair):
            leavers.add(min(pair, key=lambda piece: (-shares[piece], firmness[piece])))
    return numbered(np.where(np.isin(pieces, [*leavers]), len(groups) + pieces, groups), sides)


def corrected(
    model: MatchModel,
    corrections: MatchAnswers,
    groups: Array,
    holds: Array,
    copy_links: Array,
    may_merge: bool,
) -> tuple[Array, Array]:
    """Return the groups that obey the corrections, and the pairs whose label they then break.

    A correction overrules the answers. `holds` say how firmly each record sits in its group. The
    noes come first, so that a record that was taken out has no part in a join of its old group.
    """
    units = corrections.bound(copy_links[:0])[0]
    everything = _overruled(model.answers, corrections, units)
    # Only the groups that the corrections name may change.
    is_named = np.isin(groups, groups[corrections.pairs])
    units, dropped = everything.bound(copy_links, within=units)
    units = np.where(is_named, units, len(groups) + np.arange(len(groups)))
    noes = everything.noes
    moved = _parted(groups, units, noes, holds, model.table.sides)
    for pair in corrections.yeses[share(units, corrections.yeses)] if may_merge else ():
        one, other = moved[pair]
        if one == other:
            continue
        stray = _misplaced(model, moved, pair)
        if stray is not None:
            moved[(units == units[stray]) & (moved == moved[stray])] = one + other - moved[stray]
        elif not (np.sort(moved[noes], axis=1) == sorted([one, other])).all(axis=1).any():
            moved[moved == other] = one
    moved, denied = everything.obeyed(moved, units, holds), model.answers.noes
    denied = denied[share(moved, denied) & (corrections.said(denied) == 0)]
    return moved, np.vstack([dropped[~share(moved, dropped)], denied])
