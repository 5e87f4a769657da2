import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import ttest_1samp
from sklearn.model_selection import KFold, cross_val_score

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr._judging.choosing import (
    PATIENCE,
    best_of,
    standard_errors,
    surely_best,
    until_no_gain,
)
from sklearn_qqr.model_selection import PairKFold


def graphs(rng):
    objects = rng.permutation(600)
    groups = objects.reshape(-1, 10)
    within = groups[:, np.transpose(np.triu_indices(10, 1))].reshape(-1, 2)
    return {
        "twins": objects.reshape(-1, 2),
        "a chain": np.column_stack([objects[1:], objects[:-1]]),
        "linked groups": np.vstack([within, np.column_stack([groups[1:, 0], groups[:-1, 1]])]),
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["twins", "a chain", "linked groups"])
def test_folds_part_the_objects_evenly_and_keep_the_pairs(kind, seed):
    pairs = graphs(np.random.default_rng(seed))[kind]
    labels = PairLabels.from_edges(pairs, np.arange(len(pairs)) % 2 == 0)
    splits = list(PairKFold(3, random_state=seed).split(np.zeros((600, 1)), labels))
    assert_array_equal(np.sort(np.concatenate([test for _, test in splits])), np.arange(600))
    assert all(len({*train, *test}) == len(train) + len(test) == 600 for train, test in splits)
    inside = np.array([np.isin(pairs, test).all(axis=1).mean() for _, test in splits])
    assert inside.sum() > 0.9
    assert inside.max() < 1.25 * inside.min()


def test_classes_are_spread_over_the_folds():
    y = np.arange(60) // 20
    for _, test in PairKFold(4).split(np.zeros((60, 1)), y):
        assert_array_equal(np.bincount(y[test]), 5)


def test_folds_that_cut_the_pairs_are_warned_of():
    rng = np.random.default_rng(0)
    X, labels = (
        rng.normal(size=(600, 4)),
        PairLabels.from_edges(graphs(rng)["twins"], [1, -1] * 150),
    )
    with pytest.warns(UserWarning, match="PairKFold"):
        cross_val_score(QQREmbedding(), X, labels, cv=KFold(3))
    assert np.isfinite(cross_val_score(QQREmbedding(), X, labels, cv=PairKFold(2))).all()


def test_bad_splits_are_refused():
    with pytest.raises(ValueError, match="2 or more"):
        PairKFold(1)
    for y, message in ((None, "as y"), ([0, 1], "covers 2"), ([0, 1, 1], "Lower it")):
        with pytest.raises(ValueError, match=message):
            next(PairKFold(4).split(np.zeros((3, 1)), y))


def test_standard_errors_are_students_t_over_the_groups():
    gains = np.random.default_rng(0).normal(0.3, 1, 40)
    expected = ttest_1samp(gains, 0).statistic
    assert_allclose(standard_errors(gains, np.ones(40), np.arange(40)), expected)
    assert_allclose(standard_errors(gains.repeat(3), np.ones(120), np.arange(120) // 3), expected)


def test_a_gain_within_its_noise_is_not_taken():
    noise, weights, groups = np.tile([1.0, -1.0], 50), np.ones(100), np.arange(100)
    assert best_of([0 * noise, 0.02 + noise], weights, groups) == 0
    assert best_of([0 * noise, 0.5 + noise, 0.51 + noise[::-1]], weights, groups) == 1
    # A lead of 1.5 standard errors, which luck gives once in 15 tries.
    assert best_of([0 * noise, 0.15 + noise], weights, groups) == 1
    assert surely_best([0 * noise, 0.15 + noise], weights, groups) == 0
    assert surely_best([0 * noise, 0.25 + noise], weights, groups) == 1


def test_a_flat_ladder_is_left_early():
    assert len(until_no_gain(iter([np.zeros(10)] * 10), np.ones(10))) == PATIENCE + 1


def test_rare_matches_are_spread_over_the_folds():
    sizes = np.random.default_rng(0).integers(1, 4, 100)
    hubs = np.repeat(np.cumsum(sizes + 1) - sizes - 1, sizes)
    spokes = np.setdiff1d(np.arange((sizes + 1).sum()), hubs)
    alike = np.isin(np.arange(len(hubs)), np.cumsum(sizes)[:10] - 1)
    labels = PairLabels.from_edges(np.column_stack([hubs, spokes]), alike)
    splits = PairKFold(5).split(np.zeros((len(labels), 1)), labels)
    assert min(labels[test].counts["high"] for _, test in splits) >= 1


def test_the_splitter_takes_any_y_without_a_word():
    rng = np.random.default_rng(0)
    for y in (np.arange(30) % 4 - 1, rng.normal(size=30), rng.random((30, 4)) < 0.3):
        assert [len(test) for _, test in PairKFold(3).split(np.zeros((30, 1)), y)] == [10] * 3


def test_folds_share_the_unlabelled_objects_as_well_as_the_pairs():
    labels = PairLabels.from_edges(np.arange(60).reshape(-1, 2), [1, -1] * 15, n_objects=600)
    for _, test in PairKFold(3).split(np.zeros((600, 1)), labels):
        assert (len(test), np.sum(test < 60)) == (200, 20)


def test_folds_of_a_graph_with_no_groups_beat_chance():
    rng = np.random.default_rng(0)
    pairs = np.unique(np.sort(rng.choice(600, (1200, 2))), axis=0)
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    labels = PairLabels.from_edges(pairs, rng.random(len(pairs)) < 0.5, n_objects=600)
    tests = [test for _, test in PairKFold(3).split(np.zeros((600, 1)), labels)]
    assert sum(np.isin(pairs, test).all(axis=1).mean() for test in tests) > 0.6
    assert max(map(len, tests)) < 1.25 * min(map(len, tests))
