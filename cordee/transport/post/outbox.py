"""What this node has for one agent and has not seen confirmed."""

import math
import struct
from collections import deque
from collections.abc import Callable, Iterator

import msgspec

from cordee.transport.channel import ChannelRecord, RecordKind
from cordee.transport.mesh import Link
from cordee.transport.post.letters import Letter, decode_batch
from cordee.transport.wakeup import Wakeup

MAX_LETTERS = 8192
MAX_SIZE = 16 << 20
_BATCH_SIZE = 28000
_SAME_DEADLINE = 0.05
_ARRAY = struct.Struct("!BI")
_ARRAY_OF_ONE = b"\x91"


class Outbox:
    """Letters wait here for their agent to be found, then stay until its node has them."""

    def __init__(self, agent: str, now: float) -> None:
        self.agent = agent
        self.abroad = "@" in agent
        self.waiting: deque[Letter] = deque()
        self.handed: dict[ChannelRecord, tuple[int, int]] = {}
        """Records that the channel has, with the count and size of the letters in each."""
        self.unread: dict[int, tuple[Letter, ChannelRecord]] = {}
        """Letters with a serial that have left. Only a receipt settles them."""
        self.link: Link | None = None
        self.count = self.size = self.attempt = 0
        self.soonest = math.inf
        self.moved_at = self.known_at = now
        self.room = Wakeup()
        self._heading = b"\x92" + msgspec.msgpack.encode(agent)

    @property
    def full(self) -> bool:
        return self.count >= MAX_LETTERS or self.size >= MAX_SIZE

    def add(self, letter: Letter) -> None:
        self.waiting.append(letter)
        self.count += 1
        self.size += len(letter.data)
        if letter.deadline < self.soonest:
            self.soonest = letter.deadline

    def hand_over(
        self, letter: Letter, now: float, on_confirmed: Callable[[ChannelRecord], None]
    ) -> ChannelRecord:
        """What `add` and `records` do, for a letter with no serial when no other is waiting."""
        data, deadline = self._heading + _ARRAY_OF_ONE + letter.data, letter.deadline
        record = ChannelRecord(RecordKind.LETTERS, self.agent, data, now, deadline, on_confirmed)
        self.handed[record] = (1, size := len(letter.data))
        self.count += 1
        self.size += size
        if deadline < self.soonest:
            self.soonest = deadline
        return record

    def settle(self, letters: list[Letter]) -> None:
        """These are no longer ours, whether they arrived or failed."""
        self.count -= len(letters)
        for letter in letters:
            self.size -= len(letter.data)
        self.room.fire()

    def confirm(self, record: ChannelRecord) -> None:
        count, size = self.handed.pop(record)
        self.count -= count
        self.size -= size
        self.room.fire()

    def records(
        self,
        now: float,
        on_confirmed: Callable[[ChannelRecord], None],
        wrap_durable: Callable[[str, int, Letter, float], bytes],
    ) -> Iterator[ChannelRecord]:
        """Turn all waiting letters into records, many to a record where they expire together."""
        while self.waiting:
            first = self.waiting.popleft()
            deadline, serial = first.deadline, first.serial
            if serial:
                data = wrap_durable(self.agent, self.attempt, first, now)
                record = ChannelRecord(RecordKind.DURABLE_LETTER, self.agent, data, now, deadline)
                self.unread[serial] = (first, record)
            else:
                batch = self._batch_from(first)
                # This is MessagePack for (agent, [message, ...]), without encoding them again.
                head = self._heading + _ARRAY.pack(0xDD, len(batch))
                data = b"".join([head, *batch])
                record = ChannelRecord(
                    RecordKind.LETTERS, self.agent, data, now, deadline, on_confirmed
                )
                self.handed[record] = (len(batch), len(data) - len(head))
            yield record

    def _batch_from(self, first: Letter) -> list[bytes]:
        batch, size, waiting = [first.data], len(first.data), self.waiting
        while waiting:
            letter = waiting[0]
            size += len(letter.data)
            together = 0 <= letter.deadline - first.deadline <= _SAME_DEADLINE
            if letter.serial or size > _BATCH_SIZE or not together:
                break
            batch.append(waiting.popleft().data)
        return batch

    def take_back(self, due: float = math.inf) -> list[tuple[Letter, bool]]:
        """Remove the letters that were handed on and expire by `due`, with whether each left."""
        taken: list[tuple[Letter, bool]] = []
        for record in [record for record in self.handed if record.deadline <= due]:
            del self.handed[record]
            batch = decode_batch(record.data)[1]
            taken += [(Letter(bytes(data), record.deadline), record.offset > 0) for data in batch]
            record.withdraw()
        for serial in [
            serial for serial, (letter, _) in self.unread.items() if letter.deadline <= due
        ]:
            letter, record = self.unread.pop(serial)
            taken.append((letter, record.offset > 0))
            record.withdraw()
        if self.link is not None:
            self.link.channel.flows.drop_expired(self.agent, -math.inf)
        return taken

    def take_waiting(self, chosen: Callable[[Letter], bool]) -> list[Letter]:
        taken = [letter for letter in self.waiting if chosen(letter)]
        if taken:
            self.waiting = deque(letter for letter in self.waiting if not chosen(letter))
        return taken

    def take_expired(self, now: float) -> list[tuple[Letter, bool]]:
        expired = self.take_back(now)
        # A durable letter may have left before, in an earlier run.
        expired += [(each, each.durable) for each in self.take_waiting(lambda x: x.deadline <= now)]
        deadlines = (
            *(letter.deadline for letter in self.waiting),
            *(record.deadline for record in self.handed),
            *(letter.deadline for letter, _ in self.unread.values()),
        )
        self.soonest = min(deadlines, default=math.inf)
        return expired
