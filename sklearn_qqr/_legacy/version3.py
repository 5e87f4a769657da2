"""Opening format 3, whose estimators had no `target_type`. Its metric is in `version3_models`."""

from typing import Any

from .._estimators.base import BaseQQR
from .._storage.format import State

BUILDERS: dict[str, Any] = {}


def upgrade(owner: Any, state: State) -> State:
    return {"target_type": "auto", **state} if isinstance(owner, BaseQQR) else state
