import itertools
import pickle

import numpy as np
import oracle
import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_qqr import InfeasibleError, PairLabels, quantify
from sklearn_qqr.datasets import make_planted

native = pytest.mark.parametrize("solver", ["interior", "splitting"])


def assert_optimal(result, matrix, optimum):
    unit = max(abs(optimum), result.R)
    assert result.converged
    assert result.objective == pytest.approx(optimum, abs=1e-3 * unit)
    assert result.upper_bound >= optimum - 1e-6 * unit
    assert result.max_violation == pytest.approx(oracle.violation(matrix, result), abs=1e-9)
    assert result.gram.min() >= -1e-4 * result.R
    assert result.C is not None or result.max_violation <= 1e-4 * result.R


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "options",
    [{}, {"a": 0.3}, {"b": 0.6}, {"a": 0.3, "b": 0.7}, {"a": 0.4, "b": 0.4}, {"C": 0.5}]
    + [{"a": 0.1, "b": 0.9, "C": 3.0}, {"a": 1.0, "b": 2.0, "R": 5.0}],
    ids=str,
)
def test_agrees_with_clarabel(options, seed):
    matrix = oracle.random_labels(5 + seed, seed)
    optimum = oracle.optimum(matrix, **options)
    for solver in ("interior", "splitting", "scs"):
        if optimum == -np.inf:
            with pytest.raises(InfeasibleError):
                quantify(matrix, solver=solver, **options)
        else:
            assert_optimal(quantify(matrix, solver=solver, **options), matrix, optimum)


@native
@pytest.mark.parametrize("C", [None, 2.0])
def test_five_weighted_levels(solver, C):
    matrix = oracle.random_labels(8, 0, values=np.linspace(-1, 1, 5))
    weights = np.random.default_rng(0).uniform(0.2, 3, matrix.shape)
    pairs = np.argwhere(np.triu(~np.isnan(matrix)))
    ratings, pair_weights = 2 * matrix[tuple(pairs.T)] + 3, weights[tuple(pairs.T)]
    labels = PairLabels.from_edges(pairs, ratings, levels=range(1, 6), weights=pair_weights)
    optimum = oracle.optimum(matrix, weights=weights, n_levels=5, C=C)
    assert quantify(labels, solver=solver, C=C).objective == pytest.approx(optimum, rel=1e-3)


def test_uneven_thresholds_hold():
    truth, cuts = make_planted(12, 3, random_state=0).gram, [0.3, 0.6, 0.7, 0.9]
    labels = PairLabels.from_matrix(np.digitize(truth, cuts), levels=range(5))
    values, codes = quantify(labels, thresholds=cuts).gram, np.digitize(truth, cuts)
    assert (values >= np.array([0, *cuts])[codes] - 1e-7).all()
    assert (values <= np.array([*cuts, 1])[codes] + 1e-7).all()


@native
@pytest.mark.parametrize("options", [{}, {"a": 0.5, "b": 0.5}, {"a": 0.0, "b": 1.0}], ids=str)
@pytest.mark.parametrize(
    "matrix",
    [
        [[np.nan, 1], [1, np.nan]],
        [[np.nan, -1], [-1, np.nan]],
        [[np.nan, 0], [0, np.nan]],
        np.where(np.eye(5), np.nan, 1),
        np.where(np.eye(5), np.nan, -1),
        [[np.nan, -1, np.nan], [-1, np.nan, np.nan], [np.nan] * 3],
    ],
    ids=["two high", "two low", "two moderate", "all high", "all low", "unlabelled object"],
)
def test_degenerate_labels(matrix, options, solver):
    matrix = np.array(matrix)
    result = quantify(matrix, solver=solver, **options)
    assert_optimal(result, matrix, oracle.optimum(matrix, **options))


@native
@pytest.mark.parametrize("seed", range(3))
def test_either_side_of_the_smallest_range(solver, seed):
    matrix, options = oracle.random_labels(8, seed), {"a": 0.1, "b": 0.9, "solver": solver}
    smallest = oracle.smallest_range(matrix, 0.1, 0.9)
    assert pytest.approx(smallest, rel=1e-3) == quantify(matrix, R="min", **options).R
    assert quantify(matrix, R=1.001 * smallest, **options).converged
    with pytest.raises(InfeasibleError) as caught:
        quantify(matrix, R=0.999 * smallest, **options)
    assert pickle.loads(pickle.dumps(caught.value)).smallest_R == pytest.approx(smallest, rel=1e-5)


@pytest.mark.parametrize(("solver", "atol"), [("interior", 1e-5), ("splitting", 2e-3)])
def test_order_and_scale_change_nothing_else(drug, solver, atol):
    order = np.random.default_rng(0).permutation(13)
    plain, moved = quantify(drug, solver=solver), quantify(drug[order], R=1e6, solver=solver)
    np.testing.assert_allclose(moved.gram / 1e6, plain.gram[np.ix_(order, order)], atol=atol)
    assert moved.objective / 1e6 == pytest.approx(plain.objective, rel=atol)


