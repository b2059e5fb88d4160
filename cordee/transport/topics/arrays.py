"""NumPy arrays as a MessagePack extension: a header with dtype and shape, then their bytes."""

import math
import struct
from typing import Any

import msgspec
import numpy as np
from numpy.lib import format as npy

_HEADER = struct.Struct("<4sI")
_KINDS = "biufcV"
_decode_header = msgspec.msgpack.Decoder(tuple[Any, list[int]]).decode
# The MessagePack tag and the big-endian type that can hold each kind of number.
_NUMBERS = {"u": (0xCF, ">u8"), "i": (0xD3, ">i8"), "f": (0xCB, ">f8")}
_SMALL_INTEGERS = {"u1": 0xCC, "u2": 0xCD, "u4": 0xCE, "i1": 0xD0, "i2": 0xD1, "i4": 0xD2}


class Array(np.ndarray):
    """An array that was received with no `type`. Code that expects nested lists can also compare it
    with a list, and ask whether it is empty. What is computed from it is an ordinary array."""

    def __eq__(self, other: Any) -> Any:
        if type(other) is list and not self._is_part(other):
            return np.bool_(self.tolist() == other)
        return super().__eq__(other)

    def __ne__(self, other: Any) -> Any:
        return ~(self == other) if type(other) is list else super().__ne__(other)

    def _is_part(self, other: list[Any]) -> bool:
        """Whether the list is shaped like one row or pixel, which NumPy compares with each."""
        shape = np.array(other, object).shape
        return len(shape) < self.ndim and self.shape[-len(shape) :] == shape

    def __bool__(self) -> bool:
        return len(self) > 0 if self.ndim else bool(self.item())

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(np.ndarray) if array.ndim else array[()]

    def __repr__(self) -> str:
        return repr(self.view(np.ndarray))


def travels_as_bytes(value: Any) -> bool:
    """Other arrays, such as masked ones and those of text or objects, travel as lists."""
    if not isinstance(value, np.ndarray) or hasattr(value, "mask"):
        return False
    return value.ndim > 0 and value.dtype.kind in _KINDS and not value.dtype.hasobject


def pack(array: Any, mark: bytes) -> bytes:
    header = msgspec.msgpack.encode((npy.dtype_to_descr(array.dtype), array.shape))
    flat = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    return b"".join((_HEADER.pack(mark, len(header)), header, flat.data))


def view(data: memoryview, most: int) -> Any:
    """The array in `data`, with no copy. Raises ValueError for a bad one."""
    try:
        start = _HEADER.size + _HEADER.unpack_from(data)[1]
        described, shape = _decode_header(data[_HEADER.size : start])
        dtype = npy.descr_to_dtype(_with_tuples(described))
        # An empty array may claim any number of empty rows.
        if dtype.hasobject or math.prod(each or 1 for each in shape) > most:
            raise ValueError("it holds objects, or too many elements")
        return np.frombuffer(data[start:], dtype).reshape(shape)
    except (struct.error, TypeError, LookupError, SyntaxError, msgspec.DecodeError) as error:
        raise ValueError(f"not an array: {error}") from None


def _with_tuples(described: Any) -> Any:
    """A record's fields are tuples of name, type and perhaps shape, which travel as lists."""
    if isinstance(described, str):
        return described
    return [
        (name if isinstance(name, str) else tuple(name), _with_tuples(inner), *map(tuple, shape))
        for name, inner, *shape in described
    ]


def as_lists(array: Any) -> Any:
    """Something that MessagePack encodes as nested lists, made with no object for each number."""
    code = array.dtype.str[1:]
    if array.dtype.kind not in _NUMBERS or array.size < 1000:
        return array.tolist()
    small = _SMALL_INTEGERS.get(code)
    tag, form = (small, ">" + code) if small else _NUMBERS[array.dtype.kind]
    rows = array.astype(form, order="C").reshape(-1, 1).view(np.uint8)
    rows = _prefixed(bytes([tag]), rows)
    for length in reversed(array.shape):
        head = bytes([0x90 + length]) if length < 16 else struct.pack(">BI", 0xDD, length)
        rows = _prefixed(head, rows.reshape(-1, length * rows.shape[1]))
    return msgspec.Raw(rows.tobytes())


def _prefixed(head: bytes, rows: Any) -> Any:
    joined = np.empty((len(rows), len(head) + rows.shape[1]), np.uint8)
    joined[:, : len(head)] = np.frombuffer(head, np.uint8)
    joined[:, len(head) :] = rows
    return joined


def convert(annotation: Any, value: Any) -> Any:
    """A value for a field of a type such as ``NDArray[np.float32]``, from an array or lists."""
    dtype = getattr((getattr(annotation, "__args__", None) or (None,))[-1], "__args__", (None,))[0]
    array = np.asarray(value)
    if not isinstance(value, np.ndarray | list) or array.dtype.hasobject:
        raise TypeError(f"expected an array, got {type(value).__name__}")
    if dtype not in np.sctypeDict.values() or array.dtype == dtype:
        return array
    if not array.size or array.dtype.kind in "biuf" + np.dtype(dtype).kind:
        with np.errstate(all="ignore"):
            cast = array.astype(dtype)
        # A narrower float may round, but nothing may wrap, overflow or lose its fraction.
        is_float = cast.dtype.kind in "fc"
        if (np.isfinite(cast) == np.isfinite(array) if is_float else cast == array).all():
            return cast
    raise TypeError(f"these values of {array.dtype} do not fit {np.dtype(dtype)}")
