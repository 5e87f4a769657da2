"""A refit stays in line with the last fit, and learns as much as a fresh one."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_digits, make_swiss_roll

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr.datasets import make_cylinder

X, DIGIT = load_digits(return_X_y=True)
PAIRS = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(500, 1)))


def labels(count, n_rows=500):
    return PairLabels.from_edges(PAIRS[:count], np.equal(*DIGIT[PAIRS[:count].T]), n_objects=n_rows)


def precision(queries, index):
    return np.mean(DIGIT[np.argsort(-queries @ index.T)[:, :10]] == DIGIT[1200:, None])


@pytest.mark.parametrize("options", [{}, {"n_components": 24}, {"kernel": "linear"}], ids=str)
def test_new_queries_work_against_the_old_index(options):
    qqr = QQREmbedding(warm_start=True, **options)
    index = qqr.fit_transform(X[:500], labels(600))
    before = precision(qqr.transform(X[1200:]), index)
    qqr = pickle.loads(pickle.dumps(qqr)).fit(X[:600], labels(700, 600))
    assert precision(queries := qqr.transform(X[1200:]), index) > before - 0.02
    assert_allclose(np.linalg.norm(queries, axis=1), 1, atol=1e-6)
    assert_allclose(qqr.transform(X[:600]), qqr.embedding_, atol=1e-5)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_axes_that_few_training_rows_do_not_span_are_kept_too(container):
    rng = np.random.default_rng(0)
    y = np.arange(400) % 4
    rows = container((rng.random((400, 300)) < 0.05) + np.eye(300)[y])
    qqr = QQREmbedding(warm_start=True).fit(rows[:40], y[:40])
    index = qqr.transform(rows[100:])
    assert np.mean((qqr.fit(rows[:44], y[:44]).transform(rows[100:]) * index).sum(axis=1)) > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("width", [None, 2])
def test_twenty_warm_refits_learn_as_much_as_a_cold_fit(width):
    warm = QQREmbedding(width, warm_start=True)
    for count in range(30, 451, 20):
        warm.fit(X[:500], labels(count))
    cold = [QQREmbedding(width, random_state=seed).fit(X[:500], labels(450)) for seed in range(3)]
    scores = [qqr.score(X[1200:], DIGIT[1200:]) for qqr in (warm, *cold)]
    assert scores[0] > min(scores[1:]) - 0.01


def test_a_map_of_labels_alone_keeps_its_layout_as_objects_arrive():
    whole = make_cylinder(4, 10)
    qqr = QQREmbedding(3, input="pair_labels", warm_start=True, random_state=0)
    before = qqr.fit_transform(whole[:36])
    after = qqr.set_params(random_state=1).fit_transform(whole)[:36]
    assert np.corrcoef(before.ravel(), after.ravel())[0, 1] > 0.9


def test_a_failed_refit_keeps_the_last_fit_and_a_new_width_starts_afresh():
    qqr = QQREmbedding(8, warm_start=True).fit(X[:200], DIGIT[:200])
    before = qqr.transform(X[:5])
    with pytest.raises(ValueError, match="features"):
        qqr.fit(X[:200, :30], DIGIT[:200])
    assert_allclose(qqr.transform(X[:5]), before)
    assert qqr.set_params(n_components=6).fit_transform(X[:200], DIGIT[:200]).shape == (200, 6)


def test_placed_objects_have_places_of_their_own(monkeypatch):
    monkeypatch.setattr("sklearn_qqr._maps.feature_fit.MAX_LAID_OUT", 200)
    rows, along = make_swiss_roll(1000, random_state=0)
    points = QQREmbedding(2).fit_transform(rows, along > np.median(along))
    pixels = np.unique(np.round(1000 * points / np.ptp(points, axis=0).max()), axis=0)
    assert len(pixels) > 2 * 200
    assert len(np.unique(points.round(6), axis=0)) > 990
