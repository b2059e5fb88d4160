"""Bulk packets: a slice of one record, which several receivers may share, and a head for each.

    size of the heads (2 bytes) | heads: MessagePack, receiver -> head | the slice

A bulk packet takes as many numbers as the small packets that could replace it. If it is lost,
those are sent in its place.
"""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec

RECEIVER_SIZE = 8
"""A receiver is named by this many bytes of its incarnation."""
HEAD_OVERHEAD = RECEIVER_SIZE + 2

_decode_heads = msgspec.msgpack.Decoder(dict[bytes, msgspec.Raw]).decode
_encode = msgspec.msgpack.Encoder().encode


class Bulk(NamedTuple):
    """One channel's bulk packet. It can share a frame of up to `room` bytes with others."""

    head: bytes
    data: bytes
    start: int
    end: int
    room: int


def join(packets: Iterable[tuple[bytes, Bulk]]) -> bytes:
    """One payload for packets of the same slice, each given with its receiver's incarnation."""
    heads = {}
    for receiver, packet in packets:
        heads[receiver[:RECEIVER_SIZE]] = msgspec.Raw(packet.head)
    listed = _encode(heads)
    return b"".join(
        (len(listed).to_bytes(2), listed, memoryview(packet.data)[packet.start : packet.end])
    )


def split(payload: bytes, receiver: bytes) -> tuple[msgspec.Raw | None, bytes]:
    """This receiver's head, if it has one, and the slice. Raises msgspec.DecodeError."""
    start = 2 + int.from_bytes(payload[:2])
    return _decode_heads(payload[2:start]).get(receiver[:RECEIVER_SIZE]), payload[start:]
