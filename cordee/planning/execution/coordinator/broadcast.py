"""Sends mission records to the world model, and to the robots that are not their acceptors."""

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
    """The edition of a record that was last sent, when, and to whom."""

    record: MissionRecord
    time: float
    holders: set[str]
    """The agents that were sent this edition, and have not asked for another since."""


class RecordBroadcast:
    """The sender of changed records.

    Steps that go as planned are told twice a lease, and all else within half a second.
    """

    def __init__(self, context: CoordinatorContext, agent: Agent) -> None:
        self._context = context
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
        journal, world = self._context.journal, self._context.node.world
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
        """Send one record or its delta. Returns False if it can wait, and was not sent."""
        context, now, last = self._context, self._loop.time(), self._shared.get(record.id)
        others = context.online - {context.node.name}
        if record.state not in ENDED:
            others = others.difference(record.acceptors)
        agents = {messages.agent_of(robot, MISSIONS) for robot in others}
        holders: set[str] = set()
        delta = delta_since(last and last.record, record)
        if last and delta:
            holders = agents & last.holders
            is_soon = now < last.time + context.lease / 2
            if is_soon and holders == agents and _is_routine(last.record, delta):
                return False
            await self._tell(holders, Records([], delta))
        self._shared[record.id] = _Shared(record, now, agents)
        await self._tell(agents - holders, Records([record]))
        return True

    async def _tell(self, agents: set[str], content: MissionMessage) -> None:
        if agents:
            with contextlib.suppress(*messages.FAILURES):
                await messages.tell(self._agent, sorted(agents), content, self._context.lease)


def _is_routine(last: MissionRecord, delta: RecordDelta) -> bool:
    course = delta.state, delta.reason, delta.wanted, delta.spent, delta.ending
    return course == (last.state, last.reason, last.wanted, last.spent, last.ending) and all(
        status.state in ("pending", "running", "done") for status in delta.statuses.values()
    )
