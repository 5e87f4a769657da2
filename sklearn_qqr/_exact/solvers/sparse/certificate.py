"""A sparse PSD matrix for the bound, from the forces at a point.

At the optimum `Z = diag(radial) - pull` is PSD. Short of it, `Z + shift * diag(shares)` is, where
the shift is the least eigenvalue of Z against those shares. The bound then rises by
`shift * sum(shares)`, so the rows that are furthest from rest get the largest shares.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, eigvalsh_tridiagonal

from ...._typing import Array
from .lagrangian import Point

# Up to this size, an exact eigenvalue is quicker than Lanczos steps, and takes only 8 MB.
MAX_EXACT_OBJECTS = 1000
# The chance that Lanczos steps from a random start miss by more than is allowed for.
MISS_CHANCE = 1e-6
MAX_LANCZOS_STEPS = 100_000


def lanczos_floor(matrix: Any, accuracy: float) -> float:
    """Return a number below the least eigenvalue, by about `accuracy` at most.

    After k steps from a random start, the least Ritz value is too high by more than e times the
    range of the eigenvalues with a chance below `1.648 * sqrt(n) * exp(-sqrt(e) * (2 * k - 1))`
    (Kuczynski and Wozniakowski 1992). That much is taken off.
    """
    n = matrix.shape[0]
    radii = abs(matrix).sum(axis=1) - np.abs(matrix.diagonal())
    width = float((matrix.diagonal() + radii).max() - (matrix.diagonal() - radii).min())
    exponent = np.log(1.648 * np.sqrt(n) / MISS_CHANCE)
    n_steps = int(min(exponent * np.sqrt(width / accuracy) / 2 + 2, MAX_LANCZOS_STEPS))
    vector, previous = np.random.default_rng(0).normal(size=n), np.zeros(n)
    vector /= np.linalg.norm(vector)
    diagonal, beside = [], [0.0]
    for _ in range(n_steps):
        image = matrix @ vector
        image -= beside[-1] * previous
        diagonal.append(float(image @ vector))
        image -= diagonal[-1] * vector
        beside.append(float(np.sqrt(image @ image)))
        if beside[-1] <= 1e-14 * width:
            break
        previous, vector = vector, image / beside[-1]
    [least] = eigvalsh_tridiagonal(diagonal, beside[1:-1], select="i", select_range=(0, 0))
    return float(least - width * (exponent / (2 * n_steps - 1)) ** 2)


@dataclass(frozen=True)
class Certificate:
    """`matrix` is Z. The `shares` sum to 1, so a shift is also what it adds to the bound."""

    matrix: Any
    shares: Array

    @classmethod
    def at(cls, point: Point) -> "Certificate":
        matrix = (sparse.diags_array(point.radial) - point.pull).astype(float).tocsr()
        matrix.eliminate_zeros()
        unrest = np.linalg.norm(point.ascent, axis=1).astype(float)
        shares = unrest + unrest.mean() + 1e-300
        return cls(matrix, shares / shares.sum())

    def _against_shares(self) -> Any:
        scales = sparse.diags_array(self.shares**-0.5)
        return (scales @ self.matrix @ scales).tocsr()

    def least_shift(self, point: Point) -> float:
        """Return a quick underestimate of the shift, from the span of the factor and its ascent."""
        span = np.hstack([point.factor, point.ascent / (np.linalg.norm(point.ascent) or 1)])
        span = span * np.sqrt(self.shares)[:, None]
        lengths, axes = np.linalg.eigh(span.T @ span)
        is_kept = lengths > 1e-12 * lengths[-1]
        axes = axes[:, is_kept] / np.sqrt(lengths[is_kept])
        within = axes.T @ (span.T @ (self._against_shares() @ span)) @ axes
        return max(-float(np.linalg.eigvalsh(within)[0]), 0.0)

    def proved(self, accuracy: float) -> Any:
        """Return a PSD matrix, whose bound is at most about `accuracy` above the best shift's."""
        scaled = self._against_shares()
        if len(self.shares) > MAX_EXACT_OBJECTS:
            least = lanczos_floor(scaled, accuracy)
        else:
            [least] = eigh(scaled.toarray(), subset_by_index=(0, 0), eigvals_only=True)
        rounding = 1e-13 * abs(scaled).sum(axis=1).max()
        return (self.matrix + sparse.diags_array((rounding - least) * self.shares)).tocsr()
