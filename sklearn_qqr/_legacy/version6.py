"""Opening format 6, whose thresholds were also its cuts, and whose pictures were read otherwise."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._estimators.base import BaseQQR
from .._estimators.embedding import QQREmbedding
from .._estimators.input_modes import Features, LabelsAlone
from .._judging.evidence import Evidence
from .._judging.validation import NOTHING_HELD_OUT
from .._maps.feature_map import FeatureMap, vote
from .._storage.format import State, stored_as
from .._typing import Array
from ..feature_extraction._image_features import ImageFeatures, PictureReader
from ..feature_extraction._networks import Network
from ..feature_extraction._opening import stretched


@stored_as("version 6 picture reader")
@dataclass(frozen=True)
class StretchingReader(PictureReader):
    """It stretched deep grey, and took a class token before a pooled output."""

    def in_eight_bits(self, grey: Any) -> Array:
        return stretched(grey)

    def summary(self, network: Network, outputs: Any) -> Any:
        if isinstance(outputs, dict) and "image_embeds" not in outputs:
            tokens = outputs["last_hidden_state"]
            if network.has_class_token and tokens.ndim == 3 and not network.is_projected:
                return tokens[:, 0]
        return network.summary(outputs)


@stored_as("version 6 feature map")
@dataclass(frozen=True, eq=False)
class VotingMap(FeatureMap):
    """It put an object on its voters. In formats 2 and 3, it had held-out pairs of its own."""

    held_out: Evidence | None = None

    def evidence(self) -> Evidence | None:
        return self.held_out or self.metric.evidence()

    @property
    def judged(self) -> Any:
        return self if self.held_out else self.metric

    def _placed(self, vectors: Array) -> Array:
        voters, _, weights = vote(vectors, self._known, self.points, self.radius, self.power)
        return np.einsum("ni,nij->nj", weights, self.points[voters])


BUILDERS = {"feature map": lambda **fields: VotingMap(**{"reach": np.inf, **fields})}


def upgrade(owner: Any, state: State) -> State:
    if isinstance(owner, ImageFeatures):
        return state | {"_reader": StretchingReader()}
    if isinstance(owner, QQREmbedding):
        state = {"warm_start": False, **state}
    if not isinstance(owner, BaseQQR) or "thresholds_" not in state:
        return state
    scale, part_in_X = state.pop("_scale"), state.pop("_labels_of_X", None)
    has_features, counts = "result_" not in state, state["_labels"].counts
    has_scores = has_features or state["model_"] == "map"
    return state | {
        "cuts_": state["thresholds_"],
        "_input": Features() if has_features else LabelsAlone(part_in_X),
        "_validation_scores": state.get("_validation_scores", NOTHING_HELD_OUT)
        if has_scores
        else None,
        "_has_two_own_levels": bool(
            len(scale.own_levels or ()) == 2 and counts.any() and not counts[1]
        ),
        "_familiarity": None,
        "_sample": None,
        "_fitted_shape": BaseQQR._shape_parameters.fget(SimpleNamespace(**state)),  # type: ignore[attr-defined]
    }
