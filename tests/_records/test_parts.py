"""Cells, tokens, neighbours, weights, rivals and linkage, each against something independent."""

import datetime
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sample_records import words as made_up_words
from scipy.cluster import hierarchy
from scipy.special import expit
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

from sklearn_qqr._labels.store import LabelStore
from sklearn_qqr._records import grouping, neighbours, weights
from sklearn_qqr._records.answers import MatchAnswers
from sklearn_qqr._records.cells import cell_text, symbols, words
from sklearn_qqr._records.rivals import Rivals
from sklearn_qqr._records.spellings import Spelling
from sklearn_qqr._records.tokens import letter_runs, tf_idf


@pytest.mark.parametrize(
    ("cell", "tidy"),
    [
        ("  Šťastný-Løkke ", "stastny lokke"),
        ("O’Brien 20MG", "obrien 20 mg"),
        ("2.5ml", "2.5 ml"),
        ("(312) 555-0101", "312 555 0101"),
        ("312.555.0101", "312 555 0101"),
        ("北京市ＡＢ", "北 京 市 ab"),
        ("۰۹۱۲ ٣٫٥ ७", "0912 3.5 7"),
        ("Nan", "nan"),
        (1999.0, "1999"),
        (float("nan"), ""),
        ("N/A", ""),
    ],
)
def test_a_cell_is_tidied(cell, tidy):
    assert words(cell_text(cell)) == tidy


@pytest.mark.parametrize(
    "form",
    "%Y-%m-%d|%Y%m%d|%d/%m/%Y|%m/%d/%Y|%d.%m.%y|%d %b %Y|%A, %B %d, %Y|%d-%b-%y".split("|")
    + ["%Y-%m-%dT10:30:00", "%Y年%m月%d日"],
)
def test_dates_are_read_in_the_order_that_their_column_shows(form):
    dates = [datetime.date(1964, 9, 19), datetime.date(2003, 2, 1), datetime.date(1988, 11, 12)]
    cells = [cell_text(date.strftime(form)) for date in dates]
    assert Spelling.of(cells).read(cells)[1].tolist() == [date.toordinal() for date in dates]


@pytest.mark.parametrize("cells", [["1,200.50", "$3.0", "07"], ["1.200,5", "3,00 €", "7"]])
def test_numbers_are_read_as_their_column_writes_them(cells):
    assert Spelling.of(cells).read(cells)[0].tolist() == ["1200.5", "3", "7"]


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1 200.5", 1200.5), ("1'200.5", 1200.5), ("1,20,000", 120_000), ("(5.5)", -5.5), ("−2", -2)]
    + [("1.5E+03", 1500), ("12.5%", 12.5), ("USD 4", 4), ("-$3", -3), ("12e3", np.nan)],
)
def test_a_number_is_read_however_it_is_written(cell, value):
    cells = [cell_text(cell), "0.5", "1.25"]
    assert_allclose(Spelling.of(cells).read(cells)[1][0], value)


@pytest.mark.parametrize("day", ["", "2024-03-01 ", "2024-03-01T", "1 March 2024, "])
def test_a_time_of_day_is_read_in_any_spelling(day):
    times = "14:05", "2:05 PM", "14:05:00.0Z", "16:35:00+02:30", "02:05 am"
    cells = [cell_text(day + time) for time in times]
    texts, numbers = Spelling.of(cells).read(cells)
    assert len({*texts[:4]}) == 1
    assert texts[4] != texts[0]
    assert numbers[0] - numbers[4] == pytest.approx(0.5 if day else 12 * 3600)


def test_only_signs_that_belong_to_a_word_are_symbols():
    found = map(
        symbols, ["c++", "c#", "a-", "-5 db", "nidoran♀", "black+decker", "+44 20-7", "#1 a - b"]
    )
    assert [*found] == ["++", "#", "-", "-", "♀", "", "", ""]


def test_the_priors_pull_is_that_of_its_covariance():
    mean, spreads, centre, other = np.random.default_rng(0).random((4, 5)) + 0.5
    moves = np.vstack([np.diag(spreads[:-1]), -(centre * spreads)[:-1]])
    covariance = moves @ moves.T + 0.4**2 * np.outer(mean, mean)
    covariance[-1, -1] += spreads[-1] ** 2
    found = weights.Prior(mean, spreads, centre[:-1], 0.4).pull(other)
    assert_allclose(found, np.linalg.solve(covariance, other - mean))


