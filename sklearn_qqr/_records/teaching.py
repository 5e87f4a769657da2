"""Which answers may move the weights. Every answer binds, but not every one teaches.

A regression takes its answers for a fair draw from the pairs that it doubts. The matcher's own
questions are such a draw. Known duplicates, or the matches that a fit missed, were chosen for their
answer, and would teach that every pair like them is a match. Nothing marks those, so yeses teach
only as far as the noes beside them allow.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from .._typing import Array
from .answers import MatchAnswers

# A candidate is far, and a no is easy, if the guess puts it this much below even odds and below
# these quantiles of the yeses.
FAR_ODDS, FAR_SHARE, EASY_SHARE = 3, 0.1, 0.25
# A wary fit doubts the low yeses, so those must not clear the far noes away.
WARY_FAR_SHARE = 0.5
# A fair draw has hardly any yeses that lie this far below the typical no.
SURPRISE = 1.0
# The yeses together count as at most so many times the noes.
YESES_PER_NO = 2
# After a fair draw, this share of the noes are no likelier than this.
CLEAR_SHARE, CLEAR_CHANCE = 0.75, 0.3
# Until they are, the lowest yeses are set aside: this share at a time, in at most so many steps.
SHARE_PER_STEP, MAX_STEPS = 1 / 12, 11
# Noes about the matches that the guess expects may be slips, up to this share and so many more.
SLIP_SHARE, SLIPS_BY_CHANCE = 0.2, 2

# A fit turns the answers' counts into weights. A counting takes it, the answers' terms and the
# weights so far, and returns counts.
Fit = Callable[[Array], Array]
Counting = Callable[[Fit, Array, Array], Array]


def _quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), share * weights.sum())])


@dataclass(frozen=True)
class Lesson:
    """Each answer's weight, and which of the noes are hard, and so worth comparing with."""

    is_yes: Array
    is_hard_no: Array
    is_expected_yes: Array
    counts: Array
    far_limit: float
    wary_far_limit: float

    @classmethod
    def of(cls, answers: MatchAnswers, guessed: Array, with_rivals: Array) -> "Lesson":
        """`guessed` holds the answers' log odds by the guess, and `with_rivals` adds the rivals."""
        is_yes = answers.is_yes
        yeses = guessed[is_yes] if is_yes.any() else np.zeros(1)
        shares = [FAR_SHARE, EASY_SHARE, WARY_FAR_SHARE]
        far_limit, easy_limit, wary_limit = np.minimum(np.quantile(yeses, shares), 0) - FAR_ODDS
        # The answers that say the same of one record count as one.
        ends = 2 * answers.pairs + is_yes[:, None]
        counts = answers.weights / np.bincount(ends.ravel())[ends].max(axis=1, initial=1)
        is_expected = with_rivals > 0
        most_slips = SLIP_SHARE * is_expected.sum() + SLIPS_BY_CHANCE
        is_guess_sound = np.sum(is_expected & ~is_yes) <= most_slips
        return cls(
            is_yes=is_yes,
            is_hard_no=~is_yes & (guessed > easy_limit) & (counts > 0),
            is_expected_yes=is_yes & is_expected & is_guess_sound,
            counts=counts,
            far_limit=far_limit,
            wary_far_limit=wary_limit,
        )

    def _among_noes(self, values: Array, share: float) -> float:
        return _quantile(values[self.is_hard_no], self.counts[self.is_hard_no], share)

    def _balanced(self, teaches: Array) -> Array:
        """Return the counts when only some of the yeses teach."""
        yeses = self.counts * teaches
        most = YESES_PER_NO * self.counts[self.is_hard_no].sum()
        return np.where(self.is_yes, yeses * most / max(yeses.sum(), most), self.counts)

    def _unsurprising(self, fit: Fit, terms: Array, weights: Array) -> Array:
        """Return the yeses that lie among or above the noes, as judged by a fit.

        Yeses that outnumber the noes would bend that fit their own way, so the `weights` so far
        judge those.
        """
        if self.counts[self.is_yes].sum() <= self.counts[self.is_hard_no].sum():
            weights = fit(self.counts)
        odds = terms @ weights
        return np.asarray(self.is_yes & (odds > self._among_noes(odds, 0.5) - SURPRISE))

    def are_noes_clear(self, chances: Array, share: float = CLEAR_SHARE) -> bool:
        """`chances` has one for each answer."""
        return self._among_noes(chances, share) <= CLEAR_CHANCE

    def balanced_counts(self, fit: Fit, terms: Array, weights: Array) -> Array:
        """Leave the surprises out, and keep the other yeses from outweighing the noes."""
        return self._balanced(self._unsurprising(fit, terms, weights))

    def wary_counts(self, fit: Fit, terms: Array, weights: Array) -> Array:
        """Also leave out the lowest yeses, until the fit is clear about the noes.

        Yeses that a sound guess expects always teach. Else a few wrong noes about true matches,
        which no fit can be clear about, would push nearly all the yeses out.
        """
        teaches = self._unsurprising(fit, terms, weights) | self.is_expected_yes
        n_per_step = int(np.ceil(SHARE_PER_STEP * self.is_yes.sum()))
        for _ in range(MAX_STEPS):
            odds = terms @ fit(self._balanced(teaches))
            rows = np.flatnonzero(teaches & ~self.is_expected_yes)
            if len(rows) <= n_per_step or self.are_noes_clear(expit(odds)):
                break
            teaches[rows[np.argsort(odds[rows])[:n_per_step]]] = False
        return self._balanced(teaches)
