"""Telling the frames that a link has held back from those that took their usual time. No I/O.

TCP and QUIC keep what they cannot send during a cut, and bring it afterwards. But a packet says
how much time its records have left, which by then is wrong. So such a frame counts as lost, and its
channel sends it again without what has expired.
"""

import math
from dataclasses import dataclass

_SENDERS = 2048


@dataclass(slots=True)
class _Path:
    usual: float
    """The least difference between our clock and the sender's stamps."""
    late_since: float = math.inf
    least_late: float = math.inf


class Lateness:
    """A frame is late if it took `limit` seconds longer than the quickest from its sender.

    If frames keep coming late for as long again, the path or a clock has changed, and that is the
    new usual.
    """

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._paths: dict[bytes, _Path] = {}

    def is_late(self, sender: bytes, stamp: float, now: float) -> bool:
        """`stamp` is when the frame left, by the sender's own clock."""
        took = now - stamp
        if (path := self._paths.get(sender)) is None:
            if len(self._paths) >= _SENDERS:
                del self._paths[next(iter(self._paths))]
            path = self._paths[sender] = _Path(took)
        if took > path.usual + self._limit:
            if took < path.least_late - self._limit:
                # A backlog is being worked off, and its end is not yet known.
                path.late_since, path.least_late = now, took
            if now < path.late_since + self._limit:
                return True
            path.usual = took
        path.usual = min(path.usual, took)
        path.late_since = path.least_late = math.inf
        return False
