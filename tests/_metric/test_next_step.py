"""What the next step of a pipeline sees: training rows beside new ones."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.datasets import load_diabetes, load_digits, make_blobs
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.metrics import average_precision_score, brier_score_loss
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize, scale
from threadpoolctl import threadpool_limits

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr._metric.regression import Basis, regress, regress_in_batches
from sklearn_qqr._metric.task import Task
from sklearn_qqr._runtime import threads
from sklearn_qqr._runtime.budget import Budget
from sklearn_qqr._runtime.model import Settings
from sklearn_qqr._tables.pair_labels import store_of

PIXELS, DIGIT = load_digits(return_X_y=True)


def votes(old, y, new):
    return KNeighborsClassifier(15, weights="distance").fit(old, y).predict_proba(new)[:, 1]


def small_basis(copies, n_landmarks):
    rng = np.random.default_rng(0)
    points, targets = rng.normal(size=(30, 3))[copies], rng.normal(size=(len(copies), 2))
    chosen = np.unique(copies, return_index=True)[1][:n_landmarks]
    return Basis(points, copies, np.ones(3), chosen, is_radial=True), targets - targets.mean(axis=0)


def test_left_out_rows_are_those_of_kernel_ridge_fitted_without_them():
    basis, targets = small_basis(np.arange(30), 30)
    found = regress(basis, targets, 0.3).left_out
    for at, others in enumerate(~np.eye(30, dtype=bool)):
        refit = KernelRidge(alpha=0.3, kernel="precomputed")
        refit.fit(basis.kernel[np.ix_(others, others)], targets[others])
        assert_allclose(found[at], refit.predict(basis.kernel[[at]][:, others])[0], atol=1e-3)


@pytest.mark.parametrize("n_landmarks", [12, 30])
def test_batches_give_the_regression_on_all_their_rows(n_landmarks):
    basis, targets = small_basis(np.arange(40) % 30, n_landmarks)
    batches = zip(np.array_split(basis.points, 3), np.array_split(targets + 5, 3), strict=True)
    found = regress_in_batches(basis, batches, 0.3, are_bounds=False)
    assert_allclose(found.outputs, regress(basis, targets, 0.3).outputs, atol=1e-3)


def test_copies_are_left_out_together_among_fewer_landmarks():
    basis, targets = small_basis(np.arange(40) % 30, 12)
    solve, values = regress(basis, targets, 0.3), basis.features.values
    assert_allclose(basis.kernel @ solve.coefficients + solve.intercept, solve.outputs, atol=1e-9)
    for at in (0, 20):
        others = basis.copies != basis.copies[at]
        refit = Ridge(0.3).fit(values[others], targets[others])
        assert_allclose(solve.left_out[at], refit.predict(values[[at]])[0], atol=1e-3)


def test_votes_on_overlapping_classes_are_no_surer_than_they_should_be():
    X, progress = load_diabetes(return_X_y=True)
    X, y = scale(X), progress > np.median(progress)
    qqr = QQREmbedding().fit(X[::2], y[::2])
    ours, plain = (
        votes(qqr.embedding_, y[::2], qqr.transform(X[1::2])),
        votes(X[::2], y[::2], X[1::2]),
    )
    assert brier_score_loss(y[1::2], ours) < brier_score_loss(y[1::2], plain) + 0.01
    assert np.isin(ours, [0, 1]).mean() < 0.3


@pytest.mark.parametrize("n_components", [None, 2])
def test_wrong_classes_are_not_met_and_right_ones_are(n_components):
    X, y = PIXELS[:800:2], DIGIT[:800:2]
    is_wrong = np.arange(400) % 5 == 0
    said = np.where(is_wrong, (y + np.random.default_rng(0).integers(1, 10, 400)) % 10, y)
    qqr = QQREmbedding(n_components).fit(X, said)
    voted = KNeighborsClassifier(9).fit(qqr.embedding_, said).predict(None)
    assert np.mean(voted[is_wrong] == y[is_wrong]) > 0.8
    assert np.mean(voted[~is_wrong] == y[~is_wrong]) > 0.9
    assert qqr.score(PIXELS[1:800:2], DIGIT[1:800:2]) > 0.93


def test_a_row_that_is_nearly_a_training_row_lands_beside_it(wine):
    qqr = QQREmbedding().fit(*wine)
    assert_allclose(qqr.transform(wine[0] * (1 + 1e-5)), qqr.embedding_, atol=2e-3)


def test_a_rare_class_is_not_lost():
    gains = []
    for y in np.array([[3], [8], [9]]) == DIGIT:
        train = 2 * np.r_[np.flatnonzero(~y[::2])[::2], np.flatnonzero(y[::2])[::8]]
        qqr = QQREmbedding().fit(PIXELS[train], y[train])
        ours = votes(qqr.embedding_, y[train], qqr.transform(PIXELS[1::2]))
        plain = votes(PIXELS[train], y[train], PIXELS[1::2])
        gains.append(np.subtract(*(average_precision_score(y[1::2], p) for p in (ours, plain))))
    assert np.mean(gains) > -0.05


def test_a_table_beside_many_flags_needs_no_scaler(wine):
    X, y = wine
    X = np.hstack([X, np.eye(100)[np.random.default_rng(0).integers(100, size=len(y))]])
    assert (
        cross_val_score(QQREmbedding(), X, y, cv=KFold(2, shuffle=True, random_state=0)).min()
        > 0.95
    )


def test_counts_give_one_fit_whether_dense_or_sparse():
    y = np.arange(150) % 3
    X = 1.0 * np.random.default_rng(0).poisson(0.03 + 0.1 * (np.arange(400) % 9 == y[:, None]))
    X[0] *= 30
    dense, thin = (QQREmbedding().fit(rows, y).pairwise(X) for rows in (X, sparse.csr_array(X)))
    assert_allclose(dense, thin, atol=1e-3)


def test_blank_records_match_nothing():
    rng = np.random.default_rng(0)
    names = ["".join(rng.choice([*"abcdefghijklmnop"], 8)) for _ in range(60)]
    texts = [f"{name} {form}" for name in names for form in ("ltd", "inc")] + ["", ""]
    X, twins = (
        TfidfVectorizer(analyzer="char", ngram_range=(2, 3)).fit_transform(texts),
        np.arange(60).reshape(-1, 2),
    )
    qqr = QQREmbedding().fit(X, must_link=twins, cannot_link=twins + 1)
    assert_allclose(qqr.pairwise(X[-1:], X[:120]), 0)
    chances = qqr.predict_pairs_proba(X, pairs=[(120, 121), (120, 0), (100, 101)])[:, -1]
    assert chances[:2].max() < 0.01 < 0.5 < chances[2]
    assert (qqr.predict_pairs(X)[-1] == -1).all()


def test_five_levels_are_each_predicted_as_often_as_they_were_given():
    rng = np.random.default_rng(0)
    X, pairs = (
        rng.normal(size=(300, 10)),
        rng.permutation(np.transpose(np.triu_indices(300, 1)))[:3000],
    )
    scores = np.prod(normalize(X)[pairs], axis=1).sum(axis=1)
    labels = PairLabels.from_edges(pairs[:1500], scores[:1500], levels=5, n_objects=300)
    said = QQREmbedding().fit(X, labels).predict_pairs(X, pairs=pairs[1500:])
    assert_allclose(np.bincount(said)[1:] / 1500, 0.2, atol=0.06)


def test_the_sample_keeps_a_few_links_and_a_rare_class_among_many_rows():
    X, settings = (
        np.zeros((60_000, 2)),
        Settings(None, None, None, 1, "rbf", None, Budget(), np.random.default_rng(0)),
    )
    links = PairLabels.from_pairs(len(X), must_link=np.arange(120).reshape(-1, 2))
    assert Task(store_of(links), settings).sample(X).store.counts[-1] == 60
    rare = store_of(PairLabels.from_classes(np.arange(len(X)) < 6))
    assert np.bincount(Task(rare, settings).sample(X).store.classes).min() == 6


@pytest.mark.parametrize("kind", ["classes", "pairs"])
@pytest.mark.slow
def test_two_threads_change_the_result_by_rounding_alone(kind, monkeypatch):
    X, y, pools = PIXELS[:1300], DIGIT[:1300], []
    pairs = np.random.default_rng(0).permutation(1300).reshape(-1, 2)
    if kind == "pairs":
        y = PairLabels.from_edges(pairs, np.equal(*y[pairs.T] % 2), n_objects=1300)
    else:
        y = np.where(np.arange(1300) < 6, 10, y)  # with a small class, more than one fold runs
    monkeypatch.setattr(
        threads, "ThreadPoolExecutor", lambda n: pools.append(n) or ThreadPoolExecutor(n)
    )
    with threadpool_limits(1):
        alone = QQREmbedding().fit(X, y).pairwise(X)
    assert not pools
    with threadpool_limits(2):
        shared = QQREmbedding().fit(X, y).pairwise(X)
    assert pools == [2]
    # The BLAS sums in another order on two threads, in single precision.
    assert_allclose(shared, alone, atol=2e-4)


@pytest.mark.filterwarnings("ignore:.*nothing ranked held-out pairs better")
def test_a_map_doubts_the_labels_that_its_metric_does():
    X, y = make_blobs(300, 5, centers=4, random_state=0)
    pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(300, 1)))[:1200]
    labels = PairLabels.from_edges(
        pairs, np.equal(*y[pairs.T]) ^ (np.arange(1200) < 10), n_objects=300
    )
    worst = QQREmbedding(2).fit(X, labels).worst_pairs(X, 10)
    assert len({pair[:2] for pair in worst} & {*map(tuple, pairs[:10])}) >= 8
