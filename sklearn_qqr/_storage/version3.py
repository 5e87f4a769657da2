"""Opening format 3, whose estimators had no `target_type`. Its metric is in `version3_models`."""

from typing import Any

from .._estimators.base import BaseQQR
from .format import UPGRADES, State


def _upgrade(owner: Any, state: State) -> State:
    return {"target_type": "auto", **state} if isinstance(owner, BaseQQR) else state


def register() -> None:
    UPGRADES[3] = _upgrade
