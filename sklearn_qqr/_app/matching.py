"""From the answers to a list of matches and their groups."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.optimize import minimize
from scipy.special import expit, logit

from .._typing import Array
from .answers import NO, YES, Answers, Pair
from .candidates import N_NEAREST, cosines, find_candidates, unit_features
from .console import say, write_csv
from .learning import N_FOLDS, chances, fit_some, held_out_chances, of_each
from .sources import Records, Source

# A lead of this much cosine over a rival counts as one unit of log odds would.
LEAD_UNIT = 0.1


def _leads(pairs: Array, values: Array) -> Array:
    """Return how far each pair is ahead of the best other pair of either of its objects."""
    ends, both = pairs.ravel(), values.repeat(2)
    order = np.lexsort((-both, ends))
    best = np.searchsorted(ends[order], ends)
    rival = np.where(order[best] == np.arange(len(ends)), best + 1, best).clip(max=len(ends) - 1)
    has_rival = (ends[order[rival]] == ends) & (order[rival] != np.arange(len(ends)))
    return values - np.where(has_rival, both[order[rival]], 0).reshape(-1, 2).max(axis=1)


def _recalibrated(terms: Array, held_out: Array, is_yes: Array) -> Array:
    """Fit a logistic model to held-out answers, near one that trusts the first term alone."""
    start = np.eye(terms.shape[1])[0]

    def loss(weights: Array) -> float:
        odds = held_out @ weights
        return float(np.sum(np.logaddexp(0, odds) - is_yes * odds) + np.sum((weights - start) ** 2))

    return np.asarray(expit(terms @ minimize(loss, start).x))


def match_probabilities(source: Source, X: Any, answers: Answers) -> tuple[Array, Array]:
    """Return the candidates and the answered pairs, the likeliest first, and their chances."""
    if not of_each(answers):
        raise ValueError("Matches need at least one yes and one no. Give some with `qqr label`.")
    units = unit_features(X)
    pairs = np.unique(np.vstack([find_candidates(units, source.n_first), [*answers]]), axis=0)
    qqr = fit_some(X, answers, np.random.default_rng(0).permutation(X.shape[0]))[0]
    found, places = (
        chances(qqr, X, pairs),
        {pair: at for at, pair in enumerate(map(tuple, pairs.tolist()))},
    )
    if of_each(answers) >= N_FOLDS:
        # The metric sees a pair alone. Whether either record has a better partner also tells.
        leads = _leads(pairs, cosines(units, pairs)) / LEAD_UNIT

        def terms(chance: Array, lead: Array) -> Array:
            odds = logit(chance.clip(1e-6, 1 - 1e-6))
            return np.column_stack([odds, np.tanh(lead), np.minimum(lead, 0), np.ones(len(lead))])

        tested, is_yes, held_out = held_out_chances(X, answers)
        own = leads[[places[pair] for pair in map(tuple, tested.tolist())]]
        found = _recalibrated(terms(found, leads), terms(held_out, own), is_yes)
    found = found.clip(1e-9, 1 - 1e-9)
    for pair, label in answers.items():
        if label in (YES, NO):
            found[places[pair]] = label == YES
    order = np.argsort(-found, kind="stable")
    return pairs[order], found[order]


def best_cut(chance: Array) -> float:
    """Return the cut with the best expected F1, which is half of it. The chances are sorted."""
    expected = np.cumsum(chance) / (np.arange(1, len(chance) + 1) + chance.sum())
    return float(expected.max())


@dataclass(frozen=True)
class Matches:
    """`kept` are places among the pairs. A yes that contradicts a no has no group."""

    kept: list[int]
    groups: list[int | None]
    n_against_a_no: int
    n_taken: int


def group_matches(
    pairs: Array, chance: Array, cut: float, noes: list[Pair], one_to_one: bool
) -> Matches:
    """Join the likeliest pairs first, but never two groups that have a no between them."""
    joined, refusers = DisjointSet(np.unique(pairs).tolist()), defaultdict(set)
    for number, pair in enumerate(noes):
        for end in pair:
            refusers[end].add(number)
    taken: set[int] = set()
    kept, n_against_a_no, n_taken = [], 0, 0
    for at in np.flatnonzero((chance >= cut) & (chance > 0)).tolist():
        pair, is_yes = pairs[at].tolist(), chance[at] == 1
        one, other = (joined[end] for end in pair)
        is_refused = one != other and not refusers[one].isdisjoint(refusers[other])
        if not is_yes and one_to_one and taken.intersection(pair):
            n_taken += 1
        elif not is_yes and is_refused:
            n_against_a_no += 1
        else:
            kept.append(at)
            taken.update(pair)
            if one != other and not is_refused:
                joined.merge(one, other)
                refusers[joined[one]] = refusers.pop(one) | refusers.pop(other)
    numbers: dict[int, int] = {}
    groups = [
        numbers.setdefault(joined[one], len(numbers) + 1) if joined.connected(one, other) else None
        for one, other in pairs[kept].tolist()
    ]
    return Matches(kept, groups, n_against_a_no, n_taken)


def write_matches(
    source: Source, X: Any, answers: Answers, path: Path, cut: float | None, one_to_one: bool
) -> None:
    pairs, chance = match_probabilities(source, X, answers)
    why, cut = (
        ("--threshold", cut) if cut is not None else ("the best expected F1", best_cut(chance))
    )
    noes = [pair for pair, label in answers.items() if label == NO]
    found, rows = group_matches(pairs, chance, cut, noes, one_to_one), []
    for at, group in zip(found.kept, found.groups, strict=True):
        pair = pairs[at, 0], pairs[at, 1]
        texts = map(source.remark, pair) if isinstance(source, Records) else ()
        said = "yes" if chance[at] == 1 else ""
        rows.append([*map(source.cell, pair), f"{chance[at]:.4f}", group or "", said, *texts])
        if group is None:
            say(
                f"The yes for {source.title(pair[0])} and {source.title(pair[1])} would join two "
                "objects with a no. It is listed without a group. Correct one of those answers."
            )
    header = ["first", "second", "probability", "group", "answer", "first_record", "second_record"]
    write_csv(path, [header[: len(rows[0])], *rows])
    n_right, n_groups = chance[found.kept].sum(), len({*found.groups} - {None})
    say(f"Wrote {len(rows):,} matches in {n_groups:,} groups to {path}.")
    say(f"Expected precision {n_right / len(rows):.2f}, and recall {n_right / chance.sum():.2f}.")
    say(f"The cut is at a probability of {cut:.2f}, by {why}.")
    say(
        f"Of {len(pairs):,} candidates, {np.sum((chance < cut) | (chance == 0)):,} fell below it, "
        f"{found.n_against_a_no:,} would have joined a no, and {found.n_taken:,} gave way to "
        f"--one-to-one. Candidates are each object's {N_NEAREST} nearest, and the answered pairs: "
        "recall counts no match beyond them."
    )
