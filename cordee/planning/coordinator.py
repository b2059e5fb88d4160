"""The mission layer. Every daemon has one, and any of them can coordinate a mission."""

import logging
import time
from typing import Any

from msgspec.structs import replace

from cordee.agents import Agent, Refused, every, on, serve
from cordee.fipa import Message
from cordee.node import Node
from cordee.planning import child, protocol
from cordee.planning.conduct import Conduct, Planner
from cordee.planning.journal import MissionJournal
from cordee.planning.protocol import (
    MISSIONS,
    ONTOLOGY,
    TASKS,
    Cancel,
    Catalogue,
    Content,
    Follow,
    Records,
    Report,
    Submit,
)
from cordee.planning.records import ENDED, Record
from cordee.planning.waiting import Signal

MAX_UNFINISHED = 100

_PAGE = 20
_LONGEST_FOLLOW = 1.0
_SHARE_EVERY = 0.5

_log = logging.getLogger(__name__)


class Coordinator(Agent):
    """Runs the missions that are submitted to it, in turn, and keeps copies of all others'."""

    def __init__(self, node: Node, planner: Planner = child.plan) -> None:
        super().__init__(
            protocol.agent_of(node.name, MISSIONS), services=[protocol.service(MISSIONS)]
        )
        self.lease = protocol.lease_for(node.timing)
        self._host = node
        self._planner = planner
        self._journal = MissionJournal(node.database)
        self._conducts: dict[str, Conduct] = {}
        self._unshared: set[str] = set()
        self._changed = Signal()

    async def setup(self) -> None:
        for submit in self._journal.unfinished():
            record = self._journal.records[submit.mission]
            record = replace(record, epoch=record.epoch + 1)
            await self._journal.save(record)
            self._start(submit, record)

    def robots_online(self) -> set[str]:
        return {each.node for each in self._host.directory.search(service=protocol.service(TASKS))}

    def mission_before(self, mission: str) -> Record | None:
        records = (conduct.record for conduct in self._conducts.values())
        first = next(record for record in records if record.state not in ENDED)
        return None if first.id == mission else first

    def records(self) -> list[Record]:
        return list(self._journal.records.values())

    def nodes_alive(self) -> set[str]:
        return {node.name for node in self._host.directory.nodes() if node.alive}

    async def ask_robot(self, robot: str, content: Content, shape: Any) -> Any:
        return await protocol.ask_robot(self, robot, TASKS, content, shape)

    async def publish(self, record: Record, durable: bool) -> None:
        if durable:
            await self._journal.save(record)
            self._unshared.add(record.id)
        self._journal.note(record)
        if record.state in ENDED:
            self.start_task(self._share())
        self._changed.send()

    @serve(ontology=ONTOLOGY)
    async def _answer(self, message: Message) -> str:
        match protocol.decode(message, Submit | Follow | Cancel | Catalogue | Records):
            case Submit() as submit:
                records = [await self._accept(submit)]
            case Follow(mission, edition):
                if self._record(mission).edition <= edition:
                    await self._changed.wait(_LONGEST_FOLLOW)
                records = [self._record(mission)]
            case Cancel(mission):
                if mission in self._conducts:
                    self._conducts[mission].cancel()
                records = [self._record(mission)]
            case Catalogue(known):
                kept = self._journal.records.values()
                records = [r for r in kept if r.edition > known.get(r.id, (0, 0))][:_PAGE]
            case Records(records):
                await self._keep(records)
        return protocol.encode(Records(records))

    @on("inform", ontology=ONTOLOGY)
    async def _hear(self, message: Message) -> None:
        match protocol.decode(message, Report | Records):
            case Report() as report if report.mission in self._conducts:
                self._conducts[report.mission].on_report(report)
            case Records(records):
                await self._keep(records)

    @on("failure")
    async def _undelivered(self, message: Message) -> None:
        """A copy that missed its robot is no loss: `cordee missions` asks every robot."""

    @every(_SHARE_EVERY)
    async def _share(self) -> None:
        records = [self._journal.records[each] for each in self._unshared]
        self._unshared.clear()
        for record in records:
            await self._host.world.put("plan", record.id, record.document())
        others = self.robots_online() - {self._host.name}
        if records and others:
            receivers = [protocol.agent_of(robot, MISSIONS) for robot in sorted(others)]
            await protocol.tell(self, receivers, Records(records), self.lease)

    async def _keep(self, copies: list[Record]) -> None:
        for record in copies:
            if record.id not in self._conducts and self._journal.is_news(record):
                await self._journal.save(record)

    def _record(self, mission: str) -> Record:
        if mission not in self._journal.records:
            raise Refused(f'{self._host.name} knows no mission "{mission}".')
        return self._journal.records[mission]

    async def _accept(self, submit: Submit) -> Record:
        if submit.mission in self._journal.records:
            return self._record(submit.mission)
        if len(self._conducts) >= MAX_UNFINISHED:
            raise Refused(f"{MAX_UNFINISHED} missions are waiting already, which is the limit.")
        record = Record(
            id=submit.mission,
            file=submit.brief.mission.file,
            coordinator=self._host.name,
            created=time.time(),
        )
        self._journal.note(record)
        await self._journal.save(record, submit)
        self._start(submit, record)
        return record

    def _start(self, submit: Submit, record: Record) -> None:
        self._conducts[record.id] = Conduct(self, self._planner, submit, record)
        self._unshared.add(record.id)
        self.start_task(self._conduct(record.id))

    async def _conduct(self, mission: str) -> None:
        conduct = self._conducts[mission]
        try:
            await conduct.run()
        except Exception as error:
            _log.exception("mission %s broke off", mission)
            await conduct.update(state="failed", reason=f"its coordinator failed: {error!r}")
        finally:
            del self._conducts[mission]
