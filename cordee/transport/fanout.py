"""Sealing and sending once the bulk packets that several links send at the same moment."""

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol

from cordee.transport import seal
from cordee.transport.channel import Bulk, bulk
from cordee.transport.wire import Wire


class Receiver(Protocol):
    name: str
    incarnation: bytes
    stream: int


class Fanout:
    """No link waits for another, so one that lags gets frames of its own and slows nobody."""

    def __init__(self, wire: Wire, sealer: seal.Sealer) -> None:
        self.waiting: dict[Any, deque[bytes | Bulk]] = {}
        """For each link, its packets from the first bulk one on. They must leave in this order."""
        self._wire = wire
        self._sealer = sealer

    def max_bulk(self, node: str) -> int:
        return self._wire.max_bulk(node) if hasattr(self._wire, "max_bulk") else 0

    def add(self, link: Receiver, packet: bytes | Bulk) -> None:
        self.waiting.setdefault(link, deque()).append(packet)

    def flush(self, send_small: Callable[[Any, bytes], None]) -> None:
        queues, self.waiting = self.waiting, {}
        while queues:
            # Links that are at the same slice go on together. Those that are behind go first, and
            # so catch up with the others.
            slices: dict[tuple[int, int, int], list[tuple[Receiver, Bulk]]] = {}
            for link, queue in queues.items():
                while queue and isinstance(packet := queue[0], bytes):
                    send_small(link, packet)
                    queue.popleft()
                if queue and isinstance(packet := queue[0], Bulk):
                    slices.setdefault(_slice_of(packet), []).append((link, packet))
            ahead = _later_slices(queues) if len(slices) > 1 else ()
            for key in [key for key in slices if key not in ahead] or slices:
                self._send(slices[key])
                for link, _ in slices[key]:
                    queues[link].popleft()
            queues = {link: queue for link, queue in queues.items() if queue}

    def _send(self, packets: list[tuple[Receiver, Bulk]]) -> None:
        """Send equal slices, in as few frames as have room for their heads."""
        first = packets[0][1]
        room = min(packet.room for _, packet in packets) - (first.end - first.start) - 8
        group: list[tuple[Receiver, Bulk]] = []
        used = 0
        for link, packet in packets:
            size = len(packet.head) + bulk.HEAD_OVERHEAD
            if group and used + size > room:
                self._send_frame(group)
                group, used = [], 0
            group.append((link, packet))
            used += size
        self._send_frame(group)

    def _send_frame(self, group: list[tuple[Receiver, Bulk]]) -> None:
        payload = bulk.join((link.incarnation, packet) for link, packet in group)
        stream = group[0][0].stream if len(group) == 1 else seal.SHARED_STREAM
        frame = self._sealer.seal(seal.BULK, stream, b"", payload)
        names = [link.name for link, _ in group]
        if len(names) > 1 and (send_to_all := getattr(self._wire, "send_to_all", None)):
            send_to_all(names, frame)
        else:
            for name in names:
                self._wire.send(name, frame)


def _slice_of(packet: Bulk) -> tuple[int, int, int]:
    return id(packet.data), packet.start, packet.end


def _later_slices(queues: dict[Any, deque[bytes | Bulk]]) -> set[tuple[int, int, int]]:
    later = (packet for queue in queues.values() for packet in list(queue)[1:])
    return {_slice_of(packet) for packet in later if isinstance(packet, Bulk)}
