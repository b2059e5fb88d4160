"""What a node says of itself, and its encoding."""

import zlib
from typing import Any

import msgspec

MAX_SIZE = 16 << 20


class Entry(msgspec.Struct):
    version: int
    pid: int
    host: str
    agents: dict[str, tuple[str, ...]] = {}
    info: dict[str, Any] = {}
    claims: dict[str, float] = {}
    """For each agent whose name another node has too: its age when this node found out."""


_decode = msgspec.msgpack.Decoder(Entry).decode


def encode_entry(entry: Entry) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(entry), 1)


def decode_entry(data: bytes) -> Entry:
    """Raises msgspec.DecodeError or ValueError for a bad one."""
    try:
        return _decode(zlib.decompressobj().decompress(data, MAX_SIZE))
    except zlib.error as error:
        raise ValueError(str(error)) from None
