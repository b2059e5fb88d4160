"""A node's vote on who coordinates a mission, and its copy of the mission's record.

The rules are those of `cordee.planning.consensus`. Besides, an acceptor promises nothing for a
mission that has ended, or while it still hears the present coordinator.
"""

from collections.abc import Callable

from cordee.planning.consensus import AcceptorState
from cordee.planning.execution.messages import Accept, Prepare, Vote
from cordee.planning.execution.mission_journal import MissionJournal
from cordee.planning.execution.record import ENDED, MissionRecord


class Acceptor:
    """One node's answers to `Prepare` and `Accept`. It writes to disk before it answers."""

    def __init__(self, journal: MissionJournal, is_online: Callable[[str], bool]) -> None:
        self._journal = journal
        self._is_online = is_online

    async def on_prepare(self, prepare: Prepare) -> Vote:
        journal, mission = self._journal, prepare.record.id
        if journal.is_news(prepare.record):
            await journal.save(prepare.record)
        record = journal.records[mission]
        has_rival = record.epoch > 0 and record.coordinator != prepare.claimant
        is_open = record.state not in ENDED and not (
            has_rival and self._is_online(record.coordinator)
        )
        if state := self._state(mission).on_prepare(prepare.epoch) if is_open else None:
            await journal.promise(mission, state.promised)
        submit = journal.submissions.get(mission) if state else None
        return Vote(state is not None, journal.promised(mission), journal.records[mission], submit)

    async def on_accept(self, accept: Accept) -> Vote:
        journal, mission = self._journal, accept.mission
        record = accept.delta.onto(journal.records.get(mission)) if accept.delta else accept.record
        if (state := self._state(mission).on_accept(accept.epoch, record)) is None:
            return Vote(False, journal.promised(mission), journal.records.get(mission))
        if accept.delta and record is None:
            return Vote(False, accept.epoch)
        if record is not None and state.value is not None:
            await journal.save(state.value, accept.submit)
        record = journal.records.get(mission)
        whole = record is not None and (record.state in ENDED or mission in journal.submissions)
        return Vote(whole, accept.epoch)

    def _state(self, mission: str) -> AcceptorState[MissionRecord]:
        return AcceptorState(self._journal.promised(mission), self._journal.records.get(mission))
