"""Older stored formats, presented in today's interface. Only opening one imports this.

Each version's module has `upgrade`, which turns an object's state into that of the next version,
and `BUILDERS` for the tags whose fields have changed since. Their models' outputs are frozen.
"""

from typing import Any

from .._storage.format import State, from_plain
from . import version1, version2, version3, version4, version5, version6

_VERSIONS: list[Any] = [version1, version2, version3, version4, version5, version6]
_BUILDERS = {tag: build for own in _VERSIONS for tag, build in own.BUILDERS.items()}


def upgraded(owner: Any, stored: State, version: int) -> State:
    state = {name: from_plain(value, _BUILDERS) for name, value in stored.items()}
    for own in _VERSIONS[version - 1 :]:
        state = own.upgrade(owner, state)
    return state
