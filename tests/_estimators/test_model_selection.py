import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from dask.distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_qqr import PairLabels, QQREmbedding, metrics
from sklearn_qqr._estimators import parameters
from sklearn_qqr.datasets import make_planted

X, CLASSES = make_classification(60, 5, n_informative=3, n_classes=3, random_state=0)
PAIRS = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(60, 1)))[:400]
LABELS = PairLabels.from_edges(PAIRS, CLASSES[PAIRS[:, 0]] == CLASSES[PAIRS[:, 1]])
FOLDS = KFold(2, shuffle=True, random_state=0)
GRID = {"a": [0.05, 0.4], "b": [0.5, 0.95]}


def pipeline():
    return Pipeline([("scale", StandardScaler()), ("qqr", QQREmbedding())])


@pytest.mark.parametrize("y", [CLASSES, LABELS], ids=["classes", "pairs"])
@pytest.mark.parametrize(("model", "prefix"), [(QQREmbedding(), ""), (pipeline(), "qqr__")])
@pytest.mark.slow
def test_scores_differ_across_the_grid(model, prefix, y):
    grid = {prefix + name: values for name, values in GRID.items()}
    search = GridSearchCV(model, grid, cv=FOLDS, n_jobs=2, error_score="raise").fit(X, y)
    scores = search.cv_results_["mean_test_score"]
    assert len(set(scores)) == 4
    assert scores.min() > 0.55


@pytest.mark.parametrize("how", ["as y", "as a parameter", "routed as y", "routed"])
def test_no_held_out_pair_reaches_the_fit(monkeypatch, how):
    seen, fit_metric = [], parameters.fit_metric

    def spy(rows, store, settings):
        seen.append((len(rows), store.code_matrix()))
        return fit_metric(rows, store, settings)

    monkeypatch.setattr(parameters, "fit_metric", spy)
    search = GridSearchCV(pipeline(), {}, cv=FOLDS, refit=False, error_score="raise")
    with sklearn.config_context(enable_metadata_routing="routed" in how):
        if "as y" in how:
            search.fit(X, LABELS)
        elif how == "routed":
            # In scikit-learn 1.6, a search routes nothing to a Pipeline's score.
            is_old = sklearn.__version__.startswith("1.6.")
            search.set_params(estimator=QQREmbedding() if is_old else pipeline())
            search.fit(X, pairs=LABELS)
        else:
            search.set_params(scoring=lambda *_: 0.0).fit(X, qqr__pairs=LABELS)
    codes = np.nan_to_num(LABELS.to_matrix() + 1, nan=-1)
    for (train, _), (n_rows, fitted) in zip(FOLDS.split(X), seen, strict=True):
        assert n_rows == len(train)
        np.testing.assert_array_equal(fitted, codes[np.ix_(train, train)])


def test_a_label_matrix_is_cross_validated_by_placing_held_out_objects():
    matrix = make_planted(40, 3, random_state=0).labels.to_matrix()
    scores = cross_val_score(QQREmbedding(input="pair_labels"), matrix, cv=2, error_score="raise")
    assert scores.min() > 0.95


def test_dask_gives_the_local_results():
    search = GridSearchCV(QQREmbedding(4), GRID, cv=FOLDS, error_score="raise")
    local = sklearn.clone(search).fit(X, LABELS)
    workers = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **workers) as cluster, Client(cluster):
        with joblib.parallel_config(backend="dask"):
            search.set_params(n_jobs=2).fit(X, LABELS)
        rows = da.from_array(X, chunks=(25, -1))
        options = {"chunks": (rows.chunks[0], 4), "meta": np.empty((0, 0))}
        embedded = rows.map_blocks(search.best_estimator_.transform, **options).compute()
    assert_allclose(search.cv_results_["mean_test_score"], local.cv_results_["mean_test_score"])
    assert_allclose(embedded, local.transform(X), atol=1e-7)


def test_labels_that_a_search_would_misread_are_reported():
    search = GridSearchCV(pipeline(), {}, cv=FOLDS, error_score="raise")
    with pytest.raises(ValueError, match="row positions.*PairLabels.from_pairs"):
        clone(search).set_params(scoring=lambda *_: 0.0).fit(X, qqr__must_link=[(0, 1)])
    with pytest.raises(ValueError, match="as y.*pairs="):
        search.fit(X, qqr__pairs=LABELS)
    with pytest.raises(ValueError, match="to_matrix"):
        cross_val_score(QQREmbedding(input="pair_labels"), LABELS, cv=2, error_score="raise")
    with pytest.raises(ValueError, match="input='pair_labels'"):
        QQREmbedding().fit(LABELS)


@pytest.mark.parametrize("scoring", [None, metrics.retrieval_score])
def test_must_links_alone_are_scored_and_a_fold_with_no_pairs_is_not(scoring):
    same = CLASSES[PAIRS[:, 0]] == CLASSES[PAIRS[:, 1]]
    options = {"scoring": scoring, "cv": 5, "error_score": "raise"}
    links = PairLabels.from_pairs(60, must_link=PAIRS[same])
    assert np.isfinite(cross_val_score(pipeline(), X, links, **options)).all()
    few = PairLabels.from_edges(PAIRS[:30], same[:30], n_objects=60)
    with pytest.raises(ValueError, match="no score. Hold out more"):
        cross_val_score(pipeline(), X, few, **options)


def test_ids_mean_the_same_rows_in_fit_and_predict_pairs():
    frame = pd.DataFrame(X).sample(frac=1, random_state=0)
    signs = np.where(CLASSES[PAIRS[:, 0]] == CLASSES[PAIRS[:, 1]], 1, -1)
    qqr = QQREmbedding().fit(frame, PairLabels.from_edges(PAIRS, signs, names=frame.index))
    expected = qqr.predict_pairs(X)[tuple(PAIRS.T)]
    for rows in (frame, frame[::-1], frame.to_numpy()):
        np.testing.assert_array_equal(qqr.predict_pairs(rows, pairs=PAIRS), expected)
    with pytest.raises(ValueError, match="does not show the ids"):
        qqr.predict_pairs(X + 1, pairs=PAIRS)
    by_position = qqr.predict_pairs(pd.DataFrame(X + 1), pairs=PAIRS)
    np.testing.assert_array_equal(by_position, qqr.predict_pairs(X + 1)[tuple(PAIRS.T)])


def test_minus_one_that_looks_unlabelled():
    hidden = np.where(np.arange(60) % 2, -1, CLASSES)
    with pytest.raises(ValueError, match="unlabeled=-1"):
        PairLabels.from_classes(hidden)
    as_text = PairLabels.from_classes(hidden.astype(str), unlabeled=-1)
    assert sum(as_text.counts.values()) == 30 * 29 // 2
    assert PairLabels.from_classes([-1, 1, -1]).counts["high"] == 1


@pytest.mark.parametrize("n_components", [None, 2])
def test_the_progress_bar_follows_the_fit(capsys, n_components):
    callback = pytest.importorskip("sklearn.callback")
    pytest.importorskip("rich")
    QQREmbedding(n_components).set_callbacks(callback.ProgressBar()).fit(X, CLASSES)
    assert "QQREmbedding" in capsys.readouterr().out
