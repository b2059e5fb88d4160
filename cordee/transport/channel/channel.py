"""Numbering, acknowledging and resending packets.

Each transmission bears a stamp from its sender's clock, and each packet echoes the newest stamp
received. All that left before the echoed one has then either been acknowledged or been lost, so
one ordered pass finds both. Stamps are only ever compared with their own clock.
"""

import itertools
import math
import typing
from collections import OrderedDict, deque

import msgspec

from cordee.transport.channel.bulk import Bulk
from cordee.transport.channel.intake import SPAN, Intake, Piece
from cordee.transport.channel.pace import ACK_DELAY, Pace
from cordee.transport.channel.records import (
    PIECE_OVERHEAD,
    URGENT,
    Arrival,
    ChannelRecord,
    Cut,
    Flows,
    RecordKind,
)
from cordee.transport.channel.sizing import MAX_BULK, Sizing

# stamp, echo, next packet expected, packets ahead of it, number, pieces
_Packet = tuple[float, float, int, bytes, int, list[Piece]]
# The same with one piece, whose data comes apart, and then how many numbers it takes.
_BulkHead = tuple[float, float, int, bytes, int, tuple[int, int, bool, float, float], int]
_NO_NUMBER, _DATAGRAM = -1, -2
_HEAD = 48
_ROOM_FOR_HEADS = 4000
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(_Packet).decode
_decode_head = msgspec.msgpack.Decoder(_BulkHead).decode
_decode_pause = msgspec.msgpack.Decoder(tuple[str, bool]).decode


