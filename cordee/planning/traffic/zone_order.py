"""Which zones a robot holds during each act.

Before it enters a zone from an open place, a robot takes all the zones up to the next open place
at once, wherever the plan allows. So it waits outside, holding nothing, and no robot of another
mission can meet it head-on in a corridor.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

from cordee.planning.candidates.decode import Act
from cordee.planning.jobs.initial_state import InitialState

Zones = frozenset[str]


class Turn(NamedTuple):
    """The `zones` held during an act, those it `keeps`, and the acts that took them before."""

    zones: Zones = frozenset()
    keeps: Zones = frozenset()
    follows: tuple[Act, ...] = ()


class ZoneOrder:
    """Follows the robots through `acts`. They may be taken in any order that keeps each robot's."""

    def __init__(self, scene: InitialState, acts: list[Act]) -> None:
        self._acts = [act for act in acts if act.robots]
        self._touched: dict[Act, Zones] = {}
        self._ends_in: dict[Act, Zones] = {}
        self._first = {n: frozenset(scene.held(n)) for n, r in scene.robots.items() if not r.busy}
        inside = dict(self._first)
        for act in self._acts:
            robot = act.robots[0]
            self._touched[act] = inside[robot] | scene.roads.zones.intersection(act.path)
            if act.path:
                inside[robot] = frozenset(scene.roads.zones.intersection(act.path[-1:]))
            self._ends_in[act] = inside[robot]
        self._onward: dict[Act, Zones] = {}
        self._parks_in: dict[Act, Zones] = {}
        following: dict[str, Act] = {}
        for act in reversed(self._acts):
            later = following.get(act.robots[0]) if self._ends_in[act] else None
            self._onward[act] = self.wanted(later) if later else self._ends_in[act]
            self._parks_in[act] = self._parks_in[later] if later else self._ends_in[act]
            following[act.robots[0]] = act
        self._inside, self._reserved = dict(self._first), dict(self._first)
        self._uses: dict[str, Counter[str]] = defaultdict(Counter)
        for act in self._acts:
            for zone in self._touched[act]:
                self._uses[zone][act.robots[0]] += 1

    def wanted(self, act: Act) -> Zones:
        """The zones of the act, and those ahead of it."""
        return self._touched[act] | self._onward[act] if act.robots else frozenset()

    def is_open(self, act: Act) -> bool:
        """Whether the whole passage is free, and the robot will not park in another's way."""
        return not act.robots or (
            self.may_edge(act)
            and _are_free(self.wanted(act), act, self._reserved)
            and not self._would_block(act, self._parks_in[act])
        )

    def may_edge(self, act: Act) -> bool:
        """Whether it can at least go one place on, into a zone that nobody else is in."""
        return _are_free(self._touched[act], act, self._inside)

    def take(self, act: Act) -> None:
        if act.robots:
            robot = act.robots[0]
            self._inside[robot], self._reserved[robot] = self._ends_in[act], self._onward[act]
            for zone in self._touched[act]:
                self._uses[zone][robot] -= 1

    def are_clear(self) -> bool:
        """Whether the acts, in their order, never bring two robots into one zone."""
        for act in self._acts:
            if not self.may_edge(act):
                return False
            self.take(act)
        return True

    def turns(self) -> dict[Act, Turn]:
        """For the acts in their order. A zone ahead is held if no other robot uses it first."""
        turns: dict[Act, Turn] = {}
        next_user: dict[str, str] = {}
        for act in reversed(self._acts):
            robot = act.robots[0]
            ahead = frozenset(z for z in self._onward[act] if next_user.get(z) == robot)
            turns[act] = Turn(self._touched[act] | ahead, self._ends_in[act] | ahead)
            next_user |= dict.fromkeys(self._touched[act], robot)
        held, taken_by = dict(self._first), dict[str, Act]()
        for act in self._acts:
            robot, turn = act.robots[0], turns[act]
            new = sorted(turn.zones - held[robot])
            before = dict.fromkeys(taken_by[zone] for zone in new if zone in taken_by)
            turns[act] = turn._replace(follows=tuple(a for a in before if a.robots[0] != robot))
            taken_by |= dict.fromkeys(new, act)
            held[robot] = turn.keeps
        return turns

    def _would_block(self, act: Act, zones: Zones) -> bool:
        robot = act.robots[0]
        staying = zones - self._inside[robot]
        return any(self._uses[zone].total() > self._uses[zone][robot] for zone in staying)


def _are_free(zones: Zones, act: Act, held: dict[str, Zones]) -> bool:
    """Two robots that start in one zone may each leave it."""
    robot = act.robots[0]
    new = zones - held[robot]
    return not new or all(new.isdisjoint(theirs) for theirs in held.values())
