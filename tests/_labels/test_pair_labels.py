import pickle

import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from sklearn_qqr import PairLabels, quantify
from sklearn_qqr._labels.sampling import sample_pairs
from sklearn_qqr._tables.pair_labels import store_of

nan = np.nan
SMALL = np.array([[nan, 1, -1, nan], [1, nan, 0, -1], [-1, 0, nan, nan], [nan, -1, nan, nan]])
EDGES, SIGNS = [(0, 1), (0, 2), (1, 2), (1, 3)], [1, -1, 0, -1]


@pytest.mark.parametrize(
    "labels",
    [
        PairLabels.from_matrix(SMALL),
        PairLabels.from_matrix(SMALL.tolist()),
        PairLabels.from_matrix(np.where(np.eye(4), 7.5, SMALL)),
        PairLabels.from_matrix(np.where(np.tri(4), nan, SMALL)),
        PairLabels.from_matrix(np.ma.masked_array(np.nan_to_num(SMALL), np.isnan(SMALL))),
        PairLabels.from_matrix(sparse.csr_array((SIGNS, np.transpose(EDGES)), shape=(4, 4))),
        PairLabels.from_pairs(
            4, must_link={(1, 0)}, cannot_link=[(0, 2), [3, 1]], moderate=[{1, 2}]
        ),
        PairLabels.from_edges(EDGES, SIGNS),
        PairLabels.from_edges(np.array(EDGES, float), ["High", "low", "moderate", "cannot-link"]),
        PairLabels.from_edges(
            pd.DataFrame(EDGES).astype("Int64"), pd.Series(SIGNS, dtype="category")
        ),
        PairLabels.from_edges([*EDGES, (1, 0), (2, 3)], [*SIGNS, 1, None]),
        PairLabels.from_scores(10 * SMALL + 5, low=5, high=5),
    ],
)
def test_every_constructor_gives_the_same_labels(labels):
    assert_array_equal(labels.to_matrix(), SMALL)
    assert labels.counts == {"low": 2, "moderate": 1, "high": 1}
    assert (len(labels), labels.shape) == (4, (4,))


def test_booleans_and_two_levels_mean_low_and_high():
    alike = np.equal.outer(*[np.array([0, 0, 1])] * 2)
    expected = [[nan, 1, -1], [1, nan, -1], [-1, -1, nan]]
    assert_array_equal(PairLabels.from_matrix(alike).to_matrix(), expected)
    assert_array_equal(PairLabels.from_matrix(alike.tolist()).to_matrix(), expected)
    assert_array_equal(PairLabels.from_matrix(1 * alike, levels=(0, 1)).to_matrix(), expected)
    assert PairLabels.from_matrix(1 * alike, levels=(-1, 0, 1)).counts == {-1: 0, 0: 2, 1: 1}


def test_scores_cut_into_five_levels():
    scores = np.add.outer(np.arange(4), np.arange(4))
    labels = PairLabels.from_scores(scores, low=1.5, high=4.5, n_levels=5)
    assert labels.counts == {1: 1, 2: 1, 3: 2, 4: 1, 5: 1}


@pytest.mark.parametrize(
    ("y", "unlabeled"),
    [
        ([2.0, nan, 2.0, -1.0], nan),
        (["a", None, "a", "b"], None),
        (pd.Series(["a", pd.NA, "a", "b"], dtype="string"), None),
        (pd.Series([5, pd.NA, 5, 1], dtype="Int64"), None),
        ([[0], [-1], [0], [1]], -1),
    ],
)
def test_partly_labelled_classes(y, unlabeled):
    expected = [[nan, nan, 1, -1], [nan] * 4, [1, nan, nan, -1], [-1, nan, -1, nan]]
    assert_array_equal(PairLabels.from_classes(y, unlabeled=unlabeled).to_matrix(), expected)


def mixed_labels(seed):
    rng = np.random.default_rng(seed)
    y = np.where(rng.random(12) < 0.3, nan, rng.integers(3, size=12))
    y[0] = nan
    listed = PairLabels.from_pairs(12, must_link=[(0, 3)], moderate=[(0, 5)], rest="low")
    return [
        PairLabels.from_classes(y),
        listed,
        PairLabels.from_matrix(oracle.random_labels(12, seed)),
    ]


