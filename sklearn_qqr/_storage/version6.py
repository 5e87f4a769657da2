"""Opening format 6, whose thresholds were also its cuts, and whose pictures were read otherwise."""

from typing import Any

from ..feature_extraction import ImageFeatures
from .format import UPGRADES, State


def _upgrade(owner: Any, state: State) -> State:
    if isinstance(owner, ImageFeatures):
        return state | {"_reads_as_format_6": True}
    return state | {"cuts_": state["thresholds_"]} if "thresholds_" in state else state


def register() -> None:
    UPGRADES[6] = _upgrade
