"""DDS writers that each reach several nodes, so that Cyclone does the fanning out."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from cordee.transport.dds.participant import Participant, delete_now

_MAX_WRITERS = 16
_MAX_COUNTED = 256
_WORTH_A_WRITER = 32
_DISCOVERY_TIME = 0.5
_IDLE = 30.0


@dataclass
class _Group:
    writer: Any
    made_at: float
    used_at: float
    is_known: bool = False


class GroupWriters:
    """A new writer must be discovered, so only a set of nodes that recurs gets one."""

    def __init__(self, participant: Participant) -> None:
        self._participant = participant
        self._groups: dict[frozenset[str], _Group] = {}
        self._uses: Counter[frozenset[str]] = Counter()

    def writer_to(self, nodes: frozenset[str], now: float) -> Any:
        """The writer that reaches exactly these nodes, or None if none does yet."""
        group = self._groups.get(nodes)
        if group is None:
            self._count(nodes, now)
            return None
        group.used_at = now
        if not group.is_known and now > group.made_at + _DISCOVERY_TIME:
            matched = group.writer.get_publication_matched_status().current_count
            group.is_known = matched >= len(nodes)
        return group.writer if group.is_known else None

    def _count(self, nodes: frozenset[str], now: float) -> None:
        if len(self._uses) > _MAX_COUNTED:
            self._uses.clear()
        self._uses[nodes] += 1
        if self._uses[nodes] >= _WORTH_A_WRITER:
            del self._uses[nodes]
            self._delete([key for key, each in self._groups.items() if now > each.used_at + _IDLE])
            if len(self._groups) < _MAX_WRITERS:
                self._groups[nodes] = _Group(self._participant.writer_to_all(nodes), now, now)

    def forget(self, node: str) -> None:
        self._delete([key for key in self._groups if node in key])

    def _delete(self, keys: list[frozenset[str]]) -> None:
        delete_now(*(self._groups.pop(key).writer.publisher for key in keys))
