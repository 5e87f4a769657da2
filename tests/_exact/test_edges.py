"""The edge of feasibility, interrupted solves, and the state of the process."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import oracle
import pytest
import scs
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from numpy.testing import assert_allclose
from scipy.linalg import LinAlgError
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_qqr import InfeasibleError, PairLabels, QQREmbedding, analysis, quantify
from sklearn_qqr._exact.problem import Problem
from sklearn_qqr._exact.solvers import interior
from sklearn_qqr._exact.solvers.splitting import cone, iterate
from sklearn_qqr._labels.thresholds import Thresholds
from sklearn_qqr._numerics.lbfgs import minimise
from sklearn_qqr._runtime import threads
from sklearn_qqr._runtime.threads import Crew
from sklearn_qqr._tables.pair_labels import store_of
from sklearn_qqr.datasets import make_cylinder, make_planted


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("solver", ["interior", "splitting"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_the_objective_at_the_smallest_range(seed, solver):
    matrix = oracle.random_labels(12, seed, unknown=0)
    result = quantify(matrix, a=0.3, b=0.7, R="min", solver=solver)
    assert pytest.approx(oracle.smallest_range(matrix, 0.3, 0.7), rel=1e-3) == result.R
    optimum = oracle.optimum(matrix, a=0.3, b=0.7, R=result.R)
    assert result.objective == pytest.approx(optimum, rel=1e-3)


def test_splitting_alone_reaches_the_smallest_range_of_a_cylinder():
    result = quantify(make_cylinder(4, 12), a=0.3, b=0.7, R="min")
    assert (result.solver, result.converged) == ("splitting", True)


@pytest.mark.parametrize("C", [None, 0.7])
def test_the_bound_is_the_maximum_over_the_box(C):
    matrix, rng = oracle.random_labels(6, 0), np.random.default_rng(0)
    problem = Problem.of(store_of(matrix), Thresholds.fixed(np.array([0.3, 0.6])), C)
    factor = rng.normal(size=(6, 2))
    multiplier = factor @ factor.T
    grid, slopes = np.linspace(0, 1, 11)[:, None, None], np.nan_to_num(matrix) + multiplier
    lower = np.select([matrix == 0, matrix == 1], [0.3, 0.6], 0)
    upper = np.select([matrix == -1, matrix == 0], [0.3, 0.6], 1)
    values = slopes * grid - (C or 1e6) * np.abs(grid - np.clip(grid, lower, upper)).round(9)
    best = np.where(np.eye(6), slopes, values.max(axis=0))
    problem.is_refuted_by(multiplier)
    assert problem.bound(multiplier) == pytest.approx(best.sum())
    assert_allclose(multiplier, factor @ factor.T, rtol=0)


@pytest.mark.parametrize("rank", [3, 17])
def test_the_followed_projection_is_right_to_first_order(rank):
    rng = np.random.default_rng(0)
    axes, change = np.linalg.qr(rng.normal(size=(20, 20)))[0], rng.normal(size=(20, 20))
    matrix = axes * np.where(np.arange(20) < rank, 1, -1) * rng.uniform(1, 2, 20) @ axes.T
    moved = matrix + 1e-4 * (change + change.T)
    values, vectors = np.linalg.eigh(moved)
    found = cone.decompose(matrix, Crew(len(matrix))).follow(moved).projection(moved, slice(None))
    assert_allclose(found, vectors * values.clip(0) @ vectors.T, atol=1e-6)


def test_tracking_survives_a_failed_generalised_decomposition(monkeypatch):
    truth, real = make_planted(60, 2, random_state=0), cone.eigh
    options, failures = {"a": truth.a, "b": truth.b, "solver": "splitting"}, []
    expected = quantify(truth.labels, **options).objective

    def failing(*matrices, **settings):
        if len(matrices) == 2:
            failures.append(1)
            if len(failures) % 3 == 0:
                raise LinAlgError
        return real(*matrices, **settings)

    monkeypatch.setattr(cone, "eigh", failing)
    monkeypatch.setattr(cone, "MIN_TRACKED_ROWS", 0)
    monkeypatch.setattr(cone, "ROWS_PER_TRACKED_VECTOR", 3)
    assert quantify(truth.labels, **options).objective == pytest.approx(expected, rel=1e-3)
    assert len(failures) > 3


@pytest.mark.parametrize("weight", [1e-4, 1e4])
@pytest.mark.parametrize("solver", ["interior", "splitting", "clarabel", "scs", "factored"])
def test_the_weights_common_scale_changes_nothing(solver, weight):
    truth, pairs = make_planted(14, 3, random_state=0), np.transpose(np.triu_indices(14, 1))
    options = {
        "a": truth.a,
        "b": truth.b,
        "solver": solver,
        "rank": 3 if solver == "factored" else None,
    }
    signs = truth.labels.to_matrix()[tuple(pairs.T)]
    plain, scaled = (
        quantify(PairLabels.from_edges(pairs, signs, weights=w), **options) for w in (1, weight)
    )
    assert scaled.objective / weight == pytest.approx(plain.objective, rel=1e-3)
    assert_allclose(scaled.gram, plain.gram, atol=5e-3)


def test_hard_labels_that_were_met_are_predicted():
    labels = make_cylinder()
    predicted = QQREmbedding(input="pair_labels").fit(labels).predict_pairs(labels)
    assert not np.triu(predicted != labels.to_matrix(), 1).any()


def test_tol_reaches_clarabel(drug):
    loose, tight = (quantify(drug, solver="clarabel", tol=tol) for tol in (1e-2, 1e-6))
    assert tight.n_iter > loose.n_iter


def test_an_interrupt_of_scs_is_raised(drug, monkeypatch):
    real = scs.solve

    def interrupted(*arguments, **options):
        found = real(*arguments, **options)
        return {**found, "info": {**found["info"], "status_val": -5}}

    monkeypatch.setattr(scs, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        quantify(drug, solver="scs")


def test_a_failed_inner_solve_gives_no_stale_end(drug, monkeypatch):
    result, real, calls = quantify(drug), SolvingChain.solve_via_data, []

    def failing_second(*arguments):
        calls.append(1)
        if len(calls) == 2:
            raise cp.SolverError
        return real(*arguments)

    monkeypatch.setattr(SolvingChain, "solve_via_data", failing_second)
    with pytest.warns(ConvergenceWarning):
        assert np.isnan(analysis.value_ranges(result, [(0, 1)]).highest[0])


def test_an_unfinished_search_claims_no_smallest_range(monkeypatch):
    monkeypatch.setattr(interior, "MAX_ITER", 3)
    with pytest.raises(InfeasibleError, match="lies between") as caught:
        quantify(oracle.random_labels(20, 0, unknown=0), a=0.1, b=0.9)
    assert np.isnan(caught.value.smallest_R)


def test_a_failed_line_search_is_not_convergence():
    assert not minimise(lambda x: (float(x @ x), -2 * x), np.ones(3), 50, 1e-8).converged


def test_threads_leave_the_process_as_it_was(drug):
    def state():
        return [pool["num_threads"] for pool in threadpool_info()], list(warnings.filters)

    quantify(drug, solver="scs")
    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = state()
        assert all(pool.map(lambda s: quantify(drug, solver=s).converged, ["auto", "scs"] * 4))
        assert state() == before


@pytest.mark.parametrize("kind", ["given", "learned", "soft"])
def test_threads_and_a_guessed_start_reach_the_optimum_and_restore_the_limits(monkeypatch, kind):
    truth = make_planted(30, 2, random_state=0)
    options = {} if kind == "learned" else {"a": truth.a, "b": truth.b}
    options["C"] = 1.0 if kind == "soft" else None
    expected = quantify(truth.labels, solver="clarabel", **options).objective
    for name, value in {"MIN_THREADED_ROWS": 0, "CELLS_PER_BLOCK": 1, "MIN_BLOCK_ROWS": 7}.items():
        monkeypatch.setattr(threads, name, value)
    for name, value in {"GUESSED_WIDTH": 6, "ROWS_PER_TRACKED_VECTOR": 3}.items():
        monkeypatch.setattr(cone, name, value)
    monkeypatch.setattr(iterate, "MIN_GUESSED_OBJECTS", 0)
    with threadpool_limits(2):
        before = threadpool_info()
        result = quantify(truth.labels, solver="splitting", **options)
        assert threadpool_info() == before
    assert result.objective == pytest.approx(expected, rel=1e-3)
    assert result.upper_bound >= expected - 1e-6 * abs(expected)


@pytest.mark.parametrize("solver", ["interior", "splitting", "clarabel", "scs"])
def test_a_huge_max_iter_means_no_limit(drug, solver):
    assert quantify(drug, solver=solver, max_iter=10**10).objective == pytest.approx(
        31.634, abs=0.02
    )
