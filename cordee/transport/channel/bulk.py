"""Bulk packets: a slice of one record, which several receivers may share, and a head for each.

    size of the heads (2 bytes) | heads: MessagePack, receiver -> head | the slice

A bulk packet takes as many numbers as the small packets that could replace it. If it is lost,
those are sent in its place.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

RECEIVER_SIZE = 8
"""A receiver is named by this many bytes of its incarnation."""
HEAD_OVERHEAD = RECEIVER_SIZE + 2

_LARGE = 128 << 10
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
    if len(packet.data) > _LARGE:
        _keep_freed_memory()
    return b"".join(
        (len(listed).to_bytes(2), listed, memoryview(packet.data)[packet.start : packet.end])
    )


def split(payload: bytes, receiver: bytes) -> tuple[msgspec.Raw | None, memoryview]:
    """This receiver's head, if it has one, and the slice. Raises msgspec.DecodeError."""
    if len(payload) > _LARGE:
        _keep_freed_memory()
    start = 2 + int.from_bytes(payload[:2])
    return _decode_heads(payload[2:start]).get(receiver[:RECEIVER_SIZE]), memoryview(payload)[
        start:
    ]


@functools.cache
def _keep_freed_memory() -> None:
    """glibc hands large blocks back to the kernel, so that each next one costs its page faults.

    It stops that for blocks up to the largest that it has seen freed. This one is never touched.
    """
    bytes(17 << 20)
