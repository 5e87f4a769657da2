"""The weights from the guess and the answers, at three degrees of trust in those."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from .._typing import Array
from .answers import MatchAnswers
from .comparisons import OFFSET
from .guess import Guess
from .metric_term import MetricTerm
from .model import MatchModel
from .odds import METRIC, RIVALS, OddsModel
from .pairs import share
from .rivals import Rivals
from .table import ComparedTable
from .teaching import Counting, Lesson
from .weights import Prior, fit_weights

# The prior's deviations: of a weight, of a rival's, of all weights' common factor, of the offset.
WEIGHT_SPREAD, RIVAL_SPREAD, FACTOR_SPREAD, OFFSET_SPREAD = 2.0, 0.5, 0.4, 3.0
# Answers about near pairs say nothing of far ones, so those stand as so many noes.
FAR_ANSWERS = 40
# The weights decide the rivals' claims and the surprises, and those the weights, so they alternate.
N_TURNS = 3
# Noes alone teach if half of this many likeliest pairs have one.
N_LIKELIEST = 10


class Fits:
    """Each fit is made when it is first read. Two that count the answers alike are one object."""

    def __init__(
        self, table: ComparedTable, guess: Guess, answers: MatchAnswers, metric: MetricTerm | None
    ) -> None:
        self.table, self.guess, self.answers, self.metric = table, guess, answers, metric
        self.pairs = table.search.distinct(guess.candidates, answers.pairs)
        self._is_denied = answers.said(self.pairs) < 0
        weights = dict(zip(table.names, guess.weights.tolist(), strict=True))
        self._guessed_odds = OddsModel(table, None, weights).without_rivals(self.pairs)
        # Rivals count fully where they cost few matches, and not at all where they cost most.
        given = self.pairs, self._guessed_odds
        lost = Rivals.of(table.sides, *given).lost_shares(*given)
        weights |= zip(RIVALS, np.clip(1.25 - 2 * lost, 0, 1).tolist(), strict=True)
        self._start = self._with_rivals(OddsModel(table, None, weights))
        self.lesson = Lesson.of(
            answers, self._start.without_rivals(answers.pairs), self._start(answers.pairs)
        )
        self._made: list[tuple[Array, MatchModel]] = []

    @cached_property
    def can_learn(self) -> bool:
        """Noes alone were chosen for being noes, unless they cover the guess's best pairs."""
        if self.answers.is_yes.any() or not self.lesson.is_hard_no.any():
            return bool(self.lesson.is_hard_no.any())
        order = np.argsort(-self._guessed_odds)
        likeliest = order[~share(self.table.copies, self.pairs[order])][:N_LIKELIEST]
        return bool(2 * self._is_denied[likeliest].sum() >= len(likeliest))

    @cached_property
    def untaught(self) -> MatchModel:
        return MatchModel(self._start, self.answers, self.pairs)

    @cached_property
    def credulous(self) -> MatchModel:
        """Every answer teaches. Its questions go where the answers point, and so test them."""
        if not len(self.answers.pairs):
            return self.untaught
        return self._taught(lambda *_: self.lesson.counts, self.lesson.far_limit)

    @cached_property
    def balanced(self) -> MatchModel:
        return (
            self._taught(self.lesson.balanced_counts, self.lesson.far_limit)
            if self.can_learn
            else self.untaught
        )

    @cached_property
    def wary(self) -> MatchModel:
        return (
            self._taught(self.lesson.wary_counts, self.lesson.wary_far_limit)
            if self.can_learn
            else self.untaught
        )

    def _with_rivals(self, model: OddsModel) -> OddsModel:
        pairs = self.pairs[~self._is_denied]
        return replace(
            model, rivals=Rivals.of(self.table.sides, pairs, model.without_rivals(pairs))
        )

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
        )

    def _taught(self, counting: Counting, far_limit: float) -> MatchModel:
        answers, sample, prior = self.answers, self.guess.sample, self._prior()
        far = sample[answers.said(sample) == 0]
        far = far[self._start.without_rivals(far) < far_limit]
        pairs = np.vstack([answers.pairs, far])
        is_yes = np.append(answers.is_yes, np.zeros(len(far), bool))
        far_counts = np.full(len(far), FAR_ANSWERS / max(len(sample), 1))

        def fit(terms: Array, counts: Array) -> Array:
            return fit_weights(terms, is_yes, np.append(counts, far_counts), prior)

        model, weights = replace(self._start, metric=self.metric), prior.mean
        for _ in range(N_TURNS):
            terms = model.terms(pairs, held_out=True)
            # A far pair is no match even if nothing else claims its records, as with a stranger.
            terms[len(answers.pairs) :, : len(RIVALS)] = 0
            counts = counting(partial(fit, terms), terms[: len(answers.pairs)], weights)
            weights = fit(terms, counts)
            by_name = dict(zip(model.names, weights.tolist(), strict=True))
            model = self._with_rivals(replace(model, weights=by_name))
        for earlier_counts, earlier in self._made:
            if np.allclose(counts, earlier_counts):
                return earlier
        self._made.append((counts, MatchModel(model, answers, self.pairs)))
        return self._made[-1][1]
