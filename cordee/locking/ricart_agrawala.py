"""Ricart-Agrawala (1981): ask every contender, and go in when all have agreed.

A contender agrees at once, unless it is inside or asked first; then it agrees when it leaves.
Two rules extend this to a membership that changes:

- A newcomer knows every older member, but they may not know it. So whoever gives way to a member
  that it has not asked, asks it then. Of any two members, one therefore always needs the other's
  consent.
- A member that the owner has removed needs no asking.
"""

from cordee.locking.messages import Advice, Agree, ContenderReport, Member, Move, Request, Stamp
from cordee.locking.peers import Moves, Peers
from cordee.locking.roster import Entry, Roster


class RicartAgrawala:
    """A contender's part of Ricart-Agrawala. `clock` is its Lamport clock."""

    stamp: Stamp = (0, 0, 0)

    def __init__(self, peers: Peers, advice: Advice) -> None:
        self.clock = advice.clock
        self._peers = peers
        self._ticket = 0
        self._asked: set[Member] = set()
        self._awaited: set[Member] = set()
        self._deferred: dict[Member, int] = {}

    @property
    def inside(self) -> bool:
        return self._ticket != 0 and not self._awaited

    def ask(self) -> Moves:
        self.clock += 1
        self._ticket = self.clock
        self._asked = set(self._peers.others)
        self._awaited = set(self._asked)
        return self.repeat()

    def leave(self) -> Moves:
        deferred, self._deferred = self._deferred, {}
        self._ticket = 0
        self._asked, self._awaited = set(), set()
        # The next in line hears first.
        waiting = sorted((ticket, peer) for peer, ticket in deferred.items())
        return [(peer, Agree(ticket)) for ticket, peer in waiting]

    def on_move(self, peer: Member, move: Move) -> Moves:
        if isinstance(move, Request):
            return self._on_request(peer, move.number)
        if isinstance(move, Agree) and move.number == self._ticket:
            self._awaited.discard(peer)
        return []

    def _on_request(self, peer: Member, theirs: int) -> Moves:
        self.clock = max(self.clock, theirs)
        if self._defers(peer, theirs):
            self._deferred[peer] = max(theirs, self._deferred.get(peer, 0))
            return []
        if self._ticket and peer not in self._asked:
            self._asked.add(peer)
            self._awaited.add(peer)
            return [(peer, Agree(theirs)), (peer, Request(self._ticket))]
        return [(peer, Agree(theirs))]

    def _defers(self, peer: Member, theirs: int) -> bool:
        asked_first = self._ticket != 0 and (self._ticket, self._peers.me) < (theirs, peer)
        return self.inside or asked_first

    def on_advice(self, advice: Advice) -> Moves:
        self.clock = max(self.clock, advice.clock)
        gone = self._peers.is_gone
        if self._awaited:
            self._awaited = {peer for peer in self._awaited if not gone(peer.number)}
        if self._deferred:
            self._deferred = {p: t for p, t in self._deferred.items() if not gone(p.number)}
        return []

    def repeat(self) -> Moves:
        request = Request(self._ticket)
        return [(peer, request) for peer in sorted(self._awaited)]


class RicartAgrawalaOwnerRole:
    """The owner's part of Ricart-Agrawala: it starts newcomers at the latest Lamport time.

    That way they cannot jump the queue.
    """

    def __init__(self, roster: Roster) -> None:
        self._clock = 0

    def witness(self, report: ContenderReport) -> None:
        self._clock = max(self._clock, report.clock) + (report.member_number == 0)

    def revive(self) -> Entry | None:
        return None

    def advise(self, entry: Entry, stalled: bool) -> Advice:
        return Advice(clock=self._clock)
