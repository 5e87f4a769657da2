"""What a user is told: progress, warnings that point at their own line, and their kinds."""

import sys
import warnings
from collections.abc import Iterable, Sequence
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


def progress_bar(steps: Sequence[Any], title: str) -> Iterable[Any]:
    """Show a bar once the steps have taken a second."""
    try:
        from tqdm import tqdm
    except ImportError:  # it comes with an extra
        return steps
    return tqdm(steps, title, delay=1, leave=False)


class GuessWarning(UserWarning):
    """The matcher had no answers."""


class BindingOnlyWarning(UserWarning):
    """The matcher's answers could teach it nothing."""


class ContradictionWarning(UserWarning):
    """Some answers cannot all hold."""


class PlainMetricWarning(UserWarning):
    """The labels taught the metric, or a map, nothing."""


class CellError(ValueError):
    """A `cell` cannot be read. A caller that knows where it came from may give better advice."""

    def __init__(self, message: str, cell: Any = None) -> None:
        super().__init__(message)
        self.cell = cell


class OptionError(ValueError):
    """Its advice ends in an option, which Python and the command spell differently."""

    def __init__(self, advice: str, option: str, value: str = "") -> None:
        super().__init__(advice, option, value)

    def __str__(self) -> str:
        return "{} {}={}.".format(*self.args)

    def with_flag(self) -> str:
        return "{} --{} {}".format(*self.args).rstrip() + "."
