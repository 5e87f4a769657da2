import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.metrics import roc_auc_score

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel, quantify
from sklearn_qqr.analysis import permutation_test
from sklearn_qqr.datasets import make_planted


def blobs(seed, n_rows=36):
    """Three classes in two columns, among eight of noise that hide them from plain distance."""
    y, X = np.arange(n_rows) % 3, np.random.default_rng(seed).normal(size=(n_rows, 10))
    X[:, :2] = 0.3 * X[:, :2] + np.array([[0, 1.2], [1, -0.6], [-1, -0.6]])[y]
    return X, y


def plain_auc(X, y):
    return roc_auc_score(pdist(y[:, None]) == 0, -pdist(X))


def assert_valid_kernel(qqr, X):
    values = qqr.pairwise(X)
    np.testing.assert_allclose(values.diagonal(), 1)
    assert np.linalg.eigvalsh(values)[0] > -1e-9
    assert np.isfinite(qqr.transform(X)).all()


FEATURES = {
    "duplicate rows": lambda X: np.vstack([X[:45], X[:45], X[90:]]),
    "constant columns": lambda X: np.hstack([X, 0 * X[:, :1], 0 * X[:, :1] + 0.1]),
    "repeated columns": lambda X: np.tile(X, 3),
    "wide": lambda X: np.tile(X, 40) + 0.3 * np.random.default_rng(0).normal(size=(180, 400)),
    "very wide": lambda X: np.tile(X, 210),
    "very wide and sparse": lambda X: sparse.hstack([X, 0.1 * sparse.eye(180, 10**5)], "csr"),
    "tiny": lambda X: 1e-8 * X,
    "huge": lambda X: 1e8 * X,
    "mixed scales": lambda X: X * np.logspace(-8, 8, 10),
    "large offset": lambda X: X + 1e8,
    "wide with a large offset": lambda X: np.tile(X, 210) + 1e9,
    "integers": lambda X: np.round(4 * X).astype(np.int8),
    "one wild row": lambda X: np.vstack([0 * X[:1] - 9999, X[1:]]),
}


@pytest.mark.parametrize("n_components", [None, 2])
@pytest.mark.parametrize("kind", FEATURES)
@pytest.mark.slow
def test_odd_features_still_teach_the_classes(kind, n_components):
    plain, y = blobs(len(kind), 180)
    X = FEATURES[kind](plain)
    if isinstance(X, np.ndarray):
        X.flags.writeable = False
    qqr = QQREmbedding(n_components).fit(X[:90], y[:90])
    assert_valid_kernel(qqr, X[90:])
    assert qqr.score(X[90:], y[90:]) > 0.95 > 0.75 > plain_auc(plain[90:], y[90:])


def test_one_feature_is_bent_to_join_a_split_class():
    X = np.random.default_rng(0).uniform(-2, 2, (200, 1))
    y = np.abs(X[:, 0]) > 1
    assert QQREmbedding().fit(X[:100], y[:100]).score(X[100:], y[100:]) > 0.95


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_scale_changes_nothing(kernel, factor):
    X, y = blobs(0)
    plain, scaled = (QQRKernel(kernel=kernel).fit_transform(X * f, y) for f in (1, factor))
    np.testing.assert_allclose(scaled, plain, atol=0.02)


TELLING_LABELS = {
    "a class of one": {"y": [3, *np.arange(1, 90) % 3]},
    "only must-links": {"must_link": [(i, i + step) for i in range(80) for step in (3, 9)]},
    "only cannot-links": {"cannot_link": [(i, i + s) for i in range(80) for s in (1, 2, 4, 5, 7)]},
}
EMPTY_LABELS = {
    "one pair": {"must_link": [(0, 3)]},
    "one pair of each kind": {"must_link": [(0, 3)], "cannot_link": [(0, 4)]},
    "a chain to a cannot-link": {"must_link": [(0, 3), (3, 6)], "cannot_link": [(0, 6)]},
}


@pytest.mark.parametrize("kind", TELLING_LABELS)
def test_odd_labels_still_teach(kind):
    X, y = blobs(0, 180)
    qqr = QQREmbedding().fit(X[:90], **TELLING_LABELS[kind])
    assert qqr.score(X[90:], y[90:]) > plain_auc(X[90:], y[90:]) + 0.1


@pytest.mark.parametrize("n_components", [None, 2])
@pytest.mark.parametrize("kind", EMPTY_LABELS)
def test_labels_that_say_little_keep_the_structure(kind, n_components):
    X, y = blobs(0, 180)
    X = np.hstack([np.tile(X[:, :2], 5), X[:, 2:6]])
    qqr = QQREmbedding(n_components).fit(X[:90], **EMPTY_LABELS[kind])
    assert_valid_kernel(qqr, X)
    assert qqr.score(X[90:], y[90:]) > plain_auc(X[90:], y[90:]) - 0.1


@pytest.mark.parametrize("n_components", [None, 2])
def test_classes_of_one_keep_neighbours_near(n_components):
    X, y = blobs(0, 180)
    qqr = QQREmbedding(n_components).fit(X[:90, :2], np.arange(90))
    assert qqr.score(X[90:, :2], y[90:]) > 0.75


