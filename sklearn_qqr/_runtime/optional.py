"""Late imports of the extras."""

from importlib import import_module
from typing import Any


def import_extra(module: str, extra: str | None = None) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        line = package if extra is None else f'"sklearn-qqr[{extra}]"'
        where = "" if extra is None else f', or in a clone `pip install ".[{extra}]"`'
        raise ImportError(f"This needs {package}: run `pip install {line}`{where}.") from error
