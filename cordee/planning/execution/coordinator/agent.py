"""The coordinator agent, which every robot runs."""

import asyncio
import contextlib
import logging
import random
from collections.abc import AsyncIterator
from typing import Any

from msgspec.structs import replace

from cordee import logs
from cordee.agents import Agent, Refused, on, serve
from cordee.errors import CordeeError
from cordee.fipa import Message
from cordee.node import Node
from cordee.planning.consensus import MAX_ACCEPTORS
from cordee.planning.execution import bidding, messages
from cordee.planning.execution.acceptor import Acceptor
from cordee.planning.execution.bidding import Planner
from cordee.planning.execution.coordinator import corrections
from cordee.planning.execution.coordinator.broadcast import RecordBroadcast
from cordee.planning.execution.coordinator.mission_loop import MissionLoop
from cordee.planning.execution.coordinator.proposer import minority, run_election
from cordee.planning.execution.delta import RecordDelta, delta_since
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.map_sync import MapSync
from cordee.planning.execution.messages import (
    MISSIONS,
    ONTOLOGY,
    Accept,
    Approve,
    Check,
    Checked,
    Confirm,
    Find,
    Follow,
    ListRecords,
    MissionMessage,
    Prepare,
    Records,
    Retry,
    StepReport,
    Submit,
    Witness,
)
from cordee.planning.execution.mission_journal import MissionJournal
from cordee.planning.execution.notice_sync import NoticeSync
from cordee.planning.execution.record import (
    CANCELLED,
    ENDED,
    Edition,
    MissionRecord,
    at_the_end,
    request_digest,
)
from cordee.planning.execution.snapshot import Snapshot
from cordee.planning.execution.traffic_control.messages import participants
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.mission.plan import Choice
from cordee.planning.mission.problem import Problem
from cordee.transport.clock import wall_time
from cordee.transport.wakeup import Wakeup

MAX_UNFINISHED = 100

_PAGE = 20
_MAX_FOUND = 100
_LONGEST_FOLLOW = 1.0
_LONGEST_SUBMIT = 4.0
_FOLLOWED = 64
_POLL_INTERVAL = 0.5
_IDLE_POLL_INTERVAL = 60.0

_REQUESTS = (Submit | Confirm | Approve | Retry | Find | Follow | ListRecords | Records) | (
    Check | Witness | Prepare | Accept
)

_log = logging.getLogger(__name__)