class Channel:
    """Call `transmit` after `put` and `receive`, and again at `wake_at`."""

    def __init__(self, mtu: int) -> None:
        self.mtu = mtu
        self.max_bulk: int | None = None
        """The most data that the path takes in one packet, or None if it takes no bulk packets."""
        self.flows = Flows()
        self.wake_at = math.inf
        self.paused_there: set[str] = set()
        """The flows that the other side has no room for."""
        self._paused_here: set[str] = set()
        self._intake = Intake()
        self._pace = Pace(mtu)
        self._sizing = Sizing()
        self._stamp = self._echo = -math.inf
        self._next = self._confirmed = 0
        self._under_way: OrderedDict[int, tuple[float, int, list[Cut], int]] = OrderedDict()
        self._load = 0
        self._lost: deque[tuple[int, int, list[Cut]]] = deque()
        self._unconfirmed: deque[tuple[int, ChannelRecord]] = deque()
        self._probe_at = self._ack_at = math.inf

    @property
    def idle(self) -> bool:
        """Whether all that was put has been confirmed."""
        return not self.flows.queues and self._confirmed == self._next

    @property
    def owes_ack(self) -> bool:
        return self._ack_at < math.inf

    def pause(self, flow: str, paused: bool) -> None:
        """Ask the other side to hold back a flow, or to go on."""
        if paused != (flow in self._paused_here):
            self._paused_here ^= {flow}
            self.flows.add(
                ChannelRecord(RecordKind.PAUSE, URGENT, _encode((flow, paused)), 0.0, math.inf)
            )

    def set_path(self, mtu: int, now: float) -> None:
        """The other side is in reach again, perhaps another way: probe at once."""
        self.mtu = mtu
        self._pace.start_again()
        if self._under_way:
            self._probe_at = now

    def withdraw_all(self) -> None:
        for record in (*self.flows.records(), *(record for _, record in self._unconfirmed)):
            if record.kind != RecordKind.PAUSE:
                record.withdraw()

    def datagram(self, kind: int, data: bytes, now: float, *, shared: bool = False) -> bytes | Bulk:
        """A packet that is sent once and never acknowledged."""
        if shared and self.max_bulk is not None:
            head = self._packet(now, _DATAGRAM, (kind, 0, True, 0.0, 0.0), 1)
            return Bulk(head, data, 0, len(data), self.mtu)
        return self._packet(now, _DATAGRAM, [(kind, 0, True, 0.0, 0.0, data)])

    def receive(
        self,
        data: bytes | msgspec.Raw,
        now: float,
        lain: float = 0.0,
        bulk: memoryview | None = None,
    ) -> list[Arrival]:
        """Take in a packet, or the head of one and its `bulk`. A bad one raises ValueError or
        msgspec.DecodeError, with nothing changed.

        If it may have `lain` unread for longer than a record in it had left, it counts as lost.
        Its sender knows better, and sends it again without what has expired.
        """
        if bulk is None:
            (stamp, echo, expected, ahead, number, pieces), count = _decode(data), 1
        else:
            stamp, echo, expected, ahead, number, piece, count = _decode_head(data)
            pieces = [(*piece, typing.cast(bytes, bulk))]
            if not 0 < count < SPAN:
                raise ValueError("a bulk packet has too many numbers")
        if lain and any(0 < piece[4] < lain for piece in pieces):
            return []
        if self._under_way:
            self._on_ack(echo, expected, int.from_bytes(ahead) if ahead else 0, now)
        if number < 0:
            return [(piece[0], bytes(piece[5]), now) for piece in pieces if piece[5] is not None]
        if stamp > self._echo:
            self._echo = stamp
        # A lone packet in order waits for an answer to carry its acknowledgement.
        lone = number == self._intake.expected and self._ack_at == math.inf
        self._ack_at = now + ACK_DELAY if lone and not self._intake.ahead and count == 1 else now
        return self._intake.take(number, pieces, now, count)

    def on_pause(self, data: bytes) -> None:
        """Take a record of the kind PAUSE."""
        flow, paused = _decode_pause(data)
        (self.paused_there.add if paused else self.paused_there.discard)(flow)

    def _on_ack(self, echo: float, expected: int, ahead: int, now: float) -> None:
        under_way, acknowledged = self._under_way, 0
        was_full = 2 * self._load >= self._pace.window
        while under_way:
            number = next(iter(under_way))
            stamp, size, cuts, count = under_way[number]
            arrived = number < expected or ahead >> (number - expected) & 1
            if stamp > echo and not arrived:
                break
            del under_way[number]
            self._load -= size
            if arrived:
                acknowledged += size
                self._sizing.on_ack(size, count > 1)
            else:
                self._lost.extend(_small_packets(number, size, cuts, count))
                self._sizing.on_loss(count > 1)
                self._pace.on_loss(now)
        if acknowledged:
            self._pace.on_ack(now, now - echo if now > echo else 0.0, acknowledged, was_full)
            self._probe_at = now + self._pace.timeout
        if expected > self._confirmed:
            self._confirmed = expected
            while self._unconfirmed and self._unconfirmed[0][0] < expected:
                record = self._unconfirmed.popleft()[1]
                if record.on_confirmed is not None and now < record.deadline:
                    record.on_confirmed(record)

    def transmit(self, now: float, *, ack_now: bool = False) -> list[bytes | Bulk]:
        """Return the packets to send now."""
        packets: list[bytes | Bulk] = []
        if self._under_way and now >= self._probe_at:
            packets.append(self._probe(now))
        while self._lost and self._load < self._pace.window:
            if (lost := self._lost.popleft())[0] >= self._confirmed:
                packets.append(self._send(*lost, now))
        while self.flows.queues and (packet := self._send_new(now)):
            packets.append(packet)
        if now >= self._ack_at or (ack_now and self.owes_ack):
            packets.append(self._packet(now, _NO_NUMBER, []))
        self.wake_at = min(self._ack_at, self._probe_at) if self._under_way else self._ack_at
        return packets

    def transmit_alone(self, record: ChannelRecord, now: float) -> bytes | None:
        """Put a record that fits one packet, and return that. If anything else is waiting, or it
        has to wait itself, do nothing. This is `transmit` for the commonest case, only sooner."""
        data, size = record.data, len(record.data) + _HEAD + PIECE_OVERHEAD
        if self.flows.queues or self._lost or self.paused_there or size > self.mtu:
            return None
        number, time_left = self._next, record.deadline - now
        if self._load >= self._pace.window or number - self._confirmed >= SPAN or time_left <= 0:
            return None
        # A record that is never cut needs no number.
        packet = self._packet(
            now, number, [(record.kind, 0, True, now - record.born, time_left, data)]
        )
        self._next, record.offset = number + 1, len(data)
        self._unconfirmed.append((number, record))
        self._track(number, size, [(record, 0, record.offset, True)], 1, now)
        self.wake_at = self._probe_at
        return packet

    def is_due(self, now: float) -> bool:
        """Whether `transmit` may have anything to send. If not, this sets `wake_at` as it would."""
        if self.flows.queues or self._lost:
            return True
        self.wake_at = min(self._ack_at, self._probe_at) if self._under_way else self._ack_at
        return self.wake_at <= now

    def _probe(self, now: float) -> bytes:
        """Send the oldest packet again, or the start of it if it was large."""
        number, (_, size, cuts, count) = self._under_way.popitem(last=False)
        self._load -= size
        self._pace.on_timeout()
        first, *rest = _small_packets(number, size, cuts, count)
        if rest:
            self._sizing.on_loss(True)
            self._lost.extendleft(reversed(rest))
        packet = self._send(*first, now)
        self._probe_at = now + self._pace.timeout
        return packet

    def _send_new(self, now: float) -> bytes | Bulk | None:
        if self._load >= self._pace.window or self._next - self._confirmed >= SPAN:
            return None
        if self.max_bulk is not None and (bulk := self._send_bulk(self.max_bulk, now)):
            return bulk
        takes_bulk = self.max_bulk is not None
        room = self.mtu - _HEAD
        cuts, room = self.flows.cut(room, self.paused_there, now, leave_shared=takes_bulk)
        if not cuts:
            return None
        number = self._next
        self._next += 1
        for record, _, _, last in cuts:
            if last:
                self._unconfirmed.append((number, record))
        return self._send(number, self.mtu - room, cuts, now)

    def _send_bulk(self, most: int, now: float) -> Bulk | None:
        """A slice of the next record, if that is shared, or is long and the link is good."""
        record = self.flows.peek(self.paused_there)
        small = self.mtu - _HEAD - PIECE_OVERHEAD
        if record is None or record.deadline <= now:
            return None
        if not record.shared and len(record.data) - record.offset <= small:
            return None
        size = min(self._sizing.limit(self._pace.window), most, MAX_BULK)
        if size <= small and not record.shared:
            return None
        cut = _, start, end, last = self.flows.cut_slice(record, max(size, small - _HEAD))
        number, count = self._next, max(-((start - end) // small), 1)
        self._next += count
        if last:
            self._unconfirmed.append((self._next - 1, record))
        piece = (record.kind, record.number, last, now - record.born, record.deadline - now)
        head = self._packet(now, number, piece, count)
        self._track(number, end - start + _HEAD + PIECE_OVERHEAD, [cut], count, now)
        room = size + _ROOM_FOR_HEADS if end - start > small else self.mtu
        return Bulk(head, record.data, start, end, room)

    def _send(self, number: int, size: int, cuts: list[Cut], now: float) -> bytes:
        pieces: list[Piece] = []
        for record, start, end, last in cuts:
            time_left = record.deadline - now
            data = record.data[start:end] if time_left > 0 else None
            pieces.append((record.kind, record.number, last, now - record.born, time_left, data))
        packet = self._packet(now, number, pieces)
        self._track(number, size, cuts, 1, now)
        return packet

    def _track(self, number: int, size: int, cuts: list[Cut], count: int, now: float) -> None:
        if not self._under_way:
            self._probe_at = now + self._pace.timeout
        self._under_way[number] = (self._stamp, size, cuts, count)
        self._load += size

    def _packet(self, now: float, number: int, *content: object) -> bytes:
        self._stamp = stamp = now if now > self._stamp else self._stamp + 1e-6
        self._ack_at = math.inf
        intake = self._intake
        ahead = intake.ahead.to_bytes((intake.ahead.bit_length() + 7) // 8) if intake.ahead else b""
        return _encode((stamp, self._echo, intake.expected, ahead, number, *content))


def _small_packets(
    number: int, size: int, cuts: list[Cut], count: int
) -> list[tuple[int, int, list[Cut]]]:
    """The number, size and cuts of each packet that is sent in place of a lost one."""
    if count == 1:
        return [(number, size, cuts)]
    [(record, start, end, last)] = cuts
    edges = [start + (end - start) * each // count for each in range(count + 1)]
    return [
        (
            number + at,
            to - since + _HEAD + PIECE_OVERHEAD,
            [(record, since, to, last and to == end)],
        )
        for at, (since, to) in enumerate(itertools.pairwise(edges))
    ]
