"""A node's side of a resource that it wants: take a seat, run the algorithm, claim, hold, leave.

The lease counts from the moment at which the answered report was *sent*, so it ends on our clock
before the owner, who counts from its arrival, can grant again. Once over, it is never renewed.
"""

from cordee.locking import messages
from cordee.locking.algorithms import ALGORITHMS
from cordee.locking.effects import Busy, Failed, Granted, Outbox, Vacated
from cordee.locking.errors import LockLost, ResourceGone
from cordee.locking.messages import Lease, Peer, Phase, Seat, Standing
from cordee.locking.peers import Algorithm, Moves, Peers
from cordee.locking.timing import BEATS_PER_LEASE, MAX_CONTENDERS, NEVER, PATIENCE


class _Place:
    """What comes with a seat, and goes with it."""

    def __init__(self, node: str, welcome: Standing, view: messages.View) -> None:
        self.epoch = welcome.epoch
        self.number = welcome.seat
        self.circle = Peers(Seat(welcome.seat, node), view)
        self.algorithm: Algorithm = ALGORITHMS[welcome.algorithm][0](self.circle, welcome.advice)
        self.ended = 0


class Contender:
    def __init__(self, out: Outbox, resource: str, term: float, seen: int) -> None:
        self.resource = resource
        self.owner = resource.partition("/")[0]
        self.seen = seen
        self.lease: Lease | None = None
        self.until = -NEVER
        self.awaits: tuple[str, ...] = ()
        self._out = out
        self._term = term
        self._visit = ""
        self._place: _Place | None = None
        self._early: list[tuple[str, Peer]] = []
        self._turn = 0
        self._phase = Phase.DONE
        self._wanted = self._trying = self._met = self._active = False
        self._unanswered = 0
        self._beat_at = self._hope_until = NEVER
        self._vacate: messages.Vacate | None = None

    @property
    def wake(self) -> float:
        """`NEVER` once there is nothing left to do."""
        return self._beat_at if self.lease is None else min(self._beat_at, self.until)

    def ask(self, trying: bool, now: float) -> None:
        self._wanted, self._trying = True, trying
        self._met = self._place is not None
        if self._vacate is None:
            self._begin_turn(now)

    def release(self, now: float) -> None:
        """Give the grant back, or stop waiting for it. A zone stays occupied."""
        self._wanted, self._hope_until = False, NEVER
        self._end_turn(now)

    def vacate(self, now: float) -> None:
        """Leave the zone. A wait for it begins anew once the owner has taken note."""
        self._end_turn(now)
        self._vacate = messages.Vacate(self._out.nonce(), self._out.node, self.seen)
        self._out.send(self.owner, self.resource, self._vacate)
        self._beat_at = min(self._beat_at, now + self._term / BEATS_PER_LEASE)

    def quit(self, error: LockLost, now: float) -> None:
        """Lose the grant or end the wait, and give up the seat."""
        if self._wanted or self.lease is not None:
            self._out.tell(Failed(self.resource, error))
        self.release(now)
        self._leave(now)

    def owner_seen(self, now: float) -> None:
        self._hope_until = NEVER
        if self._visit and not self._met:
            self._report(now, beat=True)

    def owner_missed(self, now: float) -> None:
        """Limits a wait that has no answers of its own to go by. A restart may be under way."""
        if self._wanted and (not self._met or self._vacate is not None):
            self._hope_until = now + self._term

    def owner_stopped(self, now: float) -> None:
        if self._met:
            self.quit(ResourceGone(self.resource, f"its owner {self.owner} has stopped."), now)

    def tick(self, now: float) -> None:
        self._lapse(now)
        if now < self._beat_at:
            return
        unheard = self._met and self._phase < Phase.HOLDING and self._unanswered >= PATIENCE
        if unheard or now >= self._hope_until:
            self.quit(self._silence(), now)
        elif self._phase is Phase.DONE and not self._active:
            self._leave(now)
        self._active = False
        self._beat(now)

    def _beat(self, now: float) -> None:
        if self._visit:
            self._unanswered += 1
            self._report(now, beat=True)
        if self._vacate is not None:
            self._out.send(self.owner, self.resource, self._vacate)
        if self._visit or self._vacate is not None:
            self._beat_at = now + self._term / BEATS_PER_LEASE

    def receive(self, node: str, body: messages.Body, now: float) -> None:
        self._lapse(now)
        if isinstance(body, Peer):
            self._on_peer(node, body)
            self._claim(now)
        elif isinstance(body, Standing) and body.visit == self._visit:
            self._on_standing(body, now)
        elif isinstance(body, messages.Gone) and body.visit == self._visit:
            self.owner_stopped(now)
        elif (
            isinstance(body, messages.Occupied)
            and self._vacate
            and body.nonce == self._vacate.nonce
        ):
            self._on_occupied(body, now)

    def _on_peer(self, node: str, peer: Peer) -> None:
        place = self._place
        if place is None:
            # Others may learn of our seat before we do.
            if self._visit and len(self._early) < 2 * MAX_CONTENDERS:
                self._early.append((node, peer))
        elif (peer.epoch, peer.target) == (place.epoch, place.number):
            place.ended = max(place.ended, peer.ended)
            seat = Seat(peer.source, node)
            # A seat that has left may have passed the privilege on as its last act.
            if isinstance(peer.move, messages.Privilege) or not place.circle.is_gone(seat.number):
                place.circle.meet(seat)
                self._play(place, place.algorithm.on_move(seat, peer.move))

    def _on_standing(self, standing: Standing, now: float) -> None:
        self._met, self._unanswered, self._hope_until = True, 0, NEVER
        if not standing.seat:
            self._on_unseated(standing, now)
            return
        if self._place is None and standing.view is not None:
            self._sit(standing, standing.view, now)
        place = self._place
        if place is None or (standing.epoch, standing.seat) != (place.epoch, place.number):
            return
        if standing.view is not None and standing.view.number > place.circle.view:
            place.circle.update(standing.view)
        self._play(place, place.algorithm.on_advice(standing.advice))
        if standing.lease is not None and standing.lease.turn == self._turn:
            self._on_lease(standing.lease, standing.echo + standing.term, now)
        elif standing.busy == self._turn and self._phase < Phase.HOLDING:
            self._out.tell(Busy(self.resource))
            self.release(now)
        elif standing.retry and self._phase is Phase.WAITING:
            self._play(place, place.algorithm.repeat())
        self._claim(now)

    def _sit(self, welcome: Standing, view: messages.View, now: float) -> None:
        place = self._place = _Place(self._out.node, welcome, view)
        self._term = welcome.term
        self._beat_at = min(self._beat_at, now + self._term / BEATS_PER_LEASE)
        self._play(place, place.algorithm.ask())
        early, self._early = self._early, []
        for node, peer in early:
            self._on_peer(node, peer)

    def _on_unseated(self, standing: Standing, now: float) -> None:
        if self.lease is None:
            self._leave(now)
            if self._wanted and self._vacate is None:
                self._begin_turn(now)
        elif self._place is not None and standing.epoch != self._place.epoch:
            self.quit(ResourceGone(self.resource, f"its owner {self.owner} has restarted."), now)
        else:
            self.quit(LockLost(self.resource, "its owner has taken the grant back."), now)

    def _on_lease(self, lease: Lease, until: float, now: float) -> None:
        if self._phase < Phase.HOLDING and now < until:
            self._phase, self._wanted = Phase.HOLDING, False
            self.lease, self.until = lease, until
            self.seen = max(self.seen, lease.token)
            self._out.tell(Granted(self.resource, lease))
        elif lease == self.lease:
            self.until = max(self.until, until)

    def _on_occupied(self, answer: messages.Occupied, now: float) -> None:
        if not answer.token:
            self._vacate = None
            self._out.tell(Vacated(self.resource))
            if self._wanted:
                self._begin_turn(now)
            elif not self._visit:
                self._beat_at = NEVER
        elif self._vacate is not None and answer.token != self._vacate.token:
            self._vacate = messages.Vacate(answer.nonce, self._out.node, answer.token)
            self._out.send(self.owner, self.resource, self._vacate)

    def _begin_turn(self, now: float) -> None:
        self._turn += 1
        self._phase = Phase.WAITING
        if self._place is None:
            self._visit, self._unanswered = self._out.nonce(), 0
            self._beat(now)
            return
        self._play(self._place, self._place.algorithm.ask())
        if not self._claim(now):
            self._report(now)

    def _claim(self, now: float) -> bool:
        if self._phase is not Phase.WAITING or not (self._place and self._place.algorithm.inside):
            return False
        self._phase = Phase.CLAIMING
        self._report(now)
        return True

    def _end_turn(self, now: float) -> None:
        place = self._place
        if self._phase is Phase.DONE:
            return
        if place is None or self._phase is Phase.CLAIMING:
            # A grant may be on its way to us, so the others must hear of our going from the owner.
            self._leave(now)
            return
        if self.lease is not None:
            place.ended = max(place.ended, self.lease.token)
        self._phase, self._active = Phase.DONE, True
        self.lease, self.until, self.awaits = None, -NEVER, ()
        self._play(place, place.algorithm.leave())
        self._report(now)

    def _leave(self, now: float) -> None:
        if self._visit:
            self._phase = Phase.LEFT
            self._report(now)
        self._phase, self._visit, self._place, self._early = Phase.DONE, "", None, []
        if self._vacate is None:
            self._beat_at = NEVER

    def _lapse(self, now: float) -> None:
        if self.lease is not None and now >= self.until:
            self.quit(self._silence() if self._unanswered > 1 else self._hang(), now)

    def _silence(self) -> LockLost:
        reason = f"its owner {self.owner} does not answer; it has died or is out of reach."
        return ResourceGone(self.resource, reason)

    def _hang(self) -> LockLost:
        reason = f"the lease of {self._term:g} s ran out while this node was paused or blocked."
        return LockLost(self.resource, reason)

    def _play(self, place: _Place, moves: Moves) -> None:
        for seat, move in moves:
            peer = Peer(place.epoch, place.number, seat.number, move, place.ended)
            self._out.send(seat.node, self.resource, peer)

    def _report(self, now: float, beat: bool = False) -> None:
        place = self._place
        report = messages.ContenderReport(
            self._visit,
            place.epoch if place else "",
            place.number if place else 0,
            self._turn,
            self._phase,
            now,
            view=place.circle.view if place else 0,
            seen=self.seen,
            ended=place.ended if place else 0,
            clock=place.algorithm.clock if place else 0,
            stamp=place.algorithm.stamp if place else (0, 0, 0),
            beat=beat,
            trying=self._trying,
            awaits=self.awaits,
        )
        self._out.send(self.owner, self.resource, report)
