"""What the `kernel` parameter means for each part of the metric. One mode is chosen, once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._typing import Array
from .coordinates import MAX_WIDTH, CellLimits, Coordinates
from .kernels import GivenKernel
from .regression import Basis
from .relevance import count_rounds
from .row_kinds import RowKind, row_kind
from .scaling import scalings

# The user's own kernel is taken against at most this many objects.
MAX_KERNEL_LANDMARKS = 1500


class KernelMode:
    """Unless a mode says otherwise, the features are scaled and the kernel part is linear."""

    is_affine = False
    # For an encoded table, the block of each column.
    block_of: Array | None = None

    def given_kernel(self, X: Any, objects: Array) -> GivenKernel | None:
        """Return what turns rows into features, if they are none yet."""
        return None

    def limits(self, rows: Any) -> CellLimits | None:
        return None

    def scalings(self, rows: Any) -> list[Coordinates]:
        return scalings(rows, may_standardise=True, may_bend=False)

    def row_kind(self, scaling: Coordinates) -> RowKind:
        return row_kind(scaling, may_bend=False)

    def basis(self, points: Array, copies: Array, relevance: Array, landmarks: Array) -> Basis:
        return Basis(points, copies, relevance, landmarks, is_radial=False)

    def n_relevance_rounds(self, n_labels: int, width: int) -> int:
        return 0


class Adaptive(KernelMode):
    """The default. It may bend and clip the columns, and weights them in a radial kernel."""

    def limits(self, rows: Any) -> CellLimits | None:
        return CellLimits.of(rows)

    def scalings(self, rows: Any) -> list[Coordinates]:
        return scalings(rows, may_standardise=True, may_bend=True)

    def row_kind(self, scaling: Coordinates) -> RowKind:
        return row_kind(scaling, may_bend=True)

    def basis(self, points: Array, copies: Array, relevance: Array, landmarks: Array) -> Basis:
        return Basis(points, copies, relevance, landmarks, is_radial=True)

    def n_relevance_rounds(self, n_labels: int, width: int) -> int:
        return count_rounds(n_labels, width)


class OnBlocks(Adaptive):
    """The default on an encoded table, whose columns are bounded and scaled already."""

    def __init__(self, block_of: Array) -> None:
        self.block_of = block_of

    def limits(self, rows: Any) -> CellLimits | None:
        return None

    def scalings(self, rows: Any) -> list[Coordinates]:
        return scalings(rows, may_standardise=False, may_bend=False)

    def row_kind(self, scaling: Coordinates) -> RowKind:
        return row_kind(scaling, may_bend=False)


class Linear(KernelMode):
    """The metric is one matrix, so it has no landmarks and treats no row apart."""

    is_affine = True

    def basis(self, points: Array, copies: Array, relevance: Array, landmarks: Array) -> Basis:
        return super().basis(points, copies, relevance, landmarks[:0])


@dataclass(frozen=True)
class Given(KernelMode):
    """The user's own kernel gives the features, whose scale is then kept."""

    kernel: str | Callable[..., float]
    gamma: float | None

    def given_kernel(self, X: Any, objects: Array) -> GivenKernel | None:
        return GivenKernel.fit(X, objects[:MAX_KERNEL_LANDMARKS], self.kernel, self.gamma)

    def scalings(self, rows: Any) -> list[Coordinates]:
        return scalings(rows, may_standardise=False, may_bend=False)


def kernel_mode(
    kernel: str | Callable[..., float], gamma: float | None, block_of: Array | None = None
) -> KernelMode:
    if kernel == "linear":
        return Linear()
    if kernel != "rbf" or gamma is not None:
        return Given(kernel, gamma)
    # Wider rows are hashed, which mixes their blocks.
    return Adaptive() if block_of is None or len(block_of) > MAX_WIDTH else OnBlocks(block_of)
