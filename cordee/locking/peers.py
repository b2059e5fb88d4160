"""A contender's knowledge of the others, and what it needs from an algorithm."""

from typing import Protocol

from cordee.locking.messages import Advice, Move, Seat, Stamp, View

Moves = list[tuple[Seat, Move]]


class Peers:
    """The seats in the owner's latest view, and newer ones that have spoken to us since."""

    def __init__(self, me: Seat, view: View) -> None:
        self.me = me
        self.peers: list[Seat] = []
        self.update(view)

    def update(self, view: View) -> None:
        self.view = view.number
        self._top = view.top
        self._listed = frozenset(seat.number for seat in view.seats)
        newer = [seat for seat in self.peers if seat.number > view.top]
        self.peers = [seat for seat in view.seats if seat != self.me] + newer

    def is_gone(self, number: int) -> bool:
        return number <= self._top and number not in self._listed

    def meet(self, seat: Seat) -> None:
        if seat.number > self._top and seat not in self.peers:
            self.peers = sorted((*self.peers, seat))


class Algorithm(Protocol):
    """Chooses who is next. Each method returns the moves to send."""

    clock: int
    stamp: Stamp

    def __init__(self, circle: Peers, advice: Advice) -> None: ...

    @property
    def inside(self) -> bool:
        """Whether it is our turn."""

    def ask(self) -> Moves: ...

    def leave(self) -> Moves:
        """End our turn, or stop asking for one."""

    def on_move(self, peer: Seat, move: Move) -> Moves: ...

    def on_advice(self, advice: Advice) -> Moves:
        """Hear from the owner, who may also have changed the circle."""

    def repeat(self) -> Moves:
        """Send again what may have been lost."""
