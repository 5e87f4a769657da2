"""Near misses among objects that are each seen once. Each part has data that only it can serve."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import approx_fprime
from sklearn.datasets import load_digits
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import FunctionTransformer, normalize

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr._labels.sampling import Pairs
from sklearn_qqr._metric import learners, selection
from sklearn_qqr._metric.descent import similarities_and_backward
from sklearn_qqr._metric.loss import IntervalLoss
from sklearn_qqr._numerics.rotation import Rotation
from sklearn_qqr.metrics import retrieval_score

N_PAIRS = 600
switches_learning_off = pytest.mark.filterwarnings("ignore:The labels taught the metric nothing")
PAIRS, ALIKE = np.arange(2 * N_PAIRS).reshape(-1, 2), np.arange(N_PAIRS) % 2 == 0
LABELS = PairLabels.from_edges(PAIRS, ALIKE)


def paraphrases(seed):
    """Both kinds of pair are close. The unlike ones differ more in eight directions."""
    rng, turn = np.random.default_rng(seed), np.random.default_rng(9).normal(size=(96, 96))
    changes = rng.normal(size=(N_PAIRS, 2, 96)) * rng.uniform(0.2, 0.5, (N_PAIRS, 1, 1))
    changes[:, :, :8] *= np.where(ALIKE, 1, 3)[:, None, None]
    rows = (rng.normal(size=(N_PAIRS, 1, 96)) + changes).reshape(-1, 96)
    return normalize(rows @ np.linalg.qr(turn)[0])


def products(seed):
    """A match shares its model number, a word that no other seed's records have."""
    rng = np.random.default_rng(seed)
    words = np.repeat(rng.integers(300, size=(N_PAIRS, 14)), 2, axis=0)
    words = np.where(rng.random(words.shape) < 0.25, rng.integers(300, size=words.shape), words)
    rows = np.arange(2 * N_PAIRS)
    words[:, 0] = 300 + 2 * N_PAIRS * seed + np.where(ALIKE[rows // 2], rows // 2 * 2, rows)
    ends = np.repeat(rows, 14), words.ravel()
    return normalize(sparse.csr_array((np.ones(words.size), ends), (len(rows), 2700)))


def values(vectors):
    return (vectors[::2] * vectors[1::2]).sum(axis=1)


def reciprocal_rank(vectors):
    table = (vectors[::2] @ vectors[1::2].T)[ALIKE]
    return np.mean(1 / (table >= values(vectors)[ALIKE, None] - 1e-9).sum(axis=1))


@pytest.fixture(scope="module")
def fitted():
    return QQREmbedding().fit(paraphrases(0), LABELS)


@switches_learning_off
@pytest.mark.slow
def test_the_linear_part_learns_near_misses_and_keeps_search(monkeypatch):
    monkeypatch.setattr(selection, "WEIGHTS", (0.0, 0.0))
    new, fitted = paraphrases(1), QQREmbedding().fit(paraphrases(0), LABELS)
    monkeypatch.setattr(learners, "LINEAR_STRIDE", 0.0)
    without = QQREmbedding().fit(paraphrases(0), LABELS).score(new, LABELS)
    assert fitted.score(new, LABELS) > max(without, roc_auc_score(ALIKE, values(new))) + 0.02
    assert reciprocal_rank(fitted.transform(new)) > reciprocal_rank(new) - 0.04


@switches_learning_off
@pytest.mark.slow
def test_column_weights_carry_over_to_new_words(monkeypatch):
    old, new = products(0), products(1)
    found = QQREmbedding().fit(old, LABELS).score(new, LABELS)
    monkeypatch.setattr(learners, "RARITY_STRIDE", 0.0)
    without = QQREmbedding().fit(old, LABELS).score(new, LABELS)
    assert found > max(without, roc_auc_score(ALIKE, values(new))) + 0.1


@switches_learning_off
def test_the_kernel_part_learns_what_no_matrix_can(monkeypatch):
    X = np.random.default_rng(0).uniform(0, 3, (600, 2))
    y = X.astype(int).sum(axis=1) % 2
    found = QQREmbedding().fit(X[:300], y[:300]).score(X[300:], y[300:])
    monkeypatch.setattr(selection, "WEIGHTS", (0.0, 0.0))
    assert found > QQREmbedding().fit(X[:300], y[:300]).score(X[300:], y[300:]) + 0.2


@pytest.mark.slow
def test_cuts_from_held_out_pairs_part_new_ones_better_than_the_aims_do(fitted):
    found = values(fitted.transform(paraphrases(1)))
    by_cuts, by_aims = (
        np.mean((found > ends.mean()) == ALIKE) for ends in (fitted.cuts_, fitted.thresholds_)
    )
    assert by_cuts > by_aims + 0.1


@pytest.mark.parametrize("kind", ["classes", "pairs"])
def test_labels_that_say_nothing_leave_the_neighbours_alone(kind):
    X, y = (part[:600] for part in load_digits(return_X_y=True))
    said = np.random.default_rng(0).permutation(y[::2])
    if kind == "pairs":
        pairs = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(300, 1)))[:600]
        said = PairLabels.from_edges(pairs, np.arange(600) % 2 == 0, n_objects=300)
    with pytest.warns(UserWarning, match="taught the metric nothing"):
        qqr = QQREmbedding().fit(X[::2], said)
    found, plain = (retrieval_score(m, X[1::2], y[1::2]) for m in (qqr, FunctionTransformer()))
    assert found > plain - 0.02


