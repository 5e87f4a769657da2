"""Late imports of the extras."""

from importlib import import_module
from typing import Any


def import_extra(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"This needs {package}: run `pip install {package}`.") from error
