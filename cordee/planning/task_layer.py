"""A robot's task layer: it works for one mission at a time, for as long as its lease lasts."""

import asyncio
import itertools
import logging

from cordee.agents import Agent, Refused, on, serve
from cordee.fipa import Message
from cordee.node import Node
from cordee.planning import protocol
from cordee.planning.assignment import Assignment
from cordee.planning.holdings import Holdings
from cordee.planning.journal import RobotJournal
from cordee.planning.performance import ActionLayer
from cordee.planning.protocol import (
    ONTOLOGY,
    TASKS,
    Busy,
    Content,
    Describe,
    Engage,
    Enquire,
    Order,
    Peer,
    Recall,
    Recollection,
    Release,
    Report,
    Standing,
)
from cordee.planning.records import State, StepStatus, step_document
from cordee.planning.waiting import Signal

_PROGRESS_EVERY = 0.2
_ABANDONED = StepStatus("failed", "a restart interrupted it.")

_log = logging.getLogger(__name__)


class TaskLayer(Agent):
    def __init__(
        self, node: Node, journal: RobotJournal, actions: ActionLayer, holdings: Holdings
    ) -> None:
        super().__init__(protocol.agent_of(node.name, TASKS), services=[protocol.service(TASKS)])
        self.journal = journal
        self.actions = actions
        self.holdings = holdings
        self.heard: dict[int, State] = {}
        self.news = Signal()
        self._host = node
        self._loop = asyncio.get_running_loop()
        self._assignment: Assignment | None = None
        self._work: asyncio.Task[None] | None = None
        self._coordinator = ""
        self._paused = False
        self._lease_ends = 0.0
        # After a restart, the mission that had this robot gets the time to claim it again.
        self._reserved_until = self._loop.time() + protocol.lease_for(node.timing)
        self._sequence = itertools.count()
        self._changed, self._urgent = asyncio.Event(), Signal()
        self._tell_watchers = False

    async def setup(self) -> None:
        self.start_task(self._keep_reporting())

    def is_leased(self) -> bool:
        return not self.journal.memory.released and self._loop.time() < self._lease_ends

    def announce(self, urgent: bool) -> None:
        self._changed.set()
        if urgent:
            self._tell_watchers = True
            self._urgent.send()

    async def enquire(self, robot: str, mission: str) -> bool:
        try:
            self._note(await protocol.ask_robot(self, robot, TASKS, Enquire(mission), Report))
        except protocol.FAILURES:
            return False
        return True

    @serve(ontology=ONTOLOGY)
    async def _answer(self, message: Message) -> str:
        answer: Content
        match protocol.decode(message, Describe | Recall | Engage | Order | Release | Enquire):
            case Describe():
                answer = Standing(self.actions.describe())
            case Recall():
                answer = self._recall()
            case Engage() as engage:
                answer = await self._engage(engage)
            case Order() as order:
                answer = await self._obey(order, str(message.sender))
            case Release() as release:
                answer = await self._release(release)
            case Enquire(mission):
                answer = self._report(mission)
        return protocol.encode(answer)

    @on("inform", ontology=ONTOLOGY)
    async def _hear(self, message: Message) -> None:
        self._note(protocol.decode(message, Report))

    @on("failure")
    async def _undelivered(self, message: Message) -> None:
        """Whoever missed a report asks for the next."""

    def _note(self, report: Report) -> None:
        if report.mission == self.journal.memory.mission:
            self.journal.learn(report.objects)
            for step, status in report.steps.items():
                if status.state in ("running", "done") and self.heard.get(step) != "done":
                    self.heard[step] = status.state
            self.news.send()

    def _recall(self) -> Recollection:
        memory = self.journal.memory
        peers = {
            n.name: Peer(n.state == "left", n.host, str(n.info.get("type")), memory.cargo(n.name))
            for n in self._host.directory.nodes()
            if n.info.get("role") == "robot"
        }
        return Recollection(peers)

    async def _engage(self, engage: Engage) -> Standing | Busy:
        memory, now = self.journal.memory, self._loop.time()
        if engage.mission != memory.mission:
            if not memory.released and now < self._reserved_until:
                return Busy(memory.mission, self._paused)
            if self._assignment and self._work and not self._work.done():
                memory.released = True
                self._assignment.release(abort=False)
                return Busy(memory.mission, paused=False, runaway=self._assignment.runaway)
            self._assignment, self.heard, self._paused, self._lease_ends = None, {}, False, 0.0
        elif engage.epoch < memory.epoch:
            raise Refused(self._objection(engage.mission, engage.epoch))
        self._reserved_until = now + engage.lease
        if (memory.mission, memory.epoch, memory.released) != (engage.mission, engage.epoch, False):
            memory.mission, memory.epoch, memory.released = engage.mission, engage.epoch, False
            await self.journal.save()
        return Standing(self.actions.describe())

    async def _obey(self, order: Order, coordinator: str) -> Report:
        memory = self.journal.memory
        if objection := self._objection(order.mission, order.epoch):
            return self._report(order.mission, objection)
        if memory.released:
            return self._report(
                order.mission,
                "the mission was cancelled, or its lease ran out and another claimed it.",
            )
        self._coordinator, self._paused = coordinator, order.paused
        self._lease_ends = self._reserved_until = self._loop.time() + order.lease
        learned = self.journal.learn(order.objects)
        if order.part is not None and self._assignment is None:
            self._assignment = Assignment(self, order.mission, order.part)
            self._work = self.start_task(self._assignment.run())
        self.news.send()
        if learned or order.epoch > memory.epoch:
            memory.epoch = order.epoch
            await self.journal.save()
        return self._report(order.mission)

    async def _release(self, release: Release) -> Report:
        changed = self.journal.learn(release.objects)
        if not (objection := self._objection(release.mission, release.epoch)):
            changed |= not self.journal.memory.released
            self.journal.memory.released = True
            if self._assignment is not None:
                self._assignment.release(release.abort)
        if changed:
            await self.journal.save()
        return self._report(release.mission, objection)

    def _objection(self, mission: str, epoch: int) -> str:
        memory = self.journal.memory
        if mission != memory.mission:
            since = f"mission {memory.mission} has had it since" if memory.mission else ""
            return f"{since or 'it has lost its journal'}. Dispatch the mission again."
        if epoch < memory.epoch:
            return f"the order has epoch {epoch}, and a coordinator with {memory.epoch} has spoken."
        return ""

    def _report(self, mission: str, refusal: str = "") -> Report:
        own = self._assignment if self._assignment and self._assignment.mission == mission else None
        steps = dict(own.statuses if own else self.journal.steps.get(mission, {}))
        at_work = own is not None and self._work is not None and not self._work.done()
        if not at_work and (self.journal.memory.released or mission != self.journal.memory.mission):
            steps |= {n: _ABANDONED for n, status in steps.items() if status.state == "running"}
        return Report(
            mission=mission,
            robot=self._host.name,
            incarnation=self._host.incarnation,
            sequence=next(self._sequence),
            steps=steps,
            objects=self.journal.memory.objects,
            has_part=own is not None,
            refusal=refusal,
            runaway=own.runaway if own else "",
        )

    async def _keep_reporting(self) -> None:
        while True:
            await self._changed.wait()
            self._changed.clear()
            if assignment := self._assignment:
                await self._send_report(assignment)
            if not self._tell_watchers:
                await self._urgent.wait(_PROGRESS_EVERY)

    async def _send_report(self, assignment: Assignment) -> None:
        watchers = assignment.part.watchers if self._tell_watchers else []
        self._tell_watchers = False
        receivers = [self._coordinator, *(protocol.agent_of(robot, TASKS) for robot in watchers)]
        report = self._report(assignment.mission)
        steps = [
            step_document(s, report.steps.get(s.id, StepStatus())) for s in assignment.part.steps
        ]
        try:
            await protocol.tell(self, receivers, report, protocol.lease_for(self._host.timing))
            await self._host.world.put(
                "step", report.robot, {"mission": report.mission, "steps": steps}
            )
        except protocol.FAILURES as error:
            _log.warning("a report on mission %s was not sent: %s", report.mission, error)
