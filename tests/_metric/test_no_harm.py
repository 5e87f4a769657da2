"""True labels, of one level or of few rows, leave no result worse than the plain features do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import approx_fprime
from scipy.special import softmax
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.metrics import adjusted_rand_score, brier_score_loss
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel
from sklearn_qqr._labels.sampling import Pairs
from sklearn_qqr._metric import learners
from sklearn_qqr._metric.contrast import SHARPNESS, Contrast


@pytest.mark.parametrize("options", [{}, {"R": 3.0}, {"n_components": 2}, {"kernel": "linear"}])
def test_a_fits_own_thresholds_give_it_again(options):
    rng = np.random.default_rng(0)
    X, pairs = rng.normal(size=(200, 70)), rng.permutation(200).reshape(-1, 2)
    X[:, 0] = 3 * np.sign(X[:, 0])
    labels = PairLabels.from_edges(pairs, np.equal(*X[pairs.T, 0]))
    first = QQREmbedding(**options).fit(X, labels)
    again = QQREmbedding(**options, a=first.a_, b=first.b_).fit(X, labels)
    assert_allclose(again.embedding_, first.embedding_, atol=1e-5)
    assert_array_equal(again.predict_pairs(X[:20]), first.predict_pairs(X[:20]))


def recalls(noise, kernel):
    """Return the top-1 recall of cosine and of the metric, for the queries of unseen links."""
    rng = np.random.default_rng(1)
    documents = rng.normal(size=(8, 128))[rng.integers(8, size=300)] + rng.normal(size=(300, 128))
    queries = normalize(documents + noise * rng.normal(size=documents.shape))
    documents = normalize(documents)
    links = np.column_stack([np.arange(150), 300 + np.arange(150)])
    qqr = QQREmbedding(kernel=kernel).fit(np.vstack([documents, queries[:150]]), must_link=links)
    tables = queries[150:] @ documents.T, qqr.pairwise(queries[150:], documents)
    return [np.mean(table.argmax(axis=1) == np.arange(150, 300)) for table in tables]


@pytest.mark.parametrize("kernel", ["rbf", "linear"])
def test_must_links_help_a_search_where_they_can_and_else_leave_it(kernel):
    plain, learned = recalls(np.full(128, 3.5), kernel)
    assert learned > plain - 0.03
    plain, learned = recalls(np.where(np.arange(128) < 16, 14, 1), kernel)
    assert learned > plain + 0.2


def test_the_gradient_of_the_contrast():
    rng = np.random.default_rng(0)
    rows, fixed = rng.normal(size=(8, 3)), 3 + rng.normal(size=(8, 2))
    columns = rng.random((8, 5)) * (rng.random((8, 5)) < 0.6)
    by_column = learners.ColumnLearner(sparse.csr_array(columns))
    parts = [learners.LinearLearner(rows, np.eye(3)), by_column, learners.FixedColumns(fixed)]
    links = Pairs(np.arange(4), np.arange(4, 8), np.full(4, 2), rng.random(4))

    def nested(flat):
        return [[flat[:9].reshape(3, 3)], [flat[9:14], flat[14:]], []]

    def loss(flat):
        [matrix], own, _ = nested(flat)
        units = normalize(np.hstack([rows @ matrix, columns * by_column.weights(own), fixed]))
        chances = softmax(SHARPNESS * units @ units.T - 1e9 * np.eye(8), axis=1)
        return -np.mean(links.weights * np.log(chances.diagonal(4) + chances.diagonal(-4)))

    flat = 0.5 * rng.normal(size=16)
    slopes = np.concatenate([*map(np.ravel, Contrast(parts, links).slopes(nested(flat), links))])
    assert_allclose(SHARPNESS * slopes, approx_fprime(flat, loss, 1e-7), atol=1e-4)


def test_cannot_links_alone_improve_clusters():
    X, y = load_iris(return_X_y=True)
    pairs, kmeans = np.transpose(np.triu_indices(150, 1)), KMeans(3, n_init=5, random_state=0)
    unlike = np.random.default_rng(50).permutation(pairs[np.not_equal(*y[pairs.T])])
    draws = (QQREmbedding().fit_transform(X, cannot_link=own) for own in np.split(unlike[:400], 8))
    plain, *learned = (adjusted_rand_score(y, kmeans.fit_predict(rows)) for rows in (X, *draws))
    assert np.mean(learned) > plain + 0.03
    assert np.sum(np.array(learned) < plain - 0.05) <= 1


@pytest.mark.filterwarnings("ignore:The labels taught")
def test_votes_on_few_wide_rows_are_no_surer_than_they_may_be():
    scores = []
    for rng in map(np.random.default_rng, range(10, 14)):
        y, X = rng.integers(2, size=600), rng.normal(size=(600, 800))
        X[:, :30] += 0.44 * y[:, None]
        for rows in (X, QQREmbedding().fit(X[:160], y[:160]).transform(X)):
            chances = KNeighborsClassifier(15).fit(rows[:160], y[:160]).predict_proba(rows[160:])
            scores.append(brier_score_loss(y[160:], chances[:, 1]))
    assert np.mean(scores[1::2]) < np.mean(scores[::2])


def test_a_map_of_few_wide_rows_places_new_ones_with_their_classes():
    rng, y = np.random.default_rng(0), np.arange(180) % 15
    nuisance = 0.4 * rng.normal(size=(180, 25)) @ rng.normal(size=(25, 500))
    X = 0.45 * rng.normal(size=(15, 500))[y] + nuisance + rng.normal(size=(180, 500))
    qqr = QQREmbedding(2).fit(X[:75], y[:75])
    neighbours = KNeighborsClassifier(5).fit(qqr.embedding_, y[:75])
    assert neighbours.score(qqr.transform(X[75:]), y[75:]) > 0.7


@pytest.mark.parametrize("n_components", [None, 2])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_wild_cell_does_not_place_its_row(wine, n_components, form):
    X, y = wine
    qqr = QQREmbedding(n_components).fit(form(X[::2]), y[::2])
    wild = np.where(np.arange(13) == 4, -9999, X[1::2])
    neighbours = KNeighborsClassifier(3).fit(qqr.embedding_, y[::2])
    assert neighbours.score(qqr.transform(form(wild)), y[1::2]) > 0.9


def test_a_gaussian_process_is_unsure_in_a_gap_and_far_away():
    x = np.append(np.linspace(0, 3, 40), np.linspace(17, 20, 40))[:, None]
    y = np.sin(x[:, 0])
    qqr = QQRKernel().fit(x, y)
    kernel, new = qqr.as_gp_kernel(), np.array([[1.5], [10], [40], [41], [1e4]])
    spreads = (
        GaussianProcessRegressor(kernel, alpha=0.01).fit(x, y).predict(new, return_std=True)[1]
    )
    assert (spreads[1:] > 5 * spreads[0]).all()
    assert_allclose(kernel(x), qqr.pairwise(x))
    assert_allclose(kernel(new).diagonal(), kernel.diag(new))
    assert np.linalg.eigvalsh(kernel(np.vstack([x, new])))[0] > -1e-9
