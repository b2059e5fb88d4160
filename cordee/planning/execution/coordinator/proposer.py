"""The election of a mission's coordinator, and the writing of its record.

This is the I/O round `cordee.planning.consensus`.

A majority of the acceptors confirms the coordinator again and again. Its term ends one lease after
it last asked a majority that agreed, and no robot's lease outlasts it. So a successor, whose own
majority has an acceptor in common with that one, knows when all earlier leases have lapsed.
"""

import asyncio
import contextlib
from collections.abc import Collection
from typing import Any

from msgspec.structs import replace

from cordee.planning.consensus import Election, Term, is_quorum, next_acceptors, reached_by_quorum
from cordee.planning.execution import messages
from cordee.planning.execution.coordinator.context import CoordinatorContext
from cordee.planning.execution.delta import delta_since
from cordee.planning.execution.messages import MISSIONS, Accept, Prepare, Submit, Vote
from cordee.planning.execution.record import ENDED, MissionRecord
from cordee.planning.execution.traffic_control.messages import participants, staying_and_leaving
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.names import listing
from cordee.transport.wakeup import Wakeup

_RENEWALS = 5
_RETRY_INTERVAL = 0.3
_BATCH = 0.2


class Deposed(Exception):
    """Raised when another node has been elected with a later epoch."""


def minority(record: MissionRecord, online: Collection[str], lost: Collection[str]) -> str:
    """Why no node here can coordinate the mission, if too few of its acceptors are `online`."""
    if is_quorum(online, record.acceptors, lost):
        return ""
    away = [name for name in record.acceptors if name not in online and name not in lost]
    return (
        f"too few of the robots that keep its journal are in reach. Not answering: "
        f"{listing(away)}. For one that is gone for good: cordee lost ROBOT"
    )


async def run_election(context: CoordinatorContext, record: MissionRecord) -> "Proposer | None":
    """Ask the acceptors for the next epoch, and return a proposer if a majority agrees.

    This node votes last, so a lost election costs it no promise.
    """
    journal, name = context.journal, context.node.name
    election = Election(journal.promised(record.id) + 1, record)
    prepare, votes = Prepare(name, election.epoch, record), dict[str, Vote]()

    async def ask(acceptor: str) -> None:
        votes[acceptor] = await context.ask(acceptor, MISSIONS, prepare, Vote)

    await those_that_answer(ask(n) for n in record.acceptors if n != name and n in context.voters)
    agreed = [name, *(acceptor for acceptor, vote in votes.items() if vote.agreed)]
    if is_quorum(agreed, record.acceptors, context.lost()):
        await those_that_answer([ask(name)])
    for acceptor, vote in votes.items():
        election = election.on_vote(acceptor, vote.agreed, vote.record)
        await _learn(context, record.id, vote)
    election = election.on_vote(name, False, journal.records[record.id])
    record, submit = election.value, journal.submissions.get(record.id)
    is_won = election.is_won(context.lost()) and journal.promised(record.id) <= election.epoch
    if not is_won or not submit or record.state in ENDED:
        return None
    return Proposer(context, replace(record, coordinator=name, epoch=election.epoch), submit)


async def _learn(context: CoordinatorContext, mission: str, vote: Vote) -> None:
    if vote.record and (vote.submit or context.journal.is_news(vote.record)):
        await context.journal.save(vote.record, vote.submit)
        context.changed(vote.record, shared=False)
    if vote.promised > context.journal.promised(mission):
        await context.journal.promise(mission, vote.promised)


