"""The solver for sparse labels, against CVXPY, dense eigenvalues and the splitting."""

import pickle
import tracemalloc

import numpy as np
import oracle
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_qqr import InfeasibleError, PairLabels, quantify
from sklearn_qqr._exact.listed import ListedProblem
from sklearn_qqr._exact.problem import Problem, Solution
from sklearn_qqr._exact.solvers.sparse import certificate, floor, rounds
from sklearn_qqr._labels.thresholds import learned_thresholds
from sklearn_qqr._numerics.vectors import unit_rows
from sklearn_qqr._tables.pair_labels import store_of
from sklearn_qqr.datasets import make_planted

SETTINGS = [
    {},
    {"a": 0.45, "b": 0.55},
    {"a": 0.3},
    {"b": 0.8, "R": 2.0},
    {"a": 0.1, "b": 0.9, "C": 1.5},
]
SMALL = make_planted(60, 4, observed=0.1, random_state=0).labels
FAR_APART = {"a": 0.05, "b": 0.95}


def listed(matrix, weights=None, levels=(-1, 0, 1)):
    pairs = np.argwhere(np.triu(~np.isnan(matrix), 1))
    weights = None if weights is None else weights[tuple(pairs.T)]
    return PairLabels.from_edges(
        pairs, matrix[tuple(pairs.T)], weights=weights, levels=levels, n_objects=len(matrix)
    )


def chain_with_a_low_end(n):
    """Objects 0, 1 and 2 cannot meet thresholds far apart. The others lie along a path."""
    path = np.column_stack([np.arange(n - 1), np.arange(1, n)])
    return PairLabels.from_pairs(n, must_link=path, cannot_link=[(0, 2)])


@pytest.mark.parametrize("seed", range(15))
def test_the_objective_is_that_of_cvxpy_and_the_bound_is_not_below_it(seed):
    options, levels = SETTINGS[seed % 5], (-1, -0.5, 0, 0.5, 1) if seed % 3 == 1 else (-1, 0, 1)
    matrix = oracle.random_labels(22, seed, unknown=0.8, values=levels)
    weights = np.random.default_rng(seed).uniform(0.2, 3, matrix.shape) if seed % 3 == 2 else None
    optimum = oracle.optimum(matrix, weights=weights, n_levels=len(levels), **options)
    result = quantify(listed(matrix, weights, levels), solver="sparse", **options)
    assert (result.solver, result.converged) == ("sparse", True)
    assert result.objective == pytest.approx(optimum, rel=1e-3)
    assert result.upper_bound >= optimum - 1e-6 * abs(optimum)
    assert result.gram.min() >= -1e-4 * result.R
    if len(levels) == 3:
        assert result.max_violation == pytest.approx(oracle.violation(matrix, result), abs=1e-12)


def test_a_tight_tolerance_is_met():
    matrix = oracle.random_labels(22, 0, unknown=0.8)
    result = quantify(matrix, solver="sparse", tol=1e-6)
    assert result.solver == "sparse"
    assert result.objective == pytest.approx(oracle.optimum(matrix), rel=1e-5)