@pytest.mark.parametrize("seed", range(5))
def test_slices_are_submatrices(seed):
    chosen = np.random.default_rng(seed).permutation(12)[:7]
    for labels in mixed_labels(seed):
        for key in (chosen, chosen - 12, np.isin(np.arange(12), chosen), slice(2, None, 3)):
            expected = labels.to_matrix()[key][:, key]
            assert_array_equal(labels[key, ...].to_matrix(), expected)
            counts = [(expected == sign).sum() // 2 for sign in (-1, 0, 1)]
            assert list(labels[key].counts.values()) == counts


@pytest.mark.parametrize("seed", range(5))
def test_samples_carry_true_labels_and_stand_for_all_pairs(seed):
    classes, listed, dense = map(store_of, mixed_labels(seed))
    for store in (classes, listed, dense, classes.combine(listed)):
        sample = sample_pairs(store, 200, 5, np.random.default_rng(seed))
        assert_array_equal(sample.codes, store.code_matrix()[sample.first, sample.second])
        assert np.bincount(sample.codes, sample.weights, 3) == pytest.approx(store.counts)


def test_implied_labels_are_never_stored():
    n = 1_000_000
    rest = PairLabels.from_pairs(n, must_link=[(0, n - 1)], rest="low")
    assert len(pickle.dumps(rest)) < 2000
    assert rest[[n - 1, 5, 0]].counts == {"low": 2, "moderate": 0, "high": 1}
    classes = PairLabels.from_classes(np.arange(n) % 2)
    assert len(pickle.dumps(classes)) < 9 * n
    assert classes.counts["low"] == n**2 // 4


def test_labels_do_not_change():
    matrix = SMALL.copy()
    labels = PairLabels.from_matrix(matrix)
    assert_array_equal(matrix, SMALL)
    matrix[:] = labels.to_matrix()[:] = 0
    assert_array_equal(labels.to_matrix(), SMALL)
    with pytest.raises(AttributeError, match="immutable"):
        labels.names = ("a",)


def test_names():
    labels = PairLabels.from_edges([("b", "A "), ("a", "c")], [1, -1])
    assert labels.names == ("b", "A", "c")
    assert_array_equal(labels[["c", "a"]].to_matrix(), [[nan, -1], [-1, nan]])
    ordered = PairLabels.from_edges([(30, 10)], [1], names=[10, 20, 30])
    assert ordered.to_matrix()[0, 2] == 1


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("majority", [1, nan]), ("drop", [nan, nan]), ("first", [-1, 0]), ("last", [1, -1])],
)
def test_conflict_rules(rule, expected):
    pairs, votes = [(0, 1), (1, 0), (0, 1), (0, 2), (2, 0)], [-1, 1, 1, 0, -1]
    labels = PairLabels.from_edges(pairs, votes, on_conflict=rule, rest="low")
    assert_array_equal(labels.to_matrix()[0, 1:], expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: quantify(np.full((3, 3), nan)), "no labels"),
        (lambda: quantify(PairLabels.from_pairs(3, must_link=[])), "no labels"),
        (
            lambda: PairLabels.from_pairs(3, must_link=[(0, 2)], cannot_link=[(2, 0)]),
            r"\(0, 2\) has two labels",
        ),
        (lambda: PairLabels.from_edges(["ab", "ba"], [1, -1]), "pairs of two"),
        (lambda: PairLabels.from_edges([[*"ab"], [*"ba"]], [1, -1]), "'a', 'b'.*majority"),
        (lambda: PairLabels.from_pairs(3, must_link=[(1, 1)]), r"\(1, 1\) joins an object with"),
        (lambda: PairLabels.from_pairs(3, must_link=[(1, 3)]), "index 3 is out of range"),
        (lambda: PairLabels.from_pairs(3, must_link=[(1, -1)]), "index -1 is out of range"),
        (lambda: PairLabels.from_pairs(3, must_link=[(1, 0.5)]), "not a whole number"),
        (lambda: PairLabels.from_pairs(3, must_link=[(1, nan)]), "lacks an object"),
        (lambda: PairLabels.from_pairs(3, must_link=[(0, 1), (2,)]), "pairs of two"),
        (lambda: PairLabels.from_pairs(3, must_link=[("x", "y")]), "No object is called 'x'"),
        (lambda: PairLabels.from_pairs(3, rest="high"), "rest must be"),
        (lambda: PairLabels.from_matrix(np.ones((2, 3))), "must be square"),
        (lambda: PairLabels.from_matrix([[0, 1], [-1, 0]]), r"transpose.*\(0, 1\)"),
        (lambda: PairLabels.from_matrix(np.triu(np.nan_to_num(SMALL))), "all zeros.*moderate"),
        (lambda: PairLabels.from_scores(np.tri(3), low=0, high=1), "all zeros"),
        (lambda: PairLabels.from_matrix(SMALL / 2), r"\(0, 1\) has the label 0.5.*from_scores"),
        (lambda: PairLabels.from_matrix(abs(SMALL)), r"levels=\(0, 1\).*levels=\(-1, 0, 1\)"),
        (lambda: PairLabels.from_edges(EDGES, [0, 1, 1, 0]), "only 0 and 1"),
        (lambda: PairLabels.from_edges(EDGES, [1]), "one for each pair"),
        (lambda: PairLabels.from_edges(EDGES, SIGNS, weights=[1, -1, 1, 1]), "weight -1"),
        (lambda: PairLabels.from_matrix(SMALL, names=[*"abcA"]), "'A' is a duplicate"),
        (lambda: PairLabels.from_matrix(SMALL, levels={1, 2}), "lowest first"),
        (lambda: PairLabels.from_classes([0.5, 1.5]), "continuous.*from_scores"),
        (lambda: PairLabels.from_scores(SMALL, low=1, high=0), "low <= high"),
        (lambda: PairLabels.from_matrix(SMALL)[[0, 0]], "selected twice"),
    ],
)
def test_bad_labels(build, message):
    with pytest.raises(ValueError, match=message):
        build()
