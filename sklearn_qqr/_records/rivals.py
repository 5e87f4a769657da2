"""How strongly other pairs claim a pair's records, where a record has one match at most.

This is belief propagation for a matching: a rival that has a better partner itself claims little.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from .._labels.store import places_in
from .._storage.format import stored_as
from .._typing import Array
from .pairs import keys_of

N_SWEEPS = 8
# Pairs with lower log odds claim next to nothing. Higher ones than the other limit lose precision.
LEAST_ODDS, MOST_ODDS = -6, 28


def _strengths(odds: Array) -> Array:
    return np.where(odds > LEAST_ODDS, np.exp(np.minimum(odds, MOST_ODDS, dtype=float)), 0)


@stored_as("rivals")
@dataclass(frozen=True, eq=False)
class Rivals:
    """The pairs with these `keys` have `claims` on their two records, which add up to `totals`."""

    sides: Array  # (n_records,)
    keys: Array  # (n_pairs,), in order
    claims: Array  # (n_pairs, 2)
    totals: Array  # (n_records,)

    @classmethod
    def of(cls, sides: Array, pairs: Array, odds: Array) -> "Rivals":
        """`pairs` are distinct and in order, and `odds` are their log odds without rivals."""
        strengths, n = _strengths(odds), len(sides)
        ends, strengths = pairs[strengths > 0], strengths[strengths > 0, None]
        claims = strengths.repeat(2, axis=1)
        for _ in range(N_SWEEPS):
            others = np.bincount(ends.ravel(), claims.ravel(), n)[ends] - claims
            # The geometric mean with the last sweep keeps ties from swinging.
            claims = np.sqrt(claims * strengths / (1 + np.maximum(others, 0))[:, ::-1])
        return cls(sides, keys_of(ends, n), claims, np.bincount(ends.ravel(), claims.ravel(), n))

    def _by_table(self, first: Array, others: Array) -> Array:
        """`others` are the other claims on the records `first`, and on their partners."""
        terms = -np.log1p(np.maximum(others, 0))
        if self.sides.any():
            return np.where(self.sides[first, None], terms[:, ::-1], terms)
        return np.asarray((terms + terms[:, ::-1]) / 2)

    def terms(self, pairs: Array) -> Array:
        """Return shape (n_pairs, 2): what rivals take off the log odds, in each table."""
        pairs = np.column_stack([np.minimum(*pairs.T), np.maximum(*pairs.T)])
        places, others = (
            places_in(self.keys, keys_of(pairs, len(self.sides))),
            self.totals[pairs].astype(float),
        )
        others[places >= 0] -= self.claims[places[places >= 0]]
        return self._by_table(pairs[:, 0], others)

    def terms_of_newcomers(self, newcomers: Array, fitted: Array, odds: Array) -> Array:
        """Return the same for pairs of a new and a fitted record. Each newcomer comes alone."""
        claims = _strengths(odds) / (1 + self.totals[fitted])
        on_newcomers = np.bincount(newcomers, claims)[newcomers] - claims
        return self._by_table(fitted, np.column_stack([self.totals[fitted], on_newcomers]))

    def lost_shares(self, pairs: Array, odds: Array) -> Array:
        """Return the share of the matches that one match a record would lose, in each table."""
        pairs, odds = pairs[odds > LEAST_ODDS], odds[odds > LEAST_ODDS].astype(float)
        terms = self.terms(pairs)
        others = terms[:, ::-1] if self.sides.any() else np.zeros_like(terms)
        unbound = expit(odds[:, None] + others).sum(axis=0)
        return np.asarray(1 - expit(odds + terms.sum(axis=1)).sum() / (unbound + 1e-9))
