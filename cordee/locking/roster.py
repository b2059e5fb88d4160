"""The owner's list of a resource's members, and the interface of its part in an algorithm."""

from typing import Protocol

from cordee.locking.messages import Advice, ContenderReport, Member, Phase, Stamp, View
from cordee.locking.timing import MARGIN, NEVER


class Entry:
    """What the owner knows of one member.

    Reports are merged so that their order and number do not matter.
    """

    def __init__(self, member: Member, join_id: str) -> None:
        self.member = member
        self.join_id = join_id
        self.turn = 0
        self.phase = Phase.DONE
        self.served = 0
        """The last turn that got a grant."""
        self.since = 0.0
        self.passed = 0
        """Grants to others during this turn."""
        self.expires = NEVER
        self.echo = -NEVER
        self.view = 0
        self.clock = 0
        self.stamp: Stamp = (0, 0, 0)
        self.trying = False
        self.awaits: tuple[str, ...] = ()

    @property
    def wants(self) -> bool:
        """Whether the member waits for a grant."""
        return self.phase <= Phase.CLAIMING and self.turn > self.served

    def merge(self, report: ContenderReport) -> None:
        if (report.turn, report.phase) > (self.turn, self.phase):
            self.turn, self.phase, self.trying = report.turn, report.phase, report.trying
        if report.sent >= self.echo:
            self.echo, self.awaits = report.sent, report.awaits
        if report.view > self.view:
            self.view = report.view
        if report.clock > self.clock:
            self.clock = report.clock
        if report.stamp > self.stamp:
            self.stamp = report.stamp


class Roster:
    """The members of one resource by number, and the queue of those that wait.

    `version` rises whenever a member joins or leaves.
    """

    def __init__(self, lease: float) -> None:
        self.entries: dict[int, Entry] = {}
        self.queue: list[Entry] = []
        """The members that want a grant, the longest waiter first."""
        self.version = 0
        self._top = 0
        self._grace = lease * MARGIN

    def view(self) -> View:
        return View(self.version, self._top, tuple(e.member for e in self.entries.values()))

    def find(self, node: str, report: ContenderReport) -> Entry | None:
        entries = self.entries
        candidates = (
            [entries.get(report.member_number)] if report.member_number else entries.values()
        )
        for entry in candidates:
            if entry is not None and entry.join_id == report.join_id and entry.member.node == node:
                return entry
        return None

    def add(self, node: str, join_id: str) -> Entry:
        self._top += 1
        self.version += 1
        entry = self.entries[self._top] = Entry(Member(self._top, node), join_id)
        return entry

    def apply_report(self, entry: Entry, report: ContenderReport, now: float) -> None:
        """Merge a member's report, put off its expiry, and queue or unqueue it."""
        turn = entry.turn
        entry.merge(report)
        entry.expires = now + self._grace
        if entry.turn > turn or not entry.wants:
            self._unqueue(entry)
        if entry.turn > turn and entry.wants:
            entry.since, entry.passed = now, 0
            self.queue.append(entry)

    def serve(self, entry: Entry) -> None:
        """Note that the member's turn has got its grant."""
        entry.served = entry.turn
        self._unqueue(entry)
        for waiter in self.queue:
            waiter.passed += 1

    def remove(self, entry: Entry) -> None:
        del self.entries[entry.member.number]
        self._unqueue(entry)
        self.version += 1

    def _unqueue(self, entry: Entry) -> None:
        if entry in self.queue:
            self.queue.remove(entry)


class OwnerRole(Protocol):
    """The owner's part in an algorithm."""

    def __init__(self, roster: Roster) -> None: ...

    def witness(self, report: ContenderReport) -> None:
        """Learn the algorithm's state from a member's report."""

    def revive(self) -> Entry | None:
        """Restart the algorithm if it is stuck. Returns a member to advise at once, if any.

        Called while nodes wait and none has its turn.
        """

    def advise(self, entry: Entry, stalled: bool) -> Advice:
        """The advice for a member. `stalled` says that no waiter has claimed for a beat."""