def test_a_narrow_embedding_keeps_what_the_labels_need():
    narrow = QQREmbedding(16).fit(paraphrases(0), LABELS)
    assert narrow.score(paraphrases(1), LABELS) > roc_auc_score(ALIKE, values(paraphrases(1))) + 0.1


@pytest.mark.parametrize("n_components", [None, 2])
@pytest.mark.slow
def test_a_stored_model_of_sparse_rows_derives_its_vectors(n_components):
    X = products(0)
    qqr = QQREmbedding(n_components).fit(X, LABELS)
    X.data[:] = 0  # the caller's matrix is the caller's to change
    stored = pickle.dumps(qqr)
    assert len(stored) < 8 * X.shape[0] * 2048 / 4
    assert_allclose(pickle.loads(stored).embedding_, qqr.embedding_, atol=1e-12)


def test_the_gradients_of_the_parts_and_the_thresholds():
    rng, ends = np.random.default_rng(0), np.arange(12).reshape(2, 6)
    parts = [
        learners.LinearLearner(rng.normal(size=(12, 3)), np.eye(3)),
        learners.ColumnLearner(sparse.csr_array(rng.random((12, 5)) * (rng.random((12, 5)) < 0.6))),
        learners.FixedColumns(rng.normal(size=(12, 2))),
    ]
    pairs = Pairs(*ends, np.arange(6) % 3, rng.random(6))

    def loss(flat):
        matrix, own, curve, cuts = np.split(flat, [9, 14, 16])
        parameters = [[matrix.reshape(3, 3)], [own, curve], []]
        found, backward = similarities_and_backward(parts, parameters, ends)
        value, by_values, by_cuts = IntervalLoss(cuts, 0.1)(found, pairs)
        return value, np.concatenate([*map(np.ravel, backward(by_values)), by_cuts])

    flat = 0.5 * rng.normal(size=18)
    assert_allclose(loss(flat)[1], approx_fprime(flat, lambda at: loss(at)[0], 1e-7), atol=1e-5)


def test_a_rotation_keeps_inner_products_and_leads_with_the_variance():
    rows = np.random.default_rng(0).normal(size=(300, 1100))
    rows[:, 700] *= 30
    turned = rows @ (Rotation.onto_leading_axes(rows) * 2.0)
    assert_allclose(turned @ turned.T, 4 * rows @ rows.T, atol=1e-6)
    assert abs(np.corrcoef(turned[:, 0], rows[:, 700])[0, 1]) > 0.99


@pytest.mark.parametrize("n_components", [None, 2])
def test_far_points_are_not_called_alike(wine, n_components):
    X, y = wine
    far = X.mean(axis=0) + 50 * X.std(axis=0) * np.random.default_rng(0).normal(size=(30, 13))
    said = QQREmbedding(n_components).fit(X, y).predict_pairs(far)
    assert np.mean(said[np.triu_indices(30, 1)] == 1) < 0.35


def test_a_whole_number_measurement_is_refused_as_classes():
    X = np.random.default_rng(0).normal(size=(150, 3))
    with pytest.raises(ValueError, match="target_type=.continuous."):
        QQREmbedding().fit(X, np.round(100 + 40 * X[:, 0]).astype(int))
