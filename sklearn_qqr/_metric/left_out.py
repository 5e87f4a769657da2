"""Where a training row would lie if the whitening had not seen its pairs.

With few rows and many columns, whitening shrinks each row's own departure from its class, as it
never could for a new row. Without the row's pairs, whose whitened differences are D, the inner
product gains `D.T @ inv(I / price - D @ D.T) @ D` (Woodbury's identity). That is its `stretch`.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from .._storage.format import stored_as
from .._typing import Array
from .geometry import Geometry, most_similar
from .kernel_part import KernelPart, bumps_at, distances_between, gaps_among, kernel_of
from .training_sets import TrainingSet

# With fewer shrunk axes than this for each row, one row hardly counts.
LEAST_AXES_PER_ROW = 0.05


@stored_as("rows left out of whitening")
@dataclass(frozen=True, eq=False)
class Unwhitening:
    """Moves each of the whitened training `points` by its shift, under a bump of its radius."""

    points: Array  # (n_rows, width)
    shifts: Array  # (n_rows, width)
    radii: Array  # (n_rows,)

    def __call__(self, whitened: Array) -> Array:
        nearest, bumps = bumps_at(distances_between(whitened, self.points), self.radii)
        return np.asarray(whitened + bumps * self.shifts[nearest])


def counts_each_row(geometry: Geometry, n_rows: int) -> bool:
    return bool(np.sum(1 - geometry.factors**2) >= LEAST_AXES_PER_ROW * n_rows)


class LeftOutRows:
    """The training `rows`, which are distinct, as places among the `whitened` rows of a sample."""

    def __init__(
        self, geometry: Geometry, whitened: Array, copies: Array, train: TrainingSet, rows: Array
    ) -> None:
        self.axes, self.points = geometry.axes, whitened[rows]
        along, pairs = whitened.astype(float) @ self.axes, most_similar(train.pairs)
        self.along, differences = along[rows], along[pairs.first] - along[pairs.second]
        price = np.sum(1 - geometry.factors**2) / np.square(differences).sum()
        ends = copies[np.append(pairs.first, pairs.second)], np.tile(np.arange(len(pairs)), 2)
        shape = copies.max() + 1, len(pairs)
        pairs_of = sparse.csr_array((np.ones(2 * len(pairs)), ends), shape)[copies[rows]]
        self.stretches = []
        for own in np.split(differences[pairs_of.indices], pairs_of.indptr[1:-1]):
            values, turn = np.linalg.eigh(price * own @ own.T)
            self.stretches.append(
                np.sqrt(price / np.maximum(1 - values, 1e-4))[:, None] * turn.T @ own
            )

    def unwhitening(self, shares: Array) -> Unwhitening:
        """Each row gets the products with new rows, and the length, that it has when left out."""
        moves, gains = np.zeros_like(self.along), np.zeros(len(self.along))
        for at, stretch in enumerate(self.stretches):
            stretched = stretch @ self.along[at]
            moves[at], gains[at] = stretched @ stretch, stretched @ stretched
        moved = self.points + moves @ self.axes.T
        lengths = np.sqrt(np.square(self.points).sum(axis=1) + gains)
        moved *= (lengths / (np.linalg.norm(moved, axis=1) + 1e-30))[:, None]
        shifts = (shares * (moved - self.points)).astype(np.float32)
        return Unwhitening(self.points, shifts, gaps_among(self.points) / 2)

    def influence_on(self, part: KernelPart, targets: Array, ridge: float) -> Array:
        """Return what whitening adds to each row's output by a regression without that row."""
        near = distances_between(part.landmarks, part.landmarks).astype(float)
        np.fill_diagonal(near, 0)
        squares = np.square(near)
        for at, stretch in enumerate(self.stretches):
            stretched = self.along @ stretch.T
            squares[at] += np.square(stretched - stretched[at]).sum(axis=1)
        kernel, identity = kernel_of(near), np.eye(len(near))
        inverse = cho_solve(cho_factor(kernel + ridge * identity), identity)
        coefficients = inverse @ (targets - targets.mean(axis=0))
        change = kernel - kernel_of(np.sqrt(squares))
        own_shares = (change * inverse).sum(axis=1) / inverse.diagonal()
        return np.asarray(change @ coefficients - own_shares[:, None] * coefficients, np.float32)
