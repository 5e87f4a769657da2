"""The memory limit of the dense paths."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

LIMIT_VARIABLE = "SKLEARN_QQR_MAX_GB"
DEFAULT_LIMIT_GB = 4.0


class MemoryLimitError(ValueError):
    """A task was refused for its size."""


@cache
def _machine_gb() -> float:
    sizes = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        sizes.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(sizes) / 1e9


def _limit_gb() -> float:
    setting = os.environ.get(LIMIT_VARIABLE)
    if setting is None:
        return min(DEFAULT_LIMIT_GB, _machine_gb())
    try:
        return float(setting)
    except ValueError:
        raise ValueError(f"Set {LIMIT_VARIABLE} to a number of GB, not {setting!r}.") from None


def is_within_memory(n_bytes: float) -> bool:
    return n_bytes / 1e9 <= _limit_gb()


def require_memory(n_bytes: float, task: str, instead: str) -> None:
    """Refuse a task, before it allocates, if it would pass the limit."""
    limit = _limit_gb()
    if not is_within_memory(n_bytes):
        raise MemoryLimitError(
            f"{task} needs about {n_bytes / 1e9:,.1f} GB of memory, and the limit is "
            f"{limit:.3g} GB. {instead} On a machine with more memory, raise the limit with "
            f"the environment variable {LIMIT_VARIABLE}."
        )
