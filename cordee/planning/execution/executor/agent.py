"""A robot's task layer: it works for one mission at a time, for as long as its lease lasts."""

import asyncio
import itertools
import logging

from msgspec.structs import replace

from cordee.agents import Agent, on, serve
from cordee.fipa import Message
from cordee.node import Node
from cordee.planning.execution import messages
from cordee.planning.execution.executor.interfaces import ActionLayer
from cordee.planning.execution.executor.locks import StepLocks
from cordee.planning.execution.executor.plan_runner import PlanRunner
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.messages import (
    ONTOLOGY,
    TASKS,
    Describe,
    Engage,
    Enquire,
    KnownPeers,
    Lease,
    ListPeers,
    MissionMessage,
    NoticeExchange,
    Peer,
    Release,
    RobotStatus,
    StepReport,
)
from cordee.planning.execution.notice_sync import NoticeSync, digest
from cordee.planning.execution.record import StepStatus, step_document
from cordee.transport.wakeup import Wakeup

_PROGRESS_EVERY = 0.25
_IDLE_LOOK = 60.0
_TIME_TO_WIND_UP = 2.0

_log = logging.getLogger(__name__)


class Executor(Agent):
    def __init__(
        self,
        node: Node,
        journal: RobotJournal,
        actions: ActionLayer,
        holdings: StepLocks,
        board: NoticeSync,
        halt: Halt,
    ) -> None:
        services = [messages.service(TASKS)]
        super().__init__(messages.agent_of(node.name, TASKS), services=services)
        self.journal = journal
        self.actions = actions
        self.halt = halt
        self.news = Wakeup()
        self.suspect_after = node.timing.suspect_after
        self._holdings = holdings
        self._board = board
        self._host = node
        self._loop = asyncio.get_running_loop()
        self._assignment: PlanRunner | None = None
        self._work: asyncio.Task[None] | None = None
        self._coordinator = ""
        self._lease, self._lease_ends = messages.lease_for(node.timing), 0.0
        # After a restart, the mission that had this robot gets the time to claim it again.
        self._reserved_until = self._loop.time() + self._lease
        self._sequence = itertools.count()
        self._changed, self._urgent = asyncio.Event(), Wakeup()
        self._tell_watchers = False
        self._duty = messages.RobotSummary()

    async def setup(self) -> None:
        await self._recover()
        self.halt.listen(self._on_halt)
        self._board.listeners.append(self.news.fire)
        self.actions.listeners.append(self.news.fire)
        self._on_halt()
        self.start_task(self._keep_reporting())
        self.start_task(self._keep_telling_duty())
        self.start_task(self._board.keep_in_step(self))

    def lease_left(self) -> float:
        return max(0.0, self._lease_ends - self._loop.time())

    def announce(self, urgent: bool) -> None:
        self._changed.set()
        if urgent:
            self._tell_watchers = True
            self._urgent.fire()

    async def enquire(self, robot: str, mission: str) -> bool:
        try:
            self._note(await messages.ask_robot(self, robot, TASKS, Enquire(mission), StepReport))
        except messages.FAILURES:
            return False
        return True

    def route(self) -> list[str]:
        """The places that the robot has still to go to."""
        own = self._assignment
        if own is None or not self._is_working():
            return []
        steps = [s for s in own.part.steps if own.statuses.get(s.id, StepStatus()).state != "done"]
        places = [place for step in steps for place in (*step.route, step.place)]
        return [place for place, _ in itertools.groupby([self.actions.position.place, *places])][1:]

    def employer(self) -> str:
        """The mission that has this robot now, if any."""
        memory, own = self.journal.memory, self._assignment
        reserved = not memory.released and self._loop.time() < self._reserved_until
        return memory.mission if reserved or (own and own.acting) else ""

    @serve(ontology=ONTOLOGY)
    async def _answer(self, message: Message) -> str:
        answer: MissionMessage
        shapes = Describe | ListPeers | Engage | Lease | Release | Enquire | NoticeExchange
        match messages.decode(message, shapes):
            case Describe(mission):
                await self.journal.mend()
                answer = self._describe(mission)
            case ListPeers():
                answer = self._recall()
            case Engage() as engage:
                answer = self._report(engage.mission, await self._engage(engage))
            case Lease() as order:
                answer = self._report(order.mission, await self._obey(order, str(message.sender)))
            case Release() as release:
                answer = self._report(release.mission, await self._release(release))
            case Enquire(mission):
                answer = self._report(mission)
            case NoticeExchange(notices):
                await self._board.take(notices)
                answer = NoticeExchange(self._board.all())
        return messages.encode(answer)

    @on("inform", ontology=ONTOLOGY)
    async def _hear(self, message: Message) -> None:
        self._note(messages.decode(message, StepReport))

    @on("failure")
    async def _undelivered(self, message: Message) -> None:
        """Whoever missed a report asks for the next."""

    async def _recover(self) -> None:
        """Settle the step that was running when the daemon last stopped."""
        for mission, steps in list(self.journal.steps.items()):
            for number, status in list(steps.items()):
                if status.state == "running":
                    failed = replace(status, state="failed", reason="a restart interrupted it.")
                    again = StepStatus(started=status.started)
                    await self.journal.save_step(
                        mission, number, again if status.cause == "again" else failed
                    )

    def _note(self, report: StepReport) -> None:
        if self._assignment and report.mission == self._assignment.mission:
            self.journal.learn(report.objects)
            self._assignment.peers.hear(report)
            self.news.fire()

    def _describe(self, mission: str) -> RobotStatus:
        own, employer = self._assignment, self.employer()
        busy = employer if employer != mission or (own and own.acting) else ""
        return RobotStatus(
            replace(self.actions.describe(), busy=busy),
            self.journal.memory.acts,
            [name for name, each in self.actions.capabilities.items() if each.repeatable],
            dict(self.actions.withdrawn),
            own.runaway if own else "",
            self.journal.steps.get(mission, {}),
            self._board.all(),
            self.journal.trouble,
            [name for name, each in self.actions.capabilities.items() if each.outlives_lease],
        )

    def _recall(self) -> KnownPeers:
        memory = self.journal.memory
        peers = {
            n.name: Peer(n.state == "left", n.host, str(n.info.get("type")), memory.cargo(n.name))
            for n in self._host.directory.nodes()
            if n.info.get("role") == "robot"
        }
        return KnownPeers(peers)

    async def _engage(self, engage: Engage) -> str:
        """Like the other orders, it returns why it is refused, if it is."""
        if refusal := self._unavailability(engage):
            return refusal
        if self._assignment and self._work and self._is_working():
            self.journal.release()
            self._assignment.release(abort=False)
            await asyncio.wait([self._work], timeout=_TIME_TO_WIND_UP)
            return "it has only now given up an earlier plan."
        self._assignment, self._lease_ends = None, 0.0
        self._reserved_until = self._loop.time() + engage.lease
        self.journal.engage(engage.mission, engage.epoch, engage.round)
        self.news.fire()
        await self.journal.try_save()
        return self.journal.trouble

    def _unavailability(self, engage: Engage) -> str:
        memory = self.journal.memory
        if self.employer() not in ("", engage.mission):
            return f"it works on mission {memory.mission}."
        if engage.acts != memory.acts:
            return "it has acted since the plan was made."
        return self._staleness(engage.epoch) if engage.mission == memory.mission else ""

    async def _obey(self, order: Lease, coordinator: str) -> str:
        memory = self.journal.memory
        if refusal := self._objection(order.mission, order.epoch):
            return refusal
        if memory.released or order.round != memory.round:
            return "it has given up this plan."
        self._coordinator = coordinator
        self._reserved_until = self._loop.time() + self._lease
        if order.incarnation == self._host.incarnation:
            self._lease_ends = max(self._lease_ends, order.until)
        learned = self.journal.learn(order.objects)
        if order.part is not None and self._assignment is None:
            self._assignment = PlanRunner(self, self._holdings, order.mission, order.part)
            self._work = self.start_task(self._assignment.run())
            self._work.add_done_callback(self.news.fire)
        if self._assignment is not None:
            self._assignment.peers.hear_of(order.done)
        self.news.fire()
        if self.journal.raise_epoch(order.epoch) or learned:
            await self.journal.try_save()
        return ""

    async def _release(self, release: Release) -> str:
        memory, changed = self.journal.memory, self.journal.learn(release.objects)
        refusal = self._objection(release.mission, release.epoch)
        if not refusal and (release.epoch, release.round) >= (memory.epoch, memory.round):
            changed |= self.journal.release()
            if self._assignment is not None:
                self._assignment.release(release.abort)
            self.news.fire()
        if changed:
            await self.journal.try_save()
        return refusal

    def _objection(self, mission: str, epoch: int) -> str:
        last = self.journal.memory.mission
        if mission != last:
            return f"mission {last} has had it since." if last else "it has lost its journal."
        return self._staleness(epoch)

    def _staleness(self, epoch: int) -> str:
        if epoch >= (latest := self.journal.memory.epoch):
            return ""
        return f"the order has epoch {epoch}, and a coordinator with {latest} has spoken."

    def _is_working(self) -> bool:
        return self._work is not None and not self._work.done()

    def _report(self, mission: str, refusal: str = "") -> StepReport:
        own = self._assignment if self._assignment and self._assignment.mission == mission else None
        return StepReport(
            mission=mission,
            robot=self._host.name,
            incarnation=self._host.incarnation,
            sequence=next(self._sequence),
            steps=dict(own.statuses if own else self.journal.steps.get(mission, {})),
            objects=self.journal.memory.objects,
            has_part=own is not None,
            clock=self._loop.time(),
            refusal=refusal,
            runaway=own.runaway if own else "",
        )

    def _on_halt(self) -> None:
        self.news.fire()
        if self.halt.engaged and self.running:
            self.start_task(self._confirm_halt())

    async def _confirm_halt(self) -> None:
        while self.halt.engaged and self._assignment and self._assignment.acting:
            await self.news.wait_for(_IDLE_LOOK)
        self.halt.confirm()

    async def _keep_telling_duty(self) -> None:
        while True:
            withdrawn = self.actions.withdrawn
            fitness = digest(dict(withdrawn)) if withdrawn else 0
            duty = messages.RobotSummary(self.employer(), self._board.digest, fitness)
            if duty != self._duty:
                self._duty = duty
                self._host.directory.announce(messages.SUMMARY_KEY, duty)
            reserved = self._reserved_until - self._loop.time()
            await self.news.wait_for(reserved if reserved > 0 else _IDLE_LOOK)

    async def _keep_reporting(self) -> None:
        while True:
            await self._changed.wait()
            self._changed.clear()
            if assignment := self._assignment:
                await self._send_report(assignment)
            if not self._tell_watchers:
                await self._urgent.wait_for(_PROGRESS_EVERY)

    async def _send_report(self, assignment: PlanRunner) -> None:
        watchers = assignment.part.watchers if self._tell_watchers else []
        self._tell_watchers = False
        receivers = [self._coordinator, *(messages.agent_of(robot, TASKS) for robot in watchers)]
        report = self._report(assignment.mission)
        steps = [
            step_document(s, report.steps.get(s.id, StepStatus())) for s in assignment.part.steps
        ]
        try:
            # A late word could pass for a partner's sign of life.
            await messages.tell(self, receivers, report, self.suspect_after)
            await self._host.world.put(
                "step", report.robot, {"mission": report.mission, "steps": steps}
            )
        except messages.FAILURES as error:
            _log.warning("a report on mission %s was not sent: %s", report.mission, error)
