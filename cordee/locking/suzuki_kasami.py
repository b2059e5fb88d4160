"""Suzuki-Kasami (1985): tell every contender, and go in when the one privilege arrives.

The privilege carries the last request served for each member, and a queue. Whoever has it and is
not inside adds the unserved requests to the queue and sends it to the head.

Its stamp (generation, hop, member) rises at every hop, and a member takes each stamp once, so a
copy or an old one is ignored. Contenders report the latest stamp that they know to the owner:

- If it names a member that is gone, the owner makes a privilege of the next generation. A member
  that leaves in good order has reported its last stamp, so without faults there are never two.
- If it names a member that never got it, the owner sends that member a copy under the same stamp.
"""

from cordee.locking.messages import (
    Advice,
    ContenderReport,
    Member,
    Move,
    Phase,
    Privilege,
    Request,
    Stamp,
)
from cordee.locking.peers import Moves, Peers
from cordee.locking.roster import Entry, Roster


class SuzukiKasami:
    """A contender's part of Suzuki-Kasami."""

    def __init__(self, peers: Peers, advice: Advice) -> None:
        self.clock = 0
        """The number of our latest request."""
        self.stamp: Stamp = (0, 0, 0)
        self.inside = False
        self._peers = peers
        self._asking = False
        self._asked: set[Member] = set()
        self._requests: dict[Member, int] = {}
        self._privilege: Privilege | None = None
        self._apply_advice(advice)

    def ask(self) -> Moves:
        self._asking = True
        if self._privilege is None:
            self.clock += 1
        return self._act()

    def leave(self) -> Moves:
        self._asking = self.inside = False
        self._asked = set()
        return self._act()

    def on_move(self, peer: Member, move: Move) -> Moves:
        if isinstance(move, Request):
            self._requests[peer] = max(move.number, self._requests.get(peer, 0))
        elif isinstance(move, Privilege):
            self._take(move)
        return self._act()

    def on_advice(self, advice: Advice) -> Moves:
        self._apply_advice(advice)
        return self._act()

    def repeat(self) -> Moves:
        self._asked = set()
        return self._act()

    def _apply_advice(self, advice: Advice) -> None:
        if advice.generation > self.stamp[0]:
            self.stamp, self._privilege = (advice.generation, 0, 0), None
        if advice.privilege is not None:
            self._take(advice.privilege)

    def _take(self, privilege: Privilege) -> None:
        if privilege.stamp > self.stamp:
            self.stamp, self._privilege = privilege.stamp, privilege

    def _act(self) -> Moves:
        """Ask for the privilege, go in with it, or pass it on, whichever is due."""
        if self._privilege is None:
            return self._send_requests() if self._asking and not self.inside else []
        self.inside = self._asking
        return [] if self._defers() else self._pass_on(self._privilege)

    def _defers(self) -> bool:
        return self.inside

    def _send_requests(self) -> Moves:
        unasked = [peer for peer in self._peers.others if peer not in self._asked]
        self._asked.update(unasked)
        return [(peer, Request(self.clock)) for peer in unasked]

    def _pass_on(self, privilege: Privilege) -> Moves:
        me, gone = self._peers.me, self._peers.is_gone
        self._requests = {p: n for p, n in self._requests.items() if not gone(p.number)}
        served = {number: n for number, n in privilege.served if not gone(number)}
        served[me.number] = self.clock
        queue = [member for member in privilege.queue if member != me and not gone(member.number)]
        # Starting after our own number favours no member over another.
        for peer in sorted(self._requests, key=lambda peer: (peer < me, peer)):
            if self._requests[peer] > served.get(peer.number, 0) and peer not in queue:
                queue.append(peer)
        if not queue:
            return []
        generation, hop, _ = self.stamp
        self.stamp, self._privilege = (generation, hop + 1, queue[0].number), None
        return [(queue[0], Privilege(self.stamp, tuple(sorted(served.items())), tuple(queue[1:])))]


class SuzukiKasamiOwnerRole:
    """The owner's part of Suzuki-Kasami: it tracks the privilege, and replaces a lost one."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._stamp: Stamp = (0, 0, 0)

    def witness(self, report: ContenderReport) -> None:
        self._stamp = max(self._stamp, report.stamp)

    def revive(self) -> Entry | None:
        generation, _, number = self._stamp
        if number in self._roster.entries:
            return None
        recipient = self._roster.queue[0]
        self._stamp = (generation + 1, 0, recipient.member.number)
        return recipient

    def advise(self, entry: Entry, stalled: bool) -> Advice:
        generation, hop, number = self._stamp
        lacks_it = number == entry.member.number and entry.stamp < self._stamp
        privilege = self._rebuild() if lacks_it and (hop == 0 or stalled) else None
        return Advice(generation=generation, privilege=privilege)

    def _rebuild(self) -> Privilege:
        waiting = [entry for entry in self._roster.queue if entry.phase is Phase.WAITING]
        served = tuple(
            (number, max(0, entry.clock - (entry in waiting)))
            for number, entry in self._roster.entries.items()
        )
        return Privilege(self._stamp, served, tuple(entry.member for entry in waiting))
