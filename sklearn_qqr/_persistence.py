"""The one private name in a pickle. Every release calls it from here, so it never moves."""

from importlib import import_module
from typing import Any

FORMAT_VERSION = 7


def restore(cls: type, format_version: int) -> Any:
    """Return a blank `cls` for pickle to fill. Stored pickles call this by name."""
    if format_version > FORMAT_VERSION:
        raise ValueError(
            f"This {cls.__name__} was stored in format version {format_version}, by a newer "
            f"sklearn-qqr; the installed one reads up to version {FORMAT_VERSION}. "
            "Upgrade sklearn-qqr to open it."
        )
    if format_version < FORMAT_VERSION:
        import_module("sklearn_qqr._legacy")
    return object.__new__(cls)
