"""The executor agent, which is a robot's task layer."""

import asyncio
import contextlib
import itertools
import logging

from msgspec.structs import replace

from cordee.agents import Agent, Refused, on, serve
from cordee.directory.records import Change
from cordee.fipa import Message
from cordee.node import Node
from cordee.planning.execution import messages
from cordee.planning.execution.executor.barriers import why_not_give_way
from cordee.planning.execution.executor.halting import keep_confirming
from cordee.planning.execution.executor.interfaces import ActionLayer
from cordee.planning.execution.executor.locks import StepLocks
from cordee.planning.execution.executor.plan_runner import PlanRunner
from cordee.planning.execution.executor.threads import Threads
from cordee.planning.execution.executor.zone_keeping import keep_claiming, keep_disowning
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.map_sync import MapSync
from cordee.planning.execution.messages import (
    MISSIONS,
    ONTOLOGY,
    TASKS,
    Checked,
    Clear,
    Describe,
    Engage,
    Enquire,
    KnownPeers,
    Lease,
    ListPeers,
    MapExchange,
    MissionMessage,
    NoticeExchange,
    Peer,
    ReadFiles,
    Release,
    Remind,
    RobotStatus,
    Sightings,
    StepReport,
    Witness,
)
from cordee.planning.execution.notice_sync import NoticeSync, digest
from cordee.planning.execution.record import FORGOTTEN, StepStatus, forgotten, step_document
from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position
from cordee.transport.wakeup import Wakeup

_PROGRESS_EVERY = 0.25
_IDLE_POLL_INTERVAL = 60.0
_TIME_TO_WIND_UP = 2.0
_RETRY_INTERVAL = 0.2

_REQUESTS = (
    Describe | ListPeers | Engage | Lease | Release | Enquire | Remind | Clear | Sightings
) | (NoticeExchange | MapExchange | ReadFiles)

_log = logging.getLogger(__name__)


