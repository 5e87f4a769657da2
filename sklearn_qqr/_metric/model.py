"""The fitted function from features to unit vectors."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from .._judging.evidence import Evidence
from .._numerics.vectors import unit_rows
from .._runtime.batches import row_batches
from .._runtime.memory import require_memory
from .._runtime.model import Model
from .._storage.format import stored_as
from .._typing import Array
from .coordinates import MAX_WIDTH, Rows
from .direction import Direction
from .geometry import Geometry
from .kernel_part import KernelPart
from .kernels import GivenKernel
from .left_out import Unwhitening


def batches_of_rows(X: Any, n_rows: int) -> Iterator[slice]:
    n_stored = min(X.shape[1], MAX_WIDTH) if sparse.issparse(X) else X.shape[1]
    return row_batches(n_rows, 8 * (5 * n_stored + MAX_WIDTH))


def directions_of(rows: Array) -> Array:
    return rows / (np.sqrt(np.einsum("ij,ij->i", rows, rows))[:, None] + 1e-6)


@stored_as("metric without echoes")
@dataclass(frozen=True, eq=False)
class Metric(Model):
    """`normalise([weight * kernel part, direction, shared axis] @ narrowing)`.

    The kernel part shrinks away from the labelled objects, so those that the labels say nothing
    about are left with their own direction. A part that held-out labels did not support is None.
    """

    given_kernel: GivenKernel | None
    geometry: Geometry
    is_affine: bool = False
    shared: float = 0.0
    direction: Direction = field(default_factory=Direction)
    kernel_part: KernelPart | None = None
    weight: float = 0.0
    narrowing: Array | None = None  # (n_columns of the three parts, rank)
    held_out: Evidence | None = None
    unwhitening: Unwhitening | None = None

    @property
    def has_unit_direction(self) -> bool:
        """The length of a wide row says little, and that of a table's row much."""
        return self.geometry.coordinates.is_wide and not self.is_affine

    def outputs(self, rows: Rows) -> Array:
        """Return the vectors before they are normalised."""
        whitened = self.geometry.whiten(rows.points)
        as_new = whitened if self.unwhitening is None else self.unwhitening(whitened)
        own = self.direction(self.geometry.coordinates, rows, self.geometry.from_origin(as_new))
        blocks = [directions_of(own) if self.has_unit_direction else own]
        if self.kernel_part is not None:
            blocks.insert(0, self.weight * self.kernel_part(whitened))
        if self.shared:
            blocks.append(np.full((len(own), 1), self.shared, own.dtype))
        outputs = np.hstack(blocks) if len(blocks) > 1 else blocks[0]
        if rows.columns is not None and self.has_unit_direction:
            # An empty row would lie between all the others, so it gets an axis to itself.
            is_blank = abs(rows.columns).sum(axis=1) == 0
            outputs = np.column_stack([outputs, is_blank])
            outputs[is_blank, :-1] = 0
        return outputs if self.narrowing is None else outputs @ self.narrowing

    def blank_rows(self, X: Any) -> Array:
        return np.flatnonzero((np.ravel((X != 0).sum(axis=1)) == 0) & self.has_unit_direction)

    def vectors_of(self, rows: Rows) -> Array:
        return unit_rows(self.outputs(rows))

    def evidence(self) -> Evidence | None:
        return self.held_out

    def rows(self, X: Any) -> Rows:
        return self.geometry.coordinates(X if self.given_kernel is None else self.given_kernel(X))

    def vectors(self, X: Any) -> Array:
        vectors = np.empty((X.shape[0], 0))
        for batch in batches_of_rows(X, X.shape[0]):
            found = self.vectors_of(self.rows(X[batch]))
            vectors = vectors if vectors.size else np.empty((len(vectors), found.shape[1]))
            vectors[batch] = found
        return vectors

    def affine_form(self) -> tuple[Array, Array]:
        """Return `slopes` and `intercept`: a vector is `normalise(x @ slopes + intercept)`."""
        coordinates = self.geometry.coordinates
        n_features = len(coordinates.mean)
        n_bytes = 40.0 * n_features * min(n_features, MAX_WIDTH)
        require_memory(n_bytes, "The linear transformation", "Use transform.")
        # Steps of 1 after scaling lose no precision, whatever the columns' units.
        steps = sparse.eye_array(n_features + 1, n_features).tocsr()
        moved = self.outputs(coordinates.of_scaled(steps, np.zeros(n_features)))
        origin = coordinates.of_scaled(steps[[n_features]], coordinates.mean * coordinates.scale)
        return coordinates.scale[:, None] * (moved[:-1] - moved[-1]), self.outputs(origin)[0]
