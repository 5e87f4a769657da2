"""The weights without answers: those that part the surest pairs from unlikely ones."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from .._typing import Array
from .fields import Field
from .pairs import share
from .table import ComparedTable
from .weights import Prior, fit_weights

# Mutual neighbours pass for matches with half the lead of the best of them, and at least this.
LEAST_LEAD = 0.25
# So many pairs of each kind are drawn. The yeses count as this many labels, and the noes as that.
N_DRAWN, YES_COUNT, NO_COUNT = 2000, 1000, 3000
# A record is also paired with itself, so that a table without duplicates has some yeses.
N_SELF_PAIRS = 10
# A strong ridge spreads the weight over all the terms that agree, not only those that chose.
RIDGE = 20.0
N_SEARCHED_FIELDS = 3


@dataclass(frozen=True)
class Guess:
    """`weights` and `centre`, the terms of a typical doubtful pair, have shape (n_terms,).

    `sample` holds some of the `candidates`.
    """

    weights: Array
    centre: Array
    candidates: Array
    sample: Array


def field_shares(table: ComparedTable, weights: Array, yeses: Array, noes: Array) -> Array:
    """Return how far each field parts the terms `yeses` from `noes`, in log odds."""
    means = [terms.sum(axis=0) / max(len(terms), 1) for terms in (yeses, noes)]
    gaps = (means[0] - means[1]) * weights
    return np.array([max(gaps[table.sources == one.number].sum(), 0) for one in table.fields])


def _stands_alone(table: ComparedTable, key: Field, surest: Array) -> bool:
    """Return whether some records have only this key, and the surest pairs mostly share it."""
    filled = surest[(key.codes[surest] > 0).all(axis=1)]
    is_needed = (table.has_keys_alone & ~table.is_blank & (key.codes > 0)).any()
    return bool(is_needed and 2 * share(key.codes, filled).sum() > len(filled))


def _by_key_alone(table: ComparedTable, key: Field, surest: Array) -> Array:
    """Return the terms that pairs with one key would have if all their other cells were blank."""
    terms = table.terms(surest[share(key.codes, surest) & (key.codes[surest[:, 0]] > 0)])
    terms[:, :-1] *= table.sources[:-1] == key.number
    return terms


def first_guess(table: ComparedTable, rng: np.random.Generator) -> Guess:
    search, (mutual, leads) = table.search, table.search.mutual
    surest = mutual[leads >= max(np.quantile(np.append(leads, 0), 0.9) / 2, LEAST_LEAD)]
    selves = rng.permutation(search.rows)[:N_SELF_PAIRS].repeat(2).reshape(-1, 2)
    farther = search.neighbours[search.likeness < np.median(np.append(search.likeness, 1))]
    unlikely = np.vstack([rng.permutation(farther)[:N_DRAWN], search.at_random(N_DRAWN // 2, rng)])
    is_copy = share(table.copies, unlikely)
    surest_drawn = rng.permutation(surest)[:N_DRAWN]
    keys = [one for one in table.fields if _stands_alone(table, one, surest_drawn)]
    yeses = table.terms(np.vstack([surest_drawn, selves]))
    yeses = np.vstack([yeses, *(_by_key_alone(table, key, surest_drawn) for key in keys)])
    noes = table.terms(unlikely[~np.isin(table.keys(unlikely), table.keys(surest)) & ~is_copy])
    # Two records with nothing to compare are no match, even if the table has no other pair.
    noes = np.vstack([noes, np.eye(noes.shape[1])[-1]])
    terms, is_yes = np.vstack([yeses, noes]), np.repeat([True, False], [len(yeses), len(noes)])
    counts = np.where(is_yes, YES_COUNT / max(len(yeses), 1), NO_COUNT / len(noes))
    spreads = np.append(np.full(len(table.names) - 1, RIDGE**-0.5), 100)
    weights, _ = fit_weights(terms, is_yes, counts, Prior(0 * spreads, spreads))
    telling = np.argsort(-field_shares(table, weights, yeses, noes))[:N_SEARCHED_FIELDS]
    near = [search.near_in(one, rng) for one in [*(table.fields[at] for at in telling), *keys]]
    candidates = search.distinct(search.neighbours, *near)
    terms = table.terms(candidates)
    chances = expit(terms @ weights.astype(np.float32))
    sample = rng.permutation(candidates)[: N_DRAWN // 2]
    doubts = chances * (1 - chances)
    return Guess(weights, doubts @ terms / (doubts.sum() or 1), candidates, sample)
