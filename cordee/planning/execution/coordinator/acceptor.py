"""A node's vote on who coordinates a mission, and its copy of the journal: a Paxos acceptor.

- A keeper promises each epoch once, and not while it still hears the present coordinator.
- It confirms a record only for an epoch that is not below its promise.
- Of two records, that of the later epoch holds, and within an epoch the later revision.
"""

from collections.abc import Callable, Collection

from cordee.planning.execution.journal import MissionJournal
from cordee.planning.execution.messages import Accept, Prepare, Vote
from cordee.planning.execution.record import ENDED, MissionRecord

MAX_ACCEPTORS = 5


def acceptors_of(record: MissionRecord) -> list[str]:
    return record.acceptors or [record.coordinator]


def quorum(record: MissionRecord, lost: Collection[str]) -> int:
    """A majority of the keepers, or all that are left once too many have been declared lost."""
    acceptors = acceptors_of(record)
    return max(1, min(len(acceptors) // 2 + 1, sum(name not in lost for name in acceptors)))


class Acceptor:
    def __init__(self, journal: MissionJournal, is_online: Callable[[str], bool]) -> None:
        self._journal = journal
        self._is_online = is_online

    async def on_claim(self, claim: Prepare) -> Vote:
        journal, mission = self._journal, claim.record.id
        if journal.is_news(claim.record):
            await journal.save(claim.record)
        record = journal.records[mission]
        rival = record.epoch > 0 and record.coordinator != claim.claimant
        agreed = (
            claim.epoch > journal.promised(mission)
            and record.state not in ENDED
            and not (rival and self._is_online(record.coordinator))
        )
        if agreed:
            await journal.promise(mission, claim.epoch)
        submit = journal.submissions.get(mission) if agreed else None
        return Vote(agreed, journal.promised(mission), journal.records[mission], submit)

    async def on_keep(self, keep: Accept) -> Vote:
        journal, mission = self._journal, keep.mission
        if keep.epoch < journal.promised(mission):
            return Vote(False, journal.promised(mission), journal.records.get(mission))
        record = keep.record
        if keep.progress and (record := keep.progress.onto(journal.records.get(mission))) is None:
            return Vote(False, keep.epoch)
        if record is not None:
            await journal.save(record, keep.submit)
        record = journal.records.get(mission)
        whole = record is not None and (record.state in ENDED or mission in journal.submissions)
        return Vote(whole, keep.epoch)
