"""Warnings that point at the caller's line, however deep in the package they arise."""

import sys
import warnings
from typing import Any


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame: Any = sys._getframe()
    level = 1
    # The prefix also skips scikit-learn, whose pipelines and wrappers stand in between.
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("sklearn"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_unused(parameter: str, setting: str, instead: str = "Leave it out.") -> None:
    warn(f"{parameter} has no effect with {setting}. {instead}")
