"""Gets a mission's record to the world model, and to the robots that do not keep its journal."""

import asyncio
import contextlib
from typing import NamedTuple

from cordee.agents import Agent
from cordee.planning.execution import messages
from cordee.planning.execution.coordinator.context import CoordinatorContext
from cordee.planning.execution.delta import RecordDelta, delta_since
from cordee.planning.execution.messages import MISSIONS, MissionMessage, Records
from cordee.planning.execution.record import ENDED, Edition, MissionRecord

_EVERY = 0.5


class _Shared(NamedTuple):
    record: MissionRecord
    time: float
    holders: set[str]
    """The agents that were sent this edition, and have not asked for another since."""


class RecordBroadcast:
    """Steps that go as planned are told twice a lease, and all else within half a second."""

    def __init__(self, office: CoordinatorContext, agent: Agent) -> None:
        self._office = office
        self._agent = agent
        self._loop = asyncio.get_running_loop()
        self._changed: dict[str, None] = {}
        self._due = asyncio.Event()
        self._shared: dict[str, _Shared] = {}

    def add(self, mission: str) -> None:
        self._changed[mission] = None
        self._due.set()

    def is_current(self, mission: str, edition: Edition) -> bool:
        return mission in self._shared and edition >= self._shared[mission].record.edition

    def start_again(self, mission: str, agent: str) -> None:
        """That agent gets the next edition whole."""
        if mission in self._shared:
            self._shared[mission].holders.discard(agent)

    async def run(self) -> None:
        journal, world = self._office.journal, self._office.host.world
        untold: list[str] = []
        while True:
            if not untold:
                await self._due.wait()
            self._due.clear()
            changed, self._changed = self._changed, {}
            missions, untold = dict.fromkeys(untold) | changed, []
            for mission in missions:
                if (record := journal.records.get(mission)) is None:
                    await world.forget("plan", mission)
                    continue
                if mission in changed:
                    await world.put("plan", mission, record.document())
                if not await self._share(record):
                    untold.append(mission)
            self._shared = {k: each for k, each in self._shared.items() if k in journal.unfinished}
            await asyncio.sleep(_EVERY)

    async def _share(self, record: MissionRecord) -> bool:
        """Returns False if it can wait."""
        office, now, last = self._office, self._loop.time(), self._shared.get(record.id)
        others = office.online - {office.host.name}
        if record.state not in ENDED:
            others = others.difference(record.acceptors)
        agents = {messages.agent_of(robot, MISSIONS) for robot in others}
        holders: set[str] = set()
        progress = delta_since(last and last.record, record)
        if last and progress:
            holders = agents & last.holders
            is_soon = now < last.time + office.lease / 2
            if is_soon and holders == agents and _is_routine(last.record, progress):
                return False
            await self._tell(holders, Records([], progress))
        self._shared[record.id] = _Shared(record, now, agents)
        await self._tell(agents - holders, Records([record]))
        return True

    async def _tell(self, agents: set[str], content: MissionMessage) -> None:
        if agents:
            with contextlib.suppress(*messages.FAILURES):
                await messages.tell(self._agent, sorted(agents), content, self._office.lease)


def _is_routine(last: MissionRecord, progress: RecordDelta) -> bool:
    course = progress.state, progress.reason, progress.wanted, progress.spent, progress.ending
    return course == (last.state, last.reason, last.wanted, last.spent, last.ending) and all(
        status.state in ("pending", "running", "done") for status in progress.statuses.values()
    )
