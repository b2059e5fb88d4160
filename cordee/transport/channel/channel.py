"""Numbering, acknowledging and resending packets.

Each transmission bears a stamp from its sender's clock, and each packet echoes the newest stamp
received. All that left before the echoed one has then either been acknowledged or been lost, so
one ordered pass finds both. Stamps are only ever compared with their own clock.
"""

import math
from collections import OrderedDict, deque

import msgspec

from cordee.transport.channel.intake import SPAN, Intake, Piece
from cordee.transport.channel.pace import ACK_DELAY, Pace
from cordee.transport.channel.records import URGENT, Arrival, ChannelRecord, Cut, Flows, RecordKind

# stamp, echo, next packet expected, packets ahead of it, number, pieces
_Packet = tuple[float, float, int, bytes, int, list[Piece]]
_NO_NUMBER, _DATAGRAM = -1, -2
_HEAD = 48
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(_Packet).decode
_decode_pause = msgspec.msgpack.Decoder(tuple[str, bool]).decode


class Channel:
    """Call `transmit` after `put` and `receive`, and again at `wake_at`."""

    def __init__(self, mtu: int) -> None:
        self.mtu = mtu
        self.flows = Flows()
        self.wake_at = math.inf
        self.paused_there: set[str] = set()
        """The flows that the other side has no room for."""
        self._paused_here: set[str] = set()
        self._intake = Intake()
        self._pace = Pace(mtu)
        self._stamp = self._echo = -math.inf
        self._next = self._confirmed = 0
        self._under_way: OrderedDict[int, tuple[float, int, list[Cut]]] = OrderedDict()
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

    def datagram(self, kind: int, data: bytes, now: float) -> bytes:
        """A packet that is sent once and never acknowledged."""
        return self._packet(now, _DATAGRAM, [(kind, 0, True, 0.0, 0.0, data)])

    def receive(self, data: bytes, now: float, lain: float = 0.0) -> list[Arrival]:
        """Take in a packet. Raises msgspec.DecodeError, with nothing changed, for a bad one.

        If it may have `lain` unread for longer than a record in it had left, it counts as lost.
        Its sender knows better, and sends it again without what has expired.
        """
        stamp, echo, expected, ahead, number, pieces = _decode(data)
        if lain and any(0 < piece[4] < lain for piece in pieces):
            return []
        if self._under_way:
            self._on_ack(echo, expected, int.from_bytes(ahead), now)
        if number < 0:
            return [(piece[0], piece[5], now) for piece in pieces if piece[5] is not None]
        if stamp > self._echo:
            self._echo = stamp
        # A lone packet in order waits for an answer to carry its acknowledgement.
        lone = number == self._intake.expected and self._ack_at == math.inf
        self._ack_at = now + ACK_DELAY if lone and not self._intake.ahead else now
        return self._intake.take(number, pieces, now)

    def on_pause(self, data: bytes) -> None:
        """Take a record of the kind PAUSE."""
        flow, paused = _decode_pause(data)
        (self.paused_there.add if paused else self.paused_there.discard)(flow)

    def _on_ack(self, echo: float, expected: int, ahead: int, now: float) -> None:
        under_way, acknowledged = self._under_way, 0
        was_full = 2 * self._load >= self._pace.window
        while under_way:
            number = next(iter(under_way))
            stamp, size, cuts = under_way[number]
            arrived = number < expected or ahead >> (number - expected) & 1
            if stamp > echo and not arrived:
                break
            del under_way[number]
            self._load -= size
            if arrived:
                acknowledged += size
            else:
                self._lost.append((number, size, cuts))
                self._pace.on_loss(now)
        if acknowledged:
            self._pace.on_ack(now, max(now - echo, 0.0), acknowledged, was_full)
            self._probe_at = now + self._pace.timeout()
        if expected > self._confirmed:
            self._confirmed = expected
            while self._unconfirmed and self._unconfirmed[0][0] < expected:
                record = self._unconfirmed.popleft()[1]
                if record.on_confirmed is not None and now < record.deadline:
                    record.on_confirmed(record)

    def transmit(self, now: float, *, ack_now: bool = False) -> list[bytes]:
        """Return the packets to send now."""
        packets = []
        if self._under_way and now >= self._probe_at:
            number, (_, size, cuts) = self._under_way.popitem(last=False)
            self._load -= size
            self._pace.on_timeout()
            packets.append(self._send(number, size, cuts, now))
            self._probe_at = now + self._pace.timeout()
        while self._lost and self._load < self._pace.window:
            packets.append(self._send(*self._lost.popleft(), now))
        while self.flows.queues and (packet := self._send_new(now)):
            packets.append(packet)
        if now >= self._ack_at or (ack_now and self.owes_ack):
            packets.append(self._packet(now, _NO_NUMBER, []))
        self.wake_at = min(self._ack_at, self._probe_at) if self._under_way else self._ack_at
        return packets

    def _send_new(self, now: float) -> bytes | None:
        if self._load >= self._pace.window or self._next - self._confirmed >= SPAN:
            return None
        cuts, room = self.flows.cut(self.mtu - _HEAD, self.paused_there, now)
        if not cuts:
            return None
        number = self._next
        self._next += 1
        for record, _, _, last in cuts:
            if last:
                self._unconfirmed.append((number, record))
        return self._send(number, self.mtu - room, cuts, now)

    def _send(self, number: int, size: int, cuts: list[Cut], now: float) -> bytes:
        pieces: list[Piece] = []
        for record, start, end, last in cuts:
            time_left = record.deadline - now
            data = record.data[start:end] if time_left > 0 else None
            pieces.append((record.kind, record.number, last, now - record.born, time_left, data))
        packet = self._packet(now, number, pieces)
        if not self._under_way:
            self._probe_at = now + self._pace.timeout()
        self._under_way[number] = (self._stamp, size, cuts)
        self._load += size
        return packet

    def _packet(self, now: float, number: int, pieces: list[Piece]) -> bytes:
        self._stamp = stamp = now if now > self._stamp else self._stamp + 1e-6
        self._ack_at = math.inf
        intake = self._intake
        ahead = intake.ahead.to_bytes((intake.ahead.bit_length() + 7) // 8) if intake.ahead else b""
        return _encode((stamp, self._echo, intake.expected, ahead, number, pieces))
