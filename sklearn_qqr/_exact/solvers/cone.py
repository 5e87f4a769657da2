"""Projection onto the PSD cone, for a matrix that changes little between calls."""

import numpy as np
from scipy.linalg import eigh

from ..._numerics.blas import multiply
from ..._typing import Array

# Above this share of n, a full decomposition is about as cheap as tracking.
MAX_TRACKED_SHARE = 1 / 5


def _decompose(matrix: Array) -> tuple[Array, Array]:
    return eigh(matrix.T, driver="evd", check_finite=False)


class ConeProjector:
    """Decomposes in full while the rank is high, and tracks the top eigenvectors when it is low."""

    def __init__(self) -> None:
        self.basis: Array | None = None

    def split(self, matrix: Array) -> tuple[Array, Array]:
        """Return factors of the positive and the negative part, in double precision."""
        values, vectors = _decompose(matrix.astype(float))
        self._keep(values, vectors.astype(matrix.dtype))
        vectors *= np.sqrt(np.abs(values))
        return vectors[:, values > 0], vectors[:, values < 0]

    def positive_factor(self, matrix: Array) -> Array:
        if self.basis is not None:
            values, vectors = self._refine(matrix, self.basis)
            # Spare vectors below zero show that no positive direction was crowded out.
            if (values > 0).sum() <= self.basis.shape[1] - 2:
                return self._keep(values, vectors)
        return self._keep(*_decompose(matrix))

    def _keep(self, values: Array, vectors: Array) -> Array:
        rank = int((values > 0).sum())
        width = rank + 4 + rank // 8
        tracked = width <= MAX_TRACKED_SHARE * len(vectors)
        self.basis = np.asfortranarray(vectors[:, -width:]) if tracked else None
        top = slice(-max(rank, 1), None)
        return vectors[:, top] * np.sqrt(np.maximum(values[top], 0))

    @staticmethod
    def _refine(matrix: Array, basis: Array) -> tuple[Array, Array]:
        """Return the Ritz pairs in the span of the basis and its residuals."""
        image = multiply(matrix, basis)
        residual = image - multiply(basis, multiply(basis.T, image))
        residual /= np.sqrt(np.einsum("ij,ij->j", residual, residual)) + 1e-20
        residual -= multiply(basis, multiply(basis.T, residual))
        lengths, axes = _decompose(multiply(residual.T, residual))
        independent = lengths > 1e-2
        if independent.any():
            extra = multiply(residual, axes[:, independent] / np.sqrt(lengths[independent]))
            basis, image = np.hstack([basis, extra]), np.hstack([image, multiply(matrix, extra)])
        # The generalised problem keeps rounding from building up in the basis.
        values, vectors = eigh(
            multiply(basis.T, image), multiply(basis.T, basis), check_finite=False
        )
        return values, multiply(basis, vectors)
