"""Rows as they come: drawn like the training rows, augmented, with wild cells, or as decimals."""

import warnings
from decimal import Decimal

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.preprocessing import FunctionTransformer

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr._judging.choosing import chances_of_being_best
from sklearn_qqr.metrics import retrieval_score


def test_new_rows_of_wide_gaussian_classes_score_within_a_seventh_of_lda():
    rng, y = np.random.default_rng(0), np.arange(1000) % 10
    X = 0.2 * rng.normal(size=(10, 384))[y] + rng.normal(size=(1000, 384))
    models = QQREmbedding(), LinearDiscriminantAnalysis(solver="eigen", shrinkage="auto")
    ours, lda = (retrieval_score(m.fit(X[:500], y[:500]), X[500:], y[500:]) for m in models)
    assert ours > 0.86 * lda


def test_jittered_copies_of_the_training_rows_cost_little():
    X, y = load_digits(return_X_y=True)
    rows = X[:600:2].repeat(3, axis=0) + np.random.default_rng(0).normal(0, 0.1, (900, 64))
    fits = QQREmbedding().fit(X[:600:2], y[:600:2]), QQREmbedding().fit(rows, y[:600:2].repeat(3))
    once, jittered = (retrieval_score(fit, X[1:600:2], y[1:600:2]) for fit in fits)
    assert jittered > once - 0.05


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
def test_codes_for_missing_values_cost_little(kernel):
    X, y = load_breast_cancer(return_X_y=True)
    coded = X[::2].copy()
    coded[[5, 60, 200], 7] = -99999
    fits = (QQREmbedding(kernel=kernel).fit(rows, y[::2]) for rows in (X[::2], coded))
    clean, spoilt = (retrieval_score(fit, X[1::2], y[1::2]) for fit in fits)
    assert spoilt > clean - 0.05


@pytest.mark.parametrize("seed", range(24))
def test_no_finite_table_fails_in_linear_algebra(seed):
    rng = np.random.default_rng(seed)
    n_rows, width = rng.choice([6, 40, 150]), rng.choice([1, 4, 70])
    y = np.arange(n_rows) % 3
    X = (rng.normal(size=(n_rows, width)) + y[:, None]) * 10.0 ** rng.integers(-30, 30, width)
    X = [X, X.round(), X[rng.integers(4, size=n_rows)], X[:, [0] * width]][seed % 4]
    is_wild = rng.random(X.shape) < rng.choice([0.003, 0.03, 0.2])
    X = np.where(is_wild, -9999 * np.abs(X).max(axis=0) * rng.choice([1, 1e9]), X)
    pairs = rng.permutation(n_rows).reshape(-1, 2)
    listed = PairLabels.from_edges(pairs, np.equal(*y[pairs.T]), n_objects=n_rows)
    qqr = QQREmbedding(kernel=rng.choice(["rbf", "rbf", "linear"]))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The labels taught the metric nothing")
        assert np.isfinite(
            qqr.fit_transform(X, [y, listed, y + rng.random(n_rows)][seed % 3])
        ).all()


def test_decimals_are_read_as_the_same_floats_are():
    X = np.random.default_rng(0).normal(size=(60, 3))
    prices = X[:, 0].round(2)
    fits = (QQREmbedding().fit(X, y) for y in (prices, [Decimal(f"{p:.2f}") for p in prices]))
    assert_allclose(*(fit.embedding_ for fit in fits))


def test_candidates_share_the_weight_as_far_as_their_scores_leave_doubt():
    noise, weights, groups = np.tile([1.0, -1.0], 50), np.ones(100), np.arange(100)
    assert chances_of_being_best([noise, -noise], weights, groups) == pytest.approx(0.5, abs=0.15)
    assert chances_of_being_best([noise, 1 - noise], weights, groups).tolist() == [0, 1]


def test_a_wild_cell_behind_a_precomputed_kernel_spoils_no_other_row():
    rng, y = np.random.default_rng(0), np.arange(200) % 4
    X = rng.normal(size=(4, 20))[y] + rng.normal(size=(200, 20))
    spoilt = X[:100].copy()
    spoilt[0, 3] = 999_999
    clean, wild = (
        QQREmbedding(kernel="precomputed")
        .fit(rows @ rows.T, y[:100])
        .score(X[100:] @ rows.T, y[100:])
        for rows in (X[:100], spoilt)
    )
    assert wild > clean - 0.01 > 0.9


def test_no_pair_or_two_flips_the_meaning_of_the_retrieval_score():
    X = np.random.default_rng(0).normal(size=(200, 2)) + 50 * (np.arange(200) >= 100)[:, None]
    scores = []
    for n_noes in range(30):
        noes = [(row, 100 + row) for row in range(n_noes)]
        labels = PairLabels.from_pairs(
            200, must_link=np.arange(100).reshape(-1, 2), cannot_link=noes
        )
        scores.append(retrieval_score(FunctionTransformer(), X, labels))
    assert scores[0] < 0.05
    assert scores[-1] == 1
    assert np.diff(scores).max() < 0.05
