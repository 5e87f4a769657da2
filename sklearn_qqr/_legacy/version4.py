"""Opening format 4, whose kernel part could fade for a row far from every landmark."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._metric.kernel_part import KernelPart
from .._storage.format import State, stored_as
from .._typing import Array


@stored_as("fading kernel part")
@dataclass(frozen=True, eq=False)
class FadingPart(KernelPart):
    """Beyond the distance `familiar`, the part falls with the power `fading` of that."""

    familiar: float
    fading: float

    def at(self, points: Array, distances: Array) -> Array:
        gaps = distances.min(axis=1, keepdims=True) if len(self.landmarks) else 0
        return super().at(points, distances) * np.maximum(gaps / self.familiar, 1) ** -self.fading


def _part(**fields: Any) -> FadingPart:
    order = "coefficients intercept relevance decay landmarks echoes radii familiar fading"
    return FadingPart(*(fields[name] for name in order.split()))


BUILDERS = {"part without echoes": _part}


def upgrade(owner: Any, state: State) -> State:
    return state
