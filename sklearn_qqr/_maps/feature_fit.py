"""The fit of a map with features: learn the metric, lay some objects out, and place them all."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._judging.evidence import Evidence
from .._labels.levels import UNKNOWN
from .._labels.sampling import listed_pairs
from .._labels.store import LabelStore
from .._metric.fit import learn_metric
from .._metric.model import Metric
from .._numerics.vectors import pair_products
from .._runtime.model import Fit, Settings
from .._typing import Array
from .affinities import View, neighbour_affinities, separations
from .feature_layout import lay_out
from .feature_map import VOTE_RADIUS, FeatureMap, reach_of
from .solve import scale_for_sphere

# This many objects are laid out, and the others are placed among them.
MAX_LAID_OUT = 2000
# Separations are measured from this many of them.
MAX_ANCHORS = 200
# With no more labels than this, the plain features count as much as the learned metric.
FEW_LABELS = 50


def _objects_to_lay_out(store: LabelStore, rng: np.random.Generator) -> Array:
    """Return them in random order. Each class has a place, and labelled pairs have up to half."""
    order = rng.permutation(store.n_objects)
    listed = listed_pairs(store)
    ends = rng.permutation(np.column_stack([listed.first, listed.second])).ravel()
    wanted = [ends[: MAX_LAID_OUT // 2], order]
    if store.classes is not None:
        wanted.insert(0, order[np.unique(store.classes[order], return_index=True)[1]])
    queue = np.concatenate(wanted)
    chosen = queue[np.sort(np.unique(queue, return_index=True)[1])][:MAX_LAID_OUT]
    return order[np.isin(order, chosen)]


def _centred(metric: Metric) -> Metric:
    """Directions from the mean of the rows spread over a map better than those from the origin."""
    return replace(metric, geometry=replace(metric.geometry, origin=None))


def _cuts(vectors: Array, evidence: Evidence) -> Array:
    """Cut the map's similarities so that the levels get the shares that they have in the labels."""
    values = pair_products(vectors, evidence.pairs.first, vectors, evidence.pairs.second)
    aims = np.ones(len(evidence.shares) - 1)
    return replace(evidence, values=values).cuts(aims)


def fit_feature_map(X: Any, store: LabelStore, settings: Settings) -> Fit:
    """See `feature_layout` for the loss that the points minimise."""
    assert settings.rank is not None
    # The layout follows the labels anyway, and places new objects better if its own are tidy.
    learned = learn_metric(X, store, replace(settings, rank=None), unwhitens_rows=False)
    learned.warn_if_plain()
    metric, complaints = learned.metric, learned.complaints

    chosen = _objects_to_lay_out(store, learned.task.rng("map"))
    known = metric.vectors(X[chosen])
    plain = _centred(learned.plain_metric).vectors(X[chosen])
    # `rest="low"` says only that no link was listed, so it forbids no path.
    labels = replace(store.subset(chosen), rest=UNKNOWN)
    pairs = listed_pairs(labels)
    if learned.trusts_labels:
        plain_weight = min(FEW_LABELS / learned.task.n_labels, 1.0)
        views = [View(known, 1.0, labels), View(plain, plain_weight)]
        pairs = replace(pairs, weights=pairs.weights / (pairs.weights.mean() if len(pairs) else 1))
    else:
        # Labels that foresee nothing must not move the points, or the map would part any at all.
        views, pairs = [View(plain, 1.0)], pairs[:0]

    n_anchors = min(MAX_ANCHORS, len(chosen))
    points, descent = lay_out(
        neighbour_affinities(views, n_anchors),
        separations(views, n_anchors),
        pairs,
        top_code=store.scale.high,
        n_dimensions=settings.rank - 1,
        budget=settings.budget,
        start=settings.last_layout and settings.last_layout(chosen),
    )
    if not (descent.converged or settings.budget.was_stopped):
        complaints.append(
            f"The map did not converge in {descent.n_iter} iterations. Raise max_iter."
        )

    points -= points.mean(axis=0)
    scale = scale_for_sphere(points)
    model = FeatureMap(
        metric=metric,
        known=X[chosen] if sparse.issparse(X) else known,
        points=scale * points,
        radius=scale * VOTE_RADIUS,
        reach=reach_of(metric.rows(X[chosen]).points),
    )
    assert metric.held_out is not None
    vectors = model.vectors(X)
    return Fit(
        model=model,
        vectors=vectors,
        thresholds=learned.task.aims.thresholds,
        cuts=_cuts(vectors, metric.held_out),
        n_iter=descent.n_iter,
        complaints=complaints,
        validation_scores=learned.validation_scores(),
    )
