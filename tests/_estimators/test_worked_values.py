"""Scores and weights against values that are worked out by hand, or by another library."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from scipy.special import ndtri
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import FunctionTransformer

from sklearn_qqr import PairLabels, QQREmbedding, QQRKernel, analysis, quantify
from sklearn_qqr._judging import concordance
from sklearn_qqr._labels.cells import numbers_in
from sklearn_qqr._labels.groups import IMPLIED_WEIGHT, with_implied_pairs
from sklearn_qqr._labels.sampling import Pairs
from sklearn_qqr._tables.pair_labels import store_of
from sklearn_qqr.metrics import retrieval_score

RAW = FunctionTransformer()


@pytest.fixture(scope="module")
def blurred(wine):
    """A fit, and new rows on which it errs."""
    X, y = wine
    noise = np.random.default_rng(0).normal(0, X.std(axis=0), X[1::2].shape)
    return QQRKernel().fit(X[::2], y[::2]), X[1::2] + noise, y[1::2]


def weights_of(labels):
    return {(row.first, row.second): row.weight for row in labels.to_frame("long").itertuples()}


def test_weights_follow_their_pairs_into_a_subset():
    labels = PairLabels.from_edges([(0, 1), (1, 2), (2, 3), (0, 3)], True, weights=[2, 3, 5, 7])
    assert weights_of(labels[[3, 2, 1]]) == {(0, 1): 5, (1, 2): 3}
    assert weights_of(labels[[2, 3, 0]]) == {(0, 1): 5, (1, 2): 7}


def test_repeats_get_the_mean_weight_of_those_that_agree():
    pairs, said = [(0, 1), (1, 0), (0, 1), (1, 2)], [True, True, False, False]
    labels = PairLabels.from_edges(pairs, said, weights=[1, 4, 2, 9], on_conflict="majority")
    assert weights_of(labels) == {(0, 1): 2.5, (1, 2): 9}


def test_implied_pairs_weigh_a_share_of_their_levels_median():
    chains = [(at, at + 1) for at in range(23) if at != 11]
    weights = [*[2] * 21, 50, 10]
    labels = PairLabels.from_edges([*chains, (0, 12)], [1] * 22 + [-1], weights=weights)
    store = with_implied_pairs(store_of(labels), np.random.default_rng(0))
    codes, found = store.look_up(np.array([0, 1, 0]), np.array([5, 19, 12]))
    assert (codes.tolist(), store.counts.tolist()) == ([2, 0, 0], [144, 0, 132])
    assert_allclose(found, [2 * IMPLIED_WEIGHT, 10 * IMPLIED_WEIGHT, 10])


def test_retrieval_ranks_among_labelled_partners_only():
    """Object 0 has a low partner ahead of its two high ones: (0 + 1/2) / 2."""
    X = np.array([[0], [0.1], [0.2], [1], [2], [3]])
    labels = PairLabels.from_pairs(6, must_link=[(0, 4), (0, 5)], cannot_link=[(0, 3)])
    assert retrieval_score(RAW, X, labels) == pytest.approx(0.25)


def test_retrieval_leaves_an_object_out_in_every_batch():
    X, y = np.arange(40.0)[:, None], np.arange(40) % 20
    with sklearn.config_context(working_memory=0.005):
        assert retrieval_score(RAW, X, y) == 0


def test_retrieval_ties_fall_at_random():
    """Among 179 tied others, the mean of (1 + (k - 1) 58/178) 59/179 / k over k is 0.1261."""
    ranks = np.arange(1, 60)
    expected = np.mean((1 + (ranks - 1) * 58 / 178) * 59 / 179 / ranks)
    for y in (np.arange(180) // 60, np.arange(180) % 3):
        assert retrieval_score(RAW, np.zeros((180, 2)), y) == pytest.approx(expected, abs=0.02)


def test_ties_count_half():
    """Of the four comparisons, two are won, one is tied and one lost."""
    pairs = Pairs(np.zeros(4, int), np.ones(4, int), np.array([0, 0, 2, 2]), np.ones(4))
    assert concordance.concordance(np.array([1, 3, 2, 3]), pairs) == 2.5 / 4


def test_the_size_of_a_sample_weight_matters(blurred):
    kernel, X, y = blurred
    weights, upper = np.random.default_rng(0).lognormal(size=len(y)), np.triu_indices(len(y), 1)
    same, products = pdist(y[:, None]) == 0, np.outer(weights, weights)[upper]
    expected = roc_auc_score(same, kernel.pairwise(X)[upper], sample_weight=products)
    assert kernel.score(X, y, sample_weight=weights) == pytest.approx(expected)
    assert abs(expected - kernel.score(X, y)) > 0.005


def test_the_sampled_score_is_unbiased_on_unbalanced_classes(blurred, monkeypatch):
    kernel, X, y = blurred
    # One large class that the fit knows, and many small ones that mean nothing.
    y = np.where(y == 1, 0, 1 + np.arange(len(y)) % 20)
    expected = roc_auc_score(pdist(y[:, None]) == 0, kernel.pairwise(X)[np.triu_indices(len(y), 1)])
    monkeypatch.setattr(concordance, "MAX_SCORED_PAIRS", 100)
    assert kernel.score(X, y) == pytest.approx(expected, abs=0.003)


def test_a_cut_kernels_diagonal_is_r(wine):
    kernel = QQRKernel(2, rank=None, R=3.0).fit(wine[0][::3], wine[1][::3])
    assert_allclose(kernel.pairwise(wine[0]).diagonal(), 3)
    assert_allclose(np.square(kernel.embedding_).sum(axis=1), 3)


def test_worst_pairs_scale_with_r(wine):
    X, y = wine[0][::3], np.roll(wine[1][::3], 2)
    one, three = (QQREmbedding(R=R).fit(X, y).worst_pairs(X, 5) for R in (1.0, 3.0))
    assert min(pair.violation for pair in one) > 0
    assert_allclose([pair[3:] for pair in three], [3 * np.array(pair[3:]) for pair in one])


def test_a_completions_std_is_no_variance(drug):
    """The probabilities are normal, with the square of `std` plus one noise as their variance."""
    found, upper = analysis.complete(drug), np.triu_indices(13, 1)
    below = ndtri(found.probabilities[upper].cumsum(axis=1)[:, :2])
    variances = (np.diff(found.thresholds) / np.diff(below)[:, 0]) ** 2
    assert np.ptp(variances - found.std[upper] ** 2) < 1e-6 < 0.01 < np.ptp(variances)


def test_two_sources_of_labels_must_agree_on_names():
    one, other = (
        PairLabels.from_edges([pair], [label], names=["x", "y", "z"])
        for pair, label in ((("x", "y"), 1), (("y", "z"), -1))
    )
    X = np.array([[0.0, 1.0], [0.1, 1.0], [3.0, 0.0]])
    qqr = QQREmbedding().fit(X, one, pairs=other)
    assert qqr.pair_prior_ == {"low": 0.5, "high": 0.5}
    assert [qqr.score(rows, one, pairs=other) for rows in (X, X[::-1])] == [1, 0]
    # The high pair lies closer than the low one, but further than the unlabelled one.
    X[1:] = [1.5, 0.5], [-0.3, 1.1]
    assert qqr.score(X, one, pairs=other) == 1 > qqr.score(X, one)
    turned = PairLabels.from_edges([("y", "z")], [-1], names=["z", "y", "x"])
    with pytest.raises(ValueError, match="name their objects differently"):
        QQREmbedding().fit(np.eye(3), one, pairs=turned)
    with pytest.raises(ValueError, match=r"'x'.*'y'.* has two labels"):
        QQREmbedding().fit(np.eye(3), one, cannot_link=[(0, 1)])


def test_b_may_equal_r():
    labels = PairLabels.from_classes([0, 0, 1])
    assert_allclose(quantify(labels, a=0, b=2, R=2).gram[0], [2, 2, 0], atol=1e-3)


def test_a_sum_of_thresholds_gives_the_other_one():
    labels = PairLabels.from_classes([0, 0, 1])
    for given in ({"a": 0.2}, {"b": 0.7}):
        result = quantify(labels, a_plus_b=0.9, **given)
        assert_allclose([result.a, result.b], [0.2, 0.7])


def test_an_unknown_answer_yields_to_a_label_and_leaves_the_others():
    listed = store_of(PairLabels.from_edges([(0, 1), (2, 3)], ["unknown", "high"]))
    stated = store_of(PairLabels.from_edges([(0, 1)], ["low"], n_objects=4))
    classes = store_of(PairLabels.from_classes([0, 1, -1, -1], unlabeled=-1))
    for other in (stated, classes):
        for both in (listed.combine(other), other.combine(listed)):
            assert both.look_up(np.array([0, 2]), np.array([1, 3]))[0].tolist() == [0, 2]
    weighed = store_of(PairLabels.from_edges([(0, 1)], ["low"], weights=[5], n_objects=4))
    assert weighed.combine(classes).look_up(np.array([0]), np.array([1]))[1] == 5


def test_names_in_order_of_mention_are_refused_beside_other_links():
    labels = PairLabels.from_edges([("x", "y"), ("y", "z")], [1, -1])
    with pytest.raises(ValueError, match="order of their first mention"):
        QQREmbedding().fit(np.eye(3), labels, cannot_link=[("x", "z")])


@pytest.mark.parametrize("given", [{"a": 0.3}, {"b": 0.6}, {"a_plus_b": 0.9}])
def test_learned_thresholds_scale_with_r(drug, given):
    tripled = {name: 3 * value for name, value in given.items()}
    one, three = quantify(drug, **given), quantify(drug, R=3, **tripled)
    assert_allclose([three.a, three.b], [3 * one.a, 3 * one.b], atol=1e-3)


def test_retrieval_does_not_depend_on_the_unit(wine):
    X, y = wine
    scores = [retrieval_score(RAW, unit * X, y) for unit in (1e-8, 1, 1e8)]
    assert_allclose(scores, scores[1])


def test_an_underscore_makes_no_number():
    assert_allclose(numbers_in(np.array(["1_2", "3"], object)), [np.nan, 3])
