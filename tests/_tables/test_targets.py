"""Continuous targets, tags and triplets as pair labels, and what is learned from them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import load_diabetes, load_digits, make_friedman1
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVR

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel
from sklearn_qqr._tables.targets import read_target
from sklearn_qqr.metrics import retrieval_score
from sklearn_qqr.model_selection import PairKFold

X, Y = make_friedman1(600, 15, noise=1, random_state=0)
TAGS = np.column_stack([X[:, 0] > 0.5, X[:, 1] + X[:, 2] > 1, X[:, 3] > 0.8])


def r2(step, y, taught=None):
    step = step and step.fit(X[:300], y[:300] if taught is None else taught)
    old, new = np.split(step.transform(X) if step else X, 2)
    return KNeighborsRegressor(5, weights="distance").fit(old, 1.0 * y[:300]).score(new, y[300:])


@pytest.mark.parametrize(
    "y", [Y, np.column_stack([1e6 * Y, 1e-3 * X[:, 5]]), TAGS], ids=["one", "two", "tags"]
)
def test_targets_teach_and_shuffled_ones_do_not(y):
    assert r2(QQREmbedding(), y) > r2(None, y) + 0.15
    with pytest.warns(UserWarning, match="taught the metric nothing"):
        shuffled = r2(QQREmbedding(), y, np.random.default_rng(0).permutation(y[:300]))
    assert shuffled == pytest.approx(r2(None, y), abs=0.05)


def test_unlabelled_rows_and_a_long_tail_still_teach():
    taught = np.where(np.arange(300) % 3, np.exp(Y[:300] / 3), np.nan)
    assert r2(QQREmbedding(), Y, taught) > r2(None, Y) + 0.15


@pytest.mark.parametrize("y", [Y, np.exp(Y), np.maximum(Y, np.quantile(Y, 0.7)), Y.round() / 2])
def test_every_level_is_used_and_follows_the_gaps(y):
    store = read_target(y)
    assert store.counts.min() > 0.1 * store.counts.sum()
    gaps = np.abs(np.subtract(*y[np.array(store.listed())]))
    assert (np.diff([np.median(gaps[store.codes == code]) for code in range(5)]) < 0).all()


def test_the_pairs_are_linear_in_the_rows():
    assert len(read_target(np.random.default_rng(0).random(50_000)).keys) <= 4 * 50_000


def test_tags_are_alike_by_their_overlap_however_they_are_given():
    lists = [["a", "b"], ["b", "a"], ["a", "c"], ["d", "e"]]
    flags = np.array([[tag in own for tag in "abcde"] for own in lists])
    columns = pd.DataFrame({"coarse": [0, 0, 0, 1], "fine": [1, 1, 2, 0]})
    for y in (
        lists,
        pd.Series(map(set, lists)),
        flags,
        1.0 * flags,
        sparse.csr_array(flags),
        columns,
    ):
        assert_array_equal(read_target(y).code_matrix()[0], [-1, 2, 1, 0])
    assert read_target([["a"], ["a", "b"], None, []]).code_matrix()[2].max() == -1


def test_whole_numbers_stay_classes_but_a_quantity_is_refused():
    rows, progress = load_diabetes(return_X_y=True)
    for y in (progress, (progress // 15).astype(int)):
        with pytest.raises(ValueError, match='target_type="continuous"'):
            QQREmbedding().fit(rows, y)
    assert len(QQREmbedding(target_type="continuous").fit(rows, progress).thresholds_) == 4
    assert len(QQREmbedding(target_type="classes").fit(rows, progress).thresholds_) == 2


@pytest.mark.parametrize(
    ("target_type", "y", "message"),
    [
        ("classes", Y[:20], 'target_type="continuous"'),
        ("classes", [["a"], ["a", "b"]] * 10, "multi-label"),
        ("continuous", ["a", "b"] * 10, "finite numbers"),
        ("tags", sparse.csr_array(X[:20]), "0 and 1"),
        ("numbers", Y[:20], "target_type must be"),
    ],
)
def test_a_target_of_the_wrong_type(target_type, y, message):
    with pytest.raises(ValueError, match=message):
        QQREmbedding(target_type=target_type).fit(X[:20], y)


@pytest.mark.parametrize("y", [Y, TAGS], ids=["continuous", "tags"])
@pytest.mark.slow
def test_searches_scores_and_maps_take_these_targets(y):
    grid = {"a": [0.1, 0.6], "b": [0.6, 0.9]}
    search = GridSearchCV(
        QQREmbedding(), grid, scoring=retrieval_score, cv=PairKFold(2), error_score="raise"
    )
    assert len({*search.fit(X[:300], y[:300]).cv_results_["mean_test_score"]}) == 4
    qqr = search.best_estimator_
    assert qqr.score(X[300:], y[300:]) > 0.7
    assert {*qqr.predict_pairs(X[300:]).ravel()} == {1, 2, 3, 4, 5}
    assert r2(QQREmbedding(2), y) > r2(None, y) + 0.1
    assert QQREmbedding().fit(X[:99], y[:99], cannot_link=[(0, 1)]).score(X[300:], y[300:]) > 0.6


def test_the_kernel_serves_regressors():
    kernel = QQRKernel().fit(X[:300], Y[:300])
    machine = make_pipeline(QQRKernel(), SVR(kernel="precomputed", C=10))
    process = GaussianProcessRegressor(kernel.as_gp_kernel(), alpha=0.3, normalize_y=True)
    plain = SVR(C=10).fit(X[:300], Y[:300]).score(X[300:], Y[300:])
    for model in (machine, process):
        assert model.fit(X[:300], Y[:300]).score(X[300:], Y[300:]) > plain


def test_triplets_vote_on_their_pairs():
    triplets = [("a", "b", "c"), ("a", "b", "c"), ("a", "c", "b"), ("b", "c", "d"), ("c", "d", "b")]
    labels = PairLabels.from_triplets(triplets)
    assert labels.names == ("a", "b", "c", "d")
    assert_allclose(labels.to_matrix()[np.triu_indices(4, 1)], [1, -1, np.nan, np.nan, -1, 1])
    assert len(PairLabels.from_triplets([(0, 1, 2)], n_objects=7)) == 7
    with pytest.raises(ValueError, match="three columns"):
        PairLabels.from_triplets([(0, 1)])


def test_triplets_teach_a_metric_of_new_pictures():
    pixels, digit = (part[:600] for part in load_digits(return_X_y=True))
    drawn = np.random.default_rng(0).integers(300, size=(10_000, 3))

    def judged(y):
        return drawn[(y[drawn[:, 0]] == y[drawn[:, 1]]) & (y[drawn[:, 0]] != y[drawn[:, 2]])]

    def share_met(rows):
        anchor, closer, farther = rows[judged(digit[1::2]).T]
        return np.mean(
            np.linalg.norm(anchor - closer, axis=1) < np.linalg.norm(anchor - farther, axis=1)
        )

    qqr = QQREmbedding().fit(
        pixels[::2], PairLabels.from_triplets(judged(digit[::2]), n_objects=300)
    )
    assert share_met(qqr.transform(pixels[1::2])) > share_met(pixels[1::2]) + 0.04