def test_hashed_runs_have_the_products_of_counted_ones():
    texts = ["banana", "bandana", "", "北京", "a"]
    counter = CountVectorizer(analyzer="char", ngram_range=(2, 3))
    counted = counter.fit_transform([f" {text} " * bool(text) for text in texts])
    hashed = letter_runs(texts, (2, 3))
    assert_allclose((hashed @ hashed.T).toarray(), (counted @ counted.T).toarray())


@pytest.mark.parametrize("work", [3000, 100])
def test_the_nearest_are_found_also_when_the_search_is_cut_short(monkeypatch, work):
    rng = np.random.default_rng(0)
    parts = made_up_words(rng, 1200).reshape(300, 4).repeat(2, axis=0)
    parts[:, 0] = made_up_words(rng, 600)
    units = tf_idf(letter_runs(parts.sum(axis=1), (3,)), np.ones(600))
    monkeypatch.setattr(neighbours, "SEARCH_WORK", work)
    found = neighbours.nearest(units, np.arange(600), np.arange(600), 1, None)
    exact = NearestNeighbors(n_neighbors=1, metric="cosine").fit(units).kneighbors()[1]
    assert np.mean(found[:, 1] == exact[:, 0]) > 0.99


def test_without_slips_or_bounds_the_weights_are_a_logistic_regressions(monkeypatch):
    rng = np.random.default_rng(0)
    terms = np.column_stack([rng.normal(size=(200, 3)), np.ones(200)])
    is_yes = rng.random(200) < expit(terms @ [1, 2, 1, -1])
    monkeypatch.setattr(weights, "SLIPS", 1e-12)
    prior = np.ones(200), weights.Prior(np.zeros(4), np.ones(4))
    expected = LogisticRegression(fit_intercept=False, tol=1e-8).fit(terms, is_yes).coef_[0]
    assert_allclose(weights.fit_weights(terms, is_yes, *prior)[0], expected, atol=1e-3)
    assert weights.fit_weights(terms * [-1, 1, 1, 1], is_yes, *prior)[0][0] == 0


def test_rivals_give_the_chances_of_a_matching_on_a_tree():
    pairs, odds = np.array([(0, 3), (0, 4), (1, 4), (2, 4)]), np.array([1.0, 2.0, 0.5, -1.0])
    choices = np.array([*itertools.product([False, True], repeat=4)])
    choices = choices[[len({*pairs[own].ravel()}) == 2 * own.sum() for own in choices]]
    exact = np.average(choices, axis=0, weights=np.exp(choices @ odds))
    found = expit(odds + Rivals.of(np.arange(5) > 2, pairs, odds).terms(pairs).sum(axis=1))
    assert_allclose(found, exact, atol=0.02)


def linked(chances, cut):
    n, rng = len(chances), np.random.default_rng(0)
    answers, pairs = MatchAnswers.of(LabelStore(n), np.zeros(n, bool), rng), np.triu_indices(n, 1)
    order = np.argsort(-chances[pairs])
    linkage = grouping.Linkage(lambda own: chances[tuple(own.T)], answers, None, np.arange(n))
    return linkage.join(np.arange(n), np.transpose(pairs)[order], chances[pairs][order], cut)


@pytest.mark.parametrize("seed", range(5))
def test_the_groups_are_those_of_average_linkage_and_one_link_chains_none(seed):
    rng = np.random.default_rng(seed)
    kinds = np.arange(36) // 4
    chances = 0.25 * rng.random((36, 36)) + 0.7 * (kinds == kinds[:, None])
    chances = np.triu(chances, 1) + np.triu(chances, 1).T
    chances[0, 4] = chances[4, 0] = 0.74
    tree = hierarchy.linkage(1 - chances[np.triu_indices(36, 1)], "average")
    groups, made = linked(chances, 0.4)
    assert adjusted_rand_score(groups, hierarchy.fcluster(tree, 0.6, "distance")) == 1
    assert groups[0] != groups[4]
    inside = np.triu(groups == groups[:, None], 1)
    assert made.chance @ made.n_pairs == pytest.approx(chances[inside].sum())