class Proposer:
    """An elected coordinator's hold on one mission's record.

    It sends each change to the acceptors. `news` tells of a change in what they have confirmed.
    """

    def __init__(self, context: CoordinatorContext, record: MissionRecord, submit: Submit) -> None:
        self.record = record
        self.submit = submit
        self.news = Wakeup()
        self._context = context
        self._loop = asyncio.get_running_loop()
        self._term = Term.begin(record)
        """Its value is the last edition that is worth the acceptors' disks."""
        self._asked_at: dict[str, float] = {}
        self._due, self._hurry = Wakeup(), Wakeup()
        self._urgent = -1
        """The last revision that must not wait for a batch."""
        context.journal.note(record)

    @property
    def ends(self) -> float:
        """Until when this node is sure to be the only coordinator."""
        context = self._context
        return (
            reached_by_quorum(self._asked_at, self.record.acceptors, context.lost()) + context.lease
        )

    async def renew(self) -> None:
        """Keep the acceptors up to date until cancelled. Raises `Deposed` in a group."""
        async with asyncio.TaskGroup() as group:
            for acceptor in self.record.acceptors:
                group.create_task(self._renew(acceptor))

    def let_go_of_leavers(self) -> None:
        """Take the seat from an acceptor if, once it has shut down, there would be no majority."""
        acceptors = self.record.acceptors
        staying, leaving = staying_and_leaving(participants(self._context.node))
        if set(leaving).intersection(acceptors) and self._term.may_change_acceptors():
            seated = [name for name in staying if name in acceptors]
            if self._context.online.intersection(seated):
                self.update(acceptors=next_acceptors(acceptors, seated, leaving))

    def update(self, **changes: Any) -> None:
        self.publish(replace(self.record, **changes))

    def publish(self, record: MissionRecord) -> None:
        """Make `record` the next edition, without waiting for the acceptors."""
        last = self.record
        if (record := replace(record, revision=last.revision)) == last:
            return
        record = self.record = replace(record, revision=last.revision + 1)
        self._context.journal.note(record)
        if matters := _durable_part(record) != _durable_part(last):
            self._term = self._term.propose(record)
            self._due.fire()
        self._context.changed(record, shared=matters)

    async def commit(self, **changes: Any) -> None:
        """Return once a majority has the record. Meanwhile the mission may be shown as paused."""
        self.update(**changes)
        needed, shown, context = self._term.value.revision, self.record, self._context
        while self._term.committed(self._context.lost()) < needed:
            if why := minority(self.record, context.voters, context.lost()):
                self.update(state="paused", reason=why)
            await self.news.wait_for(_RETRY_INTERVAL)
        self.update(state=shown.state, reason=shown.reason)

    async def flush(self, timeout: float) -> bool:
        """Send the record without delay, and return whether a majority has it within `timeout`."""
        needed = self._urgent = self._term.value.revision
        self._hurry.fire()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while self._term.committed(self._context.lost()) < needed:
                    await self.news.wait_for(_RETRY_INTERVAL)
                return True
        return False

    async def _renew(self, acceptor: str) -> None:
        context = self._context
        confirmed: MissionRecord | None = None
        while acceptor in self.record.acceptors:
            if context.journal.promised(self.record.id) > self.record.epoch:
                raise Deposed
            written, asked_at = self._term.value, self._loop.time()
            if vote := await self._ask(acceptor, self._accept_for(acceptor, confirmed)):
                confirmed = written if vote.agreed else None
            if vote and vote.agreed:
                self._term = self._term.on_accepted(acceptor, written.revision)
                self._asked_at[acceptor] = asked_at
                self.let_go_of_leavers()
                self.news.fire()
                await self._rest(written)
            else:
                await asyncio.sleep(_RETRY_INTERVAL)

    def _accept_for(self, acceptor: str, confirmed: MissionRecord | None) -> Accept:
        written = self._term.value
        accept = Accept(written.id, written.epoch)
        if confirmed is None:
            return replace(accept, record=written, submit=self.submit)
        if confirmed is written:
            return accept
        # This node's own copy is ahead of what it has confirmed.
        if acceptor != self._context.node.name and (delta := delta_since(confirmed, written)):
            return replace(accept, delta=delta)
        return replace(accept, record=written)

    async def _rest(self, written: MissionRecord) -> None:
        """Wait until the next renewal is due.

        Only robots at work need a fresh term, and their steps' news can go in batches.
        """
        at_work = written.planned and not written.spent
        if at_work and written.revision >= self._urgent:
            await self._hurry.wait_for(_BATCH)
        if self._term.value is written:
            lease = self._context.lease
            await self._due.wait_for(lease / _RENEWALS if at_work else lease)

    async def _ask(self, acceptor: str, accept: Accept) -> Vote | None:
        if acceptor not in self._context.voters:
            return None
        try:
            vote: Vote = await self._context.ask(acceptor, MISSIONS, accept, Vote)
        except messages.FAILURES:
            return None
        await _learn(self._context, accept.mission, vote)
        return vote


def _durable_part(record: MissionRecord) -> object:
    """The record without its steps' progress. A change in this is worth a write."""
    states = {
        number: (each.state, each.cause, each.serial) for number, each in record.statuses.items()
    }
    unheard = [step.id for step in record.unheard()]
    return replace(record, revision=0, statuses={}), states, unheard
