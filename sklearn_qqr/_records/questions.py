"""Which pairs to ask about: those whose answers would settle the most."""

import numpy as np
from scipy.special import log_expit, logit, ndtri

from .._typing import Array
from .grouping import Joins
from .marks import marks_of

N_QUEUED = 1000
# How far the fit may be off, in log odds: before any answer, and at most.
FIRST_DOUBT, MOST_DOUBT = 3.0, 6.0
# Its square falls as if each yes with a no to match were this many measurements.
MEASUREMENTS = 2
# A question is asked before the answers ahead of it are known. By this place, that is all it knows.
BLIND_PLACE = 70
# While all answers agree, each moves the questions this far towards the other answer.
LEAN = 0.1
GOLDEN = (5**0.5 - 1) / 2


def _errors(n_places: int, n_answers: Array) -> Array:
    """Return a supposed error of the fit for each place in the queue. Any run of them is even."""
    places = np.arange(n_places)
    doubts = FIRST_DOUBT / np.sqrt(1 + MEASUREMENTS * n_answers.min())
    doubts = np.minimum(doubts + MOST_DOUBT * (places / BLIND_PLACE) ** 2, MOST_DOUBT)
    errors = doubts * ndtri((0.5 + GOLDEN * places) % 1)
    # Noes alone show that the fit is too hopeful, if anything, and the more so the longer they
    # last. Yeses alone show the opposite.
    n_noes, n_yeses = n_answers
    if not n_answers.all():
        led = slice(2 * n_answers.sum())
        errors[led] = np.abs(errors[led]) * np.sign(n_noes - n_yeses) + LEAN * (n_noes - n_yeses)
    return np.asarray(errors.round())


def queue_questions(joins: Joins, copies: Array, n_answers: Array) -> Array:
    """Return pairs of shape (n_questions, 2), the best first. `n_answers` counts noes and yeses.

    Each place supposes that the log odds are off by some error, as in Thompson sampling. It draws a
    join by the square of the doubt that is then left, times the pairs that the join decides. So a
    batch finds both yeses and noes even under a poor fit. The marks are the dice.
    """
    odds = logit(joins.chance.clip(1e-12, 1 - 1e-12))
    # After noes alone, large groups are likely to be families of look-alikes, with no yes to find.
    is_barren = n_answers[0] > n_answers[1] == 0
    luck = (-1 if is_barren else 1) * np.log(joins.n_pairs) + marks_of(joins.link)
    errors, drawn = _errors(3 * N_QUEUED, n_answers), np.full(3 * N_QUEUED, -1)
    for error in np.unique(errors):
        worth = 2 * (log_expit(odds - error) + log_expit(error - odds)) + luck
        places = np.flatnonzero(errors == error)[: len(odds)]
        drawn[places] = np.argsort(-worth)[: len(places)]
    pairs = np.sort(joins.link[drawn[drawn >= 0]], axis=1)
    kinds = np.sort(copies[pairs], axis=1)
    firsts = np.sort(np.unique(kinds, axis=0, return_index=True)[1])
    return pairs[firsts[:N_QUEUED]]
