"""The weights from the guess and the answers, by one model.

With s a pair's log odds, the chance that its answer is a yes is

    slips + (1 - 2 * slips) * ceiling * expit(s + bias)

The fit maximises the log of that chance or its complement, summed over the answers, plus the log of
a prior that is peaked at the guess. The `ceiling` is the share of matches among pairs that no
comparison can tell from one, such as variants of a product.

The `bias` says how an answer came to be. It is 0 if the matcher asked for the answer, which is then
a fair draw. Any other may have been picked for what it says, and all those share one free bias.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from .._typing import Array
from .answers import MatchAnswers
from .comparisons import OFFSET
from .guess import Guess
from .marks import marks_of, odds_of_asked, were_asked
from .metric_term import MetricTerm
from .model import MatchModel
from .odds import METRIC, RIVALS, OddsModel
from .rivals import Rivals
from .table import ComparedTable
from .weights import LEAST_CEILING, Prior, fit_weights

# The prior's deviations: of a weight, of a rival's, of all weights' common factor, of the offset.
WEIGHT_SPREAD, RIVAL_SPREAD, FACTOR_SPREAD, OFFSET_SPREAD = 2.0, 0.5, 0.4, 5.0
# The power of its peak.
PEAK = 1.4
# The bias's deviation, if the answers that were not asked for all say the same.
BIAS_SPREAD = 30.0
# Answers about near pairs say nothing of far ones, so those stand as so many noes. A candidate is
# far if the guess puts it this much below even odds, and below this quantile of the asked yeses.
FAR_ANSWERS, FAR_ODDS, FAR_SHARE = 40, 3, 0.1
# The weights decide the rivals' claims and which pairs are alike, and those the weights.
N_TURNS = 3


def _counts(answers: MatchAnswers) -> Array:
    """The answers that say the same of one record count as one."""
    ends = 2 * answers.pairs + answers.is_yes[:, None]
    return np.asarray(answers.weights / np.bincount(ends.ravel())[ends].max(axis=1, initial=1))


def _bias_spread(is_yes: Array, unasked: Array) -> float:
    """Yeses and noes in like numbers are a fair sample from elsewhere."""
    return float(
        BIAS_SPREAD * (abs(unasked @ (2.0 * is_yes - 1)) / (unasked.sum() + 1e-9)) ** 2 + 1e-3
    )


class OddsFit:
    """`pairs` are the candidates and the answered pairs."""

    def __init__(
        self, table: ComparedTable, guess: Guess, answers: MatchAnswers, metric: MetricTerm | None
    ) -> None:
        self.table, self.guess, self.answers, self.metric = table, guess, answers, metric
        self.pairs = table.search.distinct(guess.candidates, answers.pairs)
        said = answers.said(self.pairs)
        self._is_denied, self._is_open = said < 0, (said == 0) & ~answers.were_asked(self.pairs)
        self._open_marks = marks_of(self.pairs[self._is_open])
        weights = dict(zip(table.names, guess.weights.tolist(), strict=True))
        # Rivals count fully where they cost few matches, and not at all where they cost most.
        given = self.pairs, OddsModel(table, None, weights).without_rivals(self.pairs)
        lost = Rivals.of(table.sides, *given).lost_shares(*given)
        weights |= zip(RIVALS, np.clip(1.25 - 2 * lost, 0, 1).tolist(), strict=True)
        self._start = self._with_rivals(OddsModel(table, None, weights))

    def _with_rivals(self, model: OddsModel) -> OddsModel:
        pairs = self.pairs[~self._is_denied]
        return replace(
            model, rivals=Rivals.of(self.table.sides, pairs, model.without_rivals(pairs))
        )

    @cached_property
    def _prior(self) -> Prior:
        names = self._start.names
        spreads = dict.fromkeys(RIVALS, RIVAL_SPREAD) | {OFFSET: OFFSET_SPREAD}
        centre = dict(zip(self.table.names, self.guess.centre.tolist(), strict=True))
        if self.metric is not None:
            centre[METRIC] = self.metric.held_out(self.answers.pairs).mean()
        return Prior(
            mean=self._start.weights_of(names),
            spreads=np.array([spreads.get(name, WEIGHT_SPREAD) for name in names]),
            centre=np.array([centre.get(name, 0) for name in names[:-1]]),
            factor_spread=FACTOR_SPREAD,
            peak=PEAK,
        )

    def _asked_under(self, model: OddsModel) -> Array:
        pairs, open_odds = self.answers.pairs, model(self.pairs[self._is_open])
        return odds_of_asked(marks_of(pairs), model(pairs), self._open_marks, open_odds)

    def _far_pairs(self, is_asked: Array) -> Array:
        answers, sample, guessed = self.answers, self.guess.sample, self._start.without_rivals
        yeses = guessed(answers.pairs[answers.is_yes & is_asked])
        limit = min(np.quantile(np.append(yeses, 0), FAR_SHARE, method="higher"), 0) - FAR_ODDS
        return np.asarray(sample[(answers.said(sample) == 0) & (guessed(sample) < limit)])

    def _fitted(self, model: OddsModel, is_asked: Array) -> tuple[OddsModel, float]:
        answers, far = self.answers, self._far_pairs(is_asked)
        counts, nothing = _counts(answers), np.zeros(len(far))
        terms = model.terms(np.vstack([answers.pairs, far]), held_out=True)
        # A far pair is no match even if nothing else claims its records, as with a stranger.
        terms[len(counts) :, : len(RIVALS)] = 0
        weights, ceiling = fit_weights(
            terms,
            is_yes=np.append(answers.is_yes, nothing > 0),
            counts=np.append(counts, nothing + FAR_ANSWERS / max(len(self.guess.sample), 1)),
            prior=self._prior,
            biased=np.append(~is_asked, nothing) * _bias_spread(answers.is_yes, counts * ~is_asked),
            least_ceiling=LEAST_CEILING,
        )
        by_name = dict(zip(model.names, weights.tolist(), strict=True))
        return self._with_rivals(replace(model, weights=by_name)), ceiling

    def model(self) -> MatchModel:
        answers, guessed = self.answers, MatchModel(self._start, self.answers, self.pairs)
        if not len(answers.pairs):
            return guessed
        model = replace(self._start, metric=self.metric)
        # A question came from the guess, or from some fit on the way to this one.
        by_guess = self._asked_under(self._start)
        for turn in range(N_TURNS):
            by_fit = self._asked_under(model) if turn else by_guess
            # The guess may be too poor to say which answers are surprising.
            chances = expit(model(answers.pairs)) if turn else answers.is_yes * 1.0
            is_asked = were_asked((by_guess + by_fit) / 2, answers.is_yes, chances)
            if not is_asked.any() and len(np.unique(answers.is_yes)) == 1:
                return guessed  # the bias explains them all
            model, ceiling = self._fitted(model, is_asked)
        return MatchModel(model, answers, self.pairs, ceiling, is_taught=True)
