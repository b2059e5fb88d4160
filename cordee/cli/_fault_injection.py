"""Injects the faults that an example's ``demo.toml`` lists while its mission runs."""

import asyncio
import functools
from collections.abc import Callable, Collection

from cordee.cli._examples import Event
from cordee.cli._processes import DaemonProcesses
from cordee.fleet import Fleet
from cordee.node import Node, Surroundings
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.record import MissionRecord
from cordee.planning.mission.problem import Brief
from cordee.transport.wires import Wires


class DelayedWire(Wires):
    """A wire that delays each frame by `delay` seconds both ways, and drops all while `down`."""

    delay = 0.0
    down = False
    _closed = False

    def _receive(self, rank: int, frame: bytes) -> None:
        self._later(functools.partial(super()._receive, rank, frame))

    def broadcast(self, frame: bytes) -> None:
        self._later(functools.partial(super().broadcast, frame))

    def send(self, node: str, frame: bytes) -> None:
        self._later(functools.partial(super().send, node, frame))

    def send_to_all(self, nodes: Collection[str], frame: bytes) -> None:
        for node in nodes:
            self.send(node, frame)

    def close(self) -> None:
        self._closed = True
        super().close()

    def _later(self, deliver: Callable[[], None]) -> None:
        if not self.down:
            asyncio.get_running_loop().call_later(self.delay, self._arrive, deliver)

    def _arrive(self, deliver: Callable[[], None]) -> None:
        if not self._closed:
            deliver()


class DelayedNode(Node):
    """An operator's node at the end of a slow link."""

    delay = 0.0
    wire: DelayedWire

    @classmethod
    def of(cls, fleet: Fleet, name: str, role: str, delay: float) -> "DelayedNode":
        node = cls(
            name,
            fleet.name,
            key_file=fleet.key_file,
            network=fleet.network,
            timing=fleet.timing,
            info={"role": role},
        )
        node.delay = delay
        return node

    def _surroundings(self) -> Surroundings:
        around = super()._surroundings()
        around.wire = self.wire = self._new_wire(DelayedWire)
        self.wire.delay = self.delay
        return around


class FaultInjector:
    """Carries out a demo's events: kills, broken parts, blocked lanes and link drop-outs."""

    def __init__(
        self,
        daemons: DaemonProcesses,
        client: MissionClient,
        brief: Brief,
        say: Callable[[str], None],
    ) -> None:
        self._daemons = daemons
        self._client = client
        self._brief = brief
        self._say = say

    async def play(self, event: Event, submitted: MissionRecord) -> None:
        """Wait until the event is due in the submitted mission, and carry it out."""
        if event.when is not None and not await self._wait_for_cue(event, submitted):
            return
        await asyncio.sleep(event.at)
        if event.say:
            self._say(event.say)
        if event.kill:
            self._daemons.kill(event.kill)
        if event.broken:
            await self._client.report_broken(*event.broken, self._brief.model)
        if event.block:
            await self._client.block(*event.block, self._brief.site)
        if event.drop_out and isinstance(node := self._client.node, DelayedNode):
            node.wire.down = True
            await asyncio.sleep(event.drop_out)
            node.wire.down = False

    async def _wait_for_cue(self, event: Event, submitted: MissionRecord) -> bool:
        cue = event.when and (event.when.robot, event.when.action)
        async for record in self._client.follow(submitted):
            steps = (step for step in record.steps if (step.robot, step.action) == cue)
            if any(record.status(step).state in ("running", "done") for step in steps):
                return True
        return False
