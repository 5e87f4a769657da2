"""The matcher from its first answer on, in any batch, and on tables that mislead its guess."""

import numpy as np
import pytest
from sample_records import asked, pair_f1, pairs_within, slipped, words, worn_people
from scipy.optimize import approx_fprime
from scipy.stats import gumbel_r, kstest

from sklearn_qqr import PairLabels, RecordMatcher
from sklearn_qqr._records.marks import marks_of, odds_of_asked, were_asked
from sklearn_qqr._records.weights import Prior

pytestmark = pytest.mark.filterwarnings(
    "ignore:There are no answers yet", "ignore:The answers only bind"
)
X, PERSON = worn_people(150)


def told(matcher, table, truth, pairs):
    is_yes = np.equal(*truth[pairs.T])
    return matcher.fit_predict(table, must_link=pairs[is_yes], cannot_link=pairs[~is_yes])


def test_no_first_answers_undo_the_guess_and_one_batch_teaches():
    matcher = RecordMatcher(warm_start=True).fit(X)
    guessed, pairs = matcher.labels_, matcher.suggest_pairs(100)
    for count in (1, 2, 3, 5, 10, 20):
        found = told(matcher, X, PERSON, pairs[:count])
        assert pair_f1(found, PERSON) > pair_f1(guessed, PERSON) - 0.05
    unseen = ~np.isin(np.arange(len(X)), pairs)
    before, in_rounds, at_once = (
        pair_f1(labels[unseen], PERSON[unseen])
        for labels in (guessed, asked(X, PERSON, 50)[0].labels_, told(matcher, X, PERSON, pairs))
    )
    assert at_once > max(in_rounds - 0.05, before + 0.03)


@pytest.mark.parametrize("noes", [[(3, 200)], [(3, 200), (0, 5), (9, 13)]])
def test_one_wrong_yes_among_few_answers_does_little(noes):
    yeses = [(20, 21)] * (len(noes) > 1)
    guessed = pair_f1(RecordMatcher().fit_predict(X), PERSON)
    for own in (yeses, [*yeses, (50, 400)]):
        labels = RecordMatcher().fit_predict(X, must_link=own, cannot_link=noes)
        assert pair_f1(labels, PERSON) > guessed - 0.1


def test_noes_alone_clear_a_table_without_duplicates():
    home = np.arange(300) // 2
    rng = np.random.default_rng(0)
    table = np.column_stack([words(rng, 300), *(np.array(words(rng, 150))[home] for _ in "ab")])
    assert len({*RecordMatcher().fit_predict(table)}) < 200
    assert len({*asked(table, np.arange(300), 50)[0].labels_}) == 300


def test_a_few_names_in_many_spellings_become_few_groups():
    rng, towns = np.random.default_rng(0), ["kalverington", "budderington", "pemsbury"]
    truth = rng.choice(3, 300, p=[0.6, 0.3, 0.1])
    districts = np.array([["", " south east"], ["", " old town"], ["", " vale"]])
    rows = [[slipped(towns[at] + rng.choice(districts[at]), rng)] for at in truth]
    assert pair_f1(RecordMatcher().fit_predict(rows), truth) < 0.6
    fit, is_seen = asked(rows, truth, 50)
    assert pair_f1(fit.labels_[~is_seen], truth[~is_seen]) > 0.9


def test_its_own_questions_are_told_from_known_duplicates():
    pairs = pairs_within(np.arange(2000) // 10)
    marks, odds = marks_of(pairs), np.random.default_rng(0).normal(0, 2, len(pairs))
    assert kstest(marks, gumbel_r.cdf).pvalue > 0.01
    order = np.append(np.argsort(-marks)[:30], np.argsort(odds.round(9) % 1e-3)[:100])
    is_open = ~np.isin(np.arange(len(pairs)), order)
    found = odds_of_asked(marks[order], odds[order], marks[is_open], odds[is_open])
    is_asked = were_asked(found, np.ones(130, bool), np.ones(130))
    assert is_asked[:30].all()
    assert is_asked[30:].mean() < 0.1
    assert not were_asked(found[30:], np.ones(100, bool), np.ones(100)).any()


def test_the_priors_gradient_is_that_of_its_cost():
    mean, spreads, centre, weights = np.random.default_rng(0).uniform(0.5, 2, (4, 5))
    prior = Prior(mean, spreads, centre[:-1], factor_spread=0.4, peak=1.4)
    expected = approx_fprime(weights, lambda own: prior.cost(own)[0])
    assert prior.cost(weights)[1] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#NAME?", "#BEZUG!", "Err:502", "#####"])
def test_a_spreadsheets_errors_are_blanks(error):
    rows = [*X[:40].to_numpy().tolist(), *[[error] * X.shape[1]] * 3]
    assert len({*RecordMatcher().fit_predict(rows)[-3:]}) == 3


def test_long_cells_are_told_apart_by_their_ends():
    rng, truth = np.random.default_rng(0), np.r_[0:30, 0:10]
    preamble, ends = " ".join(words(rng, 400)), [" ".join(words(rng, 100)) for _ in range(30)]
    rows = [[f"{preamble} {ends[at]} {words(rng, 1)[0]}"] for at in truth]
    assert pair_f1(RecordMatcher().fit_predict(rows), truth) == 1


def test_a_correction_that_breaks_a_chain_of_yeses_says_so():
    fixes = PairLabels.from_pairs(len(X), cannot_link=[(0, 2)])
    with pytest.warns(UserWarning, match=r"those for \(1, 2\) are not kept"):
        RecordMatcher().fit(X, must_link=[(0, 1), (1, 2)], corrections=fixes)
