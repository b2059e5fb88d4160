"""The contender's side of the lock protocol: join, run the algorithm, claim, hold, leave.

The lease counts from the moment at which the answered report was *sent*, so it ends on our clock
before the owner, who counts from its arrival, can grant again. Once over, it is never renewed.
"""

from cordee.locking import messages
from cordee.locking.algorithms import ALGORITHMS
from cordee.locking.effects import Busy, Failed, Granted, Outbox, Vacated
from cordee.locking.errors import LockLost, ResourceGone
from cordee.locking.messages import Lease, Member, OwnerReply, PeerMessage, Phase
from cordee.locking.peers import Algorithm, Moves, Peers
from cordee.locking.timing import BEATS_PER_LEASE, MAX_CONTENDERS, MAX_UNANSWERED_BEATS, NEVER


class _Membership:
    """The state that a contender has only while the owner lists it as a member."""

    def __init__(self, node: str, reply: OwnerReply, view: messages.View) -> None:
        self.epoch = reply.epoch
        self.number = reply.member_number
        self.peers = Peers(Member(reply.member_number, node), view)
        self.algorithm: Algorithm = ALGORITHMS[reply.algorithm][0](self.peers, reply.advice)
        self.ended = 0


class Contender:
    """The state machine of one node that waits for, holds or vacates one resource.

    A *turn* is one wait with the grant that follows. `seen` is the highest token that this node has
    accepted, and `until` is when its lease ends.
    """

    def __init__(self, out: Outbox, resource: str, lease_time: float, seen: int) -> None:
        self.resource = resource
        self.owner = resource.partition("/")[0]
        self.seen = seen
        self.lease: Lease | None = None
        self.until = -NEVER
        self.awaits: tuple[str, ...] = ()
        self._out = out
        self._lease_time = lease_time
        self._join_id = ""
        self._membership: _Membership | None = None
        self._early: list[tuple[str, PeerMessage]] = []
        self._turn = 0
        self._phase = Phase.DONE
        self._wanted = self._trying = self._owner_answered = self._active = False
        self._unanswered = 0
        self._beat_at = self._give_up_at = NEVER
        self._vacate: messages.Vacate | None = None

    @property
    def wake(self) -> float:
        """When `tick` is next due. `NEVER` once there is nothing left to do."""
        return self._beat_at if self.lease is None else min(self._beat_at, self.until)

    def ask(self, trying: bool, now: float) -> None:
        """Begin to wait for the resource. With `trying`, give up if others come first."""
        self._wanted, self._trying = True, trying
        self._owner_answered = self._membership is not None
        if self._vacate is None:
            self._begin_turn(now)

    def release(self, now: float) -> None:
        """Give the grant back, or stop waiting for it. A zone stays occupied."""
        self._wanted, self._give_up_at = False, NEVER
        self._end_turn(now)

    def vacate(self, now: float) -> None:
        """Leave the zone. A wait for it begins anew once the owner has taken note."""
        self._end_turn(now)
        self._vacate = messages.Vacate(self._out.nonce(), self._out.node, self.seen)
        self._out.send(self.owner, self.resource, self._vacate)
        self._beat_at = min(self._beat_at, now + self._lease_time / BEATS_PER_LEASE)

    def quit(self, error: LockLost, now: float) -> None:
        """Fail the grant or the wait with `error`, and stop being a member."""
        if self._wanted or self.lease is not None:
            self._out.tell(Failed(self.resource, error))
        self.release(now)
        self._leave(now)

    def owner_seen(self, now: float) -> None:
        """The directory says that the owner is alive. If it has not answered yet, ask again."""
        self._give_up_at = NEVER
        if self._join_id and not self._owner_answered:
            self._report(now, beat=True)

    def owner_missed(self, now: float) -> None:
        """The owner seems gone. If it has not answered this wait, give it a lease to restart."""
        if self._wanted and (not self._owner_answered or self._vacate is not None):
            self._give_up_at = now + self._lease_time

    def owner_stopped(self, now: float) -> None:
        """The owner has left. Fail, unless it never answered this wait."""
        if self._owner_answered:
            self.quit(ResourceGone(self.resource, f"its owner {self.owner} has stopped."), now)

    def tick(self, now: float) -> None:
        """End an expired lease, give up on a silent owner, leave if idle, and send a due beat."""
        self._expire_lease(now)
        if now < self._beat_at:
            return
        unheard = (
            self._owner_answered
            and self._phase < Phase.HOLDING
            and self._unanswered >= MAX_UNANSWERED_BEATS
        )
        if unheard or now >= self._give_up_at:
            self.quit(self._owner_silent_error(), now)
        elif self._phase is Phase.DONE and not self._active:
            self._leave(now)
        self._active = False
        self._beat(now)

    def _beat(self, now: float) -> None:
        if self._join_id:
            self._unanswered += 1
            self._report(now, beat=True)
        if self._vacate is not None:
            self._out.send(self.owner, self.resource, self._vacate)
        if self._join_id or self._vacate is not None:
            self._beat_at = now + self._lease_time / BEATS_PER_LEASE

    def receive(self, node: str, body: messages.Body, now: float) -> None:
        self._expire_lease(now)
        if isinstance(body, PeerMessage):
            self._on_peer(node, body)
            self._claim(now)
        elif isinstance(body, OwnerReply) and body.join_id == self._join_id:
            self._on_reply(body, now)
        elif isinstance(body, messages.Gone) and body.join_id == self._join_id:
            self.owner_stopped(now)
        elif (
            isinstance(body, messages.Occupied)
            and self._vacate
            and body.nonce == self._vacate.nonce
        ):
            self._on_occupied(body, now)

    def _on_peer(self, node: str, peer: PeerMessage) -> None:
        """Pass another contender's move to the algorithm, or keep it until we are a member."""
        membership = self._membership
        if membership is None:
            # Others may learn that we are a member before we do.
            if self._join_id and len(self._early) < 2 * MAX_CONTENDERS:
                self._early.append((node, peer))
        elif (peer.epoch, peer.target) == (membership.epoch, membership.number):
            membership.ended = max(membership.ended, peer.ended)
            member = Member(peer.source, node)
            # A member that has left may have passed the privilege on as its last act.
            if isinstance(peer.move, messages.Privilege) or not membership.peers.is_gone(
                member.number
            ):
                membership.peers.meet(member)
                self._send_moves(membership, membership.algorithm.on_move(member, peer.move))

    def _on_reply(self, reply: OwnerReply, now: float) -> None:
        self._owner_answered, self._unanswered, self._give_up_at = True, 0, NEVER
        if not reply.member_number:
            self._on_not_a_member(reply, now)
            return
        if self._membership is None and reply.view is not None:
            self._join(reply, reply.view, now)
        membership = self._membership
        if membership is None or (reply.epoch, reply.member_number) != (
            membership.epoch,
            membership.number,
        ):
            return
        if reply.view is not None and reply.view.number > membership.peers.view:
            membership.peers.update(reply.view)
        self._send_moves(membership, membership.algorithm.on_advice(reply.advice))
        if reply.lease is not None and reply.lease.turn == self._turn:
            self._on_lease(reply.lease, reply.echo + reply.lease_time, now)
        elif reply.busy == self._turn and self._phase < Phase.HOLDING:
            self._out.tell(Busy(self.resource))
            self.release(now)
        elif reply.retry and self._phase is Phase.WAITING:
            self._send_moves(membership, membership.algorithm.repeat())
        self._claim(now)

    def _join(self, reply: OwnerReply, view: messages.View, now: float) -> None:
        membership = self._membership = _Membership(self._out.node, reply, view)
        self._lease_time = reply.lease_time
        self._beat_at = min(self._beat_at, now + self._lease_time / BEATS_PER_LEASE)
        self._send_moves(membership, membership.algorithm.ask())
        early, self._early = self._early, []
        for node, peer in early:
            self._on_peer(node, peer)

    def _on_not_a_member(self, reply: OwnerReply, now: float) -> None:
        """The owner does not list us: join again if waiting, or lose the grant if holding."""
        if self.lease is None:
            self._leave(now)
            if self._wanted and self._vacate is None:
                self._begin_turn(now)
        elif self._membership is not None and reply.epoch != self._membership.epoch:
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
        """Finish vacating, or repeat it with the token that the owner has on disk."""
        if not answer.token:
            self._vacate = None
            self._out.tell(Vacated(self.resource))
            if self._wanted:
                self._begin_turn(now)
            elif not self._join_id:
                self._beat_at = NEVER
        elif self._vacate is not None and answer.token != self._vacate.token:
            self._vacate = messages.Vacate(answer.nonce, self._out.node, answer.token)
            self._out.send(self.owner, self.resource, self._vacate)

    def _begin_turn(self, now: float) -> None:
        self._turn += 1
        self._phase = Phase.WAITING
        if self._membership is None:
            self._join_id, self._unanswered = self._out.nonce(), 0
            self._beat(now)
            return
        self._send_moves(self._membership, self._membership.algorithm.ask())
        if not self._claim(now):
            self._report(now)

    def _claim(self, now: float) -> bool:
        """Claim the grant if the algorithm says that it is our turn. Returns whether it did."""
        if self._phase is not Phase.WAITING or not (
            self._membership and self._membership.algorithm.inside
        ):
            return False
        self._phase = Phase.CLAIMING
        self._report(now)
        return True

    def _end_turn(self, now: float) -> None:
        membership = self._membership
        if self._phase is Phase.DONE:
            return
        if membership is None or self._phase is Phase.CLAIMING:
            # A grant may be on its way to us, so the others must hear of our going from the owner.
            self._leave(now)
            return
        if self.lease is not None:
            membership.ended = max(membership.ended, self.lease.token)
        self._phase, self._active = Phase.DONE, True
        self.lease, self.until, self.awaits = None, -NEVER, ()
        self._send_moves(membership, membership.algorithm.leave())
        self._report(now)

    def _leave(self, now: float) -> None:
        """Stop being a member, and tell the owner."""
        if self._join_id:
            self._phase = Phase.LEFT
            self._report(now)
        self._phase, self._join_id, self._membership, self._early = Phase.DONE, "", None, []
        if self._vacate is None:
            self._beat_at = NEVER

    def _expire_lease(self, now: float) -> None:
        if self.lease is not None and now >= self.until:
            self.quit(
                self._owner_silent_error() if self._unanswered > 1 else self._lease_expired_error(),
                now,
            )

    def _owner_silent_error(self) -> LockLost:
        reason = f"its owner {self.owner} does not answer; it has died or is out of reach."
        return ResourceGone(self.resource, reason)

    def _lease_expired_error(self) -> LockLost:
        reason = (
            f"the lease of {self._lease_time:g} s ran out while this node was paused or blocked."
        )
        return LockLost(self.resource, reason)

    def _send_moves(self, membership: _Membership, moves: Moves) -> None:
        for member, move in moves:
            peer = PeerMessage(
                membership.epoch, membership.number, member.number, move, membership.ended
            )
            self._out.send(member.node, self.resource, peer)

    def _report(self, now: float, beat: bool = False) -> None:
        membership = self._membership
        report = messages.ContenderReport(
            self._join_id,
            membership.epoch if membership else "",
            membership.number if membership else 0,
            self._turn,
            self._phase,
            now,
            view=membership.peers.view if membership else 0,
            seen=self.seen,
            ended=membership.ended if membership else 0,
            clock=membership.algorithm.clock if membership else 0,
            stamp=membership.algorithm.stamp if membership else (0, 0, 0),
            beat=beat,
            trying=self._trying,
            awaits=self.awaits,
        )
        self._out.send(self.owner, self.resource, report)
