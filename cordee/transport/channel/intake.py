"""The receiving half of a channel: packets put back in order, pieces joined into records."""

from cordee.transport.channel.records import MAX_RECORD, Arrival

SPAN = 2048
"""How far a packet's number may run ahead of the oldest one that is missing."""

Piece = tuple[int, int, bool, float, float, bytes | None]
"""Kind, record number, last?, the record's age, its time left, data (None if withdrawn)."""
_Parts = tuple[int, list[bytes]]


class Intake:
    def __init__(self) -> None:
        self.expected = 0
        self.ahead = 0
        """Bit n is set if packet ``expected + n`` has come."""
        self._early: dict[int, tuple[list[Piece], float, int]] = {}
        self._partial: dict[int, _Parts | None] = {}

    def take(self, number: int, pieces: list[Piece], now: float, count: int = 1) -> list[Arrival]:
        """Accept a packet that has `count` numbers, and return the records that it completes."""
        gap = number - self.expected
        if not (gap or self.ahead or self._partial) and len(pieces) == count == 1:
            kind, _, last, age, time_left, data = pieces[0]
            if last and type(data) is bytes and time_left >= 0:
                self.expected += 1
                return [(kind, data, now - age)]
        arrivals: list[Arrival] = []
        if 0 < gap < SPAN and not self.ahead >> gap & 1:
            self._early[number] = (pieces, now, count)
            self.ahead |= ((1 << count) - 1) << gap
        elif gap == 0:
            following: tuple[list[Piece], float, int] | None = (pieces, now, count)
            while following is not None:
                pieces, came, count = following
                self._join(pieces, came, now, arrivals)
                if count > 1 and self._early:
                    # A bulk packet that was only late has overtaken those that replace it.
                    for replaced in range(self.expected + 1, self.expected + count):
                        self._early.pop(replaced, None)
                self.expected += count
                self.ahead >>= count
                following = self._early.pop(self.expected, None)
        return arrivals

    def _join(self, pieces: list[Piece], came: float, now: float, out: list[Arrival]) -> None:
        for kind, record, last, age, time_left, piece in pieces:
            data = piece
            if not last or record in self._partial:
                data = self._extend(record, piece, last)
            if data is not None and came + time_left >= now:
                out.append((kind, bytes(data), came - age))

    def _extend(self, record: int, piece: bytes | None, last: bool) -> bytes | None:
        """Add a piece to a long record, which is spoilt for good by a withdrawn one."""
        size, parts = self._partial.pop(record, (0, [])) or (MAX_RECORD + 1, [])
        is_whole = piece is not None and (size := size + len(piece)) <= MAX_RECORD
        parts.append(piece or b"")
        if not last:
            self._partial[record] = (size, parts) if is_whole else None
        return b"".join(parts) if last and is_whole else None
