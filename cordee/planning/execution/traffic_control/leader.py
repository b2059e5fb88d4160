"""The leader, which runs the traffic controller and has each grant stored before it is sent."""

import asyncio
import contextlib
from collections import deque

from msgspec.structs import replace

from cordee.errors import CordeeError
from cordee.planning.consensus import Term, is_quorum, next_acceptors
from cordee.planning.execution import messages
from cordee.planning.execution.traffic_control.context import SiteKnowledge, TrafficContext
from cordee.planning.execution.traffic_control.election import rivalry
from cordee.planning.execution.traffic_control.messages import (
    EPOCHS,
    AcceptTraffic,
    Instructing,
    TrafficStatus,
    staying_and_leaving,
    summary_of,
)
from cordee.planning.names import listing
from cordee.planning.traffic.controller import Controller
from cordee.planning.traffic.protocol import Instruction, TrafficRecord, TrafficReport, TrafficWait
from cordee.planning.traffic.roadmap import Roadmap
from cordee.planning.traffic.scheduler import Scheduler
from cordee.transport.wakeup import Wakeup

_POLL_INTERVAL, _IDLE_POLL_INTERVAL, _RETRY_INTERVAL = 0.2, 5.0, 0.3
_MOST_UNSTORED = 100


class Leader:
    """One robot's term as the leader, from a `record` that has its epoch."""

    def __init__(
        self, context: TrafficContext, knowledge: SiteKnowledge, record: TrafficRecord
    ) -> None:
        self.epoch = record.epoch
        self._context, self._knowledge = context, knowledge
        self._term = Term.begin(record)
        self._layout: object = None
        claims = {**knowledge.assumed, **record.claims}
        roadmap = self._roadmap()
        assert roadmap is not None
        self._controller = Controller(record.epoch, roadmap, claims)
        self._unstored: deque[tuple[int, dict[str, Instruction]]] = deque()
        """Instructions that wait for the revision with their claims to be committed."""
        self._sending: set[str] = set()
        self._loop, self._is_deposed = asyncio.get_running_loop(), False
        self._due, self._planning_due, self._stored = asyncio.Event(), Wakeup(), Wakeup()

    async def run(self) -> None:
        """Lead until another node does, or a majority is out of reach."""
        async with asyncio.TaskGroup() as tasks:
            planning = tasks.create_task(self._keep_planning())
            while self._may_lead():
                self._due.clear()
                self._control()
                for name in self._behind():
                    self._sending.add(name)
                    tasks.create_task(self._replicate(name))
                await self._send_stored()
                tracks = self._controller.tracks.values()
                is_idle = not any(track.request or track.moves for track in tracks)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_IDLE_POLL_INTERVAL if is_idle else _POLL_INTERVAL):
                        await self._due.wait()
            planning.cancel()
            self._is_deposed = True

    def on_news(self) -> None:
        self._due.set()

    def on_report(self, report: TrafficReport) -> None:
        sender = self._context.node.directory.node(report.robot)
        if sender is not None and sender.incarnation == report.run:
            self._controller.on_report(report, self._loop.time())
            self._due.set()

    async def clear(self, robot: str) -> None:
        """Free a silent robot's space, and return once a majority knows or the time is up."""
        self._controller.clear(robot)
        self._control()
        self._due.set()
        deadline = self._loop.time() + 2 * self._context.node.timing.suspect_after
        while not self._is_stored() and self._loop.time() < deadline:
            await self._stored.wait(deadline)

    def status(self) -> TrafficStatus:
        controller = self._controller
        waits = {name: controller.wait_of(track) for name, track in controller.tracks.items()}
        return TrafficStatus(
            leader=self._context.node.name,
            acceptors=self._term.value.acceptors,
            claims={name: track.claim for name, track in controller.tracks.items()},
            waits={name: wait for name, wait in waits.items() if wait},
            hold=controller.hold,
            is_stored=self._is_stored(),
        )

    def _is_stored(self) -> bool:
        is_proposed = not self._controller.must_store
        return is_proposed and self._term.committed() >= self._term.value.revision

    def _may_lead(self) -> bool:
        online = self._context.online
        is_outranked = any(
            each.leads > self.epoch or each.generation > self.epoch // EPOCHS
            for each in online.values()
        )
        has_majority = is_quorum(online, self._term.value.acceptors)
        return has_majority and not (self._is_deposed or is_outranked or rivalry(online))

    def _control(self) -> None:
        """Let the controller grant what it can, and propose the record that has it."""
        controller, record, now = self._controller, self._term.value, self._loop.time()
        if roadmap := self._roadmap():
            controller.use_roadmap(roadmap)
        controller.hold = self._uncontrolled()
        controller.on_time(now, self._context.online)
        if len(self._unstored) < _MOST_UNSTORED:
            controller.grant(now)
        confirmed = {*record.has_copy, *(name for name, _ in self._term.confirmed)}
        acceptors = self._next_acceptors()
        # Even claims that are as before are stored again, to show that this node still leads.
        must_store = controller.must_store
        later = replace(
            record,
            acceptors=acceptors,
            has_copy=tuple(name for name in acceptors if name in confirmed),
            claims=controller.claims() if must_store else record.claims,
        )
        if must_store or later != record:
            self._term = self._term.propose(replace(later, revision=record.revision + 1))
        if len(self._unstored) < _MOST_UNSTORED and (instructions := controller.instructions()):
            self._unstored.append((self._term.value.revision, instructions))
        self._planning_due.fire()

    def _next_acceptors(self) -> tuple[str, ...]:
        acceptors = self._term.value.acceptors
        staying, leaving = staying_and_leaving(self._context.online)
        if not staying or not self._term.may_change_acceptors():
            return acceptors
        return tuple(next_acceptors(acceptors, staying, leaving))

    def _uncontrolled(self) -> TrafficWait | None:
        """The wait for robots that run and might be anywhere."""
        node, tracks = self._context.node, self._controller.tracks
        if free := [name for name in messages.robots_online(node) if not summary_of(node, name)]:
            reason = f"Copy fleet.toml with its [traffic] to {listing(free)}, and restart there."
            return TrafficWait(
                f"a robot runs without traffic control. {reason}", tuple(free), "standstill"
            )
        robots = (name for name, each in self._context.online.items() if each.is_robot)
        if new := [name for name in robots if name not in tracks or tracks[name].is_unplaced]:
            reason = f"it is not known where {new[0]} is. Mend its driver, or stop its daemon."
            return TrafficWait(reason, tuple(new), "standstill")
        return None

    def _roadmap(self) -> Roadmap | None:
        """A new roadmap, if the lanes that may be driven have changed."""
        node, site = self._context.node, self._knowledge.map_sync.current.site
        absent = {owner for owner in site.owners() if not messages.is_alive(node, owner)}
        blocked = self._knowledge.notices.lanes()
        layout = site.places, site.lanes, site.one_way, blocked, absent
        if layout == self._layout:
            return None
        self._layout = layout
        return Roadmap(
            site, blocked, [n for n, place in site.places.items() if place.owner in absent]
        )

    def _behind(self) -> list[str]:
        """The acceptors that lack the latest revision, and could be sent it now."""
        record, confirmed = self._term.value, dict(self._term.confirmed)
        behind = (name for name in record.acceptors if confirmed.get(name, -1) < record.revision)
        return [
            name for name in behind if name in self._context.online and name not in self._sending
        ]

    async def _replicate(self, name: str) -> None:
        record = self._term.value
        try:
            vote = await self._context.ask(name, AcceptTraffic(record))
        except messages.FAILURES:
            await asyncio.sleep(0 if self._is_deposed else _RETRY_INTERVAL)
        else:
            self._is_deposed |= not vote.agreed
            if vote.agreed and name in self._term.value.acceptors:
                self._term = self._term.on_accepted(name, record.revision)
                self._stored.fire()
        self._sending.discard(name)
        self._due.set()

    async def _send_stored(self) -> None:
        latest: dict[str, Instruction] = {}
        while self._unstored and self._unstored[0][0] <= self._term.committed():
            latest |= self._unstored.popleft()[1]
        for name, instruction in latest.items():
            with contextlib.suppress(CordeeError):
                await self._context.tell(name, Instructing(instruction))

    async def _keep_planning(self) -> None:
        scheduler = Scheduler(self._controller)
        while True:
            if (search := scheduler.next_round(self._loop.time())) is None:
                await self._planning_due.wait_for(_IDLE_POLL_INTERVAL)
                continue
            for _ in search:
                await asyncio.sleep(0)
            self._due.set()
            await asyncio.sleep(0)
