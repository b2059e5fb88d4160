"""The receiving half of a channel: packets put back in order, pieces joined into records."""

from cordee.transport.channel.records import MAX_RECORD, Arrival

SPAN = 2048
"""How far a packet's number may run ahead of the oldest one that is missing."""

Piece = tuple[int, int, bool, float, float, bytes | None]
"""Kind, record number, last?, the record's age, its time left, data (None if withdrawn)."""


class Intake:
    def __init__(self) -> None:
        self.expected = 0
        self.ahead = 0
        """Bit n is set if packet ``expected + n`` has come."""
        self._early: dict[int, tuple[list[Piece], float]] = {}
        self._partial: dict[int, bytearray | None] = {}

    def take(self, number: int, pieces: list[Piece], now: float) -> list[Arrival]:
        """Accept a packet, and return the records that it completes."""
        arrivals: list[Arrival] = []
        gap = number - self.expected
        if 0 < gap < SPAN:
            self._early.setdefault(number, (pieces, now))
            self.ahead |= 1 << gap
        elif gap == 0:
            following: tuple[list[Piece], float] | None = (pieces, now)
            while following is not None:
                self._join(*following, now, arrivals)
                self.expected += 1
                self.ahead >>= 1
                following = self._early.pop(self.expected, None)
        return arrivals

    def _join(self, pieces: list[Piece], came: float, now: float, out: list[Arrival]) -> None:
        for kind, record, last, age, time_left, piece in pieces:
            data = piece
            if not last or record in self._partial:
                data = self._extend(record, piece, last)
            if data is not None and came + time_left >= now:
                out.append((kind, data, came - age))

    def _extend(self, record: int, piece: bytes | None, last: bool) -> bytes | None:
        """Add a piece to a long record, which is spoilt for good by a withdrawn one."""
        so_far = self._partial.pop(record) if record in self._partial else bytearray()
        if so_far is None or piece is None or len(so_far) + len(piece) > MAX_RECORD:
            so_far = None
        else:
            so_far += piece
        if not last:
            self._partial[record] = so_far
        return bytes(so_far) if last and so_far is not None else None
