"""A contender's list of the other members, and the interface of an algorithm."""

from typing import Protocol

from cordee.locking.messages import Advice, Member, Move, Stamp, View

Moves = list[tuple[Member, Move]]


class Peers:
    """The members in the owner's latest view, and newer ones that have written to us since."""

    def __init__(self, me: Member, view: View) -> None:
        self.me = me
        self.others: list[Member] = []
        self.update(view)

    def update(self, view: View) -> None:
        self.view = view.number
        self._top = view.top
        self._listed = frozenset(member.number for member in view.members)
        newer = [member for member in self.others if member.number > view.top]
        self.others = [member for member in view.members if member != self.me] + newer

    def is_gone(self, number: int) -> bool:
        return number <= self._top and number not in self._listed

    def meet(self, member: Member) -> None:
        """Add a member that joined after the latest view."""
        if member.number > self._top and member not in self.others:
            self.others = sorted((*self.others, member))


class Algorithm(Protocol):
    """A contender's part of a mutual exclusion algorithm, which chooses who is next.

    Each method returns the *moves* to send: the algorithm's own messages to other members.
    """

    clock: int
    stamp: Stamp

    def __init__(self, peers: Peers, advice: Advice) -> None: ...

    @property
    def inside(self) -> bool:
        """Whether it is our turn."""

    def ask(self) -> Moves: ...

    def leave(self) -> Moves:
        """End our turn, or stop asking for one."""

    def on_move(self, peer: Member, move: Move) -> Moves: ...

    def on_advice(self, advice: Advice) -> Moves:
        """Take the owner's advice. The list of peers may have changed too."""

    def repeat(self) -> Moves:
        """Send again what may have been lost."""
