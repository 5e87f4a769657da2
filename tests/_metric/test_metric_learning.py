import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist, squareform
from scipy.stats import somersd
from sklearn.base import clone
from sklearn.datasets import make_circles, make_classification
from sklearn.decomposition import KernelPCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.gaussian_process.kernels import ConstantKernel
from sklearn.metrics import roc_auc_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel
from sklearn_qqr._judging import concordance as _concordance
from sklearn_qqr._labels.sampling import all_pairs
from sklearn_qqr._metric.loss import IntervalLoss
from sklearn_qqr._metric.model import Metric
from sklearn_qqr._metric.pair_regression import PairObjective
from sklearn_qqr._tables.pair_labels import store_of


@pytest.fixture(scope="module")
def halves(wine):
    X, y = wine
    return X[::2], y[::2], X[1::2], y[1::2]


@pytest.fixture(scope="module")
def kernel(halves):
    return QQRKernel(R=2.0).fit(*halves[:2])


def links(y, n_pairs):
    pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(len(y), 1)))
    same = y[pairs[:, 0]] == y[pairs[:, 1]]
    return {"must_link": pairs[same][: n_pairs // 2], "cannot_link": pairs[~same][: n_pairs // 2]}


def euclidean_auc(X, y):
    return roc_auc_score(pdist(y[:, None]) == 0, -pdist(X))


def test_loss_gradient():
    rng = np.random.default_rng(0)
    listed = PairLabels.from_edges([(0, 6), (1, 7), (6, 7)], [1, 0, -1], weights=[1, 2, 3])
    store = store_of(listed).combine(
        store_of(PairLabels.from_classes([0, 0, 1, 1, 2, 2, None, None]))
    )
    loss = PairObjective(IntervalLoss(np.array([0.2, 0.8])), all_pairs(store), 8, 0.5)
    outputs = rng.normal(size=(8, 4))
    numeric = approx_fprime(outputs.ravel(), lambda flat: loss(flat.reshape(8, 4))[0], 1e-7)
    assert_allclose(loss(outputs)[1].ravel(), numeric, atol=1e-5)


def test_coordinates(halves):
    X, y, X_new, _ = halves
    qqr = QQREmbedding(R=3.0)
    coordinates = qqr.fit_transform(X, y)
    assert_allclose(coordinates, clone(qqr).fit(X, y).transform(X), atol=1e-12)
    assert (np.diff(coordinates.var(axis=0)) <= 1e-12).all()
    assert (coordinates.max(axis=0) >= -coordinates.min(axis=0)).all()
    assert_allclose(qqr.transform(X_new) @ coordinates.T, qqr.pairwise(X_new, X), atol=1e-12)
    assert_allclose(qqr.pairwise(X_new).diagonal(), 3.0)
    at_one = QQREmbedding().fit(X, y)
    assert (qqr.a_, qqr.b_, qqr.R_) == pytest.approx((3 * at_one.a_, 3 * at_one.b_, 3.0))


@pytest.mark.parametrize("n_pairs", [30, 200])
def test_pairs_beat_euclidean_distance(halves, n_pairs):
    X, y, X_new, y_new = halves
    qqr = QQREmbedding().fit(X, **links(y, n_pairs))
    assert qqr.score(X_new, y_new) > euclidean_auc(scale(X_new), y_new) + 0.03


def test_rings_among_noise_columns():
    X, y = make_circles(500, noise=0.08, factor=0.5, random_state=0)
    X = np.hstack([X, np.random.default_rng(0).normal(size=(500, 6))])
    model = make_pipeline(QQREmbedding(), KNeighborsClassifier(3)).fit(X[:300], y[:300])
    assert model.score(X[300:], y[300:]) > 0.95


@pytest.mark.slow
def test_many_labels_find_a_rotated_subspace():
    X, y = make_classification(
        3600, 12, n_informative=3, n_redundant=0, n_classes=4, random_state=0
    )
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    X = scale(X) @ rotation
    learned, plain = (
        make_pipeline(metric, KNeighborsClassifier(3)).fit(X[600:], y[600:]).score(X[:600], y[:600])
        for metric in (QQREmbedding(), None)
    )
    assert learned > plain + 0.1


@pytest.mark.parametrize("n_components", [None, 2])
def test_shuffled_classes_score_at_chance(n_components):
    """The training rows do too: the next step of a pipeline learns from those."""
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(500, 5)), rng.integers(3, size=500)
    with pytest.warns(UserWarning, match="taught the metric nothing.*order of the rows"):
        qqr = QQREmbedding(n_components).fit(X[:200], y[:200])
    for rows in (slice(200), slice(200, None)):
        assert qqr.score(X[rows], y[rows]) == pytest.approx(0.5, abs=0.02)


def test_the_thresholds_shape_the_fit(halves):
    X, y = halves[:2]
    same = pdist(y[:, None]) == 0
    labels = PairLabels.from_matrix(np.where(squareform(same), 0, -1))
    for a, b in [(0.2, 0.6), (0.6, 0.8), (0.8, 0.9)]:
        values = squareform(QQREmbedding(a=a, b=b, C=100).fit(X, labels).pairwise(X), checks=False)
        assert np.median(values[~same]) < a < np.median(values[same]) < b


def test_sources_combine(halves):
    X, y, X_new, y_new = halves
    partial = np.where(y == 2, -1, y)
    third = np.flatnonzero(y == 2)
    extra = {"must_link": np.column_stack([third[1:], third[:-1]])}
    pairs = PairLabels.from_pairs(len(X), cannot_link=np.column_stack([third, third - 40]))
    alone = QQREmbedding(unlabeled=-1).fit(X, partial)
    assert_array_equal(
        alone.embedding_, QQREmbedding().fit_transform(X, np.where(y == 2, np.nan, y))
    )
    both = QQREmbedding(unlabeled=-1).fit(X, partial, pairs=pairs, **extra)
    assert both.score(X_new, y_new) > alone.score(X_new, y_new) + 0.01
    with pytest.raises(ValueError, match=r"\(0, 1\) has two labels"):
        QQREmbedding().fit(X, y, cannot_link=[(0, 1)])


@pytest.mark.parametrize("favoured", [0, 1])
def test_weights_settle_a_dispute(favoured):
    """Half of the pairs were judged by the first column, and half by the second."""
    rng = np.random.default_rng(0)
    X, pairs, judge = (
        rng.normal(size=(600, 2)),
        rng.permutation(400).reshape(-1, 2),
        np.arange(200) % 2,
    )
    said = (X[pairs[:, 0], judge] > 0) == (X[pairs[:, 1], judge] > 0)
    labels = PairLabels.from_edges(pairs, said, weights=np.where(judge == favoured, 10, 0.1))
    qqr = QQREmbedding().fit(X[:400], labels)
    heeded, other = (qqr.score(X[400:], X[400:, at] > 0) for at in (favoured, 1 - favoured))
    assert heeded > other + 0.3


def test_score_is_the_auc(halves, kernel, monkeypatch):
    X_new, y_new = halves[2:]
    X_new = X_new * np.random.default_rng(0).lognormal(0, 0.3, X_new.shape)
    values = squareform(kernel.pairwise(X_new), checks=False)
    exact = roc_auc_score(pdist(y_new[:, None]) == 0, values)
    assert kernel.score(X_new, y_new) == pytest.approx(exact)
    weighted = kernel.score(X_new, y_new, sample_weight=np.arange(len(y_new)) % 2)
    assert weighted == pytest.approx(kernel.score(X_new[1::2], y_new[1::2]))
    monkeypatch.setattr(_concordance, "MAX_SCORED_PAIRS", 100)
    assert kernel.score(X_new, y_new) == kernel.score(X_new, y_new) != exact
    assert kernel.score(X_new, y_new) == pytest.approx(exact, abs=0.002)


def test_five_levels(wine):
    X = scale(wine[0])[::2]
    scores = -squareform(pdist(X[:, :2]))
    labels = PairLabels.from_scores(scores, low=-2.8, high=-0.8, n_levels=5)
    qqr, new = QQREmbedding().fit(X[::2], labels[::2]), X[1::2]
    truth = squareform(labels[1::2].to_matrix(), checks=False)
    values = squareform(qqr.pairwise(new), checks=False)
    assert qqr.score(new, labels[1::2]) == pytest.approx((somersd(truth, values).statistic + 1) / 2)
    assert qqr.score(new, labels[1::2]) > 0.85
    assert set(qqr.predict_pairs(new).ravel()) == {1, 2, 3, 4, 5}


def test_predict_pairs(halves):
    X_new, kernel = halves[2], QQRKernel(a=0.4, b=1.6, R=2.0).fit(*halves[:2])
    values, predicted = kernel.pairwise(X_new), kernel.predict_pairs(X_new)
    low, high = kernel.cuts_
    assert_array_equal(predicted, np.select([values <= low, values >= high], [-1, 1], 0))
    assert_array_equal(kernel.predict_pairs(X_new, pairs=[(0, 1), (0, 80)]), predicted[0, [1, 80]])


def test_a_given_kernel_is_used_as_given(halves):
    X, y = scale(halves[0][::2]), halves[1][::2]
    named = QQRKernel(gamma=0.1).fit_transform(X, y)
    precomputed = QQRKernel(kernel="precomputed").fit_transform(rbf_kernel(X, gamma=0.1), y)
    function = QQRKernel(kernel=lambda u, v: np.exp(-0.1 * ((u - v) ** 2).sum()))
    assert_allclose(precomputed, named, atol=1e-3)
    assert_allclose(function.fit_transform(X, y), named, atol=1e-3)


@pytest.mark.parametrize(
    "name", ["rbf", "linear", "poly", "laplacian", "cosine", "sigmoid", "chi2"]
)
def test_kernels_on_sparse_and_single_precision_input(halves, name):
    X, y, X_new, y_new = halves
    X, X_new = (np.abs(rows - X.min(axis=0)) / np.ptp(X, axis=0) for rows in (X, X_new))
    qqr = QQREmbedding(kernel=name).fit(sparse.csr_array(X), y)
    assert qqr.score(X_new, y_new) > euclidean_auc(X_new, y_new) + 0.03
    assert_allclose(qqr.transform(X), qqr.embedding_, atol=1e-5)
    single = qqr.transform(X.astype(np.float32))
    assert single.dtype == np.float32
    assert_allclose(single, qqr.embedding_, atol=1e-3)


@pytest.mark.parametrize("kind", ["precomputed", "callable", "gaussian process"])
def test_kernel_classifiers_survive_clone_and_pickle(halves, kernel, kind):
    X, y, X_new, y_new = halves
    model = {
        "precomputed": make_pipeline(QQRKernel(), SVC(kernel="precomputed")),
        "callable": SVC(kernel=kernel.pairwise),
        "gaussian process": GaussianProcessClassifier(
            ConstantKernel(1, (1, 1e9)) * kernel.as_gp_kernel()
        ),
    }[kind]
    assert pickle.loads(pickle.dumps(clone(model).fit(X, y))).score(X_new, y_new) > 0.93


def test_kernel_pca(halves, kernel):
    X, _, X_new, _ = halves
    called = pickle.loads(pickle.dumps(clone(KernelPCA(2, kernel=kernel.pairwise)).fit(X)))
    given = KernelPCA(2, kernel="precomputed").fit(kernel.transform(X))
    assert_allclose(called.transform(X_new), given.transform(kernel.transform(X_new)), atol=1e-6)


@pytest.mark.parametrize("rank", ["auto", None, 8])
def test_kernel_rank(halves, rank):
    assert np.linalg.matrix_rank(QQRKernel(3, rank=rank).fit_transform(*halves[:2])) == 3


def test_working_memory_sets_the_batches_and_changes_no_result(halves, kernel, monkeypatch):
    whole, sizes, rows = kernel.transform(halves[2]), [], Metric.rows

    def counted(metric, X):
        sizes.append(len(X))
        return rows(metric, X)

    monkeypatch.setattr(Metric, "rows", counted)
    with sklearn.config_context(working_memory=0.01):
        assert_allclose(kernel.transform(halves[2]), whole, atol=1e-7)
    assert max(sizes) < 10


def test_frames(halves):
    X, y = halves[:2]
    frame = pd.DataFrame(X, [f"w{i}" for i in range(len(X))]).add_prefix("x")
    qqr = QQREmbedding(4).set_output(transform="pandas")
    output = qqr.fit_transform(frame, y)
    assert list(output) == [f"qqrembedding{k}" for k in range(4)]
    assert list(output.index) == list(frame.index)
    assert list(qqr.feature_names_in_) == list(frame)
    with pytest.raises(ValueError, match="Row 0 of X is 'w0'.*names=X.index"):
        qqr.fit(frame, PairLabels.from_classes(y, names=frame.index)[::-1])


def test_progress_and_early_stop(halves, capsys):
    with pytest.warns(ConvergenceWarning, match="did not converge in 10 iterations"):
        QQREmbedding(max_iter=10, tol=1e-9, verbose=True).fit(halves[0], **links(halves[1], 200))
    assert "iteration 10" in capsys.readouterr().out
