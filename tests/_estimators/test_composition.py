"""The estimators and the scorer inside scikit-learn's wrappers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_digits, make_classification
from sklearn.decomposition import KernelPCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, Normalizer, StandardScaler
from sklearn.svm import SVC

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel
from sklearn_qqr.datasets import make_planted
from sklearn_qqr.metrics import retrieval_score

X, Y = make_classification(60, 5, n_informative=3, n_classes=3, random_state=0)
FRAME = pd.DataFrame(X, [f"r{at}" for at in range(60)], [*"abcde"])


class Stop:
    def setup(self, estimator, context): ...
    def teardown(self, estimator, context): ...
    def on_fit_task_begin(self, estimator, context): ...
    def on_fit_task_end(self, estimator, context):
        return True


def test_harmless_labels_pass_through_clones():
    plain = cross_val_score(QQREmbedding(), X, Y, cv=2)
    assert_allclose(cross_val_score(QQREmbedding(), X, Y, cv=2, params={"must_link": []}), plain)
    named = clone(QQREmbedding()).fit_transform(FRAME, must_link=[("r0", "r1")])
    assert_allclose(named, QQREmbedding().fit_transform(X, must_link=[(0, 1)]), atol=1e-6)
    model = make_pipeline(QQREmbedding(), KMeans(3, random_state=0))
    params = {"qqrembedding__pairs": PairLabels.from_classes(Y)}
    assert (cross_val_score(model, X, params=params, cv=2, error_score="raise") < 0).all()


WRAPPERS = {
    "passthrough after": lambda qqr: Pipeline([("qqr", qqr), ("last", "passthrough")]),
    "nested": lambda qqr: make_pipeline(make_pipeline(FunctionTransformer(), qqr)),
    "search": lambda qqr: GridSearchCV(qqr, {}, cv=2),
}
EMBEDDING_WRAPPERS = {
    "normalised": lambda qqr: make_pipeline(qqr, Normalizer()),
    "union": make_union,
    "columns": lambda qqr: make_column_transformer((qqr, slice(5))),
}


@pytest.mark.parametrize("cls", [QQREmbedding, QQRKernel])
def test_retrieval_score_sees_through_wrappers(cls):
    y = np.where(np.arange(60) % 4, Y, -1)
    qqr = cls(unlabeled=-1).fit(X, y)
    wrappers = WRAPPERS | (EMBEDDING_WRAPPERS if cls is QQREmbedding else {})
    models = [FrozenEstimator(qqr), *(wrap(clone(qqr)).fit(X, y) for wrap in wrappers.values())]
    models.append(make_pipeline(FrozenEstimator(qqr), SVC()).fit(X, y))
    found = [retrieval_score(model, X + 0.3, y) for model in models]
    assert_allclose(found, retrieval_score(qqr, X + 0.3, y))


def test_doing_nothing_is_scored_on_the_earlier_steps():
    model = Pipeline([("scale", StandardScaler()), ("qqr", "passthrough")]).fit(X, Y)
    assert retrieval_score(model, X, Y) == retrieval_score(model[0], X, Y)


def test_a_kernel_takes_single_sparse_rows():
    pixels, y = (part[:20] for part in load_digits(return_X_y=True))
    kernel, rows = QQRKernel().fit(pixels, y), sparse.csr_matrix(pixels)
    dense, thin = (KernelPCA(2, kernel=kernel.pairwise).fit_transform(A) for A in (pixels, rows))
    assert_allclose(abs(thin), abs(dense), atol=1e-6)
    assert kernel.pairwise(rows[0], rows[1])[0, 0] == pytest.approx(kernel.pairwise(pixels)[0, 1])


def test_single_rows_are_checked_by_name():
    kernel, (one, other) = QQRKernel().fit(FRAME, Y), (FRAME.iloc[at] for at in (0, 1))
    assert kernel.pairwise(one, other) == pytest.approx(kernel.pairwise(FRAME)[0, 1])
    with pytest.raises(ValueError, match="same order"):
        kernel.pairwise(one[::-1], other[::-1])


def test_a_cut_linear_metric_has_no_matrix():
    with pytest.raises(AttributeError, match="rank at 'auto'"):
        _ = QQREmbedding(4, kernel="linear", rank=None).fit(X, Y).components_


def test_a_label_matrix_is_recognised_beside_other_labels():
    matrix = make_planted(20, 3, observed=0.4, random_state=0).labels.to_matrix()
    qqr, link = QQREmbedding(input="pair_labels"), np.argwhere(np.triu(np.isnan(matrix), 1))[:1]
    assert_allclose(qqr.fit_transform(matrix, must_link=link), qqr.transform(matrix), atol=1e-9)
    assert len(qqr.suggest_pairs(matrix, 3)) == 3


def test_a_scoring_monitor_records_the_finished_fit():
    callback = pytest.importorskip("sklearn.callback")
    monitor = callback.ScoringMonitor(scoring={"score": retrieval_score})
    qqr = QQREmbedding().set_callbacks(monitor).fit(X, Y)
    assert [row["score"] for row in monitor.get_logs().data] == [retrieval_score(qqr, X, Y)]


@pytest.mark.parametrize("options", [{}, {"n_components": 2}, {"input": "pair_labels", "C": 1}])
def test_a_callback_stops_the_fit(options):
    pytest.importorskip("sklearn.callback")
    given = [make_planted(20, 3, random_state=0).labels] if "input" in options else [X, Y]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        stopped = QQREmbedding(**options).set_callbacks(Stop()).fit(*given)
    assert stopped.n_iter_ < QQREmbedding(**options).fit(*given).n_iter_


def test_a_fit_that_is_stopped_keeps_the_geometry_that_it_chose():
    pytest.importorskip("sklearn.callback")
    rng, y = np.random.default_rng(0), np.arange(600) % 6
    X = rng.normal(size=(6, 20))[y] + 0.5 * rng.normal(size=(600, 20))
    X += 3 * rng.normal(size=(600, 6)) @ rng.normal(size=(6, 20))
    stopped = QQREmbedding().set_callbacks(Stop()).fit(X[:300], y[:300]).transform(X)
    plain, learned = (
        KNeighborsClassifier().fit(rows[:300], y[:300]).score(rows[300:], y[300:])
        for rows in (X, stopped)
    )
    assert learned > plain + 0.1


def test_links_name_the_objects_of_a_label_table():
    table = pd.DataFrame([[0, 1, np.nan], [1, 0, -1], [np.nan, -1, 0]], [*"abc"], [*"abc"])
    qqr = QQREmbedding(input="pair_labels").fit(table, cannot_link=[("a", "c")])
    assert qqr.result_.labels.counts["low"] == 2


def test_one_more_label_hardly_moves_the_retrieval_score():
    rng, pairs, alike = (
        np.random.default_rng(1),
        np.arange(200).reshape(-1, 2),
        np.arange(100) % 2 == 0,
    )
    rows = (rng.normal(size=(100, 1, 8)) + 0.5 * rng.normal(size=(100, 2, 8))).reshape(-1, 8)
    both = (
        PairLabels.from_edges(pairs, alike),
        PairLabels.from_edges([*pairs, (0, 7)], [*alike, False]),
    )
    assert_allclose(*(retrieval_score(FunctionTransformer(), rows, one) for one in both), atol=0.02)


@pytest.mark.parametrize("given", [{"tol": 0.01}, {"max_iter": 5}, {"random_state": 1}], ids=str)
def test_a_parameter_that_the_model_cannot_use_gets_a_warning(given, drug):
    X, y = np.random.default_rng(0).normal(size=(30, 3)), np.arange(30) % 3
    if "random_state" in given:
        idle = QQREmbedding(input="pair_labels", **given), (drug,)
    else:
        idle = QQREmbedding(**given), (X, y)
    with pytest.warns(UserWarning, match=f"{[*given][0]} has no effect"):
        idle[0].fit(*idle[1])
