"""Projection onto the PSD cone, for a matrix that changes little between calls.

`decompose` gives the projection exactly. `follow` then stands in for it, at the cost of a few
thin products, until the next decomposition.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, eigh

from ...._runtime.threads import Crew
from ...._typing import Array

# Tracking pays where the matrix has this many rows, and this many for each tracked vector.
MIN_TRACKED_ROWS, ROWS_PER_TRACKED_VECTOR = 350, 20
# A guess at the positive part has this many vectors.
GUESSED_WIDTH = 30


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    try:
        return eigh(matrix.T, driver="evd", check_finite=False)
    except LinAlgError:
        # Divide and conquer can fail on clustered eigenvalues, where QR steps do not.
        return eigh(matrix.T, driver="ev")


@dataclass(frozen=True)
class Part:
    """The projection is `left @ right` or, if this part `is_negative`, the matrix less that."""

    left: Array
    right: Array
    is_negative: bool = False

    def projection(self, matrix: Array, rows: slice) -> Array:
        part = self.left[rows] @ self.right
        return np.subtract(matrix[rows], part, out=part) if self.is_negative else part


@dataclass
class Spectrum:
    """Eigenpairs in rising order: all of them, or the positive ones and a few spares.

    It `is_lost` if it may lack positive ones.
    """

    values: Array
    vectors: Array
    crew: Crew
    is_lost: bool = False

    @property
    def rank(self) -> int:
        return int((self.values > 0).sum())

    @property
    def factor(self) -> Array:
        top = slice(-max(self.rank, 1), None)
        return self.vectors[:, top] * np.sqrt(np.maximum(self.values[top], 0))

    def positive_part(self) -> Part:
        factor = self.factor
        return Part(factor, np.ascontiguousarray(factor.T))

    def with_negative_part_times(self, scale: float) -> "Spectrum":
        return replace(self, values=np.where(self.values < 0, scale * self.values, self.values))

    def follow(self, matrix: Array) -> Part:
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
        return is_positive, self.vectors[:, own], shares

    def follow(self, matrix: Array) -> Part:
        (is_positive, thin, shares), multiply = self._thin_side, self.crew.multiply
        turned = multiply(self.vectors, shares * multiply(self.vectors.T, multiply(matrix, thin)))
        return Part(np.hstack([turned, thin]), np.vstack([thin.T, turned.T]), not is_positive)


class Tracked(Spectrum):
    """The top eigenvectors, refined by a Rayleigh-Ritz step in their span and their residuals'."""

    def follow(self, matrix: Array) -> Part:
        basis, multiply = self.vectors, self.crew.multiply
        image = multiply(matrix, basis)
        residual = image - basis @ (basis.T @ image)
        residual /= np.sqrt(np.einsum("ij,ij->j", residual, residual)) + 1e-20
        residual -= basis @ (basis.T @ residual)
        lengths, axes = eigenpairs(residual.T @ residual)
        if (independent := lengths > 1e-2).any():
            extra = residual @ (axes[:, independent] / np.sqrt(lengths[independent]))
            basis, image = np.hstack([basis, extra]), np.hstack([image, multiply(matrix, extra)])
        # Rounding in these small products would reach every entry of W, and loosen the bound.
        basis = basis.astype(float)
        try:
            # The generalised problem keeps rounding from building up in the basis.
            values, axes = eigh(basis.T @ image, basis.T @ basis, check_finite=False)
            width = min(_width_to_track(values), _widest(matrix))
            vectors = basis @ axes[:, -width:]
        except LinAlgError:
            values, vectors = eigenpairs(matrix)
            width = min(_width_to_track(values), _widest(matrix))
        # Spare vectors below zero show that no positive direction was crowded out.
        self.is_lost = (values > 0).sum() > self.vectors.shape[1] - 2
        self.values = values[-width:].astype(matrix.dtype)
        self.vectors = vectors[:, -width:].astype(matrix.dtype)
        return self.positive_part()


def _width_to_track(values: Array) -> int:
    rank = int((values > 0).sum())
    return rank + 4 + rank // 8


def _widest(matrix: Array) -> int:
    return len(matrix) // ROWS_PER_TRACKED_VECTOR


def guess(matrix: Array, crew: Crew) -> Spectrum:
    """Return a few of the top eigenpairs, roughly, for much less than a decomposition costs."""
    vectors = (
        np.random.default_rng(0).normal(size=(len(matrix), GUESSED_WIDTH)).astype(matrix.dtype)
    )
    for _ in range(2):
        vectors = np.linalg.qr(crew.multiply(matrix, vectors))[0]
    found = Tracked(np.zeros(GUESSED_WIDTH), vectors, crew)
    found.follow(matrix)
    return found


def decompose(matrix: Array, crew: Crew, earlier: Spectrum | None = None) -> Spectrum:
    def is_thin(values: Array) -> bool:
        return len(matrix) >= MIN_TRACKED_ROWS and _width_to_track(values) <= _widest(matrix)

    if isinstance(earlier, Tracked):
        earlier.follow(matrix)
        if not earlier.is_lost and is_thin(earlier.values):
            return earlier
    with crew.lent_to_blas():
        values, vectors = eigenpairs(matrix)
    if not is_thin(values):
        return _Linearised(values, vectors, crew)
    width = _width_to_track(values)
    return Tracked(values[-width:], vectors[:, -width:].copy(), crew)
