"""The owner's side of one resource. Safety rests on this file and on the holder's lease.

- There is one grant at a time, and each has a higher token than all before it.
- A grant ends when its holder says so, or a lease and a margin after the holder's last report.
- After a start that was not clean, nothing is granted for a lease and a margin.
- When a device's grant ends, nothing is granted until the device has stopped.
- A zone is granted only to its occupant, if it has one, and only once that is on the disk.

The algorithm only chooses who claims next. A claim that comes too early waits, as a refusal.
"""

from dataclasses import dataclass
from typing import NamedTuple

from cordee.locking import messages
from cordee.locking.algorithms import ALGORITHMS
from cordee.locking.effects import Occupancy, Opened, Outbox, ResourceRecord, Save, Stop
from cordee.locking.fencing_tokens import FencingTokens
from cordee.locking.messages import ContenderReport, Lease, Phase, Standing, State
from cordee.locking.roster import Entry, Roster
from cordee.locking.timing import BEATS_PER_LEASE, MARGIN, MAX_CONTENDERS, NEVER


class ResourceConfig(NamedTuple):
    """What an owner decides about a resource."""

    resource: str
    algorithm: messages.AlgorithmName
    lease: float
    zone: bool = False
    stops: bool = False


@dataclass
class _Grant:
    entry: Entry
    lease: Lease
    since: float
    issued: bool = False


