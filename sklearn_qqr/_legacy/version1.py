"""Opening format 1, whose pickles name private classes by the paths that they had then."""

from typing import Any

from .._estimators.base import BaseQQR
from .._labels import cells
from .._labels.levels import Scale
from .._labels.store import LabelStore
from .._metric.warp import Warp
from .._quantify.choice import RANK_SOLVERS
from .._quantify.label_model import slack_of
from .._storage.format import State
from .._tables.pair_labels import store_of
from . import version1_models

BUILDERS = {"version 1 Warp": Warp}
# The module that held this class is still there. Pickle looks for it after `restore` has run.
vars(cells)["Scale"] = Scale


def upgrade(owner: Any, state: State) -> State:
    if not isinstance(owner, BaseQQR) or "_axes" not in state or "model_" in state:
        return state  # skops wrote later formats without their number too
    if state["_model"] is not None:
        no_labels = LabelStore(len(state["embedding_"]), scale=state["_scale"])
        return {**state, "model_": "metric", "_labels": no_labels, "_slack": 1e-13}
    result = state["result_"]
    return {
        **state,
        "model_": result.solver if result.solver in RANK_SOLVERS else "exact",
        "_model": version1_models.LabelsInTurn(result),
        "_labels": store_of(result.labels),
        "_slack": slack_of(result),
    }
