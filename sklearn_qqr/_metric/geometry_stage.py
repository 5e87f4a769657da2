"""The first stage: held-out labels choose the scaling of the columns, and how far to whiten."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._judging.cross_validation import CrossValidation
from .._typing import Array
from .coordinates import Coordinates, Rows, without_wild_cells
from .geometry import Whitening
from .kernel_modes import KernelMode
from .loss import Aims
from .model import Metric
from .row_kinds import Strength
from .scaling import choose_scaling
from .states import Streams
from .training_sets import TrainingSet


@dataclass(frozen=True, eq=False)
class Frame:
    """Rows under one scaling of the columns, and the `whitening` that they may get.

    With `block_of`, each fit first weights those blocks of columns by its own labels.
    """

    rows: Rows
    whitening: Whitening
    block_of: Array | None = None

    @property
    def plain_strength(self) -> Strength:
        return self.whitening.strengths[0]


class GeometryStage:
    """It works on the rows of X that are `objects`."""

    def __init__(self, X: Any, objects: Array, mode: KernelMode, aims: Aims, rng: Streams) -> None:
        self._mode, self._aims, self._rng = mode, aims, rng
        self._given_kernel = mode.given_kernel(X, objects)
        rows = X[objects] if self._given_kernel is None else self._given_kernel(X[objects])
        self._tamed, self._limits = without_wild_cells(rows), mode.limits(rows)
        self._scalings = mode.scalings(self._tamed)
        self.row_kind = mode.row_kind(self._scalings[0])

    def _frame(self, scaling: Coordinates) -> Frame:
        rng = self._rng("coordinates")
        coordinates = self.row_kind.finished(scaling, self._tamed, rng)
        rows = coordinates(self._tamed).astype(np.float32)
        coordinates = replace(coordinates, limits=self._limits)
        return Frame(rows, Whitening(coordinates, rows.points, self.row_kind, rng))

    @cached_property
    def plain_frame(self) -> Frame:
        """The scaling that the features alone suggest."""
        return self._frame(self._scalings[0])

    def choose_frame(self, cv: CrossValidation, fold_sets: list[TrainingSet]) -> Frame:
        if (block_of := self._mode.block_of) is not None:
            is_weighted = self.plain_frame.whitening.are_weights_better(cv, fold_sets, block_of)
            return replace(self.plain_frame, block_of=block_of) if is_weighted else self.plain_frame
        scaling = choose_scaling(self._scalings, self._tamed, cv)
        return self.plain_frame if scaling is self._scalings[0] else self._frame(scaling)

    def metric(self, frame: Frame, strength: Strength, train: TrainingSet) -> Metric:
        """Return the metric that is only whitened, by these labels."""
        return Metric(
            given_kernel=self._given_kernel,
            geometry=frame.whitening.geometry(strength, train, frame.block_of),
            is_affine=self._mode.is_affine,
            shared=self.row_kind.shared_length(self._aims),
        )
