"""The owner's side of the lock protocol. Safety rests on this file and on the holder's lease.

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
from cordee.locking.messages import ContenderReport, Lease, OwnerReply, Phase, State
from cordee.locking.roster import Entry, Roster
from cordee.locking.timing import BEATS_PER_LEASE, MARGIN, MAX_CONTENDERS, NEVER


class ResourceConfig(NamedTuple):
    """The settings of an owned resource. `stops` says whether it has a stop callback."""

    resource: str
    algorithm: messages.AlgorithmName
    lease: float
    zone: bool = False
    stops: bool = False


@dataclass
class _Grant:
    """The present grant. It is `issued` to its holder once the disk covers its token."""

    entry: Entry
    lease: Lease
    since: float
    issued: bool = False


class Owner:
    """The state machine that admits members to one resource, and grants it to one at a time."""

    def __init__(
        self,
        out: Outbox,
        config: ResourceConfig,
        stored: ResourceRecord,
        floor: int,
        started: float,
    ) -> None:
        """`floor` is a number that tokens must exceed; `started` is when this node started."""
        self.config = config
        self.refusals = 0
        self.wake = started
        self._out = out
        self._roster = Roster(config.lease)
        self._role = ALGORITHMS[config.algorithm][1](self._roster)
        self._tokens = FencingTokens(stored, config.lease, floor)
        self._grant: _Grant | None = None
        self._freed = started
        self._closed_until = started + stored.lease * MARGIN
        self._opened = False
        self._needs_stop = config.stops and stored.lease > 0
        self._stop_at = started if self._needs_stop else NEVER
        self._stop_failed = False
        self._announced = 0
        self._vacating: dict[str, messages.Vacate] = {}

    def accepts(self, token: int, now: float) -> bool:
        """Whether the device may be used with this fencing token."""
        grant = self._grant
        if grant is None or not grant.issued:
            return False
        return token == grant.lease.token and now < grant.entry.expires

    def on_report(self, node: str, report: ContenderReport, now: float) -> None:
        self._expire(now)
        entry = self._find_or_admit(node, report)
        leaves = report.phase is Phase.LEFT
        # Asking to join again renews nothing, or a node that cannot hear would block all.
        if entry is not None and (report.member_number or leaves or not entry.turn):
            self._apply_report(entry, report, now)
        elif report.member_number and not leaves:
            self._tell_not_a_member(node, report.join_id)
        asks = entry is not None and (report.beat or (report.trying and self._is_behind(entry)))
        self._settle(now, entry if asks else None)

    def on_vacate(self, node: str, request: messages.Vacate, now: float) -> None:
        self._expire(now)
        occupancy, grant = self._tokens.occupancy, self._grant
        if occupancy is not None and (occupancy.node, occupancy.token) == (
            request.node,
            request.token,
        ):
            self._tokens.occupancy = None
            if grant is not None and request.by_operator:
                self._closed_until = grant.entry.expires
                self._remove(grant.entry, now)
                self._tell_not_a_member(grant.entry.member.node, grant.entry.join_id)
            elif grant is not None:
                self._end_grant(now)
        self._vacating[node] = request
        self._settle(now)

    def saved(self, success: bool, now: float) -> None:
        if success:
            self._tokens.saved()
        else:
            self._tokens.retry_at = now + self.config.lease
        self.tick(now)

    def stopped(self, success: bool, now: float) -> None:
        self._needs_stop = self._stop_failed = not success
        self._stop_at = NEVER if success else now + self.config.lease
        self.tick(now)

    def tick(self, now: float) -> None:
        self._expire(now)
        self._settle(now)

    def close(self, now: float) -> tuple[bool, ResourceRecord | None]:
        """Return whether the device needs stopping, and the record of a clean stop if it is one."""
        for entry in self._roster.entries.values():
            self._out.send(entry.member.node, self.config.resource, messages.Gone(entry.join_id))
        leased = self._grant is not None
        clean = not leased and now >= self._closed_until
        needs_stop = self._needs_stop or (leased and self.config.stops)
        return needs_stop, self._tokens.at_rest() if clean else None

    def _find_or_admit(self, node: str, report: ContenderReport) -> Entry | None:
        """The entry of the report's sender, which is added if it asks to join and there is room."""
        if report.member_number and report.epoch != self._out.incarnation:
            return None
        entry = self._roster.find(node, report)
        joins = not report.member_number and report.phase is not Phase.LEFT
        if entry is None and joins and len(self._roster.entries) < MAX_CONTENDERS:
            return self._roster.add(node, report.join_id)
        return entry

    def _apply_report(self, entry: Entry, report: ContenderReport, now: float) -> None:
        before = (entry.turn, entry.phase)
        self._roster.apply_report(entry, report, now)
        self._role.witness(report)
        self._tokens.witness(report.seen)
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
                self._tokens.occupancy = None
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
        if self.config.stops:
            self._needs_stop, self._stop_at = True, now

    def _settle(self, now: float, asker: Entry | None = None) -> None:
        """Grant, save and stop as far as is now possible, and tell the members concerned.

        `asker` is a member whose report needs a reply in any case.
        """
        recipient = self._choose(now) if self._grant is None and self._roster.queue else None
        self._emit_due_effects(now)
        grant = self._grant
        if grant is not None and not grant.issued and self._tokens.covers(grant.lease.token):
            grant.issued, recipient = True, grant.entry
        if self._announced != self._roster.version:
            self._announced = self._roster.version
            for entry in self._roster.entries.values():
                self._inform(entry, now, entry is asker)
        else:
            if recipient is not None and recipient is not asker:
                self._inform(recipient, now, False)
            if asker is not None:
                self._inform(asker, now, True)
        self._plan_wake(now)

    def _choose(self, now: float) -> Entry | None:
        """Grant if possible. Returns a member that the algorithm's `OwnerRole` wants to reach."""
        occupancy = self._tokens.occupancy
        ready = not self._needs_stop and now >= self._closed_until
        claimed = False
        for entry in self._roster.queue:
            claims = entry.phase is Phase.CLAIMING
            if ready and (claims if occupancy is None else entry.member.node == occupancy.node):
                self._give(entry, occupancy, now)
                return None
            claimed = claimed or claims
        return None if claimed else self._role.revive()

    def _give(self, entry: Entry, occupancy: Occupancy | None, now: float) -> None:
        token, since = self._tokens.next_token(), now if occupancy is None else occupancy.since
        lease = Lease(entry.turn, token, self.config.zone, resumed=occupancy is not None)
        self._grant = _Grant(entry, lease, since)
        self._roster.serve(entry)
        if self.config.zone:
            self._tokens.occupancy = Occupancy(entry.member.node, token, since)

    def _emit_due_effects(self, now: float) -> None:
        resource, tokens = self.config.resource, self._tokens
        if now >= self._stop_at:
            self._stop_at = NEVER
            self._out.tell(Stop(resource))
        if (record := tokens.due(now)) is not None:
            self._out.tell(Save(resource, record))
        if not self._opened and now >= self._closed_until and tokens.reserved:
            self._opened = True
            self._out.tell(Opened(resource))
        if self._vacating:
            for node, request in list(self._vacating.items()):
                if (token := tokens.token_of(request.node)) is not None:
                    del self._vacating[node]
                    self._out.send(node, resource, messages.Occupied(request.nonce, token))

    def _plan_wake(self, now: float) -> None:
        wake = min(self._stop_at, self._tokens.retry_at)
        if now < self._closed_until < wake:
            wake = self._closed_until
        for entry in self._roster.entries.values():
            if entry.expires < wake:
                wake = entry.expires
        self.wake = wake

    def _inform(self, entry: Entry, now: float, asked: bool) -> None:
        """Send a member its `OwnerReply`."""
        roster, grant, config = self._roster, self._grant, self.config
        stalled = asked and self._is_stalled(now)
        overtaken = asked and entry.passed > 2 * len(roster.entries)
        reply = OwnerReply(
            entry.join_id,
            self._out.incarnation,
            entry.member.number,
            config.algorithm,
            config.lease,
            entry.echo,
            self._role.advise(entry, stalled),
            roster.view() if entry.view < roster.version else None,
            grant.lease if grant is not None and grant.issued and grant.entry is entry else None,
            stalled or overtaken,
            entry.turn if entry.trying and self._is_behind(entry) else 0,
        )
        self._out.send(entry.member.node, config.resource, reply)

    def _tell_not_a_member(self, node: str, join_id: str) -> None:
        config = self.config
        reply = OwnerReply(join_id, self._out.incarnation, 0, config.algorithm, config.lease)
        self._out.send(node, config.resource, reply)

    def _is_stalled(self, now: float) -> bool:
        """Whether nodes have waited for a beat with the resource free and no claim made."""
        queue = self._roster.queue
        if self._grant is not None or not queue or any(e.phase is Phase.CLAIMING for e in queue):
            return False
        return now - max(self._freed, queue[0].since) >= self.config.lease / BEATS_PER_LEASE

    def _is_behind(self, entry: Entry) -> bool:
        """Whether the member waits and cannot be served next, so that a mere try fails."""
        if not entry.wants:
            return False
        if (occupancy := self._tokens.occupancy) is not None:
            return occupancy.node != entry.member.node
        return self._grant is not None or self._stop_failed or self._roster.queue[0] is not entry

    def status(self, now: float) -> messages.LockStatus:
        config, grant, occupancy = self.config, self._grant, self._tokens.occupancy
        if grant is not None:
            occupancy = Occupancy(grant.entry.member.node, grant.lease.token, grant.since)
        return messages.LockStatus(
            resource=config.resource,
            owner=self._out.node,
            kind="zone" if config.zone else "device",
            algorithm=config.algorithm,
            state=self._state(now),
            holder=None if occupancy is None else occupancy.node,
            token=None if occupancy is None else occupancy.token,
            age=None if occupancy is None else max(0.0, now - occupancy.since),
            queue=tuple(messages.Waiter(e.member.node, now - e.since) for e in self._roster.queue),
            awaits=() if grant is None else grant.entry.awaits,
            refusals=self.refusals,
        )

    def _state(self, now: float) -> State:
        if self._grant is not None:
            return "held"
        if self._tokens.occupancy is not None:
            return "abandoned"
        if self._needs_stop:
            return "stop-failed" if self._stop_failed else "stopping"
        return "starting" if now < self._closed_until else "free"
