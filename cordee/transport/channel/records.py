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
    BATCH = 8
    COPIES = 9
    PROBE = 10


def addressed(kind: RecordKind, address: int) -> int:
    """A kind that also says whom in the node a record is for, so that its data need not."""
    return address << 8 | kind


Arrival = tuple[int, bytes, float]
"""A record that has come whole: its kind, its data, and when it was made, on our clock."""


class ChannelRecord:
    """Bytes to deliver before `deadline`. Records of one `flow` stay in order.

    `on_confirmed` is called if the other side takes it in time. Its owner watches the deadline.
    It is `shared` if other channels have records with the same `data` object.
    """

    __slots__ = (
        *("born", "data", "deadline", "flow", "kind"),
        *("number", "offset", "on_confirmed", "shared"),
    )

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
        self.shared = False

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

    def _next_flow(self, paused: Collection[str]) -> str | None:
        flow = URGENT if URGENT in self.queues else next(iter(self.queues))
        if flow in paused:
            return next((other for other in self.queues if other not in paused), None)
        return flow

    def _advance(self, flow: str, end: int, last: bool) -> None:
        """Note how far the flow's first record has left, and give the other flows their turn."""
        queue = self.queues.pop(flow)
        queue[0].offset = end
        if last:
            queue.popleft()
        if queue:
            self.queues[flow] = queue

    def peek(self, paused: Collection[str]) -> ChannelRecord | None:
        """The record whose turn it is."""
        flow = self._next_flow(paused)
        return None if flow is None else self.queues[flow][0]

    def cut_slice(self, record: ChannelRecord, size: int) -> Cut:
        """Take the record from `peek` up to the next multiple of `size`."""
        start = record.offset
        end = min(len(record.data), start - start % size + size)
        self._advance(record.flow, end, end == len(record.data))
        return record, start, end, end == len(record.data)

    def cut(
        self, room: int, paused: Collection[str], now: float, *, leave_shared: bool = False
    ) -> tuple[list[Cut], int]:
        """Take pieces to fill one packet. Return them and the room that is left."""
        cuts: list[Cut] = []
        while self.queues and room > 2 * PIECE_OVERHEAD:
            if (flow := self._next_flow(paused)) is None:
                break
            record = self.queues[flow][0]
            start = record.offset
            if record.deadline <= now:
                # An empty last piece tells the receiver to drop the part that it has.
                end, last = start, True
            elif leave_shared and record.shared and cuts:
                break
            else:
                end = min(len(record.data), start + room - PIECE_OVERHEAD)
                last = end == len(record.data)
            if start or record.deadline > now:
                cuts.append((record, start, end, last))
                room -= end - start + PIECE_OVERHEAD
            self._advance(flow, end, last)
        return cuts, room
