"""Scorers for model selection."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.metrics.pairwise import euclidean_distances
from sklearn.pipeline import Pipeline

from ._estimators.inputs import combine_labels, gather_labels
from ._estimators.kernel import QQRKernel
from ._estimators.rows import check_row_names
from ._labels.levels import LOW, UNKNOWN
from ._labels.store import LabelStore
from ._runtime.batches import row_batches
from ._runtime.notices import warn
from ._typing import Array

__all__ = ["retrieval_score"]


def retrieval_score(estimator: Any, X: Any, y: Any) -> float:
    """Return MAP@R (Musgrave et al. 2020): how well each object's neighbours are its own kind.

    An object with R similar partners scores the mean, over its R nearest neighbours, of the
    precision at that neighbour if it is similar and 0 if not. Unlike AUC over all pairs, this
    does not saturate. Use it as ``scoring=`` in a search.

    Parameters
    ----------
    estimator : fitted transformer or Pipeline
        Neighbours are by Euclidean distance after `transform`; for a QQRKernel, by its kernel.
    X : array-like or sparse matrix
        The objects.
    y : array-like of shape (n,) or PairLabels
        Classes or pair labels; the highest level is similar. An object is ranked only among its
        labelled partners. If no object has both kinds of partner, unlabelled pairs count as
        dissimilar.

    Returns
    -------
    float
        From 0 to 1.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn_qqr import QQREmbedding, metrics
    >>> X, y = load_wine(return_X_y=True)
    >>> metrics.retrieval_score(QQREmbedding().fit(X[::2], y[::2]), X[1::2], y[1::2]) > 0.9
    True
    """
    while isinstance(estimator, Pipeline):
        X = estimator[:-1].transform(X) if len(estimator) > 1 else X
        estimator = estimator[-1]
    points: Any = (
        estimator._vectors(X) if isinstance(estimator, QQRKernel) else estimator.transform(X)
    )
    points = points.tocsr() if sparse.issparse(points) else np.asarray(points, float)
    unlabeled = getattr(estimator, "unlabeled", None)
    store = combine_labels(gather_labels(X, points.shape[0], y, None, unlabeled=unlabeled), "score")
    check_row_names(X, store)
    if not store.counts[-1]:
        warn(
            "These objects have no similar pair, so the score is 0. Hold out more objects.",
            UndefinedMetricWarning,
        )
        return 0.0
    scores = _average_precisions(points, store) if store.counts[:-1].any() else np.empty(0)
    if not len(scores):
        scores = _average_precisions(points, replace(store, rest=LOW))
    return float(np.mean(scores)) if len(scores) else 1.0


def _average_precisions(points: Any, store: LabelStore) -> Array:
    """Return the score of each object that has both a similar partner and another."""
    n = store.n_objects
    scores: list[Array] = []
    everyone, (first, second) = np.arange(n), store.listed()
    # Codes from 1, since a sparse matrix cannot tell 0 from absent.
    listed = sparse.csr_array((store.codes + 2, (first, second)), (n, n))
    listed = listed + listed.T
    for batch in row_batches(n, 32 * n):
        codes, own = store.implied(everyone[batch, None], everyone), listed[batch].tocoo()
        codes[own.row, own.col] = own.data - 2
        np.fill_diagonal(codes[:, batch], UNKNOWN)
        n_similar = (codes == store.scale.high).sum(axis=1)
        counted = (n_similar > 0) & (n_similar < (codes != UNKNOWN).sum(axis=1))
        if not counted.any():
            continue
        distances = euclidean_distances(points[batch], points, squared=True)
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