@pytest.mark.parametrize("C", [None, 0.7])
def test_a_list_of_pairs_measures_what_the_dense_program_does(C):
    rng, rule = np.random.default_rng(0), learned_thresholds(3, None, None, None, 1.0)
    root = rng.normal(size=(60, 60)) * (rng.random((60, 60)) < 0.05)
    factor, multiplier = unit_rows(rng.normal(size=(60, 5))), sparse.csr_array(root @ root.T)
    ours = ListedProblem.of(store_of(SMALL), rule, C).judge(
        Solution(factor, 0.3, 0, sparse_multiplier=multiplier)
    )
    dense = Problem.of(store_of(SMALL), rule, C).judge(Solution(factor, 0.3, 0, root))
    assert_allclose([*vars(ours).values()], [*vars(dense).values()], rtol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_lanczos_steps_end_just_below_the_least_eigenvalue(seed):
    """As at an optimum, many eigenvalues crowd the least one."""
    rng = np.random.default_rng(seed)
    values = np.append(1e-2 * rng.normal(size=40), rng.uniform(0, 50, 160))
    axes = np.linalg.qr(rng.normal(size=(200, 200)))[0]
    found = certificate.lanczos_floor(sparse.csr_array(axes * values @ axes.T), accuracy=1e-2)
    assert values.min() - 1e-2 <= found <= values.min()


def test_a_multiplier_from_lanczos_steps_is_positive_semidefinite(monkeypatch):
    monkeypatch.setattr(certificate, "MAX_EXACT_OBJECTS", 0)
    result = quantify(SMALL, solver="sparse")
    assert result.solver == "sparse"
    assert np.linalg.eigvalsh(result._sparse_multiplier.toarray())[0] >= 0


def test_the_lowest_pairs_are_watched():
    factor = unit_rows(np.random.default_rng(0).normal(size=(200, 4)))
    keys, lowest = floor.lowest_pairs(factor)
    values = np.where(np.tri(200), np.inf, factor @ factor.T).ravel()
    assert_array_equal(np.sort(keys), np.sort(np.argsort(values)[: 200 * floor.WATCHED_PER_OBJECT]))
    assert lowest == pytest.approx(values.min())


def test_auto_takes_it_for_many_objects_with_few_labels():
    labels = make_planted(400, 5, observed=0.02, flipped=0.3, random_state=0).labels
    result = quantify(labels)
    assert (result.solver, result.converged) == ("sparse", True)
    assert oracle.violation(labels.to_matrix(), result) <= 1e-4
    assert quantify(SMALL).solver == "splitting"


def test_objects_beyond_the_dense_limit_take_no_square_array():
    n = 6000
    labels = PairLabels.from_pairs(n, must_link=np.arange(n).reshape(-1, 2), cannot_link=[(0, 2)])
    tracemalloc.start()
    result = quantify(labels, a=0.4, b=0.6)
    worst, peak = result.worst_pairs(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * n**2  # half of what one array of single precision takes
    assert result.objective == pytest.approx(n, rel=1e-3)
    assert all(pair.violation <= 1e-4 for pair in worst)  # the default tol


def test_a_stall_is_handed_to_the_splitting(monkeypatch):
    monkeypatch.setattr(rounds, "ROUNDS_TO_STALL", 1)
    result = quantify(SMALL, solver="sparse")
    assert (result.solver, result.converged) == ("splitting", True)
    assert result.objective == pytest.approx(quantify(SMALL).objective, rel=1e-3)


def test_infeasible_labels_get_their_smallest_range():
    labels = chain_with_a_low_end(12)
    with pytest.raises(InfeasibleError) as caught:
        quantify(labels, solver="sparse", **FAR_APART)
    expected = oracle.smallest_range(labels.to_matrix(), **FAR_APART)
    assert caught.value.smallest_R == pytest.approx(expected, rel=1e-4)


def test_infeasible_labels_too_large_for_the_splitting_still_name_their_conflict(monkeypatch):
    monkeypatch.setenv("SKLEARN_QQR_MAX_GB", "0.02")
    with pytest.raises(InfeasibleError, match="most in conflict") as caught:
        quantify(chain_with_a_low_end(400), **FAR_APART)
    assert {*caught.value.pairs[:3]} == {(0, 1), (1, 2), (0, 2)}
    assert np.isnan(caught.value.smallest_R)


@pytest.mark.parametrize("limit", [{"max_iter": 12}, {"time_limit": 1e-9}])
def test_a_spent_budget_warns_and_keeps_a_true_bound(limit):
    with pytest.warns(ConvergenceWarning, match="solver='sparse'.*warm_start"):
        stopped = quantify(SMALL, solver="sparse", **limit)
    assert stopped.n_iter <= 12
    finished = quantify(SMALL, solver="sparse", warm_start=stopped)
    assert finished.objective < stopped.upper_bound < np.inf


def test_a_stored_result_starts_either_solver():
    first = pickle.loads(pickle.dumps(quantify(SMALL, solver="sparse", a=0.4, b=0.6)))
    for solver in ("sparse", "splitting"):
        again = quantify(SMALL, solver=solver, a=0.4, b=0.6, warm_start=first, max_iter=1)
        assert again.converged
    nearby = {"solver": "sparse", "a": 0.39, "b": 0.61}
    assert quantify(SMALL, warm_start=first, **nearby).n_iter < quantify(SMALL, **nearby).n_iter


def test_verbose_prints_each_round(capsys):
    result = quantify(SMALL, solver="sparse", verbose=True)
    assert f"iteration {result.n_iter}: violation" in capsys.readouterr().out


def test_the_smallest_range_is_refused():
    with pytest.raises(ValueError, match="cannot find R='min'"):
        quantify(SMALL, solver="sparse", a=0.4, b=0.6, R="min")


@pytest.mark.parametrize("n", [3, 40])
def test_a_star_of_low_pairs_ends_at_right_angles(n):
    labels = PairLabels.from_pairs(n, cannot_link=[(0, other) for other in range(1, n)])
    result = quantify(labels, solver="sparse")
    assert result.converged
    assert result.objective == pytest.approx(1, abs=1e-2)
