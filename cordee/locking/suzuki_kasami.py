"""Suzuki-Kasami (1985): tell every contender, and go in when the one privilege arrives.

The privilege carries the last request served for each seat, and a queue. Whoever has it and is
not inside adds the unserved requests to the queue and sends it to the head.

Its stamp (generation, hop, seat) rises at every hop, and a seat takes each stamp once, so a copy
or an old one is ignored. Contenders report the latest stamp that they know to the owner:

- If it names a seat that is gone, the owner makes a privilege of the next generation. A seat that
  leaves in good order has reported its last stamp, so without faults there are never two.
- If it names a seat that never got it, the owner sends that seat a copy under the same stamp.
"""

from cordee.locking.messages import (
    Advice,
    ContenderReport,
    Move,
    Phase,
    Privilege,
    Request,
    Seat,
    Stamp,
)
from cordee.locking.peers import Moves, Peers
from cordee.locking.roster import Entry, Roster


class SuzukiKasami:
    def __init__(self, circle: Peers, advice: Advice) -> None:
        self.clock = 0
        """The number of our latest request."""
        self.stamp: Stamp = (0, 0, 0)
        self.inside = False
        self._circle = circle
        self._asking = False
        self._asked: set[Seat] = set()
        self._requests: dict[Seat, int] = {}
        self._privilege: Privilege | None = None
        self._heed(advice)

    def ask(self) -> Moves:
        self._asking = True
        if self._privilege is None:
            self.clock += 1
        return self._act()

    def leave(self) -> Moves:
        self._asking = self.inside = False
        self._asked = set()
        return self._act()

    def on_move(self, peer: Seat, move: Move) -> Moves:
        if isinstance(move, Request):
            self._requests[peer] = max(move.number, self._requests.get(peer, 0))
        elif isinstance(move, Privilege):
            self._take(move)
        return self._act()

    def on_advice(self, advice: Advice) -> Moves:
        self._heed(advice)
        return self._act()

    def repeat(self) -> Moves:
        self._asked = set()
        return self._act()

    def _heed(self, advice: Advice) -> None:
        if advice.generation > self.stamp[0]:
            self.stamp, self._privilege = (advice.generation, 0, 0), None
        if advice.privilege is not None:
            self._take(advice.privilege)

    def _take(self, privilege: Privilege) -> None:
        if privilege.stamp > self.stamp:
            self.stamp, self._privilege = privilege.stamp, privilege

    def _act(self) -> Moves:
        if self._privilege is None:
            return self._tell_the_unasked() if self._asking and not self.inside else []
        self.inside = self._asking
        return [] if self._defers() else self._pass_on(self._privilege)

    def _defers(self) -> bool:
        return self.inside

    def _tell_the_unasked(self) -> Moves:
        unasked = [peer for peer in self._circle.peers if peer not in self._asked]
        self._asked.update(unasked)
        return [(peer, Request(self.clock)) for peer in unasked]

    def _pass_on(self, privilege: Privilege) -> Moves:
        me, gone = self._circle.me, self._circle.is_gone
        self._requests = {p: n for p, n in self._requests.items() if not gone(p.number)}
        served = {seat: n for seat, n in privilege.served if not gone(seat)}
        served[me.number] = self.clock
        queue = [seat for seat in privilege.queue if seat != me and not gone(seat.number)]
        # Starting after our own seat favours no seat over another.
        for peer in sorted(self._requests, key=lambda peer: (peer < me, peer)):
            if self._requests[peer] > served.get(peer.number, 0) and peer not in queue:
                queue.append(peer)
        if not queue:
            return []
        generation, hop, _ = self.stamp
        self.stamp, self._privilege = (generation, hop + 1, queue[0].number), None
        return [(queue[0], Privilege(self.stamp, tuple(sorted(served.items())), tuple(queue[1:])))]


class SuzukiKasamiOwnerRole:
    """Follows the privilege, and replaces it when it is lost."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._stamp: Stamp = (0, 0, 0)

    def witness(self, report: ContenderReport) -> None:
        self._stamp = max(self._stamp, report.stamp)

    def revive(self) -> Entry | None:
        generation, _, seat = self._stamp
        if seat in self._roster.entries:
            return None
        heir = self._roster.queue[0]
        self._stamp = (generation + 1, 0, heir.seat.number)
        return heir

    def advise(self, entry: Entry, stalled: bool) -> Advice:
        generation, hop, seat = self._stamp
        lacks_it = seat == entry.seat.number and entry.stamp < self._stamp
        privilege = self._rebuild() if lacks_it and (hop == 0 or stalled) else None
        return Advice(generation=generation, privilege=privilege)

    def _rebuild(self) -> Privilege:
        waiting = [entry for entry in self._roster.queue if entry.phase is Phase.WAITING]
        served = tuple(
            (number, max(0, entry.clock - (entry in waiting)))
            for number, entry in self._roster.entries.items()
        )
        return Privilege(self._stamp, served, tuple(entry.seat for entry in waiting))
