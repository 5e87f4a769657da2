"""From an estimator's parameters to a fit."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import kernel_metrics

from .._checks import check_choice, check_count, check_positive, check_price, make_generator
from .._labels.pair_labels import wrap
from .._labels.store import LabelStore
from .._labels.thresholds import check_within_range, given_thresholds
from .._metric.fit import FeatureFit
from .._metric.model import FeatureModel
from .._metric.objective import DEFAULT_WIDTH, Program
from .._quantify import quantify
from .._quantify.outcome import RANK_SOLVERS
from .._quantify.result import QQRResult
from .._runtime.budget import Budget
from .._runtime.threads import threads_for
from .._typing import Array

if TYPE_CHECKING:
    from .base import BaseQQR

MAX_MAP_DIMENSIONS = 3
DEFAULT_A, DEFAULT_B = 0.2, 0.8


def check_parameters(qqr: "BaseQQR") -> None:
    check_choice("input", qqr.input, ("features", "pair_labels"))
    check_count("n_components", qqr.n_components, optional=True)
    check_count("max_iter", qqr.max_iter, optional=True)
    check_positive("tol", qqr.tol)
    check_positive("gamma", qqr.gamma, optional=True)
    if not callable(qqr.kernel):
        check_choice("kernel", qqr.kernel, [*kernel_metrics(), "precomputed"])
    if qqr.rank != "auto":
        check_count("rank (unless it is 'auto')", qqr.rank, optional=True)
    if qqr.rank not in ("auto", None) and (qqr.n_components or 0) > int(qqr.rank or 0):
        raise ValueError(
            f"n_components={qqr.n_components} is above rank={qqr.rank}. Lower it, or raise rank."
        )


def check_enough_objects(qqr: "BaseQQR", n_objects: int) -> None:
    if (qqr.n_components or 0) > n_objects:
        raise ValueError(
            f"n_components={qqr.n_components} is above the rank that n_samples={n_objects} "
            "objects can have. Lower it."
        )


def _wants_map(qqr: "BaseQQR", rank: int | None) -> bool:
    free = qqr._draws_maps and qqr.a is None and qqr.b is None
    return free and rank is not None and 1 <= rank - 1 <= MAX_MAP_DIMENSIONS


def fit_labels(qqr: "BaseQQR", store: LabelStore, natural_rank: int | None) -> QQRResult:
    """`natural_rank` is the rank that `n_components` implies."""
    solver, C = qqr.solver, qqr.C
    rank: Any = qqr.rank
    if rank == "auto":
        by_default = _wants_map(qqr, natural_rank) or not qqr._draws_maps
        rank = natural_rank if solver in RANK_SOLVERS or (solver == "auto" and by_default) else None
    if solver == "auto" and _wants_map(qqr, rank):
        solver = "map"
    elif solver == "auto" and rank is not None and not qqr._draws_maps:
        solver = "factored"
    if solver == "map" and C is None:
        C = 1.0
    return quantify(
        wrap(store),
        a=qqr.a,
        b=qqr.b,
        R=qqr.R,
        C=C,
        rank=rank,
        solver=solver,
        tol=qqr.tol,
        max_iter=qqr.max_iter,
        random_state=qqr.random_state,
        verbose=qqr.verbose,
    )


def _feature_thresholds(qqr: "BaseQQR", n_levels: int) -> Array:
    check_positive("R (with features)", qqr.R)
    a, b, R = qqr.a, qqr.b, float(qqr.R)
    given_thresholds(n_levels, a, b)
    check_within_range("b", b, R)
    check_within_range("a", a, R)
    if a is None:
        a = DEFAULT_A * R if b is None else min(DEFAULT_A * R, b)
    return np.linspace(a, max(DEFAULT_B * R, a) if b is None else b, n_levels - 1)


def fit_features(
    qqr: "BaseQQR", X: Any, store: LabelStore, natural_rank: int | None
) -> tuple[FeatureModel, Array, int]:
    """Return the model, its thresholds and the number of iterations."""
    if qqr.solver != "auto":
        raise ValueError(
            f"solver={qqr.solver!r} is for input='pair_labels'. With features use solver='auto'."
        )
    if qqr.kernel == "precomputed" and X.shape[0] != X.shape[1]:
        raise ValueError(
            f"A precomputed kernel must be square, one row and column for each training object; "
            f"got shape {X.shape}."
        )
    if qqr.rank == 1:
        raise ValueError("With features, rank=1 makes every object the same. Use 2 or more.")
    thresholds, R = _feature_thresholds(qqr, store.scale.size), float(qqr.R)
    rank: Any = natural_rank if qqr.rank == "auto" else qqr.rank
    width = max(DEFAULT_WIDTH, qqr.n_components or 0) if rank is None else rank - 1
    program = Program(thresholds / R, store.scale.signs, check_price(qqr.C) or 1.0, width)
    budget = Budget(qqr.tol, qqr.max_iter, verbose=bool(qqr.verbose))
    fit = FeatureFit(
        X, store, qqr.kernel, qqr.gamma, program, budget, make_generator(qqr.random_state)
    )
    as_map = _wants_map(qqr, rank)
    with threads_for(store.n_objects // 4):
        model, fitted, found = fit.run(as_map)
    if not found.converged:
        warnings.warn(
            f"{type(qqr).__name__} did not converge in {found.n_iter} iterations: the loss, "
            f"{found.value:.4g}, was still falling by more than tol={qqr.tol:g} a step. Raise "
            "max_iter or tol.",
            ConvergenceWarning,
            stacklevel=4,
        )
    return model, R * fitted if as_map else thresholds, found.n_iter
