"""How the fit treats a table's rows, wide dense rows and sparse rows. One kind is chosen, once."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from .._typing import Array
from .coordinates import Coordinates
from .loss import Aims
from .warp import Warp

# Whitening divides an axis by sqrt(1 + strength * its share of the variance within pairs).
STRENGTHS = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0)
# A cosine means little from an origin this many deviations from the data.
FARTHEST_ORIGIN = 5
# A weight for each column soon overfits a few labels, but has much to learn from many.
FEW_LABELS, MANY_LABELS, MOST_BOLDNESS = 300, 2000, 5 / 3

# None leaves even the origin where it is, which gives the plain cosine.
Strength = float | None


class RowKind(Protocol):
    # Whether listed pairs may train a linear part.
    has_linear_part: bool
    # Whether the kernel part may weight the coordinates.
    has_relevance: bool

    def boldness(self, n_labels: int) -> float:
        """Return the factor on the direction's gap, and on the steps of any column weights."""

    def shared_length(self, aims: Aims) -> float:
        """Return the length of the axis that all rows share, before any kernel part."""

    def finished(self, scaling: Coordinates, X: Any, rng: np.random.Generator) -> Coordinates:
        """Return the coordinates that the fit works in, given those of the scaled columns."""

    def strengths(self, origin: Array) -> tuple[Strength, ...]:
        """Return the strengths of whitening to try. The first gives the plain features."""

    def unwhitened_columns(self, points: Array, whitened_part: Array) -> Array:
        """Return the columns that count in the similarity and that no whitening touches."""


class TableRows:
    """A few columns, where a row's length says much. A shared axis keeps that in the cosine."""

    has_linear_part = False  # the kernel part's relevance does that work
    has_relevance = True

    def __init__(self, may_bend: bool) -> None:
        self.may_bend = may_bend

    def boldness(self, n_labels: int) -> float:
        return 1.0

    def shared_length(self, aims: Aims) -> float:
        return aims.shared_length

    def finished(self, scaling: Coordinates, X: Any, rng: np.random.Generator) -> Coordinates:
        return replace(scaling, warp=Warp.fit(scaling(X).points)) if self.may_bend else scaling

    def strengths(self, origin: Array) -> tuple[Strength, ...]:
        return STRENGTHS

    def unwhitened_columns(self, points: Array, whitened_part: Array) -> Array:
        return np.ones((len(points), 1), np.float32)


class WideRows:
    """Pixels or embeddings, which are compared by their direction."""

    has_linear_part = True
    has_relevance = True

    def boldness(self, n_labels: int) -> float:
        return 1.0

    def shared_length(self, aims: Aims) -> float:
        return 0.0

    def finished(self, scaling: Coordinates, X: Any, rng: np.random.Generator) -> Coordinates:
        return scaling.narrowed(X, rng)

    def strengths(self, origin: Array) -> tuple[Strength, ...]:
        has_cosine = np.linalg.norm(origin) < FARTHEST_ORIGIN
        return (None, *STRENGTHS) if has_cosine else STRENGTHS

    def unwhitened_columns(self, points: Array, whitened_part: Array) -> Array:
        return np.asarray(points - whitened_part)


class SparseRows(WideRows):
    """Words or flags. Each column gets a weight of its own, in place of whitening and relevance."""

    has_relevance = False

    def boldness(self, n_labels: int) -> float:
        return float(np.interp(n_labels, (FEW_LABELS, MANY_LABELS), (1, MOST_BOLDNESS)))

    def strengths(self, origin: Array) -> tuple[Strength, ...]:
        return (0.0,)


def row_kind(scaling: Coordinates, may_bend: bool) -> RowKind:
    if scaling.stays_sparse:
        return SparseRows()
    return WideRows() if scaling.is_wide else TableRows(may_bend)
