"""Opening format 1, whose pickles name private classes by the paths that they had then."""

import sys
from types import ModuleType
from typing import Any

from .._estimators.base import BaseQQR
from .._exact.feasibility import InfeasibleError
from .._io.read import read_labels
from .._labels import cells
from .._labels.levels import Scale
from .._labels.thresholds import Thresholds
from .._quantify.choice import RANK_SOLVERS
from .._quantify.label_model import slack_of
from .._quantify.result import QQRResult, Violation
from .._tables.pair_labels import PairLabels, store_of
from . import version1_models
from .format import UPGRADES, State, read_as

_FEATURE_CLASSES = {
    name: value for name, value in vars(version1_models).items() if isinstance(value, type)
}
_OLD_MODULES: dict[str, dict[str, Any]] = {
    "_feasibility": {"InfeasibleError": InfeasibleError},
    "_features": {},
    "_features.front": _FEATURE_CLASSES,
    "_features.kernels": _FEATURE_CLASSES,
    "_features.model": _FEATURE_CLASSES,
    "_labels.pair_labels": {"PairLabels": PairLabels},
    "_labels.read": {"read_labels": read_labels},
    "_result": {"QQRResult": QQRResult, "Violation": Violation},
    "_thresholds": {"Thresholds": Thresholds},
}


def _upgrade(owner: Any, state: State) -> State:
    if not isinstance(owner, BaseQQR) or "_axes" not in state or "model_" in state:
        return state  # skops wrote later formats without their number too
    if state["_model"] is not None:
        return {**state, "model_": "metric", "_labels": None, "_slack": 1e-13}
    result = state["result_"]
    return {
        **state,
        "model_": result.solver if result.solver in RANK_SOLVERS else "exact",
        "_model": version1_models.LabelsInTurn(result),
        "_labels": store_of(result.labels),
        "_slack": slack_of(result),
    }


def register() -> None:
    """Let plain `pickle.load` find the old paths."""
    UPGRADES[1] = _upgrade
    read_as("version 1 Warp", version1_models.Warp)
    vars(cells)["Scale"] = Scale
    for path, contents in _OLD_MODULES.items():
        module = ModuleType(f"sklearn_qqr.{path}")
        vars(module).update(contents)
        sys.modules[module.__name__] = module
