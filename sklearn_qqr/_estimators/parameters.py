"""From an estimator's parameters to a fit."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from sklearn.metrics.pairwise import kernel_metrics

from .._checks import check_choice, check_count, check_positive, check_price, make_generator
from .._labels.store import LabelStore
from .._labels.thresholds import check_within_range, given_thresholds
from .._maps.feature_fit import fit_feature_map
from .._metric.fit import fit_metric
from .._quantify.choice import Output, choose_model
from .._quantify.label_model import fit_labels
from .._quantify.run import Options, refuse_oversized_matrix, warn_if_seed_is_unused
from .._runtime.budget import Budget
from .._runtime.model import Fit, Settings
from .._runtime.notices import warn_unused
from .._runtime.threads import allowed_threads, one_pool, threads_for
from .._tables.targets import TARGET_TYPES

KERNELS_WITH_GAMMA = ("rbf", "laplacian", "poly", "polynomial", "sigmoid", "chi2")


def check_parameters(given: SimpleNamespace) -> None:
    check_choice("input", given.input, ("features", "pair_labels"))
    check_choice("target_type", given.target_type, TARGET_TYPES)
    check_count("n_components", given.n_components, optional=True)
    check_count("max_iter", given.max_iter, optional=True)
    check_positive("tol", given.tol)
    check_positive("gamma", given.gamma, optional=True)
    if not callable(given.kernel):
        check_choice("kernel", given.kernel, [*kernel_metrics(), "precomputed"])
    if given.rank != "auto":
        check_count("rank (unless it is 'auto')", given.rank, optional=True)
    if given.rank not in ("auto", None) and (given.n_components or 0) > int(given.rank or 0):
        raise ValueError(
            f"n_components={given.n_components} is above rank={given.rank}. "
            "Lower it, or raise rank."
        )


def _options(given: SimpleNamespace, model: str, rank: int | None, progress: Any) -> Options:
    for name, default in (("kernel", "rbf"), ("gamma", None)):
        if getattr(given, name) != default:
            warn_unused(name, "input='pair_labels', which has no features")
    shared = ("a", "b", "R", "tol", "max_iter", "random_state", "verbose")
    return Options(
        **{name: getattr(given, name) for name in shared},
        C=1.0 if model == "map" and given.C is None else given.C,
        rank=rank,
        solver=given.solver if model == "exact" else model,
        on_progress=progress,
    )


def _settings(given: SimpleNamespace, X: Any, rank: int | None, progress: Any) -> Settings:
    if given.solver != "auto":
        raise ValueError(
            f"solver={given.solver!r} is for input='pair_labels'. With features use solver='auto'."
        )
    if given.kernel == "precomputed" and X.shape[0] != X.shape[1]:
        raise ValueError(
            f"A precomputed kernel must be square, one row and column for each training object; "
            f"got shape {X.shape}."
        )
    if given.rank == 1:
        raise ValueError("With features, rank=1 makes every object the same. Use 2 or more.")
    if given.gamma is not None and given.kernel not in KERNELS_WITH_GAMMA:
        warn_unused("gamma", f"kernel={given.kernel!r}")
    check_positive("R (with features)", given.R)
    given_thresholds(3, given.a, given.b)
    check_within_range("b", given.b, given.R)
    check_within_range("a", given.a, given.R)
    C = 1.0 if given.C is None else check_price(given.C)
    if C is None:
        raise ValueError("With features the labels cannot be hard. Give a finite C, such as 1000.")
    a, b = (None if value is None else value / given.R for value in (given.a, given.b))
    return Settings(
        rank,
        a,
        b,
        C,
        given.kernel,
        given.gamma,
        Budget(given.tol, given.max_iter, verbose=bool(given.verbose), on_progress=progress),
        make_generator(given.random_state),
        allowed_threads(),
    )


def refuse_oversized_labels(given: SimpleNamespace, output: Output, X: Any) -> None:
    """Reading a large matrix takes long, so what the solver would refuse is refused before."""
    model, rank = choose_model(
        output,
        has_features=False,
        solver=given.solver,
        rank=given.rank,
        n_components=given.n_components,
        thresholds_given=given.a is not None or given.b is not None,
        two_levels=True,  # not yet known, and with two the model that takes more objects runs
    )
    refuse_oversized_matrix(X, given.solver if model == "exact" else model)


def _chosen_model(
    given: SimpleNamespace, output: Output, store: LabelStore, has_features: bool
) -> tuple[str, int | None]:
    if (given.n_components or 0) > store.n_objects:
        raise ValueError(
            f"n_components={given.n_components} is above the rank that "
            f"n_samples={store.n_objects} objects can have. Lower it."
        )
    return choose_model(
        output,
        has_features=has_features,
        solver=given.solver,
        rank=given.rank,
        n_components=given.n_components,
        thresholds_given=given.a is not None or given.b is not None,
        two_levels=not store.counts[1:-1].any(),
    )


def fit_labels_alone(
    given: SimpleNamespace, output: Output, store: LabelStore, progress: Any, last_layout: Any
) -> tuple[str, Fit]:
    """Return the name of the model that ran, and its fit."""
    model, rank = _chosen_model(given, output, store, has_features=False)
    warn_if_seed_is_unused(model, given.random_state)
    options = _options(given, model, rank, progress)
    if model == "map" and last_layout is not None:
        options = replace(options, last_layout=last_layout(np.arange(store.n_objects)))
    return model, fit_labels(store, options)


def fit_features(
    given: SimpleNamespace, output: Output, X: Any, store: LabelStore, progress: Any, **others: Any
) -> tuple[str, Fit]:
    """Return the name of the model that ran, and its fit. `others` are further settings."""
    model, rank = _chosen_model(given, output, store, has_features=True)
    settings = replace(_settings(given, X, rank, progress), **others)
    if model == "metric" and store.is_by_row:
        closed_form = "classes or targets, whose metric has a closed form"
        if given.tol != Budget.tol:
            warn_unused("tol", closed_form)
        if given.max_iter is not None and rank is None:
            warn_unused("max_iter", closed_form)
    with threads_for(store.n_objects // 2), one_pool():
        return model, (fit_metric if model == "metric" else fit_feature_map)(X, store, settings)