class Coordinator(Agent):
    """The agent that takes missions in, stores their records, and coordinates those it wins.

    It answers operators, votes as an acceptor, and stands for election when a mission has no live
    coordinator. It is the `CoordinatorContext` of each mission that it wins.
    """

    def __init__(
        self,
        node: Node,
        notice_sync: NoticeSync,
        map_sync: MapSync,
        halt: Halt,
        planner: Planner,
        history: int,
    ) -> None:
        services = [messages.service(MISSIONS)]
        super().__init__(messages.agent_of(node.name, MISSIONS), services=services)
        self._node = node
        self.lease = messages.lease_for(node.timing)
        self.journal = MissionJournal(node.database, history)
        self.notices = notice_sync.notices
        self.map_sync = map_sync
        self.halt = halt
        self.online: set[str] = set()
        self.voters: set[str] = set()
        self._only_voters: list[str] = []
        self.news = Wakeup()
        self._planner = planner
        self._acceptor = Acceptor(self.journal, lambda name: name in self.online)
        self._loop = asyncio.get_running_loop()
        self._random = random.Random(node.incarnation)
        self._loops: dict[str, MissionLoop] = {}
        self._watched: set[str] = set()
        self._queue: dict[str, tuple[int, float, str]] = {}
        self._planning = False
        self._broadcast = RecordBroadcast(self, self)
        self.journal.on_forgotten = self._broadcast.add
        self._followed: dict[tuple[str, Edition], MissionRecord] = {}
        self._edited = Wakeup()
        notice_sync.listeners.append(self._on_news)
        notice_sync.is_needed = self.journal.unfinished.__contains__
        map_sync.listeners.append(self._on_news)
        halt.listen(self._on_news)

    async def setup(self) -> None:
        self._stop_listening = self._node.directory.listen(self._on_news)
        self._on_news()
        self.start_task(self._broadcast.run())

    async def teardown(self) -> None:
        self._stop_listening()

    def lost(self) -> set[str]:
        return self.notices.robots("lost") - self.online

    @contextlib.asynccontextmanager
    async def turn(self, record: MissionRecord) -> AsyncIterator[None]:
        self._queue[record.id] = record.rank
        try:
            # Missions that one event has woken all get in line first.
            await asyncio.sleep(0)
            while self._planning or min(self._queue.values()) < record.rank:
                await self.news.wait_for(_IDLE_POLL_INTERVAL)
            self._planning = True
            try:
                yield
            finally:
                self._planning = False
        finally:
            del self._queue[record.id]
            self.news.fire()

    def changed(self, record: MissionRecord, shared: bool) -> None:
        self._edited.fire()
        if shared:
            self._broadcast.add(record.id)
            self._on_news()

    async def plan(self, problem: Problem) -> Choice:
        return await bidding.plan(self, problem, self._planner)

    async def snapshot(self, mission: str) -> Snapshot:
        statuses = (await Snapshot.take(self, (), mission)).robot_statuses
        if await corrections.send(self, self.map_sync, self.journal.records.values(), statuses):
            statuses = (await Snapshot.take(self, (), mission)).robot_statuses
        return Snapshot(statuses.values(), self.journal.records.values())

    async def ask(self, robot: str, role: str, content: MissionMessage, shape: Any) -> Any:
        if robot == self._node.name and isinstance(content, Accept):
            return await self._acceptor.on_accept(content)
        return await messages.ask_robot(self, robot, role, content, shape)

    @serve(ontology=ONTOLOGY)
    async def _answer(self, message: Message) -> str:
        try:
            return messages.encode(await self._consider(message))
        except CordeeError as error:
            raise Refused(str(error)) from None

    async def _consider(self, message: Message) -> MissionMessage:
        answer: MissionMessage
        match messages.decode(message, _REQUESTS):
            case Prepare() as prepare:
                answer = await self._acceptor.on_prepare(prepare)
                self._on_news()
            case Accept() as accept:
                answer = await self._acceptor.on_accept(accept)
                if accept.record or accept.delta:
                    self._edited.fire()
                    self._on_news()
            case Records(copies):
                await self._keep(copies)
                for each in copies:
                    self._broadcast.start_again(each.id, str(message.sender).rpartition("@")[0])
                records = self.journal.records
                answer = Records([records[each.id] for each in copies if each.id in records])
            case Check(mission, edition, is_acceptor):
                mission_loop = self._loops.get(mission)
                ours = mission_loop is not None and mission_loop.record.epoch == edition[0]
                answer = Checked(
                    ours and (is_acceptor or self._broadcast.is_current(mission, edition))
                )
            case Witness(report):
                answer = Checked(await self._loop_of(report.mission).witness(report))
            case Find(missions):
                answer = Records(list(filter(None, map(self.journal.find, missions[:_MAX_FOUND]))))
            case Confirm(mission):
                answer = Records(await self._confirm(mission))
            case Follow() as follow:
                answer = await self._follow(follow)
            case request:
                answer = Records([self._as_seen(each) for each in await self._serve(request)])
        return answer

    @on("inform", ontology=ONTOLOGY)
    async def _hear(self, message: Message) -> None:
        match messages.decode(message, StepReport | Records):
            case StepReport() as report if report.mission in self._loops:
                self._loops[report.mission].on_report(report)
            case Records(records, delta):
                with contextlib.suppress(CordeeError):
                    await self._keep(self._amended(delta) if delta else records)

    def _amended(self, delta: RecordDelta) -> list[MissionRecord]:
        """The record that a delta gives. If our copy is another edition, ask for it whole."""
        copy = self.journal.unfinished.get(delta.mission)
        if record := delta.onto(copy):
            return [record]
        if copy is not None and copy.coordinator != self._node.name:
            self.start_task(self._check(copy))
        return []

    @on("failure")
    async def _undelivered(self, message: Message) -> None:
        """Ignore a record that was not delivered: a robot that missed it asks for it."""

    async def _serve(self, request: Submit | ListRecords | Approve | Retry) -> list[MissionRecord]:
        match request:
            case Submit():
                return await self._accept(request)
            case ListRecords(known):
                kept = self.journal.records.values()
                return [r for r in kept if r.id not in known or r.edition > known[r.id]][:_PAGE]
            case Approve(mission, candidate, policy):
                self._loop_of(mission).replanner.approve(candidate, policy)
            case Retry(mission, steps):
                proposer = self._loop_of(mission).proposer
                proposer.update(checked=sorted({*proposer.record.checked, *steps}))
        return [self._record(request.mission)]

    async def _follow(self, follow: Follow) -> Records:
        """Wait for a later edition. A follower that had its last from here gets a delta."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_FOLLOW):
                while self._record(follow.mission).edition <= follow.edition:
                    await self._edited.wait_for(_LONGEST_FOLLOW)
        record = self._as_seen(self._record(follow.mission))
        delta = delta_since(self._followed.get((record.id, follow.edition)), record)
        self._followed[record.id, record.edition] = record
        if len(self._followed) > _FOLLOWED:
            del self._followed[next(iter(self._followed))]
        return Records([], delta) if delta else Records([record])

    async def _accept(self, submit: Submit) -> list[MissionRecord]:
        """Store a new mission. The answer is empty unless a majority has it in time."""
        name, mission = submit.mission, submit.brief.mission
        if name not in self.journal.records:
            if len(self.journal.unfinished) >= MAX_UNFINISHED:
                raise Refused(f"{MAX_UNFINISHED} missions are unfinished, which is the limit.")
            known = sorted({*submit.robots, self._node.name})
            record = MissionRecord(
                id=name,
                file=mission.file,
                coordinator=self._node.name,
                created=wall_time(),
                epoch=0,
                confirmed=submit.confirmed,
                request=request_digest(mission),
                age=0.0,
                priority=mission.priority,
                policy=mission.policy,
                acceptors=[*known, *self._only_voters][:MAX_ACCEPTORS],
                known=known,
                items=[goal.subject for goal in mission.goals if goal.kind == "deliver"],
            )
            await self.journal.save(record, submit)
        else:
            await self.journal.save(self._record(name), submit)
        self._on_news()
        deadline = self._loop.time() + _LONGEST_SUBMIT + 3 * self._node.timing.round_trip
        while self._loop.time() < deadline:
            record, mission_loop = self._record(name), self._loops.get(name)
            if mission_loop and mission_loop.proposer.ends > self._loop.time():
                return [record]
            if record.state in ENDED or (record.epoch and record.coordinator != self._node.name):
                return [record]
            await (mission_loop.proposer.news if mission_loop else self._edited).wait_for(
                _POLL_INTERVAL
            )
        return []

    async def _confirm(self, mission: str) -> list[MissionRecord]:
        """Let a stored mission run. The answer is empty unless a majority knows that in time."""
        if (record := self._record(mission)).state in ENDED:
            return [record]
        proposer = self._loop_of(mission).proposer
        if not proposer.record.confirmed:
            if proposer.record.ending:
                return []
            proposer.update(confirmed=True, reason="")
        return [proposer.record] if await proposer.flush(_LONGEST_SUBMIT) else []

    def _record(self, mission: str) -> MissionRecord:
        if mission not in self.journal.records:
            raise Refused(f'{self._node.name} knows no mission "{mission}".')
        return self.journal.records[mission]

    def _loop_of(self, mission: str) -> MissionLoop:
        if mission not in self._loops:
            raise Refused(f"mission {mission} has ended, or is changing coordinator. Look again.")
        return self._loops[mission]

    def _as_seen(self, record: MissionRecord) -> MissionRecord:
        """The record as operators should see it: paused, if the mission has no coordinator."""
        if record.state in ENDED or record.id in self._loops:
            return record
        if record.coordinator in self.online - {self._node.name}:
            return record
        why = minority(record, self.voters, self.lost())
        if why or record.coordinator != self._node.name:
            why = why or f"its coordinator, {record.coordinator}, is not answering."
            return replace(record, state="paused", reason=why)
        return record

    def _on_news(self, *_: object) -> None:
        before, self.online = self.online, set(messages.robots_online(self._node))
        joined = self.online - before - {self._node.name}
        if joined and corrections.may_have_half_done(self.journal.records.values(), joined):
            # One that has lost its disk must learn of that step before it gives way to another.
            self.start_task(self.snapshot(""))
        others = participants(self._node)
        self._only_voters = [name for name, each in others.items() if not each.is_robot]
        self.voters = self.online | {n for n, s in others.items() if s.is_leaving or not s.is_robot}
        self.news.fire()
        for mission_loop in list(self._loops.values()):
            mission_loop.on_news()
        for mission in [each for each in self.journal.unfinished if each not in self._watched]:
            if self.running:
                self._watched.add(mission)
                self.start_task(self._watch(mission))

    async def _watch(self, mission: str) -> None:
        """Until a mission ends: coordinate it when it has nobody else, or keep the copy fresh."""
        logs.mission.set(mission)
        tended, seen = self._loop.time(), None
        if first := self.journal.unfinished.get(mission):
            # Its age counts from here, should this node come to coordinate it.
            self.journal.age(first)
        try:
            while record := self.journal.unfinished.get(mission):
                now, leader = self._loop.time(), record.coordinator
                if leader in self.online and leader != self._node.name:
                    if now - tended > self.lease and record.edition == seen:
                        await self._check(record)
                    if record.edition != seen or now - tended > self.lease:
                        tended, seen = now, record.edition
                    await self.news.wait_for(self.lease)
                    continue
                try:
                    await self._stand_for_election(record)
                except* CordeeError as errors:
                    _log.error(
                        "mission %s cannot be coordinated here: %s", mission, errors.exceptions[0]
                    )
                    await asyncio.sleep(self.lease)
        finally:
            self._watched.discard(mission)

    async def _stand_for_election(self, record: MissionRecord) -> None:
        """Try to become the mission's coordinator, and run its loop if that works.

        The acceptors try in turn, the coordinator from before a restart first.
        """
        name, acceptors = self._node.name, record.acceptors
        line = [each for each in acceptors if each in self.online]
        if name not in line or minority(record, self.voters, self.lost()):
            await self._compare(record, sorted(self.online - {name})[:MAX_ACCEPTORS])
            await self._write_off(record.id)
            await asyncio.sleep(_POLL_INTERVAL)
            await self.news.wait_for(self.lease)
            return
        if record.coordinator != name:
            await asyncio.sleep(
                line.index(name) * (_POLL_INTERVAL + 4 * self._node.timing.round_trip)
            )
            if self.journal.unfinished.get(record.id) is not record:
                return
        if proposer := await run_election(self, record):
            _log.info("this node coordinates it, with epoch %d", proposer.record.epoch)
            mission_loop = self._loops[record.id] = MissionLoop(self, proposer)
            self.changed(proposer.record, shared=True)
            try:
                await mission_loop.run()
            finally:
                del self._loops[record.id]
        await asyncio.sleep(_POLL_INTERVAL * (0.5 + self._random.random()))

    async def _write_off(self, mission: str) -> None:
        """End a mission that can get no coordinator, if it is cancelled or its journal is gone."""
        if (record := self.journal.unfinished.get(mission)) is None:
            return
        if self.lost().issuperset(record.acceptors):
            ending = "failed", "every robot that kept its journal is lost."
        elif self.notices.says("cancelled", mission) and minority(record, self.voters, self.lost()):
            ending = "cancelled", CANCELLED
        else:
            return
        state, reason = record.ending or ending
        statuses = at_the_end(record.steps, record.statuses, ())
        record = replace(record, state=state, reason=reason, statuses=statuses, wanted=[])
        await self.journal.save(record)
        self.changed(record, shared=True)

    async def _check(self, record: MissionRecord) -> None:
        check = Check(record.id, record.edition, self._node.name in record.acceptors)
        with contextlib.suppress(*messages.FAILURES):
            if not (await self.ask(record.coordinator, MISSIONS, check, Checked)).is_current:
                await self._compare(record, [record.coordinator])

    async def _compare(self, record: MissionRecord, robots: list[str]) -> None:
        asked = (self.ask(robot, MISSIONS, Records([record]), Records) for robot in robots)
        for answer in await those_that_answer(asked):
            await self._keep(answer.records)

    async def _keep(self, copies: list[MissionRecord]) -> None:
        for record in copies:
            mission_loop = self._loops.get(record.id)
            if self.journal.is_news(record) and not (
                mission_loop and mission_loop.record.epoch >= record.epoch
            ):
                await self.journal.save(record)
                self._edited.fire()
                self._on_news()
