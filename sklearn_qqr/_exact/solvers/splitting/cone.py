"""Projection onto the PSD cone, for a matrix that changes little between calls.

`decompose` gives the projection exactly. `follow` then stands in for it, at the cost of a few
thin products, until the next decomposition.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, eigh

from ...._numerics.blas import multiply
from ...._typing import Array

# Tracking pays where the matrix has this many rows, and this many for each tracked vector.
MIN_TRACKED_ROWS, ROWS_PER_TRACKED_VECTOR = 350, 20


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    try:
        return eigh(matrix.T, driver="evd", check_finite=False)
    except LinAlgError:
        # Divide and conquer can fail on clustered eigenvalues, where QR steps do not.
        return eigh(matrix.T, driver="ev")


@dataclass
class Spectrum:
    """Eigenpairs in rising order: all of them, or the positive ones and a few spares."""

    values: Array
    vectors: Array

    @property
    def rank(self) -> int:
        return int((self.values > 0).sum())

    @property
    def factor(self) -> Array:
        top = slice(-max(self.rank, 1), None)
        return self.vectors[:, top] * np.sqrt(np.maximum(self.values[top], 0))

    def positive_part(self) -> Array:
        factor = self.factor
        return multiply(factor, factor.T)

    def with_negative_part_times(self, scale: float) -> "Spectrum":
        return replace(self, values=np.where(self.values < 0, scale * self.values, self.values))

    def follow(self, matrix: Array) -> Array:
        raise NotImplementedError


class _Linearised(Spectrum):
    """The projection's derivative, `V (shares * (V' X V)) V'`, which also gives its value.

    A share is 1 between positive eigenvalues, 0 between negative ones, and `p / (p - q)` between a
    positive p and a negative q. Shares in [0, 1] make it a proximal map, so ADMM stays stable.
    """

    @cached_property
    def _thin_side(self) -> tuple[bool, Array, Array]:
        """Work with the positive or the negative part, whichever has the lower rank."""
        is_positive = 2 * self.rank <= len(self.values)
        own = (self.values > 0) == is_positive
        shares = np.full((len(own), own.sum()), 0.5, self.values.dtype)
        shares[~own] = self.values[own] / (self.values[own] - self.values[~own, None])
        return is_positive, np.asfortranarray(self.vectors[:, own]), shares

    def follow(self, matrix: Array) -> Array:
        is_positive, thin, shares = self._thin_side
        if not thin.size:
            return np.zeros_like(matrix) if is_positive else matrix.copy()
        turned = multiply(self.vectors, shares * multiply(self.vectors.T, multiply(matrix, thin)))
        part = multiply(np.hstack([turned, thin]), np.hstack([thin, turned]).T)
        return part if is_positive else np.subtract(matrix, part, out=part)


class _Tracked(Spectrum):
    """The top eigenvectors, refined by a Rayleigh-Ritz step in their span and their residuals'."""

    is_lost = False

    def follow(self, matrix: Array) -> Array:
        basis = self.vectors
        image = multiply(matrix, basis)
        residual = image - multiply(basis, multiply(basis.T, image))
        residual /= np.sqrt(np.einsum("ij,ij->j", residual, residual)) + 1e-20
        residual -= multiply(basis, multiply(basis.T, residual))
        lengths, axes = eigenpairs(multiply(residual.T, residual))
        if (independent := lengths > 1e-2).any():
            extra = multiply(residual, axes[:, independent] / np.sqrt(lengths[independent]))
            basis, image = np.hstack([basis, extra]), np.hstack([image, multiply(matrix, extra)])
        try:
            # The generalised problem keeps rounding from building up in the basis.
            values, axes = eigh(multiply(basis.T, image), multiply(basis.T, basis))
            vectors = multiply(basis, axes)
        except LinAlgError:
            values, vectors = eigenpairs(matrix)
        width = _width_to_track(values)
        # Spare vectors below zero show that no positive direction was crowded out.
        self.is_lost = (values > 0).sum() > self.vectors.shape[1] - 2
        self.values, self.vectors = values[-width:], np.asfortranarray(vectors[:, -width:])
        return self.positive_part()


def _width_to_track(values: Array) -> int:
    rank = int((values > 0).sum())
    return rank + 4 + rank // 8


def decompose(matrix: Array, earlier: Spectrum | None = None) -> Spectrum:
    def is_thin(values: Array) -> bool:
        return len(matrix) >= max(
            MIN_TRACKED_ROWS, ROWS_PER_TRACKED_VECTOR * _width_to_track(values)
        )

    if isinstance(earlier, _Tracked):
        earlier.follow(matrix)
        if not earlier.is_lost and is_thin(earlier.values):
            return earlier
    values, vectors = eigenpairs(matrix)
    if not is_thin(values):
        return _Linearised(values, vectors)
    width = _width_to_track(values)
    return _Tracked(values[-width:], np.asfortranarray(vectors[:, -width:]))
