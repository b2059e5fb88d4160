"""The right to coordinate a mission, and to write its journal: a Paxos proposer with a lease.

A majority of the keepers confirms the coordinator again and again. Its mandate ends one lease after
it last asked a majority that agreed, and no robot's lease outlasts it. So a successor, whose own
majority has a keeper in common with that one, knows when all earlier orders have lapsed.
"""

import asyncio
import contextlib
from collections.abc import Collection
from typing import Any

from msgspec.structs import replace

from cordee.planning.execution import messages
from cordee.planning.execution.coordinator.acceptor import acceptors_of, quorum
from cordee.planning.execution.coordinator.context import CoordinatorContext
from cordee.planning.execution.delta import delta_since
from cordee.planning.execution.messages import MISSIONS, Accept, Prepare, Submit, Vote
from cordee.planning.execution.record import ENDED, MissionRecord
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.names import listing
from cordee.transport.wakeup import Wakeup

_RENEWALS = 5
_RETRY = 0.3
_BATCH = 0.2


class Deposed(Exception):
    """Another node has a later epoch."""


def minority(record: MissionRecord, online: Collection[str], lost: Collection[str]) -> str:
    """Why no node here can coordinate the mission, if too few of its keepers are `online`."""
    acceptors = acceptors_of(record)
    if sum(name in online for name in acceptors) >= quorum(record, lost):
        return ""
    away = [name for name in acceptors if name not in online and name not in lost]
    return (
        f"too few of the robots that keep its journal are in reach. Not answering: "
        f"{listing(away)}. For one that is gone for good: cordee lost ROBOT"
    )


async def run_election(office: CoordinatorContext, record: MissionRecord) -> "Proposer | None":
    """Ask the keepers for the next epoch. This node votes last, so a failure costs it nothing."""
    journal, name = office.journal, office.host.name
    claim = Prepare(name, journal.promised(record.id) + 1, record)
    others = [each for each in acceptors_of(record) if each != name and each in office.online]
    votes = await those_that_answer(office.ask(each, MISSIONS, claim, Vote) for each in others)
    if sum(vote.agreed for vote in votes) + 1 >= quorum(record, office.lost()):
        votes += await those_that_answer([office.ask(name, MISSIONS, claim, Vote)])
    for vote in votes:
        await _learn(office, record.id, vote)
    record, submit = journal.records[record.id], journal.submissions.get(record.id)
    won = sum(vote.agreed for vote in votes) >= quorum(record, office.lost())
    if not won or not submit or record.state in ENDED or journal.promised(record.id) > claim.epoch:
        return None
    return Proposer(office, replace(record, coordinator=name, epoch=claim.epoch), submit)


async def _learn(office: CoordinatorContext, mission: str, vote: Vote) -> None:
    if vote.record and (vote.submit or office.journal.is_news(vote.record)):
        await office.journal.save(vote.record, vote.submit)
        office.changed(vote.record, shared=False)
    if vote.promised > office.journal.promised(mission):
        await office.journal.promise(mission, vote.promised)


class Proposer:
    """`news` tells of a change in what the keepers have confirmed."""

    def __init__(self, office: CoordinatorContext, record: MissionRecord, submit: Submit) -> None:
        self.record = record
        self.submit = submit
        self.news = Wakeup()
        self._office = office
        self._loop = asyncio.get_running_loop()
        self._written = record
        """The last edition that is worth the keepers' disks."""
        self._kept = dict.fromkeys(acceptors_of(record), -1)
        self._asked_at = dict.fromkeys(self._kept, -float("inf"))
        self._due = Wakeup()
        office.journal.note(record)

    @property
    def ends(self) -> float:
        """Until when this node is sure to be the only coordinator."""
        return self._of_quorum(self._asked_at) + self._office.lease

    @property
    def is_kept(self) -> bool:
        """Whether a majority has the last edition that matters."""
        return self._of_quorum(self._kept) >= self._written.revision

    async def keep_up(self) -> None:
        """Runs until cancelled, or raises `Deposed` in a group."""
        async with asyncio.TaskGroup() as group:
            for acceptor in self._kept:
                group.create_task(self._renew(acceptor))

    def update(self, **changes: Any) -> None:
        self.publish(replace(self.record, **changes))

    def publish(self, record: MissionRecord) -> None:
        last = self.record
        if (record := replace(record, revision=last.revision)) == last:
            return
        record = self.record = replace(record, revision=last.revision + 1)
        self._office.journal.note(record)
        if matters := _essence(record) != _essence(last):
            self._written = record
            self._due.fire()
        self._office.changed(record, shared=matters)

    async def commit(self, **changes: Any) -> None:
        """Return once a majority has the record. Meanwhile the mission may be shown as paused."""
        self.update(**changes)
        needed, shown, office = self._written.revision, self.record, self._office
        while self._of_quorum(self._kept) < needed:
            if why := minority(shown, office.online, office.lost()):
                self.update(state="paused", reason=why)
            await self.news.wait_for(_RETRY)
        self.update(state=shown.state, reason=shown.reason)

    async def close(self) -> None:
        """Give the last edition a moment to reach the keepers."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._office.lease):
                while not self.is_kept:
                    await self.news.wait_for(_RETRY)

    def _of_quorum(self, by_acceptor: dict[str, Any]) -> float:
        needed = quorum(self.record, self._office.lost())
        return float(sorted(by_acceptor.values(), reverse=True)[needed - 1])

    async def _renew(self, acceptor: str) -> None:
        office = self._office
        confirmed: MissionRecord | None = None
        while True:
            if office.journal.promised(self.record.id) > self.record.epoch:
                raise Deposed
            written, asked_at = self._written, self._loop.time()
            if vote := await self._ask(acceptor, self._keep_for(acceptor, confirmed)):
                confirmed = written if vote.agreed else None
            if vote and vote.agreed:
                self._kept[acceptor], self._asked_at[acceptor] = written.revision, asked_at
                self.news.fire()
                await self._rest(written)
            else:
                await asyncio.sleep(_RETRY)

    def _keep_for(self, acceptor: str, confirmed: MissionRecord | None) -> Accept:
        written = self._written
        keep = Accept(written.id, written.epoch)
        if confirmed is None:
            return replace(keep, record=written, submit=self.submit)
        if confirmed is written:
            return keep
        # This node's own copy is ahead of what it has confirmed.
        if acceptor != self._office.host.name and (progress := delta_since(confirmed, written)):
            return replace(keep, progress=progress)
        return replace(keep, record=written)

    async def _rest(self, written: MissionRecord) -> None:
        """Only robots at work need a fresh mandate, and their steps' news can go in batches."""
        at_work = written.planned and not written.spent
        if at_work:
            await asyncio.sleep(_BATCH)
        if self._written is written:
            lease = self._office.lease
            await self._due.wait_for(lease / _RENEWALS if at_work else lease)

    async def _ask(self, acceptor: str, keep: Accept) -> Vote | None:
        if acceptor not in self._office.online:
            return None
        try:
            vote: Vote = await self._office.ask(acceptor, MISSIONS, keep, Vote)
        except messages.FAILURES:
            return None
        await _learn(self._office, keep.mission, vote)
        return vote


def _essence(record: MissionRecord) -> object:
    """All but progress: a change in this is worth a write."""
    states = {number: (each.state, each.cause) for number, each in record.statuses.items()}
    unheard = [step.id for step in record.unheard()]
    return replace(record, revision=0, statuses={}), states, unheard
