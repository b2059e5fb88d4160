"""Copies and fingerprints of a machine's state, much faster than `copy.deepcopy`."""

from collections.abc import Hashable
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")

_IMMUTABLE = (int, float, str, tuple, type(None), frozenset, msgspec.Struct)


def clone(value: T) -> T:
    """A deep copy that shares the immutable parts."""
    copy: T = _clone(value, {})
    return copy


def _clone(value: Any, copies: dict[int, Any]) -> Any:
    if isinstance(value, _IMMUTABLE):
        return value
    if isinstance(value, set):
        return set(value)
    if isinstance(value, list):
        return [_clone(item, copies) for item in value]
    if isinstance(value, dict):
        return {key: _clone(item, copies) for key, item in value.items()}
    if id(value) not in copies:
        copies[id(value)] = object.__new__(type(value))
        copies[id(value)].__dict__ = _clone(vars(value), copies)
    return copies[id(value)]


def fingerprint(value: Any) -> Hashable:
    """Equal for two objects only if every field in them, however deep, is equal."""
    if isinstance(value, _IMMUTABLE):
        return value
    if isinstance(value, set):
        return frozenset(value)
    if isinstance(value, list):
        return tuple(map(fingerprint, value))
    fields = value if isinstance(value, dict) else vars(value)
    return tuple(fields), tuple(map(fingerprint, fields.values()))
