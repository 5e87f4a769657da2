import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist
from scipy.stats import spearmanr
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.neighbors import KNeighborsClassifier

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr._maps import feature_fit

ROWS, CLASSES = load_digits(return_X_y=True)
X, Y, X_NEW, Y_NEW = ROWS[:600:2], CLASSES[:600:2], ROWS[1:600:2], CLASSES[1:600:2]
EVERY = np.random.default_rng(0).permutation(np.transpose(np.triu_indices(300, 1)))
SAME = np.equal(*Y[EVERY.T])


def accuracy(model):
    return KNeighborsClassifier().fit(model.transform(X), Y).score(model.transform(X_NEW), Y_NEW)


@pytest.fixture(scope="module")
def drawn():
    return QQREmbedding(2).fit(X, Y)


def test_objects_are_placed_alone_and_training_ones_come_back(drawn):
    assert_allclose(drawn.transform(X), drawn.embedding_, atol=1e-9)
    alone = np.vstack([drawn.transform(row[None]) for row in X_NEW[:5]])
    assert_allclose(alone, drawn.transform(X_NEW)[:5], atol=1e-9)


def test_the_thresholds_hold_on_new_objects(drawn):
    said, same = drawn.predict_pairs(X_NEW) == 1, Y_NEW[:, None] == Y_NEW
    assert said[~same].mean() < 0.03
    assert said[same].mean() > 0.75


@pytest.mark.parametrize("given", [{"a": 0.3, "b": 0.7}, {"C": 10}], ids=str)
def test_parameters_act_and_it_stays_a_map(drawn, given):
    qqr = QQREmbedding(2, **given).fit(X, Y)
    assert qqr.model_ == "feature map"
    assert np.abs(qqr.embedding_ - drawn.embedding_).max() > 1e-3
    assert accuracy(qqr) > 0.92


@pytest.mark.parametrize("n_links", [50, 280, 320, 1000])
@pytest.mark.slow
def test_any_number_of_must_links_gives_a_good_map(n_links):
    """One layout's accuracy varies by 0.03 with the seed, so this takes the mean of three."""
    links = EVERY[SAME][:n_links]
    maps = (QQREmbedding(2, random_state=seed).fit(X, must_link=links) for seed in range(3))
    found = np.mean([*map(accuracy, maps)])
    in_64_dimensions = KNeighborsClassifier().fit(X, Y).score(X_NEW, Y_NEW)
    assert found > in_64_dimensions - 0.04 > accuracy(PCA(2).fit(X)) + 0.2


def test_objects_beyond_those_laid_out_are_placed(monkeypatch):
    monkeypatch.setattr(feature_fit, "MAX_LAID_OUT", 150)
    assert accuracy(QQREmbedding(2).fit(X, Y)) > 0.9


def test_the_pieces_of_a_broken_graph_are_joined_by_their_features():
    angles = np.linspace(0, 2 * np.pi, 80, endpoint=False)
    ring = np.column_stack([f(k * angles) / k**2 for k in (1, 2) for f in (np.sin, np.cos)])
    links = [(i, i + 1) for i in range(80) if i % 20 != 19]
    points = QQREmbedding(2).fit_transform(
        ring, PairLabels.from_pairs(80, must_link=links, rest="low")
    )
    nearest = np.argsort(cdist(points, points))[:, 1:3]
    assert all((end + 1) % 80 in nearest[end] for end in (19, 39, 59, 79))


def test_shuffled_classes_part_nothing():
    shuffled = np.random.default_rng(0).permutation(Y)
    with pytest.warns(UserWarning, match="taught the metric nothing"):
        qqr = QQREmbedding(2).fit(X, shuffled)
    assert qqr.score(X, shuffled) == pytest.approx(0.5, abs=0.02)
    assert qqr.score(X, Y) > 0.85


@pytest.mark.parametrize("n_dimensions", [1, 3])
def test_other_dimensions_part_the_classes(n_dimensions):
    assert accuracy(QQREmbedding(n_dimensions).fit(X, Y)) > 0.92


@pytest.mark.slow
def test_answers_order_the_far_distances_and_the_seed_hardly_matters():
    """The answers go by whether both digits are below 5, which the pixels do not show."""
    is_low = Y[EVERY[:300]] < 5
    answers = PairLabels.from_edges(EVERY[:300], np.equal(*is_low.T), n_objects=len(X))
    maps = [QQREmbedding(2, random_state=seed).fit(X, answers) for seed in range(2)]
    plain = QQREmbedding(2).fit(X, PairLabels.from_classes(range(len(X))))
    assert maps[0].score(X_NEW, Y_NEW < 5) > plain.score(X_NEW, Y_NEW < 5) + 0.15
    assert spearmanr(*(pdist(one.embedding_) for one in maps))[0] > 0.9