class Owner:
    def __init__(
        self,
        out: Outbox,
        charter: ResourceConfig,
        stored: ResourceRecord,
        floor: int,
        started: float,
    ) -> None:
        """`floor` is a number that tokens must exceed; `started` is when this life began."""
        self.charter = charter
        self.refusals = 0
        self.wake = started
        self._out = out
        self._roster = Roster(charter.lease)
        self._steward = ALGORITHMS[charter.algorithm][1](self._roster)
        self._ledger = FencingTokens(stored, charter.lease, floor)
        self._grant: _Grant | None = None
        self._freed = started
        self._closed_until = started + stored.lease * MARGIN
        self._opened = False
        self._moving = charter.stops and stored.lease > 0
        self._stop_at = started if self._moving else NEVER
        self._stop_failed = False
        self._announced = 0
        self._vacating: dict[str, messages.Vacate] = {}

    def accepts(self, token: int, now: float) -> bool:
        """The fence: whether the device may be used with this token."""
        grant = self._grant
        if grant is None or not grant.issued:
            return False
        return token == grant.lease.token and now < grant.entry.expires

    def on_report(self, node: str, report: ContenderReport, now: float) -> None:
        self._expire(now)
        entry = self._seat(node, report)
        leaves = report.phase is Phase.LEFT
        # Asking for a seat again does not prolong it, or a node that cannot hear would block all.
        if entry is not None and (report.seat or leaves or not entry.turn):
            self._hear(entry, report, now)
        elif report.seat and not leaves:
            self._unseat(node, report.visit)
        asks = entry is not None and (report.beat or (report.trying and self._is_behind(entry)))
        self._settle(now, entry if asks else None)

    def on_vacate(self, node: str, order: messages.Vacate, now: float) -> None:
        self._expire(now)
        occupancy, grant = self._ledger.occupancy, self._grant
        if occupancy is not None and (occupancy.node, occupancy.token) == (order.node, order.token):
            self._ledger.occupancy = None
            if grant is not None and order.by_operator:
                self._closed_until = grant.entry.expires
                self._remove(grant.entry, now)
                self._unseat(grant.entry.seat.node, grant.entry.visit)
            elif grant is not None:
                self._end_grant(now)
        self._vacating[node] = order
        self._settle(now)

    def saved(self, success: bool, now: float) -> None:
        if success:
            self._ledger.saved()
        else:
            self._ledger.retry_at = now + self.charter.lease
        self.tick(now)

    def stopped(self, success: bool, now: float) -> None:
        self._moving = self._stop_failed = not success
        self._stop_at = NEVER if success else now + self.charter.lease
        self.tick(now)

    def tick(self, now: float) -> None:
        self._expire(now)
        self._settle(now)

    def close(self, now: float) -> tuple[bool, ResourceRecord | None]:
        """Return whether the device needs stopping, and the record of a clean stop if it is one."""
        for entry in self._roster.entries.values():
            self._out.send(entry.seat.node, self.charter.resource, messages.Gone(entry.visit))
        leased = self._grant is not None
        clean = not leased and now >= self._closed_until
        needs_stop = self._moving or (leased and self.charter.stops)
        return needs_stop, self._ledger.at_rest() if clean else None

    def _seat(self, node: str, report: ContenderReport) -> Entry | None:
        if report.seat and report.epoch != self._out.incarnation:
            return None
        entry = self._roster.find(node, report)
        joins = not report.seat and report.phase is not Phase.LEFT
        if entry is None and joins and len(self._roster.entries) < MAX_CONTENDERS:
            return self._roster.add(node, report.visit)
        return entry

    def _hear(self, entry: Entry, report: ContenderReport, now: float) -> None:
        before = (entry.turn, entry.phase)
        self._roster.hear(entry, report, now)
        self._steward.witness(report)
        self._ledger.witness(report.seen)
        if self._grant is not None:
            self._end_if_given_back(self._grant, entry, report, now)
        claims = (
            entry.phase is Phase.CLAIMING and entry.wants and before != (entry.turn, entry.phase)
        )
        if claims and self._grant is not None and not self._grant.lease.resumed:
            self.refusals += 1
        if entry.phase is Phase.LEFT:
            self._remove(entry, now)

    def _end_if_given_back(
        self, grant: _Grant, entry: Entry, report: ContenderReport, now: float
    ) -> None:
        lease = grant.lease
        if entry is grant.entry and (report.turn, report.phase) > (lease.turn, Phase.HOLDING):
            if report.seen < lease.token and not lease.resumed:
                # It gave up before the grant reached it, so it never went in.
                self._ledger.occupancy = None
            self._end_grant(now)
        elif report.ended == lease.token:
            self._end_grant(now)

    def _expire(self, now: float) -> None:
        if now >= self.wake:
            for entry in [e for e in self._roster.entries.values() if now >= e.expires]:
                self._remove(entry, now)

    def _remove(self, entry: Entry, now: float) -> None:
        self._roster.remove(entry)
        if self._grant is not None and self._grant.entry is entry:
            self._end_grant(now)

    def _end_grant(self, now: float) -> None:
        self._grant, self._freed = None, now
        if self.charter.stops:
            self._moving, self._stop_at = True, now

    def _settle(self, now: float, asker: Entry | None = None) -> None:
        """Do all that has become possible, and tell those whom it concerns."""
        heir = self._choose(now) if self._grant is None and self._roster.queue else None
        self._do_chores(now)
        grant = self._grant
        if grant is not None and not grant.issued and self._ledger.covers(grant.lease.token):
            grant.issued, heir = True, grant.entry
        if self._announced != self._roster.version:
            self._announced = self._roster.version
            for entry in self._roster.entries.values():
                self._inform(entry, now, entry is asker)
        else:
            if heir is not None and heir is not asker:
                self._inform(heir, now, False)
            if asker is not None:
                self._inform(asker, now, True)
        self._plan_wake(now)

    def _choose(self, now: float) -> Entry | None:
        """Grant if possible. Returns a contender that the algorithm's steward wants to reach."""
        occupancy = self._ledger.occupancy
        ready = not self._moving and now >= self._closed_until
        claimed = False
        for entry in self._roster.queue:
            claims = entry.phase is Phase.CLAIMING
            if ready and (claims if occupancy is None else entry.seat.node == occupancy.node):
                self._give(entry, occupancy, now)
                return None
            claimed = claimed or claims
        return None if claimed else self._steward.revive()

    def _give(self, entry: Entry, occupancy: Occupancy | None, now: float) -> None:
        token, since = self._ledger.next_token(), now if occupancy is None else occupancy.since
        lease = Lease(entry.turn, token, self.charter.zone, resumed=occupancy is not None)
        self._grant = _Grant(entry, lease, since)
        self._roster.serve(entry)
        if self.charter.zone:
            self._ledger.occupancy = Occupancy(entry.seat.node, token, since)

    def _do_chores(self, now: float) -> None:
        resource, ledger = self.charter.resource, self._ledger
        if now >= self._stop_at:
            self._stop_at = NEVER
            self._out.tell(Stop(resource))
        if (record := ledger.due(now)) is not None:
            self._out.tell(Save(resource, record))
        if not self._opened and now >= self._closed_until and ledger.reserved:
            self._opened = True
            self._out.tell(Opened(resource))
        if self._vacating:
            for node, order in list(self._vacating.items()):
                if (token := ledger.token_of(order.node)) is not None:
                    del self._vacating[node]
                    self._out.send(node, resource, messages.Occupied(order.nonce, token))

    def _plan_wake(self, now: float) -> None:
        wake = min(self._stop_at, self._ledger.retry_at)
        if now < self._closed_until < wake:
            wake = self._closed_until
        for entry in self._roster.entries.values():
            if entry.expires < wake:
                wake = entry.expires
        self.wake = wake

    def _inform(self, entry: Entry, now: float, asked: bool) -> None:
        roster, grant, charter = self._roster, self._grant, self.charter
        stalled = asked and self._is_stalled(now)
        overtaken = asked and entry.passed > 2 * len(roster.entries)
        standing = Standing(
            entry.visit,
            self._out.incarnation,
            entry.seat.number,
            charter.algorithm,
            charter.lease,
            entry.echo,
            self._steward.advise(entry, stalled),
            roster.view() if entry.view < roster.version else None,
            grant.lease if grant is not None and grant.issued and grant.entry is entry else None,
            stalled or overtaken,
            entry.turn if entry.trying and self._is_behind(entry) else 0,
        )
        self._out.send(entry.seat.node, charter.resource, standing)

    def _unseat(self, node: str, visit: str) -> None:
        charter = self.charter
        standing = Standing(visit, self._out.incarnation, 0, charter.algorithm, charter.lease)
        self._out.send(node, charter.resource, standing)

    def _is_stalled(self, now: float) -> bool:
        """Whether nodes have waited for a beat with the resource free and no claim made."""
        queue = self._roster.queue
        if self._grant is not None or not queue or any(e.phase is Phase.CLAIMING for e in queue):
            return False
        return now - max(self._freed, queue[0].since) >= self.charter.lease / BEATS_PER_LEASE

    def _is_behind(self, entry: Entry) -> bool:
        if not entry.wants:
            return False
        if (occupancy := self._ledger.occupancy) is not None:
            return occupancy.node != entry.seat.node
        return self._grant is not None or self._stop_failed or self._roster.queue[0] is not entry

    def status(self, now: float) -> messages.LockStatus:
        charter, grant, occupancy = self.charter, self._grant, self._ledger.occupancy
        if grant is not None:
            occupancy = Occupancy(grant.entry.seat.node, grant.lease.token, grant.since)
        return messages.LockStatus(
            resource=charter.resource,
            owner=self._out.node,
            kind="zone" if charter.zone else "device",
            algorithm=charter.algorithm,
            state=self._state(now),
            holder=None if occupancy is None else occupancy.node,
            token=None if occupancy is None else occupancy.token,
            age=None if occupancy is None else max(0.0, now - occupancy.since),
            queue=tuple(messages.Waiter(e.seat.node, now - e.since) for e in self._roster.queue),
            awaits=() if grant is None else grant.entry.awaits,
            refusals=self.refusals,
        )

    def _state(self, now: float) -> State:
        if self._grant is not None:
            return "held"
        if self._ledger.occupancy is not None:
            return "abandoned"
        if self._moving:
            return "stop-failed" if self._stop_failed else "stopping"
        return "starting" if now < self._closed_until else "free"
