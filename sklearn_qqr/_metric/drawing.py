"""A map whose points are a function of the features, so that new objects land on it too."""

from dataclasses import replace

import numpy as np

from .._labels.cells import LOW
from .._labels.sampling import Pairs
from .._labels.store import LabelStore
from .._maps.layout import Layout, MapFit
from .._maps.loss import Likelihood, MapLoss
from .._maps.solve import LiftedMap, cap_scale
from .._numerics.axes import principal_axes
from .._numerics.lbfgs import Minimum, Objective
from .._numerics.vectors import pair_products
from .._runtime.budget import Budget
from .._typing import Array
from .objective import ANCHOR, balanced_weights, fit_map, unit_vectors

MAX_ITER = 1000
RIDGE = 1e-6
FLATTENING_PULL = 1e-4
# Low pairs weigh this many times more than high ones, which keeps groups apart.
REPULSION = 5.0
MIN_LABELS_PER_OBJECT = 10


def is_neighbour_graph(store: LabelStore) -> bool:
    """Return whether the labels say enough about every object to lay out a map by themselves."""
    complete = store.rest == LOW or len(store.keys) >= MIN_LABELS_PER_OBJECT * store.n_objects
    return store.classes is None and complete and store.counts[1:].sum() >= 0.9 * store.n_objects


def _regress(features: Array, points: Array, ridge: float) -> Array:
    covariance = (features.T @ features).astype(float) / len(features)
    target = (points - points.mean(axis=0)).astype(features.dtype) / len(features)
    return np.linalg.solve(covariance + ridge * np.eye(len(covariance)), features.T @ target)


def draw_neighbours(
    features: Array, store: LabelStore, n_dimensions: int, budget: Budget, rng: np.random.Generator
) -> tuple[Minimum, Array]:
    """Return the linear map and its thresholds. The labels' own map is only the start."""
    features = features.astype(float)
    fit = MapFit(store, budget, rng)
    free = fit.layout(n_dimensions)
    linear_map = start = _regress(features, free.points, RIDGE)

    def descend(loss: Objective, _: Array, n_steps: int) -> Minimum:
        nonlocal linear_map
        found = fit_map(features, loss, start, RIDGE, n_steps, budget.tol, linear_map)
        linear_map = found.point
        return Minimum(features @ linear_map, found.value, found.n_iter, found.converged)

    tied = fit.relax(
        Layout(features @ start, free.radii), fit.likelihood, fit.links, descend=descend
    )
    scale = cap_scale(tied.points)
    linear_map = linear_map * scale * ANCHOR**0.5
    thresholds = LiftedMap.of(fit.store, unit_vectors(features @ linear_map), scale).thresholds()
    return Minimum(linear_map, tied.loss, tied.n_iter, tied.converged), thresholds


def flatten(
    features: Array, wide_map: Array, pairs: Pairs, n_levels: int, n_dimensions: int, budget: Budget
) -> tuple[Minimum, Array]:
    """Return a linear map into few dimensions, and its thresholds, starting from a wide one."""
    vectors = unit_vectors(features @ wide_map)
    top = vectors @ principal_axes(vectors, centred=True)[:, :n_dimensions]
    start = _regress(features, 2 * top / (top.std(axis=0)[0] + 1e-6), FLATTENING_PULL)
    pairs, low = replace(pairs, weights=balanced_weights(pairs)), pairs.codes == LOW
    repelling = replace(pairs[low], weights=REPULSION * pairs.weights[low])
    loss = MapLoss(pairs[~low], repelling, np.linspace(1, 0.5, n_levels - 1), Likelihood(2))
    start, max_iter = start.astype(np.float32), budget.max_iter or MAX_ITER
    found = fit_map(features, loss, start, FLATTENING_PULL, max_iter, budget.tol)

    # Groups, unlike neighbours, survive the curvature of a wide cap.
    spread = np.sqrt(np.square(features @ found.point).sum(axis=1).mean())
    linear_map = found.point * (0.4 * ANCHOR**0.5 / max(spread, 1.0))
    vectors = unit_vectors(features @ linear_map)
    values = pair_products(vectors, pairs.first, vectors, pairs.second)
    order = np.argsort(values)
    shares_below = np.cumsum(np.bincount(pairs.codes, pairs.weights, n_levels))[:-1]
    thresholds = np.interp(shares_below, np.cumsum(pairs.weights[order]), values[order])
    return replace(found, point=linear_map), np.clip(thresholds, 0, 1)