@pytest.mark.parametrize("n_components", [None, 2])
def test_one_class_makes_everything_alike(n_components):
    X = blobs(0, 180)[0]
    qqr = QQREmbedding(n_components).fit(X[:90], np.zeros(90))
    assert_valid_kernel(qqr, X)
    assert np.median(qqr.pairwise(X[90:])) > 0.8


@pytest.mark.parametrize("n_components", [None, 2])
@pytest.mark.parametrize("n_distinct", [1, 2, 9])
def test_equal_rows_with_opposing_labels(n_distinct, n_components):
    X = blobs(0)[0][np.arange(36) % n_distinct]
    qqr = QQREmbedding(n_components).fit(X, np.arange(36) // 18)
    assert_valid_kernel(qqr, X)
    assert qqr.pairwise(X)[0, 18] == pytest.approx(1)


@pytest.mark.parametrize("kernel", ["rbf", "linear", "laplacian"])
def test_far_points(kernel):
    X, y = blobs(0)
    assert_valid_kernel(QQREmbedding(kernel=kernel).fit(X, y), X * np.logspace(0, 200, 36)[:, None])


def test_precomputed_kernels():
    X, y = blobs(0)
    qqr, distances = QQRKernel(kernel="precomputed"), squareform(pdist(X))
    indefinite = np.exp(-distances / 10) - 0.5 * np.eye(36)
    assert np.linalg.eigvalsh(indefinite)[0] < -0.3
    X_new, y_new = blobs(1, 90)
    against = np.exp(-cdist(X_new, X) / 10)
    assert qqr.fit(indefinite, y).score(against, y_new) > plain_auc(X_new, y_new) + 0.05
    with pytest.raises(ValueError, match="expecting 36 features"):
        qqr.transform(indefinite[:, :30])
    for matrix, message in [
        (indefinite[:, :30], "must be square"),
        (np.triu(indefinite), "not symmetric"),
        (distances, "holds distances"),
        (-np.eye(36), "no positive eigenvalue"),
    ]:
        with pytest.raises(ValueError, match=message):
            qqr.fit(matrix, y)


def test_components_above_the_data_rank_are_zero():
    X, y = blobs(0)
    coordinates = QQREmbedding(10, kernel="linear").fit_transform(X[:, :2], y)
    assert coordinates.shape == (36, 10)
    assert np.abs(coordinates[:, 3:]).max() < 1e-7


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_components": 0}, "n_components must be"),
        ({"n_components": 37}, "above the rank"),
        ({"n_components": 5, "rank": 3}, "above rank=3"),
        ({"rank": 1}, "rank=1"),
        ({"a": 0.9, "b": 0.1}, "a must not exceed b"),
        ({"b": 2}, "b must not exceed R"),
        ({"R": "min"}, "R "),
        ({"C": -1}, "C must be"),
        ({"kernel": "gauss"}, "kernel must be"),
        ({"input": "labels"}, "input must be"),
        ({"solver": "scs"}, "input='pair_labels'"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        QQREmbedding(**parameters).fit(*blobs(0))


def test_bad_fit_arguments():
    X, y = blobs(0)
    for arguments, message in [
        ((X,), "no labels"),
        ((X, np.where(y, X[:, 0], np.inf)), "finite numbers"),
        ((np.where(X > 1, np.inf, X), y), "infinity"),
        ((X, PairLabels.from_classes(y[:30])), "X has 36 rows, but y covers 30"),
    ]:
        with pytest.raises(ValueError, match=message):
            QQREmbedding().fit(*arguments)


HUGE = PairLabels.from_pairs(200_000, must_link=[(0, 1)], rest="low")


@pytest.mark.parametrize(
    "task",
    [
        lambda: quantify(HUGE),
        lambda: quantify(HUGE, a=0.2, b=0.8, R="min"),
        lambda: quantify(HUGE, a=0.2, b=0.8, rank=3),
        lambda: quantify(HUGE[:300], solver="clarabel"),
        lambda: quantify(HUGE[:300], solver="interior"),
        lambda: quantify(PairLabels.from_classes(np.arange(200_000) % 2), rank=3),
        lambda: permutation_test(HUGE),
        lambda: make_planted(200_000),
        lambda: HUGE.to_matrix(),
        lambda: HUGE.to_frame("long"),
    ],
)
def test_dense_paths_refuse_before_they_allocate(task):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"needs about [\d,.]+ GB"):
            task()
        assert tracemalloc.get_traced_memory()[1] < 1e8
    finally:
        tracemalloc.stop()


def test_the_limit_can_be_set(monkeypatch):
    X, y = blobs(0)
    kernel = QQRKernel().fit(X, y)
    monkeypatch.setenv("SKLEARN_QQR_MAX_GB", "1e-6")
    with pytest.raises(ValueError, match="36 x 36 similarity matrix.*fewer rows"):
        kernel.transform(X)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"kernel": "linear", "gamma": 1}, "gamma has no effect"),
        ({"input": "pair_labels", "kernel": "poly"}, "kernel has no effect"),
    ],
)
def test_a_parameter_that_cannot_act_warns(parameters, message):
    X, y = blobs(0)
    arguments = (PairLabels.from_classes(y),) if "input" in parameters else (X, y)
    with pytest.warns(UserWarning, match=message):
        QQREmbedding(**parameters).fit(*arguments)
