"""A pair's probability of being a match: the first guess, as the answers move it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import expit

from .._typing import Array
from .answers import Answers
from .guess import Guess
from .learned import LearnedTerm
from .pairs import keys_of, places_in, share
from .rivals import Rivals
from .table import Table
from .weights import fit_weights

# The prior's deviations: of a weight, of a rival's, of all weights' common factor, of the offset.
WEIGHT_SPREAD, RIVAL_SPREAD, FACTOR_SPREAD, OFFSET_SPREAD = 2.0, 0.5, 0.4, 3.0
# Answers about near pairs say nothing of far ones. So the candidates that the guess puts this far
# below every yes, in log odds, stand as noes. Together they count as so many answers.
FAR_ODDS, FAR_ANSWERS = 3, 40
# The weights decide the rivals' claims, and those the weights, so they take turns.
N_TURNS = 3
# A yes claims its records with at least these log odds.
YES_ODDS = 5


def _prior_covariance(mean: Array, centre: Array, spreads: Array) -> Array:
    """A change of a weight comes with the offset that leaves a pair at `centre` as it was."""
    moves = np.vstack([np.diag(spreads), -centre[:-1] * spreads])
    covariance = moves @ moves.T + FACTOR_SPREAD**2 * np.outer(mean, mean)
    covariance[-1, -1] += OFFSET_SPREAD**2
    return covariance


def _weighted(terms: Array, learned: Array | None, weights: Array) -> Array:
    odds = terms @ weights[1:].astype(np.float32)
    return odds if learned is None else odds + weights[0] * learned


def log_odds(table: Table, learned: LearnedTerm | None, weights: Array, pairs: Array) -> Array:
    """Return the log odds without rivals. `weights` starts with the learned term's."""
    return _weighted(table.terms(pairs), None if learned is None else learned(pairs), weights)


class MatchModel:
    """`weights` has the two rivals' terms first, then the learned one, then the table's."""

    def __init__(
        self, table: Table, guess: Guess, answers: Answers, learned: LearnedTerm | None
    ) -> None:
        self.table, self.answers, self.learned = table, answers, learned
        self.pairs = table.search.distinct(guess.candidates, answers.pairs)
        terms = table.terms(self.pairs), None if learned is None else learned(self.pairs)
        odds_by = partial(_weighted, *terms)
        self.weights = np.concatenate([[1, 1, 0], guess.weights])
        # Rivals count fully where they cost few matches, and not at all where they cost most.
        lost = Rivals(table, self.pairs, odds_by(self.weights[2:])).lost_shares()
        self.weights[:2] = np.clip(1.25 - 2 * lost, 0, 1)
        self._fit(guess, odds_by)

    def _rivals(self, said: Array, odds: Array) -> Rivals:
        odds = np.where(said > 0, np.maximum(odds, 0) + YES_ODDS, odds)
        return Rivals(self.table, self.pairs[said >= 0], odds[said >= 0])

    def _fit(self, guess: Guess, odds_by: Callable[[Array], Array]) -> None:
        """`odds_by` gives the log odds of `pairs` under some weights."""
        answers, said, mean = self.answers, self.answers.said(self.pairs), self.weights
        self.rivals = self._rivals(said, odds_by(self.weights[2:]))
        if not len(answers.pairs):
            return
        yeses, far = answers.pairs[answers.is_yes], guess.sample[answers.said(guess.sample) == 0]
        lowest = (self.table.terms(yeses) @ guess.weights).min(initial=0)
        far = far[self.table.terms(far) @ guess.weights < lowest - FAR_ODDS]
        pairs, n_answers = np.vstack([answers.pairs, far]), len(answers.pairs)
        is_yes = np.append(answers.is_yes, np.zeros(len(far), bool))
        counts = np.append(
            answers.weights, np.full(len(far), FAR_ANSWERS / max(len(guess.sample), 1))
        )
        learned = np.zeros(len(pairs)) if self.learned is None else self.learned.held_out(pairs)
        centre = np.append([0, 0, learned[:n_answers].mean()], guess.centre)
        spreads = np.append([RIVAL_SPREAD] * 2, np.full(len(mean) - 3, WEIGHT_SPREAD))
        covariance = _prior_covariance(mean, centre, spreads)
        own = np.column_stack([learned, self.table.terms(pairs)])
        for _ in range(N_TURNS):
            terms = np.hstack([self.rivals.terms(pairs), own])
            self.weights = fit_weights(terms, is_yes, counts, mean, covariance)
            self.rivals = self._rivals(said, odds_by(self.weights[2:]))

    def _said_of_copies(self, pairs: Array) -> Array:
        """An answer also holds for copies of its records, unless others disagree."""
        n, copies = len(self.table) + 1, self.table.copies + 1
        asked, places = np.unique(keys_of(copies[self.answers.pairs], n), return_inverse=True)
        votes = np.append(np.bincount(places, 2.0 * self.answers.is_yes - 1), 0)
        keys = keys_of(copies[pairs], n)
        return np.asarray(np.sign(votes[places_in(asked, keys)]))

    def foreseen(self, pairs: Array) -> Array:
        """Return the probabilities by the terms alone, whatever was said of these pairs."""
        odds = log_odds(self.table, self.learned, self.weights[2:], pairs)
        return np.asarray(expit(odds + self.rivals.terms(pairs) @ self.weights[:2]))

    def __call__(self, pairs: Array) -> Array:
        """Return the probabilities. Only answers and exact copies give 1."""
        said = self._said_of_copies(pairs)
        chances = np.where(said == 0, self.foreseen(pairs).clip(1e-9, 1 - 1e-9), said > 0)
        chances[share(self.table.copies, pairs)] = 1
        chances[self.table.is_blank[pairs].any(axis=1)] = 0
        said = self.answers.said(pairs)
        return np.where(said == 0, chances, said > 0)
