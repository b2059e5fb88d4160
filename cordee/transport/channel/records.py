"""What a channel carries, and how records are cut into the pieces that fill packets."""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from enum import IntEnum

MAX_RECORD = 34 << 20
PIECE_OVERHEAD = 36


class RecordKind(IntEnum):
    """Which part of the receiving node a record is for."""

    PAUSE = 0
    LETTERS = 1
    DURABLE_LETTER = 2
    RECEIPT = 3
    PORT = 4
    ENTRY = 5
    SUBSCRIPTION = 6
    SAMPLES = 7


Arrival = tuple[int, bytes, float]
"""A record that has come whole: its kind, its data, and when it was made, on our clock."""


class ChannelRecord:
    """Bytes to deliver before `deadline`. Records of one `flow` stay in order.

    `on_confirmed` is called if the other side takes it in time. Its owner watches the deadline.
    """

    __slots__ = ("born", "data", "deadline", "flow", "kind", "number", "offset", "on_confirmed")

    def __init__(
        self,
        kind: int,
        flow: str,
        data: bytes,
        born: float,
        deadline: float,
        on_confirmed: Callable[["ChannelRecord"], None] | None = None,
    ) -> None:
        self.kind = kind
        self.flow = flow
        self.data = data
        self.born = born
        self.deadline = deadline
        self.on_confirmed = on_confirmed
        self.number = 0
        self.offset = 0

    def withdraw(self) -> None:
        """Send no more of it. What has left already may still arrive."""
        self.deadline = float("-inf")
        self.data = b""
        self.on_confirmed = None


Cut = tuple[ChannelRecord, int, int, bool]
"""A record, where a piece of it starts and ends, and whether that is its last."""

URGENT = ""
"""The flow that goes before all others."""


class Flows:
    """Records that wait to leave. Flows take turns, so a large record delays no other flow."""

    def __init__(self) -> None:
        self.queues: dict[str, deque[ChannelRecord]] = {}
        self._numbered = 0

    def add(self, record: ChannelRecord) -> None:
        self._numbered = record.number = self._numbered + 1
        queue = self.queues.get(record.flow)
        if queue is None:
            queue = self.queues[record.flow] = deque()
        queue.append(record)

    def drop_expired(self, flow: str, now: float) -> int:
        """Return how many records of the flow are left."""
        queue = self.queues.get(flow, ())
        if kept := deque(record for record in queue if record.deadline > now or record.offset):
            self.queues[flow] = kept
        else:
            self.queues.pop(flow, None)
        return len(kept)

    def records(self) -> Iterator[ChannelRecord]:
        for queue in self.queues.values():
            yield from queue

    def cut(self, room: int, paused: Collection[str], now: float) -> tuple[list[Cut], int]:
        """Take pieces to fill one packet. Return them and the room that is left."""
        cuts: list[Cut] = []
        queues = self.queues
        while queues and room > 2 * PIECE_OVERHEAD:
            flow = URGENT if URGENT in queues else next(iter(queues))
            if flow in paused:
                flow = next((other for other in queues if other not in paused), flow)
                if flow in paused:
                    break
            queue = queues.pop(flow)
            record = queue[0]
            start = record.offset
            if record.deadline <= now:
                # An empty last piece tells the receiver to drop the part that it has.
                end, last = start, True
            else:
                end = min(len(record.data), start + room - PIECE_OVERHEAD)
                last = end == len(record.data)
            if start or record.deadline > now:
                cuts.append((record, start, end, last))
                room -= end - start + PIECE_OVERHEAD
                record.offset = end
            if last:
                queue.popleft()
            if queue:
                queues[flow] = queue
        return cuts, room
