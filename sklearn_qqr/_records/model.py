"""A pair's probability of being a match: what was said of it, or else its odds."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from .._labels.store import places_in
from .._typing import Array
from .answers import MatchAnswers
from .odds import OddsModel
from .pairs import keys_of, share
from .table import ComparedTable


@dataclass(frozen=True, eq=False)
class MatchModel:
    """`pairs` are the candidates and the answered pairs.

    Its probabilities are shares of the `ceiling`, which changes no pair's rank. `is_taught` is
    False if the answers could not move the weights.
    """

    odds: OddsModel
    answers: MatchAnswers
    pairs: Array
    ceiling: float = 1.0
    is_taught: bool = False

    @property
    def table(self) -> ComparedTable:
        return self.odds.table

    def capped(self, chances: Array) -> Array:
        """Return true probabilities for shares of the ceiling. What is sure stays so."""
        return np.where(chances < 1, self.ceiling * chances, chances)

    def _said_of_copies(self, pairs: Array) -> Array:
        """An answer also holds for copies of its records, unless others disagree."""
        n, copies = len(self.table) + 1, self.table.copies + 1
        asked, places = np.unique(keys_of(copies[self.answers.pairs], n), return_inverse=True)
        votes = np.append(np.bincount(places, 2.0 * self.answers.is_yes - 1), 0)
        keys = keys_of(copies[pairs], n)
        return np.asarray(np.sign(votes[places_in(asked, keys)]))

    def foreseen(self, pairs: Array) -> Array:
        """Return the probabilities by the terms alone, whatever was said of these pairs."""
        return np.asarray(expit(self.odds(pairs).astype(float)))

    def __call__(self, pairs: Array) -> Array:
        """Return the probabilities. Only answers and exact copies give 1."""
        said = self._said_of_copies(pairs)
        chances = np.where(said == 0, self.foreseen(pairs).clip(1e-9, 1 - 1e-9), said > 0)
        chances[share(self.table.copies, pairs)] = 1
        chances[self.table.is_blank[pairs].any(axis=1)] = 0
        said = self.answers.said(pairs)
        return np.where(said == 0, chances, said > 0)
