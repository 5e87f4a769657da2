"""Scorers for model selection."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from sklearn.frozen import FrozenEstimator
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.pipeline import Pipeline

from ._estimators.base import BaseQQR
from ._estimators.inputs import combine_labels, gather_labels
from ._estimators.kernel import QQRKernel
from ._estimators.rows import check_row_names
from ._labels.levels import LOW, UNKNOWN
from ._labels.store import LabelStore
from ._runtime.batches import row_batches
from ._typing import Array

__all__ = ["retrieval_score"]

# If this share of the linked objects can be ranked among labelled partners, those alone count.
ENOUGH_SHARE = 0.25


def retrieval_score(estimator: Any, X: Any, y: Any = None) -> float:
    """Return MAP@R (Musgrave et al. 2020): how well each object's neighbours are its own kind.

    An object with R similar partners scores the mean, over its R nearest neighbours, of the
    precision at that neighbour if it is similar and 0 if not. Unlike AUC over all pairs, this
    does not saturate. Use it as ``scoring=`` in a search.

    Parameters
    ----------
    estimator : fitted transformer, Pipeline, search or FrozenEstimator
        Neighbours are by Euclidean distance after `transform`; for a QQRKernel, by its kernel. A
        last step with no `transform`, such as a classifier, is left out. Ties fall at random.
    X : array-like or sparse matrix
        The objects.
    y : array-like, sparse matrix or PairLabels
        Classes, continuous targets, tags or pair labels; the highest level is similar. See the
        Notes for pairs that have no label.

    Returns
    -------
    float
        From 0 to 1.

    See Also
    --------
    sklearn_qqr.QQREmbedding.score : The AUC over the labelled pairs.

    Notes
    -----
    An object is ranked only among its labelled partners, which needs both a similar partner and
    another. Where no object has both, as with must-links alone, each is ranked among all objects,
    and unlabelled pairs count as dissimilar. The score passes from the second meaning to the first
    in proportion, as the share of the linked objects that have both rises from 0 to a quarter. So
    compare only scores on the same labels.

    References
    ----------
    K. Musgrave, S. Belongie and S.-N. Lim (2020). A Metric Learning Reality Check.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_qqr import QQREmbedding, metrics
    >>> X, y = load_wine(return_X_y=True)
    >>> metrics.retrieval_score(QQREmbedding().fit(X[::2], y[::2]), X[1::2], y[1::2]) > 0.9
    True
    """
    steps = _steps(estimator)
    inner = [qqr for step in steps for qqr in _qqr_estimators(step)]
    unlabeled = next((qqr.unlabeled for qqr in inner if qqr.unlabeled is not None), None)
    target_type = next((qqr.target_type for qqr in inner if qqr.target_type != "auto"), "auto")
    points = X
    for at, step in enumerate(steps, 1):
        is_kernel = isinstance(step, QQRKernel) and at == len(steps)
        points = step._vectors(points) if is_kernel else step.transform(points)
    points = points.tocsr() if sparse.issparse(points) else np.asarray(points, float)
    stores = gather_labels(
        X, points.shape[0], y, None, unlabeled=unlabeled, target_type=target_type
    )
    store = combine_labels(stores, "score")
    check_row_names(X, store)
    n = store.n_objects
    if store.counts[-1] in (0, n * (n - 1) // 2):
        raise ValueError(
            f"These objects have no {'other than ' * bool(store.counts[-1])}similar pairs, so they "
            "have no score. Hold out more objects (fewer folds, shuffled, or cv=PairKFold())."
        )
    among_labelled = _average_precisions(points, store) if store.counts[:-1].any() else np.empty(0)
    n_linked = len(np.unique(np.array(store.listed())[:, store.codes == store.scale.high]))
    share = min(len(among_labelled) / max(ENOUGH_SHARE * n_linked, 1), 1)
    if share == 1 or (share and store.implied_counts.any()):
        return float(among_labelled.mean())
    among_all = _average_precisions(points, replace(store, rest=LOW))
    score = float(among_all.mean())
    return score + share * (float(among_labelled.mean()) - score) if share else score


def _steps(estimator: Any, is_inner: bool = False) -> list[Any]:
    """Return the transformers that the wrappers hold, in the order in which they act."""
    if isinstance(estimator, FrozenEstimator):
        return _steps(estimator.estimator, is_inner)
    if hasattr(estimator, "best_estimator_"):
        return _steps(estimator.best_estimator_, is_inner)
    if isinstance(estimator, Pipeline):
        return [step for _, part in estimator.steps for step in _steps(part, is_inner=True)]
    return [estimator] if hasattr(estimator, "transform") or not is_inner else []


def _qqr_estimators(step: Any) -> list[BaseQQR]:
    parts = step.get_params().values() if hasattr(step, "get_params") else ()
    inner = (part.estimator if isinstance(part, FrozenEstimator) else part for part in parts)
    return [found for found in (step, *inner) if isinstance(found, BaseQQR)]


def _average_precisions(points: Any, store: LabelStore) -> Array:
    """Return the score of each object that has both a similar partner and another."""
    n = store.n_objects
    scores: list[Array] = []
    everyone, (first, second) = np.arange(n), store.listed()
    # Codes from 1, since a sparse matrix cannot tell 0 from absent.
    listed = sparse.csr_array((store.codes + 2, (first, second)), (n, n))
    listed = listed + listed.T
    chance = sliding_window_view(np.random.default_rng(0).random(2 * n - 1), n)
    for batch in row_batches(n, 32 * n):
        codes, own = store.implied(everyone[batch, None], everyone), listed[batch].tocoo()
        codes[own.row, own.col] = own.data - 2
        np.fill_diagonal(codes[:, batch], UNKNOWN)
        n_similar = (codes == store.scale.high).sum(axis=1)
        counted = (n_similar > 0) & (n_similar < (codes != UNKNOWN).sum(axis=1))
        if not counted.any():
            continue
        distances = euclidean_distances(points[batch], points, squared=True)
        distances += 1e-10 * (np.median(distances[:9]) or 1e-200) * chance[batch]
        distances[codes == UNKNOWN] = np.inf
        ranks = np.arange(1, n_similar.max() + 1)
        nearest = np.argpartition(distances, len(ranks) - 1)[:, : len(ranks)]
        hits = np.take_along_axis(codes, nearest, 1) == store.scale.high
        order = np.argsort(np.take_along_axis(distances, nearest, 1))
        hits = np.take_along_axis(hits, order, 1) & (ranks <= n_similar[:, None])
        scores.append(
            (hits * hits.cumsum(axis=1) / ranks).sum(axis=1)[counted] / n_similar[counted]
        )
    return np.concatenate([[], *scores])
