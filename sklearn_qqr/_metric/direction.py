"""The row's own direction: the part of the metric that serves every object, however new.

Its matrix and its column weights start from the plain direction, and `descent` lowers the loss on
the pairs with them.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._storage.format import stored_as
from .._typing import Array
from .coordinates import Coordinates, Rows
from .descent import Learner
from .geometry import Geometry
from .learners import ColumnLearner, FixedColumns, LinearLearner, weighted

# Beside sparse columns, the linear part starts with this share of their length.
BESIDE_COLUMNS = 0.06
# The constant input, whose row of the matrix is an offset.
OFFSET_INPUT = 0.1


@stored_as("direction")
@dataclass(frozen=True, eq=False)
class Direction:
    """`[u + ([u @ basis, 1] @ change) @ basis.T]` for the whitened row u.

    For sparse input, the first term is the row's own columns times `column_weights`, and the
    second stands beside it.
    """

    column_weights: Array | None = None  # (n_features,)
    basis: Array | None = None  # (width, n_principal)
    change: Array | None = None  # (n_principal + 1, n_principal)

    def __call__(self, coordinates: Coordinates, rows: Rows, whitened: Array) -> Array:
        blocks = [whitened]
        if rows.columns is not None:
            columns = rows.columns
            if self.column_weights is not None:
                columns = weighted(columns, self.column_weights)
            blocks = [coordinates.fold(columns, np.zeros(columns.shape[1], columns.dtype))]
        if self.change is None:
            return blocks[0]
        inside = whitened if self.basis is None else whitened @ self.basis
        moves = inside @ self.change[:-1] + self.change[-1]
        if rows.columns is not None:
            return np.hstack([*blocks, moves])
        return whitened + (moves if self.basis is None else moves @ self.basis.T)


class DirectionFit:
    """The learners of a Direction, over some rows. The linear one works within `subspace`."""

    def __init__(
        self, rows: Rows, geometry: Geometry, subspace: Array, boldness: float = 1.0
    ) -> None:
        whitened = geometry.from_origin(geometry.whiten(rows.points))
        self.basis = subspace if subspace.shape[1] < len(subspace) else None
        inside = whitened if self.basis is None else whitened @ self.basis
        inputs = np.column_stack([inside, np.full(len(inside), OFFSET_INPUT, np.float32)])
        self.identity = np.eye(inputs.shape[1], inside.shape[1], dtype=np.float32)
        self.by_column = None if rows.columns is None else ColumnLearner(rows.columns, boldness)
        share = 1 if self.by_column is None else BESIDE_COLUMNS
        self.learners: list[Learner] = [LinearLearner(inputs, share * self.identity)]
        if self.by_column is not None:
            self.learners.append(self.by_column)
        elif self.basis is not None:
            self.learners.append(FixedColumns(whitened - inside @ self.basis.T))

    def direction(self, n_steps: int, parameters: list[list[Array]]) -> Direction:
        if not n_steps:
            return Direction()
        change = parameters[0][0] - (self.identity if self.by_column is None else 0)
        change[-1] *= OFFSET_INPUT
        found = Direction(None, self.basis, change)
        if self.by_column is None:
            return found
        return replace(found, column_weights=self.by_column.weights(parameters[1]))
