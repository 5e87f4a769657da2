"""Listing each pair once, whatever its repeats and its two directions say."""

from dataclasses import replace

import numpy as np

from .._checks import check_choice
from .._labels.levels import UNKNOWN
from .._labels.names import describe_pair
from .._labels.store import LabelStore, pair_keys
from .._typing import Array
from .scores import Cuts

CONFLICT_RULES = ("error", "majority", "drop", "first", "last")


def store_scores(
    blank: LabelStore, indices: Array, scores: Array, cuts: Cuts, weights: Array | None, rule: str
) -> LabelStore:
    """An object's score with itself is skipped, as a matrix's diagonal is."""
    check_choice("on_conflict", rule, (*CONFLICT_RULES, "mean"))
    scores = np.where(indices[:, 0] == indices[:, 1], np.nan, scores)
    if weights is not None:
        scores[weights == 0] = np.nan
    voices: Array | slice = slice(None)  # the scores by which even levels are filled
    if rule == "mean":
        known, rule = ~np.isnan(scores), "first"
        keys = pair_keys(indices[known, 0], indices[known, 1], blank.n_objects)
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
        voices = np.flatnonzero(known)[firsts]
        shares = np.ones(len(keys)) if weights is None else weights[known]
        shares = shares / np.bincount(group, shares)[group]
        # Taken about one of them, so that equal scores on a cut stay on it.
        base = np.zeros(len(keys))
        base[group] = np.nan_to_num(scores[known], posinf=0, neginf=0)
        scores[known] = (
            base[group] + np.bincount(group, shares * (scores[known] - base[group]))[group]
        )
        if cuts.n_even:
            # Equal means that rounding has parted must not lie on both sides of a cut.
            unit = np.abs(scores[np.isfinite(scores)]).max(initial=0) or 1
            scores = np.round(scores / unit, 12)
    codes = cuts.placed(scores[voices]).codes(scores)
    return store_pairs(blank, indices, codes, weights, rule, advised="mean")


def store_pairs(
    blank: LabelStore,
    indices: Array,
    codes: Array,
    weights: Array | None = None,
    on_conflict: str = "error",
    advised: str = "majority",
    answered: Array | bool = False,
) -> LabelStore:
    """Return `blank` with each pair listed once. Of the unknown, it keeps those `answered` so."""
    check_choice("on_conflict", on_conflict, CONFLICT_RULES)
    known, with_itself = codes != UNKNOWN, indices[:, 0] == indices[:, 1]
    if on_conflict == "error" and (known & with_itself).any():
        index = indices[known & with_itself][0, 0]
        raise ValueError(
            f"The pair {describe_pair(index, index, blank.names)} joins an object with itself. "
            "Remove it, or skip such rows with on_conflict='drop' in from_edges or read_labels. If "
            "the ids are from two tables, pass names='two tables'."
        )
    used = ~with_itself & (known | answered | (blank.rest != UNKNOWN))
    keys, group = np.unique(
        pair_keys(indices[used, 0], indices[used, 1], blank.n_objects), return_inverse=True
    )
    group, codes = group[known[used]], codes[used & known]
    votes = np.ones(len(codes)) if weights is None else weights[used & known]
    settled = _settle(blank, keys, group, codes, votes, on_conflict, advised)
    if weights is not None:
        agree = codes == settled[group]
        repeats = np.bincount(group[agree], minlength=len(keys))
        weights = np.bincount(group[agree], votes[agree], len(keys)) / np.maximum(repeats, 1)
    return replace(blank, keys=keys, codes=settled, weights=weights)


def _settle(
    blank: LabelStore,
    keys: Array,
    group: Array,
    codes: Array,
    votes: Array,
    rule: str,
    advised: str,
) -> Array:
    """Return one code for each key. `group` gives the key of each vote."""
    settled = np.full(len(keys), UNKNOWN, np.int8)
    order = slice(None, None, 1 if rule == "last" else -1)
    settled[group[order]] = codes[order]  # the last one written stays
    dissent = codes != settled[group]
    if rule == "error" and dissent.any():
        at = np.argmax(dissent)
        first, second = divmod(keys[group[at]], blank.n_objects)
        pair = describe_pair(first, second, blank.names)
        raise ValueError(
            f"The pair {pair} has two labels, {blank.scale.names[settled[group[at]]]!r} and "
            f"{blank.scale.names[codes[at]]!r}. Remove one, or pick a rule for repeats, "
            f"such as on_conflict={advised!r} in read_labels, from_edges, from_scores or union."
        )
    if rule == "drop":
        settled[group[dissent]] = UNKNOWN
    if rule == "majority":
        tally = np.zeros((len(keys), blank.scale.size))
        np.add.at(tally, (group, codes), votes)
        tied = np.isclose(tally, tally.max(axis=1, keepdims=True), atol=0).sum(axis=1) > 1
        settled[:] = np.where(tied, UNKNOWN, tally.argmax(axis=1))
    return settled
