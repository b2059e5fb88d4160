"""The mission layer. Every daemon has one: it keeps journals, and may coordinate any of them."""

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
from cordee.planning.execution import bidding, messages
from cordee.planning.execution.bidding import Planner
from cordee.planning.execution.coordinator.acceptor import MAX_ACCEPTORS, Acceptor, acceptors_of
from cordee.planning.execution.coordinator.broadcast import RecordBroadcast
from cordee.planning.execution.coordinator.mission_loop import MissionLoop
from cordee.planning.execution.coordinator.proposer import minority, run_election
from cordee.planning.execution.delta import RecordDelta, delta_since
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.journal import MissionJournal
from cordee.planning.execution.messages import (
    MISSIONS,
    ONTOLOGY,
    Accept,
    Approve,
    Check,
    Checked,
    Follow,
    ListRecords,
    MissionMessage,
    Prepare,
    Records,
    Retry,
    StepReport,
    Submit,
)
from cordee.planning.execution.notice_sync import NoticeSync
from cordee.planning.execution.record import CANCELLED, ENDED, Edition, MissionRecord, at_the_end
from cordee.planning.execution.snapshot import Snapshot
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.mission.plan import Choice
from cordee.planning.mission.problem import Problem
from cordee.transport.clock import wall_time
from cordee.transport.wakeup import Wakeup

MAX_UNFINISHED = 100

_PAGE = 20
_LONGEST_FOLLOW = 1.0
_LONGEST_SUBMIT = 4.0
_FOLLOWED = 64
_LOOK = 0.5
_IDLE_LOOK = 60.0

_log = logging.getLogger(__name__)


