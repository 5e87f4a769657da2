"""Opening format 2, whose metric is that of format 3 with fewer parts."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._estimators.truncated import Truncated
from .._maps.loss import Likelihood
from .._maps.placement import Placing
from .._metric.coordinates import Rows
from .._quantify.label_model import LabelModel
from .._storage.format import State
from .version3_models import KernelPart, Landmarks, Metric

PLACING = Placing(Likelihood(6, false_links=1e-3), 40)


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


def _truncated(model: Any, axes: Any, held_out: Any = None) -> Truncated:
    return Truncated(model, axes, held_out or model.evidence())


BUILDERS: dict[str, Any] = {
    "metric": _metric,
    "landmark kernel": SimpleNamespace,
    "familiarity": SimpleNamespace,
    "label model": partial(LabelModel, placing=PLACING),
    "truncated model": _truncated,
}


def upgrade(owner: Any, state: State) -> State:
    return state
