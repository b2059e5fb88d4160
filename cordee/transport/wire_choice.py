"""On which of a node's wires to send to each neighbour. No I/O.

Only a heartbeat whose seal was accepted says where its sender is, and so does an exact copy of it
that comes on another wire.
"""

from cordee.transport import seal

_MISSED = 3
_REMEMBERED_BEATS = 1024
_REMEMBERED_NODES = 2048


class WireChoice:
    """The `best` wire to a node has the lowest rank of those that bring its latest heartbeats."""

    def __init__(self) -> None:
        self.best: dict[str, int] = {}
        # For each node and wire, the number of the last heartbeat that came on it.
        self._heard: dict[str, dict[int, int]] = {}
        self._beats: dict[int, tuple[str, int, int]] = {}

    def on_heartbeat(self, node: str, frame: bytes, rank: int) -> None:
        """Note a heartbeat that was accepted, and which therefore came first on this wire."""
        heard = self._heard[node] = self._heard.pop(node, {})
        heard[rank] = number = max(heard.values(), default=0) + 1
        self._beats[hash(frame)] = (node, number, rank)
        self._choose(node)
        if len(self._beats) > _REMEMBERED_BEATS:
            del self._beats[next(iter(self._beats))]
        if len(self._heard) > _REMEMBERED_NODES:
            quietest = next(iter(self._heard))
            del self._heard[quietest], self.best[quietest]

    def is_copy(self, frame: bytes, rank: int) -> bool:
        """Whether this is a heartbeat that another wire has brought already. If so, note it."""
        if not seal.is_heartbeat(frame) or (beat := self._beats.get(hash(frame))) is None:
            return False
        node, number, first = beat
        if rank != first and (heard := self._heard.get(node)) is not None:
            heard[rank] = max(heard.get(rank, 0), number)
            self._choose(node)
        return rank != first

    def _choose(self, node: str) -> None:
        heard = self._heard[node]
        latest = max(heard.values())
        self.best[node] = min(rank for rank, number in heard.items() if number > latest - _MISSED)
