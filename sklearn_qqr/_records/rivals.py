"""How strongly other pairs claim a pair's records, where a record has one match at most.

This is belief propagation for a matching: a rival that has a better partner itself claims little.
"""

import numpy as np
from scipy.special import expit

from .._typing import Array
from .pairs import places_in
from .table import Table

N_SWEEPS = 8
# Pairs with lower log odds claim next to nothing. Higher ones than the other limit lose precision.
LEAST_ODDS, MOST_ODDS = -6, 28


class Rivals:
    """`pairs` are distinct and in order, and `odds` are their log odds without rivals."""

    def __init__(self, table: Table, pairs: Array, odds: Array) -> None:
        is_live = odds > LEAST_ODDS
        self.table, self.pairs, self.odds = table, pairs[is_live], odds[is_live].astype(float)
        strengths, ends = np.exp(np.minimum(self.odds, MOST_ODDS))[:, None], self.pairs
        claims = strengths.repeat(2, axis=1)  # (n_pairs, 2): on each of the pair's two records
        for _ in range(N_SWEEPS):
            others = np.bincount(ends.ravel(), claims.ravel(), len(table))[ends] - claims
            # The geometric mean with the last sweep keeps ties from swinging.
            claims = np.sqrt(claims * strengths / (1 + np.maximum(others, 0))[:, ::-1])
        self._totals = np.bincount(ends.ravel(), claims.ravel(), len(table))
        self._keys, self._claims = table.keys(ends), np.vstack([claims, [0, 0]])

    def terms(self, pairs: Array) -> Array:
        """Return shape (n_pairs, 2): what rivals take off the log odds, in each table."""
        pairs, keys = np.sort(pairs, axis=1), self.table.keys(pairs)
        own = self._claims[places_in(self._keys, keys)]
        terms = -np.log1p(np.maximum(self._totals[pairs] - own, 0))
        if self.table.search.has_two:
            return np.where(self.table.sides[pairs[:, :1]], terms[:, ::-1], terms)
        return np.asarray(terms.mean(axis=1, keepdims=True).repeat(2, axis=1))

    def lost_shares(self) -> Array:
        """Return the share of the matches that one match a record would lose, in each table."""
        terms = self.terms(self.pairs)
        others = terms[:, ::-1] if self.table.search.has_two else np.zeros_like(terms)
        unbound = expit(self.odds[:, None] + others).sum(axis=0)
        return np.asarray(1 - expit(self.odds + terms.sum(axis=1)).sum() / (unbound + 1e-9))
