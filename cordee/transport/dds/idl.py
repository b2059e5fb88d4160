"""The two DDS types. docs/reference/formats.md gives their IDL."""

import struct
from dataclasses import dataclass

from cyclonedds.idl import IdlStruct
from cyclonedds.idl.annotations import key
from cyclonedds.idl.types import byte, sequence


@dataclass
class Frame(IdlStruct, typename="cordee::Frame"):
    data: sequence[byte]  # type: ignore[type-arg]


@dataclass
class OpenSample(IdlStruct, typename="cordee::OpenSample1"):
    partition: str
    key("partition")
    name: str
    key("name")
    source: str
    json: str


# The binding takes a microsecond for every few bytes of a sequence, so frames are packed here.
_PREFIX = struct.Struct("<4sI")
_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
_PADDING = (b"", b"\0\0\0", b"\0\0", b"\0")


def to_cdr(frame: bytes) -> bytes:
    size = len(frame)
    return b"".join((_PREFIX.pack(_LITTLE_ENDIAN_CDR, size), frame, _PADDING[size & 3]))


def from_cdr(sample: bytes) -> bytes:
    """The binding has checked the sample, and put it in this machine's byte order."""
    return sample[8 : 8 + int.from_bytes(sample[4:8], "little" if sample[1] & 1 else "big")]
