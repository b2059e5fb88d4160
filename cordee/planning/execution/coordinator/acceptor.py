"""The Paxos acceptor: a node's vote on who coordinates a mission, and its copy of the record.

- An acceptor promises each epoch once, and not while it still hears the present coordinator.
- It confirms a record only for an epoch that is not below its promise.
- Of two records, that of the later epoch holds, and within an epoch the later revision.
"""

from collections.abc import Callable, Collection

from cordee.planning.execution.messages import Accept, Prepare, Vote
from cordee.planning.execution.mission_journal import MissionJournal
from cordee.planning.execution.record import ENDED, MissionRecord

MAX_ACCEPTORS = 5


def acceptors_of(record: MissionRecord) -> list[str]:
    return record.acceptors or [record.coordinator]


def quorum(record: MissionRecord, lost: Collection[str]) -> int:
    """A majority of the acceptors, or all that are left once too many have been declared lost."""
    acceptors = acceptors_of(record)
    return max(1, min(len(acceptors) // 2 + 1, sum(name not in lost for name in acceptors)))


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
        rival = record.epoch > 0 and record.coordinator != prepare.claimant
        agreed = (
            prepare.epoch > journal.promised(mission)
            and record.state not in ENDED
            and not (rival and self._is_online(record.coordinator))
        )
        if agreed:
            await journal.promise(mission, prepare.epoch)
        submit = journal.submissions.get(mission) if agreed else None
        return Vote(agreed, journal.promised(mission), journal.records[mission], submit)

    async def on_accept(self, accept: Accept) -> Vote:
        journal, mission = self._journal, accept.mission
        if accept.epoch < journal.promised(mission):
            return Vote(False, journal.promised(mission), journal.records.get(mission))
        record = accept.record
        if accept.delta and (record := accept.delta.onto(journal.records.get(mission))) is None:
            return Vote(False, accept.epoch)
        if record is not None:
            await journal.save(record, accept.submit)
        record = journal.records.get(mission)
        whole = record is not None and (record.state in ENDED or mission in journal.submissions)
        return Vote(whole, accept.epoch)
