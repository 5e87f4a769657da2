"""Names of objects, matched whatever their case and spacing."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .cells import is_blank, plain_text

Names = tuple[Any, ...]


def tidy_name(name: Any) -> Any:
    if isinstance(name, np.generic):
        name = name.item()
    if isinstance(name, float) and name.is_integer():
        return int(name)
    return " ".join(name.split()) if isinstance(name, str) else name


def name_key(name: Any) -> str:
    return plain_text(name if isinstance(name, str) else tidy_name(name))


def positions_by_name(names: Iterable[Any]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, name in enumerate(names):
        if is_blank(name):
            raise ValueError(f"The name at position {position} is blank. Name every object.")
        if positions.setdefault(name_key(name), position) != position:
            raise ValueError(
                f"The name {tidy_name(name)!r} is a duplicate (case and spaces do not count). "
                "Give each object its own name."
            )
    return positions


def check_names(names: Iterable[Any] | None, n_objects: int | None = None) -> Names | None:
    if names is None:
        return None
    if isinstance(names, str | set):
        raise ValueError(f"names must be a list with one name for each object; got {names!r}.")
    tidy = tuple(map(tidy_name, names))
    if n_objects is not None and len(tidy) != n_objects:
        raise ValueError(f"Got {len(tidy)} names for {n_objects} objects. Give one for each.")
    positions_by_name(tidy)
    return tidy


def find_names(wanted: Iterable[Any], names: Sequence[Any] | None) -> list[int]:
    positions = positions_by_name(names or ())
    found = []
    for name in wanted:
        if name_key(name) not in positions:
            known = f"one of {abridge(names)}" if names else "indices, or give names=[...]"
            raise ValueError(f"No object is called {tidy_name(name)!r}. Use {known}.")
        found.append(positions[name_key(name)])
    return found


def abridge(names: Sequence[Any], most: int = 5) -> str:
    shown = ", ".join(repr(tidy_name(name)) for name in names[:most])
    return shown + (", ..." if len(names) > most else "")


def name_of(index: Any, names: Sequence[Any] | None) -> Any:
    return int(index) if names is None else names[index]


def describe_pair(first: Any, second: Any, names: Sequence[Any] | None) -> str:
    return f"({name_of(first, names)!r}, {name_of(second, names)!r})"
