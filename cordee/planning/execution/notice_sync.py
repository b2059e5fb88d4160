"""Keeps a robot's copy of the operators' notices the same as the other robots' copies."""

import zlib
from collections.abc import Callable, Iterable

import msgspec

from cordee.agents import Agent, Refused
from cordee.node import Node
from cordee.planning.execution import messages
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.messages import TASKS, NoticeExchange
from cordee.planning.execution.notices import MAX_NOTICES, OF_MISSIONS, Notice
from cordee.transport.clock import wall_time
from cordee.transport.wakeup import Wakeup

_KEPT_OF_MISSIONS = 200
_POLL_INTERVAL = 5.0
_PAUSE = 0.2


class NoticeSync:
    """A robot's notices, with the gossip that spreads them.

    Each robot shows a digest in the directory, and swaps notices with any whose digest differs.
    """

    def __init__(self, node: Node, journal: RobotJournal) -> None:
        self.notices = journal.memory.notices
        self.listeners: list[Callable[[], None]] = []
        self.is_needed: Callable[[str], bool] = lambda mission: True
        """Whether a mission may still be running."""
        self.digest = self._digest()
        self._node = node
        self._journal = journal

    def all(self) -> list[Notice]:
        return list(self.notices.latest.values())

    async def take(self, heard: Iterable[Notice]) -> None:
        heard, notices = list(heard), self.notices
        if len(notices.latest.keys() | {each.key for each in heard}) > MAX_NOTICES:
            raise Refused(f"a fleet keeps at most {MAX_NOTICES:,} notices.")
        if not self._journal.merge_notices(heard):
            return
        if notices.says("lost", self._node.name):
            found = Notice("lost", (self._node.name,), active=False)
            self._journal.merge_notices([notices.stamped(found, wall_time())])
        self._forget_old()
        self.digest = self._digest()
        for listener in self.listeners:
            listener()
        await self._journal.try_save()

    async def keep_in_step(self, agent: Agent) -> None:
        changed = Wakeup()
        swapped: dict[str, tuple[int, int]] = {}
        stop = self._node.directory.listen(changed.fire)
        try:
            while True:
                digests = {
                    robot: (messages.summary_of(self._node, robot).notices, self.digest)
                    for robot in messages.robots_online(self._node)
                }
                others = [r for r, (a, b) in digests.items() if a != b and swapped.get(r) != (a, b)]
                if others and await self._swap(agent, others[0]):
                    swapped[others[0]] = digests[others[0]]
                else:
                    await changed.wait_for(_PAUSE if others else _POLL_INTERVAL)
        finally:
            stop()

    async def _swap(self, agent: Agent, robot: str) -> bool:
        try:
            answer = await messages.ask_robot(
                agent, robot, TASKS, NoticeExchange(self.all()), NoticeExchange
            )
            await self.take(answer.notices)
        except messages.FAILURES:
            return False
        return True

    def _forget_old(self) -> None:
        old = sorted((n.time, n.key, n.subject[0]) for n in self.all() if n.kind in OF_MISSIONS)
        for _, key, mission in old[:-_KEPT_OF_MISSIONS]:
            if not self.is_needed(mission):
                self._journal.forget_notice(key)

    def _digest(self) -> int:
        return digest(self.notices.latest) if self.notices.latest else 0


def digest(value: object) -> int:
    return zlib.crc32(msgspec.json.encode(value, order="sorted"))
