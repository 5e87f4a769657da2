"""Running the model that was chosen for labels without features."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .._checks import check_choice, check_count, check_positive, check_price, make_generator
from .._exact.feasibility import smallest_usable_range
from .._exact.problem import Problem, Solution
from .._exact.solve import solve_exactly, solve_sparsely
from .._exact.solvers import convex
from .._labels.store import LabelStore
from .._labels.thresholds import (
    Thresholds,
    check_within_range,
    given_thresholds,
    learned_thresholds,
)
from .._maps.solve import solve_map
from .._numerics.vectors import unit_rows
from .._runtime.budget import Budget
from .._runtime.callbacks import Progress
from .._runtime.notices import warn_unused
from .._runtime.threads import threads_for
from .._tables.matrix import least_pairs_in
from .._tables.pair_labels import store_of
from .._typing import Array
from .choice import RANK_SOLVERS, choose_model
from .outcome import complaint_about, result_of
from .result import QQRResult

SOLVER_NAMES = ("auto", *convex.SOLVERS, "sparse", *RANK_SOLVERS)


@dataclass(frozen=True)
class Options:
    """The arguments of `quantify`."""

    a: float | None = None
    b: float | None = None
    R: float | Literal["min"] = 1.0
    a_plus_b: float | None = None
    C: float | None = None
    rank: int | None = None
    solver: str = "auto"
    tol: float = 1e-4
    thresholds: Sequence[float] | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    warm_start: QQRResult | None = None
    random_state: Any = 0
    verbose: bool = False
    on_progress: Progress | None = None
    # Where an estimator's last map had the objects, with NaN for new ones.
    last_layout: Array | None = None

    def __post_init__(self) -> None:
        check_positive("tol", self.tol)
        check_positive("time_limit", self.time_limit, optional=True)
        check_count("max_iter", self.max_iter, optional=True)
        check_count("rank", self.rank, optional=True)
        check_choice("solver", self.solver, SOLVER_NAMES)
        if not self.wants_smallest_range:
            check_positive("R (unless it is 'min')", self.R)
        if self.solver != "auto" and (self.rank is None) == (self.solver in RANK_SOLVERS):
            raise ValueError(
                f"solver={self.solver!r} cannot be used with rank={self.rank}: 'factored' and "
                "'map' need a rank, and the other solvers cannot limit it. Use solver='auto'."
            )
        if self.solver == "sparse" and self.wants_smallest_range:
            raise ValueError("solver='sparse' cannot find R='min'. Use solver='auto', or give R.")
        if self.solver == "map" and self.rank == 1:
            raise ValueError("solver='map' needs a rank of 2 or more. Use solver='factored'.")

    @property
    def wants_smallest_range(self) -> bool:
        return isinstance(self.R, str) and self.R == "min"

    @property
    def gives_thresholds(self) -> bool:
        return any(value is not None for value in (self.a, self.b, self.a_plus_b, self.thresholds))


def refuse_oversized_matrix(labels: Any, solver: str) -> None:
    """Refuse a matrix by its size and its number of labels, without reading what they say."""
    shape: tuple[int, ...] = getattr(labels, "shape", ())
    if isinstance(labels, list) and labels and isinstance(labels[0], list):
        shape = len(labels), len(labels[0])
    if len(shape) != 2 or not 0 <= shape[1] - shape[0] <= 1 or solver == "map":
        return
    n, dense_solver = shape[0], "splitting" if solver in ("auto", "sparse") else solver
    if convex.fits_in_memory(n, dense_solver):
        return
    if solver in ("auto", "sparse"):
        n_labels = least_pairs_in(labels)
        if solver == "sparse" or convex.suits_sparse(n, n_labels, Budget.tol):
            return convex.require_sparse_memory(n, n_labels)
    convex.require_solver_memory(n, dense_solver)


def warn_if_seed_is_unused(model: str, random_state: Any) -> None:
    if model != "map" and random_state != Options.random_state:
        warn_unused("random_state", f"the model {model!r}, which always gives one result")


def store_to_quantify(labels: Any, options: Options) -> LabelStore:
    model, _ = choose_model(
        "values",
        has_features=False,
        solver=options.solver,
        rank=options.rank,
        thresholds_given=options.gives_thresholds,
        two_levels=True,  # not yet known, and with two the model that takes more objects runs
    )
    refuse_oversized_matrix(labels, options.solver if model == "exact" else model)
    return store_of(labels)


def run(store: LabelStore, options: Options) -> tuple[QQRResult, list[str]]:
    """Return the result, and what did not converge. It warns of nothing, so threads may call it."""
    deadline = time.monotonic() + (options.time_limit or np.inf)
    budget = Budget(
        options.tol, options.max_iter, deadline, bool(options.verbose), options.on_progress
    )
    C, n_levels = check_price(options.C), store.scale.size
    store.require_labels()
    given = given_thresholds(n_levels, options.a, options.b, options.a_plus_b, options.thresholds)
    model, rank = choose_model(
        "values",
        has_features=False,
        solver=options.solver,
        rank=options.rank,
        thresholds_given=options.gives_thresholds,
        two_levels=not store.counts[1:-1].any(),
    )
    solver = _exact_solver(store, options) if model == "exact" else model
    if solver == "sparse":
        convex.require_sparse_memory(store.n_objects, int(store.counts.sum()))
    elif model != "map":
        convex.require_solver_memory(store.n_objects, solver)
    complaints: list[str] = []
    with threads_for(store.n_objects):
        if options.wants_smallest_range:
            _check_smallest_range(given, C, rank)
            assert given is not None
            R, complaints = smallest_usable_range(store, given, solver, budget)
        else:
            R = float(options.R)
        if given is None:
            rule = learned_thresholds(n_levels, options.a, options.b, options.a_plus_b, R)
        else:
            check_within_range("b", given[-1], R)
            rule = Thresholds.fixed(given / R)
        if model == "map":
            assert rank is not None
            wanted = rule.at(0.5) if options.gives_thresholds else None
            rng = make_generator(options.random_state)
            outcome = solve_map(store, rank, wanted, C, budget, rng, options.last_layout)
        elif solver == "sparse":
            start = _start_from(options.warm_start, store, rule)
            solver, outcome = solve_sparsely(store, rule, C, R, budget, start)
        else:
            start = _start_from(options.warm_start, store, rule)
            problem = Problem.of(store, rule, C)
            outcome = solve_exactly(problem, store.names, R, solver, rank, budget, start)
    result = result_of(outcome, store, R, C, solver, options.tol)
    if given is not None and model != "map":
        result = replace(result, thresholds=given)
    if not result.converged:
        complaints.append(complaint_about(outcome, solver, R, options.tol))
    return result, complaints


def _exact_solver(store: LabelStore, options: Options) -> str:
    # The sparse solver could not use a dense multiplier, and the smallest R leaves it no room.
    has_dense_start = getattr(options.warm_start, "_dual_factor", None) is not None
    may_be_sparse = options.solver == "auto" and not (
        has_dense_start or options.wants_smallest_range
    )
    if may_be_sparse and convex.suits_sparse(store.n_objects, int(store.counts.sum()), options.tol):
        return "sparse"
    return convex.resolve(options.solver, store.n_objects)


def _check_smallest_range(given: Array | None, C: float | None, rank: int | None) -> None:
    if given is None or C is not None or rank is not None:
        raise ValueError(
            "R='min' needs given thresholds a and b, hard labels (C=None) and no rank limit. "
            "With learned thresholds or soft labels every R is feasible: give R a number."
        )
    if given[0] == given[-1]:
        raise ValueError(
            f"With a == b the smallest R is {given[0]:g} itself, and the solution is the useless "
            "constant matrix. Choose a < b, or give R a number above b."
        )


def _start_from(earlier: QQRResult | None, store: LabelStore, rule: Thresholds) -> Solution | None:
    if earlier is None:
        return None
    if not isinstance(earlier, QQRResult) or len(earlier.factor) != store.n_objects:
        raise ValueError(
            f"warm_start must be a result of quantify on the same {store.n_objects} objects; got "
            f"{earlier!r}."
        )
    same_levels = len(earlier.thresholds) == len(rule.start)
    step = rule.step_nearest(earlier.thresholds / earlier.R) if same_levels else 0.0
    return Solution(
        factor=unit_rows(earlier.factor),
        step=step,
        n_iter=0,
        dual_factor=earlier._dual_factor,
        penalty=earlier._penalty,
        sparse_multiplier=earlier._sparse_multiplier,
    )
