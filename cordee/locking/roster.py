"""The owner's list of the nodes that want a resource."""

from typing import Protocol

from cordee.locking.messages import Advice, ContenderReport, Phase, Seat, Stamp, View
from cordee.locking.timing import MARGIN, NEVER


class Entry:
    """One seat. Reports are merged so that their order and number do not matter."""

    def __init__(self, seat: Seat, visit: str) -> None:
        self.seat = seat
        self.visit = visit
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
    def __init__(self, lease: float) -> None:
        self.entries: dict[int, Entry] = {}
        self.queue: list[Entry] = []
        """Those that want a grant, the longest waiter first."""
        self.version = 0
        self._top = 0
        self._grace = lease * MARGIN

    def view(self) -> View:
        return View(self.version, self._top, tuple(e.seat for e in self.entries.values()))

    def find(self, node: str, report: ContenderReport) -> Entry | None:
        entries = self.entries
        candidates = [entries.get(report.seat)] if report.seat else entries.values()
        for entry in candidates:
            if entry is not None and entry.visit == report.visit and entry.seat.node == node:
                return entry
        return None

    def add(self, node: str, visit: str) -> Entry:
        self._top += 1
        self.version += 1
        entry = self.entries[self._top] = Entry(Seat(self._top, node), visit)
        return entry

    def hear(self, entry: Entry, report: ContenderReport, now: float) -> None:
        turn = entry.turn
        entry.merge(report)
        entry.expires = now + self._grace
        if entry.turn > turn or not entry.wants:
            self._unqueue(entry)
        if entry.turn > turn and entry.wants:
            entry.since, entry.passed = now, 0
            self.queue.append(entry)

    def serve(self, entry: Entry) -> None:
        entry.served = entry.turn
        self._unqueue(entry)
        for waiter in self.queue:
            waiter.passed += 1

    def remove(self, entry: Entry) -> None:
        del self.entries[entry.seat.number]
        self._unqueue(entry)
        self.version += 1

    def _unqueue(self, entry: Entry) -> None:
        if entry in self.queue:
            self.queue.remove(entry)


class OwnerRole(Protocol):
    """The owner's part in an algorithm."""

    def __init__(self, roster: Roster) -> None: ...

    def witness(self, report: ContenderReport) -> None: ...

    def revive(self) -> Entry | None:
        """Called while nodes wait and none has its turn. Returns whom to advise at once."""

    def advise(self, entry: Entry, stalled: bool) -> Advice: ...
