"""A table that could mean two things is refused, and each advised argument gives its meaning."""

import numpy as np
import pandas as pd
import pytest

from sklearn_qqr import PairLabels, QQREmbedding, quantify

PAIRS = np.transpose(np.triu_indices(30, 1))


@pytest.mark.parametrize(("n_links", "n_flipped"), [(20, 0), (30, 6), (150, 0)])
def test_zeros_among_constraints_must_be_explained(n_links, n_flipped):
    first, second = np.random.default_rng(0).permutation(PAIRS)[:n_links].T
    signs = np.where(first % 3 == second % 3, 1, -1)
    signs[:n_flipped] *= -1
    M = np.eye(30, dtype=int)
    M[first, second] = M[second, first] = signs
    with pytest.raises(ValueError, match="moderate or.*unknown"):
        PairLabels.from_matrix(M)
    assert sum(PairLabels.from_matrix(M, levels=(-1, 1)).counts.values()) == n_links
    moderate = PairLabels.from_matrix(M, levels=(-1, 0, 1))
    assert moderate.counts[0] == len(PAIRS) - n_links
    assert PairLabels.from_matrix(moderate.to_matrix()).counts["moderate"] == moderate.counts[0]


@pytest.mark.parametrize("levels", [3, range(1, 4)])
def test_a_column_of_distances_is_never_read_upside_down(levels):
    table = pd.DataFrame({"a": [*"xxy"], "b": [*"yzz"], "Distance": [1, 2, 3]})
    for arguments in ([table], [table[["a", "b"]], table["Distance"]]):
        with pytest.raises(ValueError, match="may mean less alike"):
            PairLabels.from_edges(*arguments, levels=levels)
    assert PairLabels.from_edges(table, levels=(3, 2, 1)).to_matrix()[0, 1] == 1


@pytest.mark.parametrize("seed", range(3))
def test_repeats_are_averaged_before_they_are_cut(seed):
    rng = np.random.default_rng(seed)
    votes = 1.0 * (rng.random((len(PAIRS), 30)) < rng.random((len(PAIRS), 1)))
    found = PairLabels.from_edges(PAIRS.repeat(30, 0), votes.ravel(), levels=5, on_conflict="mean")
    expected = PairLabels.from_edges(PAIRS, votes.sum(axis=1), levels=5)
    np.testing.assert_array_equal(found.to_matrix(), expected.to_matrix())


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame, np.ndarray.tolist])
def test_an_oversized_matrix_is_refused_before_its_cells_are_read(form, monkeypatch):
    monkeypatch.setenv("SKLEARN_QQR_MAX_GB", "0.03")
    unreadable = form(np.full((500, 500), 7))
    for solve in (quantify, QQREmbedding(input="pair_labels").fit):
        with pytest.raises(ValueError, match="dense program on 500 objects"):
            solve(unreadable)


def test_partly_missing_targets_and_hard_labels_with_features_are_refused():
    X = np.random.default_rng(0).normal(size=(20, 2))
    with pytest.raises(ValueError, match="1 rows of y lack some targets"):
        QQREmbedding().fit(X, np.vstack([X[1:], [0.5, np.nan]]))
    with pytest.raises(ValueError, match="cannot be hard"):
        QQREmbedding(C=np.inf).fit(X, X[:, 0] > 0)
