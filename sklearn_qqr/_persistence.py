"""The format version that every pickled object carries."""

from typing import Any

FORMAT_VERSION = 1


def restore(cls: type, format_version: int) -> Any:
    """Return a blank `cls` for pickle to fill. Stored pickles call this by name."""
    if format_version > FORMAT_VERSION:
        raise ValueError(
            f"This {cls.__name__} was stored in format version {format_version}, by a newer "
            f"sklearn-qqr; the installed one reads up to version {FORMAT_VERSION}. "
            "Upgrade sklearn-qqr to open it."
        )
    return object.__new__(cls)


class Versioned:
    """Checks the version before pickle reads the state, which may name unknown classes."""

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (type(self), FORMAT_VERSION), dict(vars(self))
