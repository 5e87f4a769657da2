"""Clusters keep their links, learn from them, and say when they cannot."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_digits, load_iris, make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_qqr import PairLabels, QQRClustering, QQREmbedding

DIGITS, DIGIT = (part[:600] for part in load_digits(return_X_y=True))
IRIS, SPECIES = load_iris(return_X_y=True)


def random_pairs(n, count, seed=0):
    every = np.transpose(np.triu_indices(n, 1))
    return np.random.default_rng(seed).choice(every, count, replace=False)


def answered(pairs, y):
    return PairLabels.from_edges(pairs, np.equal(*y[pairs.T]), n_objects=len(y))


def test_links_teach_a_grouping_that_the_features_do_not_show():
    parity, pairs = DIGIT % 2, random_pairs(400, 300)
    model = QQRClustering(2).fit(DIGITS[:400], answered(pairs, parity[:400]))
    assert (np.equal(*model.labels_[pairs.T]) == np.equal(*parity[pairs.T])).all()
    assert model.broken_links_.shape == (0, 2)
    assert (model.probabilities_.argmax(axis=1) == model.labels_).all()
    np.testing.assert_allclose(model.probabilities_.sum(axis=1), 1)
    assert adjusted_rand_score(parity[400:], model.predict(DIGITS[400:])) > 0.6
    plain = QQRClustering(2).fit(DIGITS[:400])
    assert model.score(DIGITS[400:], parity[400:]) > plain.score(DIGITS[400:], parity[400:]) + 0.2
    assert adjusted_rand_score(parity[400:], plain.predict(DIGITS[400:])) < 0.3


@pytest.mark.filterwarnings("ignore:The labels taught")
def test_shuffled_links_teach_nothing():
    parity = DIGIT % 2
    labels = answered(random_pairs(400, 300), np.random.default_rng(0).permutation(parity[:400]))
    model = QQRClustering(2).fit(DIGITS[:400], labels)
    assert adjusted_rand_score(parity[400:], model.predict(DIGITS[400:])) < 0.3
    assert model.predict_proba(DIGITS[400:]).max(axis=1).mean() < 0.7


@pytest.mark.filterwarnings("ignore:The labels taught")
@pytest.mark.parametrize(("k", "count"), [(2, 150), (3, 400), (5, 900)])
def test_every_link_holds_though_the_features_are_noise(k, count):
    rng = np.random.default_rng(k)
    y, pairs = rng.integers(k, size=150), random_pairs(150, count, k)
    model = QQRClustering(k).fit(rng.normal(size=(150, 3)), answered(pairs, y))
    assert (np.equal(*model.labels_[pairs.T]) == np.equal(*y[pairs.T])).all()
    assert sorted(set(model.labels_)) == list(range(k))


def test_a_pair_in_both_lists_is_broken_once():
    with pytest.warns(UserWarning, match="contradict"):
        model = QQRClustering(3).fit(IRIS, must_link=[(0, 1), (60, 61)], cannot_link=[(1, 0)])
    assert model.broken_links_.tolist() == [[0, 1]]


def test_weights_say_which_link_of_a_contradiction_breaks():
    for weakest in range(3):
        weights, pairs = np.where(np.arange(3) == weakest, 1, 3), [(0, 1), (1, 2), (0, 2)]
        labels = PairLabels.from_edges(pairs, [True, True, False], weights=weights, n_objects=150)
        with pytest.warns(UserWarning, match="contradict"):
            assert QQRClustering(3).fit(IRIS, labels).broken_links_.tolist() == [[*pairs[weakest]]]


def test_too_few_clusters_break_a_link_and_a_free_number_does_not():
    apart = np.transpose(np.triu_indices(4, 1))
    with pytest.warns(UserWarning, match="more than 3 clusters"):
        assert len(QQRClustering(3).fit(IRIS, cannot_link=apart).broken_links_) == 1
    assert len(set(QQRClustering().fit(IRIS, cannot_link=apart).labels_[:4])) == 4


def test_must_links_that_leave_too_few_groups_are_kept():
    with pytest.warns(UserWarning, match="only 2 groups"):
        model = QQRClustering(3).fit(IRIS[:4], must_link=[(0, 1), (2, 3)])
    assert model.labels_.tolist() == [0, 0, 1, 1]


def test_a_soft_link_is_overruled_and_listed_first():
    true = random_pairs(150, 100)
    is_alike = np.equal(*SPECIES[true.T])
    links = {"must_link": [*true[is_alike], (3, 140)], "cannot_link": true[~is_alike]}
    model = QQRClustering(3, C=2).fit(IRIS, **links)
    assert [3, 140] in model.broken_links_.tolist()
    assert model.worst_pairs(IRIS, 3)[0][:3] == (3, 140, "high")


@pytest.mark.parametrize("k", [2, 4, 9])
def test_the_features_choose_the_number_where_there_are_no_links(k):
    X, y = make_blobs(300, 8, centers=k, random_state=k)
    model = QQRClustering().fit(X)
    assert model.n_clusters_ == k
    assert adjusted_rand_score(y, model.labels_) == 1
    assert model.probabilities_.max(axis=1).mean() > 0.9
    assert model.worst_pairs(X) == []


def test_links_choose_another_number_than_the_features():
    X, y = make_blobs(300, 8, centers=6, random_state=0)
    assert QQRClustering().fit(X, answered(random_pairs(300, 120), y % 3)).n_clusters_ == 3


@pytest.mark.parametrize("blank", [-1, np.nan, None])
def test_seeds_name_their_clusters(blank):
    seeds = np.array([2 - kind if at % 10 == 0 else blank for at, kind in enumerate(SPECIES)])
    assert (QQRClustering(3).fit_predict(IRIS, seeds) == 2 - SPECIES).mean() > 0.9


def test_a_link_against_the_seeds_is_no_error():
    seeds = np.where(np.arange(150) % 10 == 0, SPECIES, -1)
    with pytest.warns(UserWarning, match="contradict"):
        model = QQRClustering(3).fit(IRIS, seeds, must_link=[(0, 100)])
    assert model.broken_links_.tolist() == [[0, 100]]


def test_middle_levels_do_not_bind():
    labels = PairLabels.from_edges(
        [(0, 100), (1, 2), (3, 4)], [3, 3, 1], levels=range(1, 6), n_objects=150
    )
    found = QQRClustering(3).fit_predict(IRIS, labels)
    assert found[1] == found[2] != found[100]
    assert found[3] != found[4]


@pytest.mark.parametrize("batch", [1, 10, 100])
def test_questions_are_new_from_no_labels_on(batch):
    pairs, model = np.empty((0, 2), int), QQRClustering(3).fit(IRIS)
    for _ in range(3):
        pairs = np.vstack([pairs, model.suggest_pairs(IRIS, batch)])
        model.fit(IRIS, answered(pairs, SPECIES))
    assert len(np.unique(np.sort(pairs), axis=0)) == 3 * batch
    assert (IRIS[pairs[:, 0]] != IRIS[pairs[:, 1]]).any(axis=1).all()


def test_its_questions_teach_more_than_random_ones():
    X, y = DIGITS[:300], DIGIT[:300]
    pairs, model = np.empty((0, 2), int), QQRClustering(10).fit(X)
    for _ in range(4):
        pairs = np.vstack([pairs, model.suggest_pairs(X, 30)])
        model.fit(X, answered(pairs, y))
    at_random = QQRClustering(10).fit_predict(X, answered(random_pairs(300, 120), y))
    assert 1 - adjusted_rand_score(y, model.labels_) < 0.7 * (1 - adjusted_rand_score(y, at_random))


def test_a_search_reaches_the_default_metric():
    labels, folds = (
        answered(random_pairs(150, 400), SPECIES),
        KFold(2, shuffle=True, random_state=0),
    )
    grid = {"metric__a": [0.1], "metric__b": [0.5, 0.9]}
    search = GridSearchCV(QQRClustering(3), grid, cv=folds).fit(IRIS, labels)
    assert search.best_score_ > 0.9
    assert search.best_estimator_.metric_.a_ == 0.1
    with pytest.raises(ValueError, match="row positions"):
        cross_val_score(QQRClustering(3), IRIS, params={"must_link": [(0, 1)]}, error_score="raise")


def test_sparse_rows_frames_pipelines_and_pickles_agree():
    labels = answered(random_pairs(150, 60), SPECIES)
    model = QQRClustering(3).fit(IRIS, labels)
    for rows in (sparse.csr_array(IRIS), pd.DataFrame(IRIS)):
        assert (QQRClustering(3).fit_predict(rows, labels) == model.labels_).all()
    assert (
        pickle.loads(pickle.dumps(model)).predict_proba(IRIS) == model.predict_proba(IRIS)
    ).all()
    for metric in (QQREmbedding(2), QQREmbedding(kernel="linear"), QQREmbedding(kernel="poly")):
        pipeline = make_pipeline(StandardScaler(), QQRClustering(3, metric=metric))
        assert adjusted_rand_score(SPECIES, pipeline.fit_predict(IRIS, labels)) > 0.7
        assert not hasattr(metric, "a_")


def test_objects_outside_the_searched_sample_keep_their_links(monkeypatch):
    for name in ("MAX_LINKED", "MAX_UNLINKED"):
        monkeypatch.setattr(f"sklearn_qqr._clusters.fit.{name}", 60)
    X, y = make_blobs(600, 4, centers=3, cluster_std=3, random_state=0)
    model = QQRClustering(3).fit(X, answered(random_pairs(600, 190), y))
    assert not len(model.broken_links_)
    assert adjusted_rand_score(y, model.labels_) > adjusted_rand_score(y, model.predict(X)) > 0.4


@pytest.mark.parametrize("X", [np.ones((6, 2)), np.eye(2), np.zeros((1, 3)), np.zeros((9, 300))])
def test_rows_with_nothing_to_tell_still_get_labels(X):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for k in (None, 1, len(X)):
            model = QQRClustering(k).fit(X)
            assert len(set(model.labels_)) == model.n_clusters_ == (k or model.n_clusters_)
            assert np.isfinite(model.predict_proba(X)).all()
