"""Held-out ranks and cuts, against counts that are made by hand."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score

from sklearn_qqr import PairLabels, QQREmbedding
from sklearn_qqr._judging.cross_validation import JUDGED_FLOOR, CrossValidation, Fold
from sklearn_qqr._judging.evidence import BETWEEN_SHARE, Evidence
from sklearn_qqr._labels.sampling import Pairs
from sklearn_qqr._tables.pair_labels import store_of


def pairs_of(first, second, codes):
    return Pairs(np.array(first), np.array(second), np.array(codes), np.ones(len(codes)))


def test_a_pair_is_ranked_among_the_judged_and_among_all_objects():
    """The high pair is 30 degrees apart. One of two low pairs and one of four others are closer."""
    angles = np.radians([0, 30, 10, 100, 120, 200])
    rows = np.column_stack([np.cos(angles), np.sin(angles)]) * np.arange(1, 7)[:, None]
    store = store_of(PairLabels.from_pairs(6, must_link=[(0, 1)], cannot_link=[(3, 4), (2, 5)]))
    pairs = pairs_of([0, 3, 2], [1, 4, 5], [2, 0, 0])
    fold = Fold(store, np.ones(6, bool), pairs, np.array([0]), np.arange(6))
    cv = CrossValidation([fold], np.arange(6))
    found = cv.scores([fold.products(rows)])
    assert_allclose(found, [-np.log(JUDGED_FLOOR + 1 / 2), np.log(1 / 2 / 3) / 2], rtol=1e-6)
    assert_allclose(cv.weights, 1)


def test_votes_of_a_class_are_summed_by_rank():
    """The neighbours of row 0 are right, wrong, right and wrong, in that order."""
    angles = np.radians([0, 10, 20, 30, 40])
    store, rows = (
        store_of(PairLabels.from_classes([0, 0, 1, 0, 1])),
        np.column_stack([np.cos(angles), np.sin(angles)]),
    )
    fold = Fold(store, np.arange(5) == 0, pairs_of([0], [3], [2]), np.array([0]), np.arange(5))
    assert_allclose(fold.right_votes(fold.products(rows)), 1 / 2 + 1 / 12, rtol=1e-6)


def test_a_rare_class_weighs_as_much_as_the_rest():
    y, rng = np.arange(300) < 15, np.random.default_rng(0)
    cv = CrossValidation.of(store_of(PairLabels.from_classes(y)), np.arange(300), 300, rng)
    assert cv.weights[y[cv.groups]].sum() == pytest.approx(cv.weights.sum() / 2)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_no_fold_trains_on_a_pair_that_it_is_tested_on(seed):
    rng, copies = np.random.default_rng(seed), np.arange(60) // 2
    ends = rng.permutation(np.transpose(np.triu_indices(60, 1)))[:300]
    store = store_of(PairLabels.from_edges(ends, rng.random(300) < 0.5))
    for fold in CrossValidation.of(store, copies, 300, rng).folds:
        seen = fold.kept[np.transpose(fold.training.listed())[fold.training.codes >= 0]]
        tested = {*map(frozenset, zip(fold.pairs.first, fold.pairs.second, strict=True))}
        assert tested
        assert tested.isdisjoint(map(frozenset, seen))
        assert (fold.held_out[::2] == fold.held_out[1::2]).all()
    # Nor may a label reach its fold by way of a part, such as the weights of the columns.
    found = []
    for _ in range(4):
        labels = PairLabels.from_edges(np.arange(600).reshape(-1, 2), rng.random(300) < 0.5)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The labels taught")
            held_out = QQREmbedding().fit(rng.normal(size=(600, 40)), labels)._model.evidence()
        found.append(roc_auc_score(held_out.pairs.codes > 0, held_out.values))
    assert np.mean(found) < 0.54


def test_probabilities_and_cuts_recover_a_known_curve():
    rng = np.random.default_rng(0)
    values, grid = rng.random(20_000), np.linspace(0.1, 0.9, 5)
    high = rng.random(len(values)) < 1 / (1 + np.exp(6 - 8 * values))
    shares = np.array([1 - high.mean(), 0, high.mean()])
    evidence = Evidence(pairs_of(0 * high, 1 + 0 * high, 2 * high), values, shares, 20_000, 1.0)
    assert_allclose(evidence.probabilities(grid)[:, 1], 1 / (1 + np.exp(6 - 8 * grid)), atol=0.02)
    assert_allclose(evidence.cuts(np.ones(2)).mean(), 1 - high.mean(), atol=0.01)


def test_judged_ranks_share_half_of_the_weight_as_their_pairs_do():
    store = store_of(PairLabels.from_pairs(6, must_link=[(0, 1), (2, 3)], cannot_link=[(4, 5)]))
    pairs = replace(pairs_of([0, 2, 4], [1, 3, 5], [2, 2, 0]), weights=np.array([3.0, 1, 7]))
    fold = Fold(store, np.ones(6, bool), pairs, np.array([0, 1]), np.arange(6))
    assert_allclose(CrossValidation([fold], np.arange(6)).weights, [3 / 4, 1 / 4, 3 / 4, 1 / 4])


def thresholds_of_even_levels(width, shift):
    lows, codes = np.linspace(0, width, 1000), np.repeat([0, 2], 1000)
    pairs, shares = pairs_of(0 * codes, 1 + 0 * codes, codes), np.array([0.5, 0, 0.5])
    return Evidence(pairs, np.append(lows, lows + shift), shares, 2000).cuts(np.ones(2))


def test_thresholds_of_overlapping_levels_keep_a_margin_around_the_cut():
    """The lows are even on [0, 0.8], and the highs on [0.2, 1], so the cut is at 0.5."""
    found = thresholds_of_even_levels(width=0.8, shift=0.2)
    assert_allclose(found, 0.5 + 0.4 * BETWEEN_SHARE * np.array([-1, 1]), atol=1e-3)


def test_thresholds_of_parted_levels_leave_a_share_of_each_between_them():
    found = thresholds_of_even_levels(width=0.2, shift=0.8)
    assert_allclose(found, [0.2 * (1 - BETWEEN_SHARE), 0.8 + 0.2 * BETWEEN_SHARE], atol=1e-3)
