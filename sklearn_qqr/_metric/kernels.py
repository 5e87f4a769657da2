"""The user's kernel against landmark objects, and the Nystroem features that it gives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.metrics.pairwise import pairwise_kernels

from .._storage.format import stored_as
from .._typing import Array
from .coordinates import are_wild, dense

SMALLEST_EIGENVALUE = 1e-7


def nystroem_basis(among_landmarks: Array) -> Array:
    """Return the matrix from kernel values to principal features, the largest first."""
    size = float(np.abs(among_landmarks).max()) or 1.0
    if not np.allclose(among_landmarks, among_landmarks.T, atol=1e-5 * size):
        raise ValueError(
            "The kernel is not symmetric. Fit on the kernel of the training objects with "
            "themselves, or use (K + K.T) / 2."
        )
    values, vectors = np.linalg.eigh(among_landmarks / size)
    if values[0] < 0 and not among_landmarks.diagonal().any():
        raise ValueError(
            "The kernel has a zero diagonal, so it holds distances. Give similarities, such as "
            "exp(-D / D.mean())."
        )
    # An indefinite kernel keeps its positive part.
    kept = np.flatnonzero(values > SMALLEST_EIGENVALUE * np.abs(values).max())[::-1]
    if not len(kept):
        raise ValueError("The kernel has no positive eigenvalue. Use a similarity that is not 0.")
    return vectors[:, kept] / np.sqrt(size * values[kept])


def _with_short_indices(X: Any) -> Any:
    """Some of scikit-learn's kernels take 32-bit indices only. A batch of rows always fits them."""
    X = sparse.csr_matrix(X)
    return sparse.csr_matrix(
        (X.data, X.indices.astype(np.int32), X.indptr.astype(np.int32)), X.shape
    )


@stored_as("given kernel")
@dataclass(frozen=True, eq=False)
class GivenKernel:
    """`landmarks` holds rows of X or, for a precomputed kernel, their positions."""

    kernel: str | Callable[..., float]
    gamma: float | None
    landmarks: Any
    basis: Array  # (n_landmarks, n_kept)

    @classmethod
    def fit(
        cls, X: Any, chosen: Array, kernel: str | Callable[..., float], gamma: float | None
    ) -> "GivenKernel":
        def at(objects: Array) -> "GivenKernel":
            landmarks = objects if kernel == "precomputed" else X[objects].astype(float)
            return cls(kernel, gamma, landmarks, basis=np.empty((0, 0)))

        among = at(chosen)._values(X[chosen])
        # One wild row would set the scale, and the others' eigenvalues would pass for rounding.
        is_tame = ~are_wild(np.sqrt(np.abs(among.diagonal())))
        return replace(at(chosen[is_tame]), basis=nystroem_basis(among[np.ix_(is_tame, is_tame)]))

    def _values(self, X: Any) -> Array:
        if self.kernel == "precomputed":
            return dense(X[:, self.landmarks])
        landmarks, X = self.landmarks, X.astype(float)
        if callable(self.kernel) or "chi2" in self.kernel or not sparse.issparse(landmarks):
            # These take dense and writable arrays only.
            X, landmarks = dense(X), dense(landmarks).copy()
        else:
            X, landmarks = _with_short_indices(X), _with_short_indices(landmarks)
        gamma = {} if self.gamma is None or callable(self.kernel) else {"gamma": self.gamma}
        values = pairwise_kernels(X, landmarks, metric=self.kernel, filter_params=True, **gamma)
        if not np.isfinite(values).all():
            raise ValueError("The kernel gave NaN or infinity. Scale X, or use another kernel.")
        return values

    def __call__(self, X: Any) -> Array:
        return self._values(X) @ self.basis
