from pathlib import Path

import cvxpy as cp
import numpy as np
import oracle
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_qqr import PairLabels, quantify
from sklearn_qqr.analysis import (
    anova,
    components,
    mandel_degrees_of_freedom,
    permutation_test,
    value_ranges,
)
from sklearn_qqr.datasets import make_planted

TABLE_1 = pd.read_csv(
    Path(__file__).parents[1] / "data" / "protein_printed_values.csv", index_col=0
)


def test_table_3(drug):
    table = components(quantify(drug, a=0.4584, b=1.9739, R=3.679), 2)
    first = [267, 238, 256, 125, 205, 111, 297, 348, 297, 315, 341, 291, 373]
    second = [410, 353, 348, 25, 4, 40, -374, -115, -374, -130, 321, -411, 60]
    assert_allclose(1000 * table.loadings[:, 0], first, atol=1)
    assert_allclose(1000 * table.loadings[:, 1], second, atol=1)
    assert np.cumsum(table.shares) == pytest.approx([0.4541, 0.6743], abs=1e-4)
    assert table.to_frame().loc["BRO", "PC1"] == pytest.approx(0.373, abs=1e-3)


def test_the_papers_anova():
    table = anova(TABLE_1, degrees_of_freedom=35.39)
    assert round(100 * table.shares[0], 2) == 93.21
    assert round(table.error_deviation, 4) == 0.2861
    assert table.to_frame()["DF"].tolist() == pytest.approx([35.39, 133.61, 169])
    assert table.to_frame().loc["total", "SS"] == pytest.approx((TABLE_1**2).to_numpy().sum())
    assert str(table).endswith("error deviation 0.2861")


def test_anova_of_a_result_is_that_of_its_matrix(drug):
    result = quantify(drug)
    assert_allclose(anova(result, 3).to_frame(), anova(result.gram, 3).to_frame())


@pytest.mark.parametrize("n", [2, 5, 13])
@pytest.mark.slow
def test_degrees_of_freedom_match_plain_simulation(n):
    noise = np.random.default_rng(0).normal(size=(20_000, n, n))
    centre, k = np.eye(n) - 1 / n, min(3, n - 1)
    tables = {
        "interaction": centre @ noise @ centre,
        "symmetric": (noise + noise.swapaxes(1, 2)) / 2**0.5,
    }
    for model, table in tables.items():
        expected = (np.linalg.svd(table, compute_uv=False) ** 2).mean(axis=0)[:k]
        simulated = mandel_degrees_of_freedom(n, k, model=model, n_simulations=8000)
        assert_allclose(simulated, expected, rtol=0.04)


@pytest.mark.slow
def test_the_permutation_test_keeps_its_level():
    pvalues = [
        permutation_test(oracle.random_labels(7, seed), n_permutations=9, random_state=seed).pvalue
        for seed in range(60)
    ]
    # A valid test rejects 12 times in 60 at this level, with a deviation of 3.1.
    assert 4 <= np.sum(np.less_equal(pvalues, 0.2)) <= 20


@pytest.mark.slow
def test_the_permutation_test_finds_planted_structure():
    labels = make_planted(14, 3, random_state=0).labels
    alone, shared = (permutation_test(labels, n_permutations=39, n_jobs=jobs) for jobs in (1, 2))
    assert alone.pvalue == 1 / 40
    assert_allclose(alone.null_distribution, shared.null_distribution, rtol=1e-6)


def test_infeasible_shuffles_and_ties():
    blocks = PairLabels.from_classes(np.arange(9) % 3)
    outcome = permutation_test(blocks, n_permutations=9, a=0.05, b=0.95)
    assert_array_equal(outcome.null_distribution, -np.inf)
    assert permutation_test(np.ones((4, 4)), n_permutations=9).pvalue == 1


@pytest.mark.parametrize("options", [{}, {"a": 0.2, "b": 0.8, "C": 2.0, "R": 2.0}], ids=str)
def test_ranges_match_a_direct_model(options):
    matrix = oracle.random_labels(7, 1, unknown=0.4)
    pairs = [(0, 1), tuple(np.argwhere(np.triu(np.isnan(matrix), 1))[0])]
    result = quantify(matrix, **options)
    ranges = value_ranges(result, pairs, slack=0.05)
    W, objective, constraints = oracle.model(matrix, **options)
    constraints.append(objective >= result.objective - 0.05 * abs(result.objective))
    for sense, ends in ((cp.Minimize, ranges.lowest), (cp.Maximize, ranges.highest)):
        direct = [cp.Problem(sense(W[pair]), constraints).solve("CLARABEL") for pair in pairs]
        assert_allclose(ends, direct, atol=1e-3)


def test_an_unlabelled_object_is_undetermined():
    labels = PairLabels.from_pairs(3, must_link=[("x", "y")], names=["x", "y", "z"])
    table = value_ranges(quantify(labels), [("x", "y"), ("x", "z")], slack=0).to_frame()
    assert_allclose(table[["lowest", "highest"]], [[1, 1], [0, 1]], atol=1e-3)
    assert list(table.index) == ["x - y", "x - z"]


def test_bad_arguments(drug):
    for call, message in [
        (lambda: components(quantify(drug), 12), "above the rank"),
        (lambda: components(np.tri(3)), "not symmetric"),
        (lambda: anova(TABLE_1, 13), "below the 13 objects"),
        (lambda: anova(TABLE_1, 2, degrees_of_freedom=30), "2 positive numbers"),
        (lambda: value_ranges(quantify(drug, rank=5, C=1), [(0, 1)]), "without a rank limit"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("n_objects", [14, 17])
def test_ranges_of_planted_labels_are_those_of_an_independent_solver(n_objects, monkeypatch):
    result = quantify(make_planted(n_objects, 3, random_state=0).labels)
    found = value_ranges(result, [(0, 1)])
    monkeypatch.setattr("sklearn_qqr.analysis._ranges.MAX_INTERIOR_OBJECTS", 0)  # so SCS solves it
    expected = value_ranges(result, [(0, 1)])
    assert found.lowest < found.highest
    assert_allclose([found.lowest, found.highest], [expected.lowest, expected.highest], atol=1e-3)