class Executor(Agent):
    """The agent that works for one mission at a time, for as long as its lease lasts.

    It answers coordinators, runs the robot's part of a plan, and reports on the steps.
    """

    def __init__(
        self,
        node: Node,
        journal: RobotJournal,
        actions: ActionLayer,
        locks: StepLocks,
        notice_sync: NoticeSync,
        map_sync: MapSync,
        halt: Halt,
    ) -> None:
        services = [messages.service(TASKS)]
        super().__init__(messages.agent_of(node.name, TASKS), services=services)
        self.journal = journal
        self.actions = actions
        self.halt = halt
        self.news = Wakeup()
        self.threads = Threads()
        self.suspect_after = node.timing.suspect_after
        self._locks = locks
        self._notice_sync = notice_sync
        self._map_sync = map_sync
        self._site = map_sync.current.site
        self._is_witnessed = False
        self._node = node
        self._loop = asyncio.get_running_loop()
        self._plan_runner: PlanRunner | None = None
        self._work: asyncio.Task[None] | None = None
        self._coordinator = ""
        self._lease, self._lease_ends = messages.lease_for(node.timing), 0.0
        # After a restart, the mission that had this robot gets the time to claim it again.
        self._reserved_until = self._loop.time() + self._lease
        self._sequence = itertools.count()
        self._changed, self._urgent = asyncio.Event(), Wakeup()
        self._tell_watchers = False
        self._summary = messages.RobotSummary()

    async def setup(self) -> None:
        await self._recover()
        self.halt.listen(self.news.fire)
        self._notice_sync.listeners.append(self.news.fire)
        self._map_sync.listeners.append(lambda: self._use_site(self._map_sync.current.site))
        self.actions.listeners.append(self.news.fire)
        self._locks.on_claimed = self.news.fire
        if traffic := self.actions.traffic:
            traffic.restraint = lambda: why_not_give_way(self, self.current_mission())
        self.start_task(self._keep_reporting())
        self.start_task(self._keep_announcing())
        self.start_task(keep_claiming(self, self._locks, self._is_working, self._is_in_joint_step))
        self.start_task(keep_disowning(self, self._locks))
        self.start_task(keep_confirming(self, self._is_acting))
        self.start_task(self._notice_sync.keep_in_step(self))
        self.start_task(self._map_sync.keep_in_step(self))
        self._stop_listening = self._node.directory.listen(self._on_directory_change)

    async def teardown(self) -> None:
        self._stop_listening()

    @property
    def site(self) -> SiteMap:
        return self._site

    def lease_left(self) -> float:
        return max(0.0, self._lease_ends - self._loop.time())

    def why_unfit(self) -> str:
        if half_done := self.journal.memory.half_done:
            return half_done.advice(self._node.name)
        reason = self.actions.out_of_service
        return reason and f"it is out of service: {reason}"

    async def await_witness(self, mission: str) -> None:
        while self._is_witnessed:
            coordinator = self._coordinator.partition("@")[0].removesuffix(f".{MISSIONS}")
            with contextlib.suppress(*messages.FAILURES):
                request = Witness(self._report(mission))
                answer = await messages.ask_robot(self, coordinator, MISSIONS, request, Checked)
                if answer.is_current:
                    return
            await asyncio.sleep(_RETRY_INTERVAL)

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

    async def position_of(self, robot: str) -> Position | None:
        try:
            status: RobotStatus = await messages.ask_robot(
                self, robot, TASKS, Describe(for_module=True), RobotStatus
            )
        except messages.FAILURES:
            return None
        return status.robot.position

    def route(self) -> list[str]:
        """The places that the robot has still to go to."""
        own, granted = (
            self._plan_runner,
            self.actions.traffic.route() if self.actions.traffic else [],
        )
        if own is None or not self._is_working():
            return granted
        steps = [s for s in own.part.steps if own.statuses.get(s.id, StepStatus()).state != "done"]
        places = granted + [place for step in steps for place in (*step.route, step.place)]
        return [place for place, _ in itertools.groupby([self.actions.position.place, *places])][1:]

    def current_mission(self) -> str:
        """The mission that has this robot now, if any."""
        memory = self.journal.memory
        reserved = not memory.released and self._loop.time() < self._reserved_until
        return memory.mission if reserved or self._is_acting() else ""

    @serve(ontology=ONTOLOGY)
    async def _answer(self, message: Message) -> str:
        answer: MissionMessage
        match messages.decode(message, _REQUESTS):
            case Describe(mission, for_module):
                if for_module and self.actions.traffic:
                    self.actions.traffic.stay_for_module()
                await self.journal.mend()
                answer = self._describe(mission)
            case ListPeers():
                answer = self._recall()
            case Engage() as engage:
                answer = self._report(engage.mission, await self._engage(engage))
            case Lease() as lease:
                answer = self._report(
                    lease.mission, await self._take_lease(lease, str(message.sender))
                )
            case Release() as release:
                answer = self._report(release.mission, await self._release(release))
            case Enquire(mission):
                answer = self._report(mission)
            case NoticeExchange(notices):
                await self._notice_sync.take(notices)
                answer = NoticeExchange(self._notice_sync.all())
            case MapExchange() as exchange:
                answer = await self._map_sync.answer(exchange)
            case ReadFiles():
                answer = await self._map_sync.read_files()
            case correction:
                await self._correct(correction)
                answer = self._describe("")
        return messages.encode(answer)

    @on("inform", ontology=ONTOLOGY)
    async def _hear(self, message: Message) -> None:
        self._note(messages.decode(message, StepReport))

    @on("failure")
    async def _undelivered(self, message: Message) -> None:
        """Ignore a report that was not delivered: whoever missed it asks for the next."""

    async def _recover(self) -> None:
        """Settle the step that was running when the daemon last stopped."""
        for mission, steps in list(self.journal.steps.items()):
            for number, status in list(steps.items()):
                if status.state != "running":
                    continue
                after = replace(status, state="failed", reason="a restart interrupted it.")
                if status.cause == "again":
                    after = StepStatus(started=status.started)
                elif status.cause == "unsure":
                    after = replace(after, code="half-done")
                label = self.journal.memory.doing or f"step {number}"
                await self.journal.save_step(mission, number, after, label)

    async def _correct(self, correction: Remind | Clear | Sightings) -> None:
        """Take in what others know better than this robot's journal."""
        journal = self.journal
        match correction:
            case Remind(serial, half_done) if serial > journal.memory.acts:
                _log.warning("This robot has done steps that it has no record of: %s", FORGOTTEN)
                journal.count_on_from(serial)
                if half_done:
                    status = forgotten(StepStatus(), repeatable=False)
                    await journal.save_step(
                        half_done.mission, half_done.step, status, half_done.label
                    )
            case Clear(half_done) if half_done == journal.memory.half_done:
                if self._is_acting():
                    raise Refused(f"{self._node.name} is still running that step.")
                journal.clear_half_done()
            case Sightings(objects):
                journal.learn(objects)
        self.news.fire()
        await journal.try_save()

    def _use_site(self, site: SiteMap) -> None:
        if site != self._site:
            self._site = site
            self.actions.use_site(site)
        self.news.fire()

    def _on_directory_change(self, change: Change) -> None:
        summary = messages.summary_of(self._node, change.node.name)
        if self._is_working() and ("" in summary.zones.values() or summary.half_done):
            self.news.fire()

    def _note(self, report: StepReport) -> None:
        if self._plan_runner and report.mission == self._plan_runner.mission:
            self.journal.learn(report.objects)
            self._plan_runner.peers.hear(report)
            self.news.fire()

    def _describe(self, mission: str) -> RobotStatus:
        own, current_mission = self._plan_runner, self.current_mission()
        busy = current_mission if current_mission != mission or self._is_acting() else ""
        half_done = self.journal.memory.half_done
        return RobotStatus(
            replace(self.actions.describe(), busy=half_done.mission if half_done else busy),
            self.journal.memory.acts,
            [name for name, each in self.actions.capabilities.items() if each.repeatable],
            dict(self.actions.withdrawn),
            own.runaway if own else "",
            self.journal.steps.get(mission, {}),
            self._notice_sync.all(),
            self.journal.write_error,
            [name for name, each in self.actions.capabilities.items() if each.outlives_lease],
            self.actions.out_of_service,
            half_done,
            self._map_sync.current.stamp,
        )

    def _recall(self) -> KnownPeers:
        memory = self.journal.memory
        peers = {
            n.name: Peer(n.state == "left", n.host, str(n.info.get("type")), memory.cargo(n.name))
            for n in self._node.directory.nodes()
            if n.info.get("role") == "robot"
        }
        return KnownPeers(peers)

    async def _engage(self, engage: Engage) -> str:
        """Reserve the robot for a plan. Returns why that is refused, if it is."""
        if refusal := self._unavailability(engage):
            return refusal
        if self._plan_runner and self._work and self._is_working():
            self.journal.release()
            self._plan_runner.release(abort=False)
            await asyncio.wait([self._work], timeout=_TIME_TO_WIND_UP)
            return "it has only now given up an earlier plan."
        self._plan_runner, self._lease_ends = None, 0.0
        self._reserved_until = self._loop.time() + engage.lease
        self.journal.engage(engage.mission, engage.epoch, engage.round)
        self.news.fire()
        await self.journal.try_save()
        return self.journal.write_error

    def _unavailability(self, engage: Engage) -> str:
        memory = self.journal.memory
        if reason := self.why_unfit():
            return reason
        if self.current_mission() not in ("", engage.mission):
            return f"it works on mission {memory.mission}."
        if engage.acts != memory.acts:
            return "it has acted since the plan was made."
        return self._staleness(engage.epoch) if engage.mission == memory.mission else ""

    async def _take_lease(self, lease: Lease, coordinator: str) -> str:
        """Extend the lease, and start the plan if need be. Returns why not, if refused."""
        memory = self.journal.memory
        if refusal := self._refusal(lease.mission, lease.epoch):
            return refusal
        if memory.released or lease.round != memory.round:
            return "it has given up this plan."
        self._coordinator, self._is_witnessed = coordinator, lease.witnesses
        self._reserved_until = self._loop.time() + self._lease
        if lease.incarnation == self._node.incarnation:
            self._lease_ends = max(self._lease_ends, lease.until)
        learned = self.journal.learn(lease.objects)
        if lease.part is not None and self._plan_runner is None:
            if not self._map_sync.current.number:
                # A coordinator of the first release knows no map but its mission's.
                self._use_site(lease.part.site)
            self._plan_runner = PlanRunner(self, self._locks, lease.mission, lease.part)
            self._work = self.start_task(self._plan_runner.run())
            self._work.add_done_callback(self.news.fire)
        if self._plan_runner is not None:
            self._plan_runner.peers.hear_of(lease.done)
        self.news.fire()
        if self.journal.raise_epoch(lease.epoch) or learned:
            await self.journal.try_save()
        return ""

    async def _release(self, release: Release) -> str:
        memory, changed = self.journal.memory, self.journal.learn(release.objects)
        refusal = self._refusal(release.mission, release.epoch)
        if not refusal and (release.epoch, release.round) >= (memory.epoch, memory.round):
            changed |= self.journal.release()
            if self._plan_runner is not None:
                self._plan_runner.release(release.abort)
            self.news.fire()
        if changed:
            await self.journal.try_save()
        return refusal

    def _refusal(self, mission: str, epoch: int) -> str:
        last = self.journal.memory.mission
        if mission != last:
            return f"mission {last} has had it since." if last else "it has lost its journal."
        return self._staleness(epoch)

    def _staleness(self, epoch: int) -> str:
        if epoch >= (latest := self.journal.memory.epoch):
            return ""
        return f"the order has epoch {epoch}, and a coordinator with {latest} has spoken."

    def _is_acting(self) -> bool:
        return self._plan_runner is not None and self._plan_runner.acting

    def _is_working(self) -> bool:
        return self._work is not None and not self._work.done()

    def _report(self, mission: str, refusal: str = "") -> StepReport:
        own = (
            self._plan_runner
            if self._plan_runner and self._plan_runner.mission == mission
            else None
        )
        return StepReport(
            mission=mission,
            robot=self._node.name,
            incarnation=self._node.incarnation,
            sequence=next(self._sequence),
            steps=dict(own.statuses if own else self.journal.steps.get(mission, {})),
            objects=self.journal.memory.objects,
            has_part=own is not None,
            clock=self._loop.time(),
            refusal=refusal,
            runaway=own.runaway if own else "",
        )

    def _is_in_joint_step(self) -> bool:
        """Whether a partner may hold the zones that this robot is in."""
        if self.actions.traffic:
            return self.actions.traffic.has_area
        return self._plan_runner is not None and self._plan_runner.is_in_joint_step

    async def _keep_announcing(self) -> None:
        while True:
            down = [dict(self.actions.withdrawn), self.actions.out_of_service]
            summary = messages.RobotSummary(
                self.current_mission(),
                self._notice_sync.digest,
                digest(down) if any(down) else 0,
                self.journal.memory.half_done is not None,
                self._locks.zones(self._site, self._is_in_joint_step()),
                self._map_sync.current.stamp,
            )
            if summary != self._summary:
                self._summary = summary
                self._node.directory.announce(messages.SUMMARY_KEY, summary)
            reserved = self._reserved_until - self._loop.time()
            await self.news.wait_for(reserved if reserved > 0 else _IDLE_POLL_INTERVAL)

    async def _keep_reporting(self) -> None:
        while True:
            await self._changed.wait()
            self._changed.clear()
            if plan_runner := self._plan_runner:
                await self._send_report(plan_runner)
            if not self._tell_watchers:
                await self._urgent.wait_for(_PROGRESS_EVERY)

    async def _send_report(self, plan_runner: PlanRunner) -> None:
        watchers = plan_runner.part.watchers if self._tell_watchers else []
        self._tell_watchers = False
        receivers = [self._coordinator, *(messages.agent_of(robot, TASKS) for robot in watchers)]
        report = self._report(plan_runner.mission)
        steps = [
            step_document(s, report.steps.get(s.id, StepStatus())) for s in plan_runner.part.steps
        ]
        try:
            # A late word could pass for a partner's sign of life.
            await messages.tell(self, receivers, report, self.suspect_after)
            await self._node.world.put(
                "step", report.robot, {"mission": report.mission, "steps": steps}
            )
        except messages.FAILURES as error:
            _log.warning("a report on mission %s was not sent: %s", report.mission, error)
