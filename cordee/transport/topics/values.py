"""Published values as MessagePack. NumPy is imported only where a value holds an array."""

import sys
import typing
from collections.abc import Callable
from typing import Any

import msgspec
from msgspec import inspect

from cordee.errors import InputError

MAX_VALUE = 16 << 20
BAD_VALUE = (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError)
"""What a decoder raises for a value that it cannot give."""

_ARRAY = 78
_MARK = b"nda1"
_EXT_AND_MARK = bytes([_ARRAY]) + _MARK


def _as_builtin(value: Any) -> Any:
    if isinstance(value, str):
        return str(value)
    if not hasattr(value, "tolist"):
        kind = type(value).__name__
        raise TypeError(f"it holds a {kind}, which is not plain data or a dataclass")
    if "numpy" in sys.modules:
        from cordee.transport.topics import arrays

        if arrays.travels_as_bytes(value):
            if value.nbytes > MAX_VALUE:
                raise _too_large(value.nbytes)
            return msgspec.msgpack.Ext(_ARRAY, arrays.pack(value, _MARK))
    return value.tolist()


_encode = msgspec.msgpack.Encoder(enc_hook=_as_builtin).encode


def encode_value(value: object) -> bytes:
    try:
        data = _encode(value)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"cannot publish this value: {error}.") from None
    if len(data) > MAX_VALUE:
        raise _too_large(len(data))
    return data


def _too_large(size: int) -> InputError:
    return InputError(f"the value has {size:,} bytes, and the limit is {MAX_VALUE:,}.")


def _with_arrays(finish: Callable[[Any, Any], Any]) -> Callable[[int, memoryview], Any]:
    """An ``ext_hook`` that gives `finish` the module `arrays` and a view of each array."""

    def hook(code: int, data: memoryview) -> Any:
        if code != _ARRAY or data[:4] != _MARK:
            return msgspec.msgpack.Ext(code, bytes(data))
        from cordee.transport.topics import arrays

        return finish(arrays, arrays.view(data, MAX_VALUE))

    return hook


def _decoder(finish: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
    return msgspec.msgpack.Decoder(ext_hook=_with_arrays(finish)).decode


decode_plain = _decoder(lambda _, array: array.tolist())
"""Gives plain data, in which arrays are nested lists."""
_decode_any = _decoder(lambda arrays, array: array.copy().view(arrays.Array))
_decode_for_lists = _decoder(lambda arrays, array: arrays.as_lists(array))
_decode_views = _decoder(lambda _, array: array)
_copy_array = _with_arrays(lambda _, array: array.copy())


def check_value(data: Any) -> None:
    """Raise one of `BAD_VALUE` unless the value can be decoded."""
    _decode_views(data)


def without_arrays(data: bytes) -> bytes | None:
    """A value as the first release sent it, or None if it has no such form."""
    if _EXT_AND_MARK not in data:
        return data
    try:
        return encode_value(_decode_for_lists(data))
    except BAD_VALUE:
        return None


def decoder(shape: Any) -> Callable[[Any], Any]:
    """Gives values of the type `shape`, or with None, plain data and arrays."""
    if shape is None:
        return _decode_any
    decode = msgspec.msgpack.Decoder(shape, dec_hook=_as_array, ext_hook=_copy_array).decode

    def decode_typed(data: Any) -> Any:
        try:
            return decode(data)
        except msgspec.ValidationError:
            if _EXT_AND_MARK not in bytes(data):
                raise
        # An array has come where the type has a list or a tuple.
        return decode(_encode(_fitted(_decode_views(data), inspect.type_info(shape))))

    return decode_typed


def _as_array(annotation: Any, value: Any) -> Any:
    if (typing.get_origin(annotation) or annotation).__module__ != "numpy":
        return value
    from cordee.transport.topics import arrays

    return arrays.convert(annotation, value)


def _fitted(value: Any, wanted: Any) -> Any:
    """The value with lists in place of the arrays that the type `wanted` has no array for."""
    kinds = [getattr(each, "type", each) for each in getattr(wanted, "types", [wanted])]
    if any(isinstance(each, inspect.AnyType | inspect.CustomType) for each in kinds):
        return value
    if hasattr(value, "tolist"):
        from cordee.transport.topics import arrays

        return arrays.as_lists(value)
    if isinstance(value, dict):
        return {key: _fitted(each, _part(kinds, key)) for key, each in value.items()}
    if isinstance(value, list):
        return [_fitted(each, _part(kinds, at)) for at, each in enumerate(value)]
    return value


def _part(kinds: list[Any], key: Any) -> Any:
    """The type of the field, item or entry `key`, in the first of `kinds` that has one."""
    for kind in kinds:
        for at, field in enumerate(getattr(kind, "fields", ())):
            if key in (at, field.encode_name):
                return field.type
        if key in range(len(items := getattr(kind, "item_types", ()))):
            return items[key]
        if inner := getattr(kind, "item_type", None) or getattr(kind, "value_type", None):
            return inner
    return None
