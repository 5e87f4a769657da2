"""How the matcher knows its own questions, though it remembers none.

Each pair has a fixed random number, its mark. Of pairs equally worth asking, the one with the
highest mark is asked first. So an answer that was asked for has hardly any unanswered pair of like
odds above it, where one that was picked for being a yes, or a no, has a mark like any other.
"""

import numpy as np
from scipy.special import softmax

from .._typing import Array
from .weights import SLIPS

# Pairs are alike if their log odds differ by less than this.
LIKE_ODDS = 1.0
# An answer that was asked for is outranked by about this many of those, and one of these shares of
# them. The larger share is for a question that was asked since it decides many pairs.
OUTRANKING, OUTRANKING_SHARES = 2, (0.005, 0.08)
# The share of the yeses, or of the noes, that were asked for, and its prior: mostly none or all.
ASKED_SHARES, SHARE_PRIOR = np.linspace(0, 1, 11), np.array([9, *[1] * 9, 18])
MAX_COMPARED = 2000


def marks_of(pairs: Array) -> Array:
    """Return a standard Gumbel number for each pair, by the hash of SplitMix64."""
    ends = np.sort(pairs, axis=-1).astype(np.uint64)
    bits = (ends[..., 0] << np.uint64(32) | ends[..., 1]) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return np.asarray(-np.log(-np.log(((bits >> np.uint64(12)) + 0.5) / 2**52)))


def odds_of_asked(marks: Array, odds: Array, open_marks: Array, open_odds: Array) -> Array:
    """Return how much likelier each answer's mark is if it was asked for than if it was not."""
    order = np.argsort(open_odds)
    open_marks, open_odds = open_marks[order], open_odds[order]
    starts, stops = (np.searchsorted(open_odds, odds + side * LIKE_ODDS) for side in (-1, 1))
    above = np.zeros(len(marks))
    for at, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        step = (stop - start) // MAX_COMPARED + 1
        above[at] = step * np.count_nonzero(open_marks[start:stop:step] > marks[at])
    # Its rank is uniform if it was not asked for, and exponential if it was.
    n_ranks = stops - starts + 1
    usual = OUTRANKING + np.outer(OUTRANKING_SHARES, n_ranks)
    odds = np.exp(-above / usual) * n_ranks * np.expm1(-1 / usual) / np.expm1(-n_ranks / usual)
    return np.asarray(odds.mean(axis=0))


def were_asked(odds: Array, is_yes: Array, chances: Array) -> Array:
    """Return which answers were asked for, by their `odds_of_asked` and their `chances` of a yes.

    Some marks are high by chance. So the yeses, and the noes, first show what share of them were
    asked for. Where that is not all, an answer that the fit did not expect was more likely picked.
    """
    expected = np.where(is_yes, chances, 1 - chances).clip(SLIPS, 1)
    is_asked, shares = np.zeros(len(odds), bool), ASKED_SHARES[:, None]
    for kind in (is_yes, ~is_yes):
        by_marks = shares * (odds[kind] + 1e-6)
        belief = softmax(np.log(by_marks + 1 - shares).sum(axis=1) + np.log(SHARE_PRIOR))
        by_both = by_marks * expected[kind]
        is_asked[kind] = belief @ (by_both / (by_both + 1 - shares)) > 0.5
    return is_asked


def highest_marked(pairs: Array, count: int) -> Array:
    return np.asarray(pairs[np.argsort(-marks_of(pairs))[:count]])
