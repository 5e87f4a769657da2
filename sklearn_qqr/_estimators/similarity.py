"""The learned similarity of any objects, and its score."""

from dataclasses import replace
from hashlib import blake2b
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from .._numerics.vectors import pair_products
from .._runtime.memory import require_memory
from .._runtime.model import Model
from .._typing import Array, Precision
from .base import BaseQQR
from .inputs import check_object_weights, combine_labels, gather_labels, labels_to_score, score_of
from .rows import check_row_names

MAX_CACHED_ROWS = 4096
# KernelPCA asks for one pair of rows at a time, so it meets each row many times.
_ROW_VECTORS: WeakKeyDictionary[Model, dict[bytes, Array]] = WeakKeyDictionary()


class _OneCell(np.ndarray):
    """A 1 x 1 matrix that passes for a number. KernelPCA wants one for two sparse rows."""

    def __float__(self) -> float:
        return float(self.item())


class Similarity(BaseQQR):
    def _row_vector(self, row: Any) -> Array:
        if hasattr(row, "to_frame") and all(isinstance(name, str) for name in row.index):
            return np.asarray(self._vectors(row.to_frame().T.infer_objects())[0])
        row = np.asarray(row.toarray() if sparse.issparse(row) else row, float).ravel()
        known, key = _ROW_VECTORS.setdefault(self._model, {}), blake2b(row).digest()
        if (vector := known.get(key)) is None:
            if len(known) >= MAX_CACHED_ROWS:
                known.clear()
            vector = known[key] = self._vectors(row[None], check_names=False)[0]
        return vector

    @staticmethod
    def _products(left: Array, right: Array, dtype: Precision = np.float64) -> Array:
        require_memory(
            np.dtype(dtype).itemsize * float(len(left)) * len(right),
            f"A {len(left):,} x {len(right):,} similarity matrix",
            "Ask for fewer rows at a time, or use the coordinates of QQREmbedding.",
        )
        return left.astype(dtype, copy=False) @ right.astype(dtype, copy=False).T

    def pairwise(self, X: Any, Y: Any = None) -> Any:
        """Return the learned similarities, whose diagonal is R.

        The bound method is a kernel for ``SVC`` and ``KernelPCA``, and stays fitted when they
        are cloned.

        Parameters
        ----------
        X, Y : array-like or sparse matrix of shape (n_x, n_features) and (n_y, n_features)
            Objects, as `transform` takes them. Y defaults to X. Two single rows give a float.

        Returns
        -------
        ndarray of shape (n_x, n_y)
        """
        check_is_fitted(self)
        if self._input.are_flat_rows(X, Y):
            return self.R_ * float(self._row_vector(X) @ self._row_vector(Y))
        if self._input.are_sparse_rows(X, Y):
            return (self.R_ * self._row_vector(X)[None] @ self._row_vector(Y)[:, None]).view(
                _OneCell
            )
        # SVC hands its kernel bare arrays, even when it was given a DataFrame.
        left = self._vectors(X, check_names=False)
        right = left if Y is None or Y is X else self._vectors(Y, check_names=False)
        similarities = self._products(left, right)
        similarities *= self.R_
        return similarities

    def score(
        self, X: Any, y: Any = None, *, pairs: Any = None, sample_weight: Any = None
    ) -> float:
        """Return the concordance (AUC) of the similarity with the pair labels among X.

        It is the chance that of two pairs of different levels, the higher is the more similar:
        0.5 by chance and 1 at best. Past 2,000,000 pairs it is taken on a seeded sample. If the
        labels have one level, they are compared with the unlabelled pairs. On classes it is soon
        near 1, so to tune on those, prefer :func:`sklearn_qqr.metrics.retrieval_score`.

        Parameters
        ----------
        X : array-like or sparse matrix
            Objects, as `transform` takes them.
        y : array-like, sparse matrix or PairLabels, optional
            As in `fit`. With ``input="pair_labels"`` the default is X's own labels.
        pairs : PairLabels, optional
            More pair labels.
        sample_weight : array-like of shape (n,), optional
            A pair counts by the product of its objects' weights.

        Returns
        -------
        float
        """
        left = right = self._vectors(X)
        stores = gather_labels(X, len(left), y, pairs, **self._reading)
        if stores:
            store = combine_labels(stores, "score")
            check_row_names(X, store)
            labelled = labels_to_score(store)
        else:
            right, labelled = self._input.own_labels(self, X, left)
        if sample_weight is not None:
            weights = check_object_weights(sample_weight, len(left))
            products = weights[labelled.first] * (weights[labelled.second] if right is left else 1)
            labelled = replace(labelled, weights=labelled.weights * products)[products > 0]
        return score_of(pair_products(left, labelled.first, right, labelled.second), labelled)
