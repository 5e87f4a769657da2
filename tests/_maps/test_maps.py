import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.stats import spearmanr
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.neighbors import KNeighborsClassifier, kneighbors_graph

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel, quantify
from sklearn_qqr._labels.sampling import Pairs
from sklearn_qqr._maps.loss import Likelihood, MapLoss, Prior
from sklearn_qqr.datasets import make_cylinder, make_planted


def grid(n_rows, n_columns):
    points = np.indices((n_rows, n_columns)).reshape(2, -1).T
    return squareform(pdist(points) == 1)


SHAPES = {
    "cylinder 5 x 18": (make_cylinder(5, 18).to_matrix() == 1, 3),
    "cylinder 9 x 36": (make_cylinder(9, 36).to_matrix() == 1, 3),
    "grid": (grid(8, 20), 2),
    "ring": (make_cylinder(1, 120).to_matrix() == 1, 2),
}


def draw(labels, n_dimensions=2, **options):
    return QQREmbedding(n_dimensions, input="pair_labels", **options).fit(labels)


def precision(points, similar):
    return average_precision_score(squareform(similar), -pdist(points))


@pytest.mark.parametrize("shape", SHAPES)
def test_true_maps(shape):
    similar, n_dimensions = SHAPES[shape]
    qqr = draw(similar, n_dimensions)
    assert precision(qqr.embedding_, similar) >= 0.99
    assert qqr.result_.max_violation == 0
    assert ((qqr.predict_pairs(similar) == 1) == similar | np.eye(len(similar), dtype=bool)).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_false_links(shape, seed):
    similar, n_dimensions = SHAPES[shape]
    noisy = squareform(similar)
    noisy[np.random.default_rng(seed).choice(np.flatnonzero(~noisy), noisy.sum() // 20)] = True
    assert precision(draw(squareform(noisy), n_dimensions).embedding_, similar) >= 0.9


def test_the_exact_route_is_one_argument_away():
    similar = SHAPES["cylinder 5 x 18"][0]
    qqr = draw(similar, 3, rank=None)
    assert qqr.result_.objective == pytest.approx(90.03577, abs=5e-3)
    assert precision(qqr.embedding_, similar) < 0.9


def test_loss_gradient():
    rng = np.random.default_rng(0)
    links = Pairs(np.arange(7), np.arange(1, 8), rng.integers(1, 3, 7), rng.random(7))
    lows = Pairs(np.arange(5), np.arange(3, 8), np.zeros(5, int), np.ones(5))
    loss = MapLoss(links, lows, np.array([1, 0.6]), Likelihood(4, 0.01, 0.5), Prior(0.3, 0.2))
    points = rng.normal(size=(8, 2))
    numeric = approx_fprime(points.ravel(), lambda flat: loss(flat.reshape(8, 2))[0], 1e-4)
    assert_allclose(loss(points)[1].ravel(), numeric, atol=5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_map_is_measured_on_its_own_matrix(seed):
    pairs = np.unique(np.sort(np.random.default_rng(seed).choice(30, (80, 2))), axis=0)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    given = [
        PairLabels.from_pairs(30, must_link=pairs, rest="low"),
        PairLabels.from_matrix(oracle.random_labels(20, seed)),
    ]
    for labels in given:
        result, matrix = quantify(labels, rank=3, C=2, R=5, solver="map"), labels.to_matrix()
        W, a, b = result.gram, result.a, result.b
        excess = np.select(
            [matrix == -1, matrix == 0, matrix == 1], [W - a, np.maximum(a - W, W - b), b - W]
        )
        objective = np.nansum(matrix * W) + b - a - 2 * np.maximum(excess, 0).sum()
        assert result.objective == pytest.approx(objective)
        assert result.max_violation == pytest.approx(oracle.violation(matrix, result))
        assert result.upper_bound == np.inf
    with pytest.warns(ConvergenceWarning, match="finite C"):
        quantify(given[0], rank=3)


@pytest.mark.parametrize("n_dimensions", [1, 2, 3])
def test_groups_and_loners_stay_apart(n_dimensions):
    blocks = [grid(1, 9), grid(1, 5), grid(1, 2), [[0]], [[0]]]
    similar = sparse.block_diag(blocks).toarray() > 0
    assert precision(draw(similar, n_dimensions).embedding_, similar) == pytest.approx(1)


@pytest.mark.parametrize(
    "labels",
    [np.ones((2, 2), bool), np.ones((6, 6), bool), np.eye(6, dtype=bool), np.zeros((6, 6))],
    ids=["two objects", "all high", "all low", "all moderate"],
)
def test_degenerate_maps_are_finite(labels):
    qqr = draw(labels)
    assert qqr.embedding_.shape == (len(labels), 2)
    assert np.isfinite(qqr.embedding_).all()


def test_links_alone_and_classes_alone():
    similar = grid(6, 8)
    assert precision(draw(sparse.csr_array(similar)).embedding_, similar) >= 0.99
    classes = PairLabels.from_classes(np.arange(60) % 4)
    assert precision(draw(classes).embedding_, classes.to_matrix() == 1) >= 0.99


def test_a_large_sparse_map_needs_no_square_array(monkeypatch):
    monkeypatch.setenv("SKLEARN_QQR_MAX_GB", "0.02")
    assert draw(make_cylinder(40, 100), 3).result_.max_violation == 0


def test_ratings_recover_the_distances():
    distances = pdist(np.random.default_rng(0).random((60, 2)))
    labels = PairLabels.from_scores(-squareform(distances), low=-0.7, high=-0.2, n_levels=5)
    assert np.corrcoef(pdist(draw(labels).embedding_), distances)[0, 1] > 0.99


def test_new_objects_land_among_their_neighbours():
    similar = grid(9, 9)
    new = np.isin(np.arange(81), [20, 24, 40, 56, 60])
    qqr = draw(similar[~new][:, ~new])
    against = similar[new][:, ~new]
    for labels in (against, sparse.csr_array(against)):
        nearest = np.argsort(cdist(qqr.transform(labels), qqr.embedding_))[:, :4]
        assert np.take_along_axis(against, nearest, axis=1).all()
    outsiders = qqr.transform([[-1] * 76, [None] * 76])
    assert np.linalg.norm(outsiders[0]) > np.linalg.norm(qqr.embedding_, axis=1).max()
    assert_allclose(outsiders[1], qqr.embedding_.mean(axis=0), atol=1e-4)
    with pytest.raises(ValueError, match="only 0 and 1"):
        qqr.transform(1 * against)
    with pytest.raises(ValueError, match=r"shape \(n_new, 76\)"):
        qqr.transform(similar)


def test_new_objects_on_the_exact_route():
    truth = make_planted(70, 3, random_state=0)
    matrix = truth.labels.to_matrix()
    kernel = QQRKernel(input="pair_labels", a=truth.a, b=truth.b)
    assert_allclose(kernel.fit_transform(matrix[:60, :60]), kernel.result_.gram, atol=1e-9)
    assert_allclose(kernel.transform(matrix[:60, :60]), kernel.result_.gram, atol=1e-9)
    assert np.abs(kernel.transform(matrix[60:, :60]) - truth.gram[60:, :60]).mean() < 0.03


def test_new_labels_are_matched_by_name(drug):
    qqr = QQREmbedding(input="pair_labels").fit(drug[:12])
    new = drug.to_frame().iloc[12:, :12]
    new.iloc[0, :4] = "low"
    reordered = pd.DataFrame(new[new.columns[::-1]]).rename(columns=str.lower)
    assert_allclose(qqr.transform(reordered), qqr.transform(new.to_numpy()), atol=1e-4)


@pytest.mark.parametrize("supervision", ["neighbours", "classes"])
@pytest.mark.slow
def test_unseen_images_are_placed_from_their_pixels(supervision):
    X, y = load_digits(n_class=5, return_X_y=True)
    X_seen, y_seen = X[:700:2], y[:700:2]
    graph = kneighbors_graph(X_seen, 8).toarray() > 0
    labels = PairLabels.from_matrix(graph | graph.T) if supervision == "neighbours" else y_seen
    qqr = QQREmbedding(2).fit(X_seen, labels)
    nearest = KNeighborsClassifier(3).fit(qqr.embedding_, y_seen)
    assert nearest.score(qqr.transform(X[1:700:2]), y[1:700:2]) > 0.9
    assert supervision == "classes" or precision(qqr.embedding_, graph | graph.T) > 0.7


def test_classes_never_overrule_the_label_matrix():
    matrix = np.array([[0, -1, np.nan], [-1, 0, np.nan], [np.nan, np.nan, 0]])
    qqr = QQREmbedding(input="pair_labels").fit(matrix, ["x", "x", "y"])
    assert qqr.result_.labels.counts == {"low": 3, "moderate": 0, "high": 0}


@pytest.mark.filterwarnings("ignore:The labels taught the map")
@pytest.mark.parametrize(("n_pairs", "flipped"), [(200, 0), (400, 0.05)])
def test_sparse_random_pairs_map_as_well_as_the_exact_program(n_pairs, flipped):
    y, rng = np.arange(90) % 3, np.random.default_rng(0)
    pairs = rng.permutation(np.transpose(np.triu_indices(90, 1)))[:n_pairs]
    said = np.equal(*y[pairs.T]) ^ (rng.random(n_pairs) < flipped)
    labels = PairLabels.from_edges(pairs, said, n_objects=90)
    ours, exact = (
        roc_auc_score(pdist(y[:, None]) == 0, -pdist(draw(labels, rank=rank).embedding_))
        for rank in ("auto", None)
    )
    assert ours > exact - 0.03


def test_a_map_prints_the_labels_that_it_meets():
    result = draw(SHAPES["ring"][0]).result_
    assert "meets 7,020 of 7,020 low and 120 of 120 high labels" in repr(result)


def test_the_thresholds_set_a_maps_proportions():
    distances = pdist(np.random.default_rng(0).random((40, 2)))
    labels = PairLabels.from_scores(-squareform(distances), low=-0.6, high=-0.3)
    assert draw(labels, a=0.2, b=0.8).model_ == "exact"
    fits = [draw(labels, a=0.2, b=b, solver="map") for b in (0.4, 0.95)]
    wide, tight = ((1 - qqr.b_) / (1 - qqr.a_) for qqr in fits)
    assert tight < wide


def judgements(n, noise, seed):
    """Return the pairs of points in a plane, their distances and noisy scores, and an order."""
    rng, pairs = np.random.default_rng(seed), np.transpose(np.triu_indices(n, 1))
    distances = pdist(rng.random((n, 2)))
    return pairs, distances, distances + rng.normal(0, noise, len(pairs)), rng.random(len(pairs))


@pytest.mark.parametrize(("high_share", "noise"), [(0.5, 0), (0.5, 0.12), (0.2, 0.12)])
@pytest.mark.filterwarnings("ignore:The labels taught the map")  # with a tenth labelled
@pytest.mark.slow
def test_quality_grows_with_the_labelled_share_without_a_cliff(high_share, noise):
    found = np.zeros(10)
    for seed in range(3):
        pairs, distances, scores, order = judgements(70, noise, seed)
        alike = scores < np.quantile(scores, high_share)
        for at, seen in enumerate(order < np.linspace(0.1, 1, 10)[:, None]):
            labels = PairLabels.from_edges(pairs[seen], alike[seen], n_objects=70)
            found[at] += spearmanr(pdist(draw(labels).embedding_), distances)[0] / 3
    steps = np.diff(found)
    assert steps.min() > -0.03
    assert steps[3:].max() < 0.05
    assert found[3] > 0.85


def test_new_objects_are_placed_from_some_of_their_judgements():
    _, distances, scores, order = judgements(100, 0.05, 0)
    matrix = squareform(np.where(order < 0.3, np.sign(np.median(scores) - scores), np.nan))
    qqr = draw(matrix[:80, :80])
    found = cdist(qqr.transform(matrix[80:, :80]), qqr.embedding_)
    assert spearmanr(found.ravel(), squareform(distances)[80:, :80].ravel())[0] > 0.9


def test_the_weights_common_scale_changes_no_map():
    pairs, _, scores, order = judgements(30, 0.05, 0)
    given = pairs[order < 0.3], (scores < 0.5)[order < 0.3]
    one, other = (draw(PairLabels.from_edges(*given, weights=weight)) for weight in (1, 1024))
    assert_allclose(one.embedding_, other.embedding_, atol=1e-6)


def test_a_map_reports_what_it_foresees_and_warns_of_coin_tosses():
    pairs, distances, scores, order = judgements(150, 0.05, 0)
    alike, seen = scores < np.quantile(scores, 0.3), order < 0.2
    qqr = draw(PairLabels.from_edges(pairs[seen], alike[seen], n_objects=150))
    unseen = roc_auc_score(alike[~seen], -pdist(qqr.embedding_)[~seen])
    assert qqr.validation_scores_["learned"] == pytest.approx(unseen, abs=0.05)
    tosses = np.random.default_rng(0).permutation(alike[seen])
    with pytest.warns(UserWarning, match="taught the map nothing"):
        qqr = draw(PairLabels.from_edges(pairs[seen], tosses, n_objects=150))
    assert qqr.validation_scores_["learned"] == pytest.approx(0.5, abs=0.08)