class Coordinator(Agent):
    def __init__(
        self, node: Node, board: NoticeSync, halt: Halt, planner: Planner, history: int
    ) -> None:
        services = [messages.service(MISSIONS)]
        super().__init__(messages.agent_of(node.name, MISSIONS), services=services)
        self.host = node
        self.lease = messages.lease_for(node.timing)
        self.journal = MissionJournal(node.database, history)
        self.notices = board.notices
        self.halt = halt
        self.online: set[str] = set()
        self.news = Wakeup()
        self._planner = planner
        self._acceptor = Acceptor(self.journal, lambda name: name in self.online)
        self._loop = asyncio.get_running_loop()
        self._random = random.Random(node.incarnation)
        self._conducts: dict[str, MissionLoop] = {}
        self._minded: set[str] = set()
        self._queue: dict[str, tuple[int, float, str]] = {}
        self._planning = False
        self._sharing = RecordBroadcast(self, self)
        self.journal.on_forgotten = self._sharing.add
        self._followed: dict[tuple[str, Edition], MissionRecord] = {}
        self._edited = Wakeup()
        board.listeners.append(self._on_news)
        board.is_needed = self.journal.unfinished.__contains__
        halt.listen(self._on_news)

    async def setup(self) -> None:
        self._stop_listening = self.host.directory.listen(self._on_news)
        self._on_news()
        self.start_task(self._sharing.run())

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
                await self.news.wait_for(_IDLE_LOOK)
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
            self._sharing.add(record.id)
            self._on_news()

    async def plan(self, problem: Problem) -> Choice:
        return await bidding.plan(self, problem, self._planner)

    async def survey(self, mission: str) -> Snapshot:
        survey = await Snapshot.take(self, (), mission)
        return Snapshot(survey.standings.values(), self.journal.records.values())

    async def ask(self, robot: str, role: str, content: MissionMessage, shape: Any) -> Any:
        if robot == self.host.name and isinstance(content, Accept):
            return await self._acceptor.on_keep(content)
        return await messages.ask_robot(self, robot, role, content, shape)

    @serve(ontology=ONTOLOGY)
    async def _answer(self, message: Message) -> str:
        try:
            return messages.encode(await self._consider(message))
        except CordeeError as error:
            raise Refused(str(error)) from None

    async def _consider(self, message: Message) -> MissionMessage:
        answer: MissionMessage
        shapes = (
            Submit | Follow | ListRecords | Records | Approve | Retry | Prepare | Accept | Check
        )
        match messages.decode(message, shapes):
            case Prepare() as claim:
                answer = await self._acceptor.on_claim(claim)
                self._on_news()
            case Accept() as keep:
                answer = await self._acceptor.on_keep(keep)
                if keep.record or keep.progress:
                    self._edited.fire()
                    self._on_news()
            case Records(copies):
                await self._keep(copies)
                for each in copies:
                    self._sharing.start_again(each.id, str(message.sender).rpartition("@")[0])
                records = self.journal.records
                answer = Records([records[each.id] for each in copies if each.id in records])
            case Check(mission, edition, is_acceptor):
                conduct = self._conducts.get(mission)
                ours = conduct is not None and conduct.record.epoch == edition[0]
                answer = Checked(
                    ours and (is_acceptor or self._sharing.is_current(mission, edition))
                )
            case Follow() as follow:
                answer = await self._follow(follow)
            case request:
                answer = Records([self._as_seen(each) for each in await self._serve(request)])
        return answer

    @on("inform", ontology=ONTOLOGY)
    async def _hear(self, message: Message) -> None:
        match messages.decode(message, StepReport | Records):
            case StepReport() as report if report.mission in self._conducts:
                self._conducts[report.mission].on_report(report)
            case Records(records, progress):
                with contextlib.suppress(CordeeError):
                    await self._keep(self._amended(progress) if progress else records)

    def _amended(self, progress: RecordDelta) -> list[MissionRecord]:
        """Nothing if this node's copy is another edition. Then it asks for the whole."""
        copy = self.journal.unfinished.get(progress.mission)
        if record := progress.onto(copy):
            return [record]
        if copy is not None and copy.coordinator != self.host.name:
            self.start_task(self._check(copy))
        return []

    @on("failure")
    async def _undelivered(self, message: Message) -> None:
        """A robot that has missed a copy asks for it."""

    async def _serve(self, request: Submit | ListRecords | Approve | Retry) -> list[MissionRecord]:
        match request:
            case Submit():
                return await self._accept(request)
            case ListRecords(known):
                kept = self.journal.records.values()
                return [r for r in kept if r.id not in known or r.edition > known[r.id]][:_PAGE]
            case Approve(mission, candidate, policy):
                self._conduct_of(mission).preparation.approve(candidate, policy)
            case Retry(mission, steps):
                mandate = self._conduct_of(mission).mandate
                mandate.update(checked=sorted({*mandate.record.checked, *steps}))
        return [self._record(request.mission)]

    async def _follow(self, follow: Follow) -> Records:
        """A follower whose edition came from here a moment ago gets only what has changed."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_FOLLOW):
                while self._record(follow.mission).edition <= follow.edition:
                    await self._edited.wait_for(_LONGEST_FOLLOW)
        record = self._as_seen(self._record(follow.mission))
        progress = delta_since(self._followed.get((record.id, follow.edition)), record)
        self._followed[record.id, record.edition] = record
        if len(self._followed) > _FOLLOWED:
            del self._followed[next(iter(self._followed))]
        return Records([], progress) if progress else Records([record])

    async def _accept(self, submit: Submit) -> list[MissionRecord]:
        """Answers with nothing unless a majority has the mission in time."""
        name, mission = submit.mission, submit.brief.mission
        if name not in self.journal.records:
            if len(self.journal.unfinished) >= MAX_UNFINISHED:
                raise Refused(f"{MAX_UNFINISHED} missions are unfinished, which is the limit.")
            known = sorted({*submit.robots, self.host.name})
            record = MissionRecord(
                id=name,
                file=mission.file,
                coordinator=self.host.name,
                created=wall_time(),
                epoch=0,
                priority=mission.priority,
                policy=mission.policy,
                acceptors=known[:MAX_ACCEPTORS],
                known=known,
                items=[goal.subject for goal in mission.goals if goal.kind == "deliver"],
            )
            await self.journal.save(record, submit)
        else:
            await self.journal.save(self._record(name), submit)
        self._on_news()
        deadline = self._loop.time() + _LONGEST_SUBMIT + 3 * self.host.timing.round_trip
        while self._loop.time() < deadline:
            record, conduct = self._record(name), self._conducts.get(name)
            if conduct and conduct.mandate.ends > self._loop.time():
                return [record]
            if record.state in ENDED or (record.epoch and record.coordinator != self.host.name):
                return [record]
            await (conduct.mandate.news if conduct else self._edited).wait_for(_LOOK)
        return []

    def _record(self, mission: str) -> MissionRecord:
        if mission not in self.journal.records:
            raise Refused(f'{self.host.name} knows no mission "{mission}".')
        return self.journal.records[mission]

    def _conduct_of(self, mission: str) -> MissionLoop:
        if mission not in self._conducts:
            raise Refused(f"mission {mission} has ended, or is changing coordinator. Look again.")
        return self._conducts[mission]

    def _as_seen(self, record: MissionRecord) -> MissionRecord:
        """A mission without a coordinator cannot say so itself."""
        if record.state in ENDED or record.id in self._conducts:
            return record
        if record.coordinator in self.online - {self.host.name}:
            return record
        why = minority(record, self.online, self.lost())
        if why or record.coordinator != self.host.name:
            why = why or f"its coordinator, {record.coordinator}, is not answering."
            return replace(record, state="paused", reason=why)
        return record

    def _on_news(self, *_: object) -> None:
        self.online = set(messages.robots_online(self.host))
        self.news.fire()
        for conduct in self._conducts.values():
            conduct.on_news()
        for mission in [each for each in self.journal.unfinished if each not in self._minded]:
            if self.running:
                self._minded.add(mission)
                self.start_task(self._mind(mission))

    async def _mind(self, mission: str) -> None:
        """Until a mission ends: coordinate it when it has nobody else, or keep the copy fresh."""
        logs.mission.set(mission)
        tended, seen = self._loop.time(), None
        try:
            while record := self.journal.unfinished.get(mission):
                now, leader = self._loop.time(), record.coordinator
                if leader in self.online and leader != self.host.name:
                    if now - tended > self.lease and record.edition == seen:
                        await self._check(record)
                    if record.edition != seen or now - tended > self.lease:
                        tended, seen = now, record.edition
                    await self.news.wait_for(self.lease)
                    continue
                try:
                    await self._step_in(record)
                except* CordeeError as errors:
                    _log.error(
                        "mission %s cannot be coordinated here: %s", mission, errors.exceptions[0]
                    )
                    await asyncio.sleep(self.lease)
        finally:
            self._minded.discard(mission)

    async def _step_in(self, record: MissionRecord) -> None:
        """The keepers try in turn, the coordinator from before a restart first."""
        name, acceptors = self.host.name, acceptors_of(record)
        line = [each for each in acceptors if each in self.online]
        if name not in line or minority(record, self.online, self.lost()):
            await self._compare(record, sorted(self.online - {name})[:MAX_ACCEPTORS])
            await self._write_off(record.id)
            await asyncio.sleep(_LOOK)
            await self.news.wait_for(self.lease)
            return
        if record.coordinator != name:
            await asyncio.sleep(line.index(name) * (_LOOK + 4 * self.host.timing.round_trip))
            if self.journal.unfinished.get(record.id) is not record:
                return
        if mandate := await run_election(self, record):
            _log.info("this node coordinates it, with epoch %d", mandate.record.epoch)
            conduct = self._conducts[record.id] = MissionLoop(self, mandate)
            self.changed(mandate.record, shared=True)
            try:
                await conduct.run()
            finally:
                del self._conducts[record.id]
        await asyncio.sleep(_LOOK * (0.5 + self._random.random()))

    async def _write_off(self, mission: str) -> None:
        """End a mission that can get no coordinator, if it is cancelled or its journal is gone."""
        if (record := self.journal.unfinished.get(mission)) is None:
            return
        if self.lost().issuperset(acceptors_of(record)):
            ending = "failed", "every robot that kept its journal is lost."
        elif self.notices.says("cancelled", mission) and minority(record, self.online, self.lost()):
            ending = "cancelled", CANCELLED
        else:
            return
        state, reason = record.ending or ending
        statuses = at_the_end(record.steps, record.statuses, ())
        record = replace(record, state=state, reason=reason, statuses=statuses, wanted=[])
        await self.journal.save(record)
        self.changed(record, shared=True)

    async def _check(self, record: MissionRecord) -> None:
        check = Check(record.id, record.edition, self.host.name in record.acceptors)
        with contextlib.suppress(*messages.FAILURES):
            if not (await self.ask(record.coordinator, MISSIONS, check, Checked)).is_current:
                await self._compare(record, [record.coordinator])

    async def _compare(self, record: MissionRecord, robots: list[str]) -> None:
        asked = (self.ask(robot, MISSIONS, Records([record]), Records) for robot in robots)
        for answer in await those_that_answer(asked):
            await self._keep(answer.records)

    async def _keep(self, copies: list[MissionRecord]) -> None:
        for record in copies:
            conduct = self._conducts.get(record.id)
            if self.journal.is_news(record) and not (
                conduct and conduct.record.epoch >= record.epoch
            ):
                await self.journal.save(record)
                self._edited.fire()
                self._on_news()
