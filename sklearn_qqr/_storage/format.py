"""The stored format: plain data under public classes.

A private dataclass is stored as a dict of its fields, tagged with a name that never changes. Its
code may then move. To change its fields, raise FORMAT_VERSION and teach `_legacy`.
"""

from collections.abc import Callable
from dataclasses import fields
from importlib import import_module
from typing import Any, TypeVar

from scipy import sparse

from .. import _persistence

State = dict[str, Any]
Builders = dict[str, Callable[..., Any]]
Class = TypeVar("Class", bound=type)

TAG = "__sklearn_qqr__"
_CLASSES: dict[str, Callable[..., Any]] = {}
_TAGS: dict[type, str] = {}


def stored_as(tag: str) -> Callable[[Class], Class]:
    def register(cls: Class) -> Class:
        _CLASSES[tag], _TAGS[cls] = cls, tag
        return cls

    return register


def public_in(module: str) -> Callable[[Class], Class]:
    """Make pickle name a class by its public path."""

    def rename(cls: Class) -> Class:
        cls.__module__ = module
        return cls

    return rename


def _to_plain(value: Any) -> Any:
    if type(value) in _TAGS:
        parts = {part.name: _to_plain(getattr(value, part.name)) for part in fields(value)}
        return {TAG: _TAGS[type(value)], **parts}
    if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
        return {TAG: "mapping", "items": [*value.items()]}  # skops takes only text as keys
    if type(value) is tuple and value and type(value[0]) in _TAGS:
        return {TAG: "tuple", "items": [*map(_to_plain, value)]}
    if sparse.issparse(value):
        rows = value.tocsr()
        return {
            TAG: "sparse",
            "arrays": (rows.data, rows.indices, rows.indptr),
            "shape": rows.shape,
        }
    return value


def _legacy() -> Any:
    return import_module("sklearn_qqr._legacy")


def from_plain(value: Any, builders: Builders) -> Any:
    """`builders` take the place of the classes of some tags."""
    if not (isinstance(value, dict) and TAG in value):
        return value
    if (tag := value[TAG]) == "mapping":
        return dict(value["items"])
    if tag == "tuple":
        return tuple(from_plain(item, builders) for item in value["items"])
    if tag == "sparse":
        return sparse.csr_array(value["arrays"], shape=value["shape"])
    if tag not in builders and tag not in _CLASSES:
        _legacy()  # an older model that was opened, and stored again
    parts = {name: from_plain(part, builders) for name, part in value.items() if name != TAG}
    return (builders.get(tag) or _CLASSES[tag])(**parts)


class Versioned:
    """A public class whose instances are stored in the format."""

    def _stored_state(self) -> State:
        return vars(self)

    def __getstate__(self) -> State:
        """skops stores this, and does not call `restore`."""
        state = {name: _to_plain(value) for name, value in self._stored_state().items()}
        return {TAG: _persistence.FORMAT_VERSION, **state}

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = type(self), _persistence.FORMAT_VERSION
        return _persistence.restore, arguments, self.__getstate__()

    def __setstate__(self, stored: State) -> None:
        version, state = stored.get(TAG, 1), {k: v for k, v in stored.items() if k != TAG}
        if version < _persistence.FORMAT_VERSION:
            vars(self).update(_legacy().upgraded(self, state, version))
        else:
            vars(self).update({name: from_plain(value, {}) for name, value in state.items()})
