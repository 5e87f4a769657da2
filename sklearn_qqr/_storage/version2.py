"""Opening format 2, whose metric is that of format 3 with fewer parts."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from .._metric.coordinates import Rows
from .format import UPGRADES, read_as
from .version3_models import KernelPart, Landmarks, Metric


def _metric(**fields: Any) -> Metric:
    old, landmarks = SimpleNamespace(**fields), None
    if old.kernel is not None:
        near = old.familiarity
        landmarks = Landmarks(
            Rows(near.landmarks), old.kernel.relevance, old.kernel.decay, near.radius, near.power
        )
    narrowing = old.narrowing
    if narrowing is not None:
        # It applied to the fixed columns alone, and the learned ones were added.
        narrowing = np.vstack([np.eye(narrowing.shape[1]), narrowing])
    return Metric(
        old.given_kernel,
        old.geometry,
        old.kernel is None and old.given_kernel is None,
        old.own,
        kernel_part=KernelPart(old.coefficients, old.shared, landmarks),
        narrowing=narrowing,
        attraction=old.attraction,
        held_out=old.held_out,
    )


def register() -> None:
    UPGRADES[2] = lambda _, state: state
    read_as("metric", _metric)
    read_as("landmark kernel", SimpleNamespace)
    read_as("familiarity", SimpleNamespace)
