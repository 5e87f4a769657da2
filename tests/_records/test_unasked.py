"""Answers that the matcher did not ask for, corrections, and what it says of its matches."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sample_records import asked, pair_f1, pairs_within, people, slipped, words, worn_people
from scipy.special import expit

from sklearn_qqr import PairLabels, RecordMatcher

pytestmark = pytest.mark.filterwarnings(
    "ignore:There are no answers yet", "ignore:The answers only bind"
)
X, PERSON = worn_people(150)
TRUE_PAIRS = np.random.default_rng(0).permutation(pairs_within(PERSON))


@pytest.fixture(scope="module")
def taught():
    """Return a fit on 50 answers to its own questions, and its yeses and noes."""
    fit = asked(X, PERSON, 50)[0]
    said = fit.worst_pairs(50)
    yeses, noes = ([one[:2] for one in said if one.label == label] for label in ("high", "low"))
    return fit, yeses, noes


@pytest.mark.parametrize("kind", ["must_link", "cannot_link"])
def test_answers_of_one_kind_only_bind_and_say_so(kind):
    guess = RecordMatcher().fit(X)
    found = pairs_within(guess.labels_)
    pairs = TRUE_PAIRS[:100] if kind == "must_link" else found[np.not_equal(*PERSON[found.T])][:30]
    with pytest.warns(UserWarning, match="only bind"):
        labels = RecordMatcher().fit_predict(X, **{kind: pairs})
    assert pair_f1(labels, PERSON) >= pair_f1(guess.labels_, PERSON)


@pytest.mark.parametrize("kind", ["missed", "known", "wrong"])
def test_more_yeses_leave_the_groups_as_good(taught, kind):
    fit, yeses, noes = taught
    more = {
        "missed": TRUE_PAIRS[np.not_equal(*fit.labels_[TRUE_PAIRS.T])][:30],
        "known": TRUE_PAIRS[:100],
        "wrong": [(0, 300), (100, 500)],
    }
    labels = RecordMatcher().fit_predict(X, must_link=[*yeses, *more[kind]], cannot_link=noes)
    assert pair_f1(labels, PERSON) > pair_f1(fit.labels_, PERSON) - 0.02


@pytest.mark.filterwarnings("ignore:Some answers contradict")
@pytest.mark.parametrize("seed", range(12))
def test_a_correction_holds_and_moves_no_record_outside_its_groups(seed):
    rng = np.random.default_rng(seed)
    table, person = worn_people(20, seed)
    table.iloc[1::16] = table.iloc[::16].to_numpy()  # some exact copies
    sides = np.arange(80) % 2 if seed % 2 else None
    pairs = rng.permutation(pairs_within(np.arange(80) // 8))
    pairs = pairs[pairs.sum(axis=1) % 2 == 1] if seed % 2 else pairs
    answers = PairLabels.from_edges(pairs[:30], np.equal(*person[pairs[:30].T]), n_objects=80)
    matcher = RecordMatcher(one_to_one=seed % 3 == 2, warm_start=True)
    before = matcher.fit_predict(table, answers, sides=sides)
    # Some overrule an answer. They agree with each other, but not with the truth.
    fixed, kinds = pairs[27:33], rng.integers(2, size=80)
    are_one = np.equal(*kinds[fixed.T])
    corrections = PairLabels.from_edges(fixed, are_one, n_objects=80)
    after = matcher.fit_predict(table, answers, sides=sides, corrections=corrections)
    assert_array_equal(np.equal(*after[fixed.T]), are_one)
    is_outside = ~np.isin(before, before[fixed])
    assert_array_equal(*(np.equal.outer(own[is_outside], own) for own in (before, after)))
    assert {*map(tuple, matcher.suggest_pairs(n_pairs=999))}.isdisjoint(map(tuple, fixed))


def test_one_correction_joins_two_firm_groups_whole():
    table, person = people(60)
    pair = person[60:62]
    corrections = PairLabels.from_pairs(90, must_link=[pair])
    labels = RecordMatcher().fit_predict(table, corrections=corrections)
    assert np.flatnonzero(labels == labels[60]).tolist() == sorted([*pair, 60, 61])


def test_the_named_terms_add_up_to_the_log_odds_also_after_a_pickle(taught):
    fit = taught[0]
    is_open = np.abs(fit.probabilities_ - 0.5) < 0.499
    for own in (fit, pickle.loads(pickle.dumps(fit))):
        terms = own.explain_pairs(fit.pairs_[is_open])
        assert [*terms] == [*X.columns, "whole record", "rivals", "offset"]
        assert_allclose(expit(sum(terms.values())), fit.probabilities_[is_open], atol=1e-4)
    is_blank = (X["town"].to_numpy()[fit.pairs_[is_open]] == "").any(axis=1)
    assert not terms["town"][is_blank].any()
    assert terms["town"][~is_blank].any()


def test_turns_between_the_weights_and_the_rivals_gain_over_one_fit(monkeypatch):
    def mean_f1():
        tables = (worn_people(150, seed) for seed in range(4))
        return np.mean([pair_f1(asked(*table, 40)[0].labels_, table[1]) for table in tables])

    in_turns = mean_f1()
    monkeypatch.setattr("sklearn_qqr._records.fitting.N_TURNS", 1)
    assert in_turns > mean_f1()


@pytest.mark.parametrize("seed", range(4))
def test_a_few_wrong_noes_about_true_matches_do_not_push_the_yeses_out(seed):
    table, person = people(300, seed=seed)
    pairs = np.random.default_rng(0).permutation(pairs_within(person))
    labels = RecordMatcher().fit_predict(table, must_link=pairs[:30], cannot_link=pairs[30:34])
    assert pair_f1(labels, person) > 0.9


def test_a_wrong_answer_is_the_worst(taught):
    _, yeses, noes = taught
    fit = RecordMatcher().fit(X, must_link=[*yeses, (0, 300)], cannot_link=noes)
    worst = fit.worst_pairs(1)[0]
    assert worst[:3] == (0, 300, "high")
    assert worst.violation == 1 - worst.value > 0.9


@pytest.mark.parametrize("has_two", [False, True])
def test_strangers_are_not_placed(has_two):
    rng = np.random.default_rng(0)
    parts, noise = words(rng, 80, 2), words(rng, 30)
    truth = np.arange(300) % 150
    own = np.column_stack([rng.choice(parts, (150, 4)), words(rng, 150)])[truth]
    rows = [[" ".join([*rng.permutation(one)[:4], *rng.choice(noise, 2)])] for one in own]
    fit = asked(rows, truth, 30, sides=np.arange(300) >= 150 if has_two else None)[0]
    assert pair_f1(fit.labels_, truth) > 0.85
    strangers = [[" ".join(words(rng, 6))] for _ in range(50)]
    assert (fit.predict(strangers) == -1).all()


def shop_offers(rng, things):
    """Return two shops' titles. Most of each title is its shop's own wording."""
    wordings = words(rng, 6), words(rng, 6)
    return np.array([[" ".join([*own, *thing])] for own in wordings for thing in things])


def test_a_newcomer_finds_its_match_in_the_other_table_and_not_its_own_look_alikes():
    rng = np.random.default_rng(0)
    things = np.column_stack([rng.choice(words(rng, 30), 200), words(rng, 200)])
    rows, truth = shop_offers(rng, things), np.arange(400) % 200
    # The first shop's offers of 20 things come later, and 20 more things are wholly new.
    fitted = np.flatnonzero((truth >= 40) | ((truth < 20) & (np.arange(400) >= 200)))
    fit = asked(rows[fitted], truth[fitted], 30, sides=fitted >= 200)[0]
    partners = np.searchsorted(fitted, 200 + np.arange(20))
    assert_array_equal(fit.predict(rows[:20]), fit.labels_[partners])
    assert np.mean(fit.predict(rows[np.r_[20:40, 220:240]]) == -1) >= 0.9


def test_minus_one_in_y_is_unknown_as_it_is_from_predict():
    marked, blank = (RecordMatcher().fit(X[:10], [0, 0, 1, 1] + [c] * 6) for c in (-1, None))
    assert marked.labels_.tolist() == blank.labels_.tolist()


def measurements(rng, truth):
    return rng.normal(size=(200, 6))[truth] + 0.02 * rng.normal(size=(len(truth), 6))


def visits(rng, truth):
    names = rng.choice(words(rng, 15), 200)
    times = [f"2024-03-01 {minute // 60:02}:{minute % 60:02}" for minute in rng.permutation(1440)]
    return [
        [slipped(names[at], rng) if row > at else names[at], times[at]]
        for row, at in enumerate(truth)
    ]


def models_with_a_plus(rng, truth):
    names = words(rng, 100, 5)
    return [
        [f"{names[at // 2]}{' -'[int(row > at)]}9{'+' * (at % 2)}"] for row, at in enumerate(truth)
    ]


def books_without_titles(rng, truth):
    titles, numbers = words(rng, 200, 6), rng.integers(10**12, 10**13, 200)
    return [[str(numbers[at]), titles[at] * (row < 230)] for row, at in enumerate(truth)]


@pytest.mark.parametrize("make", [measurements, visits, models_with_a_plus, books_without_titles])
@pytest.mark.slow
def test_what_tells_records_apart_is_compared(make):
    truth = np.r_[0:200, 0:180:3]
    sides = np.arange(260) >= 200 if make is books_without_titles else None
    fit, is_seen = asked(make(np.random.default_rng(0), truth), truth, 30, sides=sides)
    assert pair_f1(fit.labels_[~is_seen], truth[~is_seen]) > 0.9