def test_a_large_conflict_is_found_and_named(capsys):
    matrix = np.full((150, 150), np.nan)
    matrix[:, 0] = -1
    for i, j, label in [(7, 40, 1), (40, 99, 1), (7, 99, -1)]:
        matrix[i, j] = label
    with pytest.raises(InfeasibleError) as caught:
        quantify(matrix, a=0.1, b=0.9, verbose=True)
    assert set(caught.value.pairs[:3]) == {(7, 40), (40, 99), (7, 99)}
    # The 3 x 3 block is singular where R (R + a) = 2 b^2.
    assert caught.value.smallest_R == pytest.approx(np.roots([1, 0.1, -1.62]).max(), rel=3e-3)
    assert len(capsys.readouterr().out.splitlines()) < 80


@pytest.fixture(scope="module")
def planted():
    truth = make_planted(130, 4, random_state=0)
    options = {"a": truth.a, "b": truth.b}
    return truth, options, quantify(truth.labels, **options)


def test_low_rank_truth_is_recovered(planted):
    truth, _, result = planted
    assert oracle.violation(truth.labels.to_matrix(), result) <= 1e-4
    assert result.upper_bound >= np.nansum(truth.labels.to_matrix() * truth.gram)
    assert np.corrcoef(result.gram.ravel(), truth.gram.ravel())[0, 1] > 0.99


@pytest.mark.parametrize("limit", [{"max_iter": 25}, {"time_limit": 1e-6}], ids=str)
def test_stopping_early_warns_and_keeps_a_valid_bound(planted, limit):
    truth, options, finished = planted
    with pytest.warns(ConvergenceWarning, match="violation is .* gap to the bound is"):
        result = quantify(truth.labels, **options, **limit)
    assert not result.converged
    assert result.n_iter <= 25
    assert result.upper_bound >= finished.objective


@pytest.mark.parametrize(("solver", "max_iter"), [("interior", 5), ("scs", 40), ("clarabel", 5)])
def test_every_solver_is_measured(drug, solver, max_iter):
    with pytest.warns(ConvergenceWarning) as caught:
        result = quantify(drug, solver=solver, max_iter=max_iter)
    assert "warm_start" not in str(caught[0].message)
    matrix = drug.to_matrix()
    assert 31.63442 <= result.upper_bound < 40
    assert (
        25
        < result.objective
        == pytest.approx(np.nansum(matrix * result.gram) + result.b - result.a)
    )
    assert result.max_violation == pytest.approx(oracle.violation(matrix, result), abs=1e-9)


def test_warm_start_saves_iterations(planted):
    truth, options, cold = planted
    assert quantify(truth.labels, **options, warm_start=cold).n_iter == 0
    nearby = {"a": truth.a + 0.001, "b": truth.b - 0.001}
    warm, fresh = (quantify(truth.labels, **nearby, warm_start=start) for start in (cold, None))
    assert warm.n_iter < fresh.n_iter
    assert warm.objective == pytest.approx(fresh.objective, rel=2e-3)


def test_worst_pairs_find_a_wrong_label():
    matrix = PairLabels.from_classes(np.arange(12) % 3).to_matrix()
    matrix[2, 5] = matrix[5, 2] = -1
    result = quantify(matrix, a=0.2, b=0.8, C=1)
    worst = result.worst_pairs(1)[0]
    assert (worst.first, worst.second, worst.label) == (2, 5, "low")
    assert worst.violation == pytest.approx(result.max_violation)


def test_an_ample_rank_limit_reaches_the_convex_optimum(drug):
    result = quantify(drug, rank=8, C=2)
    assert result.objective == pytest.approx(quantify(drug, C=2).objective, rel=1e-3)
    assert result.upper_bound == np.inf


def test_the_planted_rank_meets_hard_labels():
    truth = make_planted(40, 3, random_state=1)
    result = quantify(truth.labels, a=truth.a, b=truth.b, rank=3)
    assert result.factor.shape == (40, 3)
    assert oracle.violation(truth.labels.to_matrix(), result) <= 1e-4


def test_too_low_a_rank_warns(drug):
    with pytest.warns(ConvergenceWarning, match="raise rank"):
        assert not quantify(drug, rank=2).converged


def test_long_frame(drug):
    result = quantify(drug)
    table = result.to_frame("long")
    assert [*zip(table["first"], table["second"], strict=True)] == [
        *itertools.combinations(drug.names, 2)
    ]
    assert table.iloc[2].tolist() == ["DYC", "PEN", "low", result.gram[0, 3]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"a": 0.7, "b": 0.3}, "a must not exceed b"),
        ({"a": 0.5, "b": 1.5}, "b must not exceed R"),
        ({"a": -0.1}, "a must be"),
        ({"a": 2.0}, "a must not exceed R"),
        ({"a": np.nan}, "a must be"),
        ({"a_plus_b": 3}, "must not exceed R"),
        ({"a": 0.1, "b": 0.5, "a_plus_b": 1}, "do not sum"),
        ({"thresholds": [0.5]}, "need 2 thresholds"),
        ({"R": 0}, "R "),
        ({"R": "min"}, "needs given thresholds"),
        ({"R": "min", "a": 0.5, "b": 0.5}, "useless constant"),
        ({"C": 0}, "C must be"),
        ({"rank": 0}, "rank must be"),
        ({"rank": 3, "solver": "scs"}, "cannot be used with rank"),
        ({"solver": "mosek"}, "solver must be"),
        ({"warm_start": 3}, "warm_start must be"),
    ],
)
def test_bad_arguments(drug, options, message):
    with pytest.raises(ValueError, match=message):
        quantify(drug, **options)
