"""Which run of each node is alive, and by which way. No I/O: time is an argument.

* A node is alive while it is a proven neighbour, or while such a neighbour relays to it. Routes
  are whole paths, and one that passes through us is ignored, so none can loop.
* A name belongs to the run that has it. Another run gets it when that one is silent or has left.
* Two runs of one name that meet each state how long they have run, once. The younger gives way.
* Time in which this node did not run is not held against the others.
* A crowd beats half as often, and is suspected as soon: a neighbour that is overdue is asked.
"""

import math
from dataclasses import dataclass
from random import Random

from cordee.directory.beat import Beat, Reach
from cordee.directory.neighbours import Neighbours
from cordee.directory.records import State
from cordee.directory.timing import Timing
from cordee.transport.mesh import PROTOCOL

MAX_RELAYS = 8
_MAX_ABSENT = 1024
_REMEMBER_LEFT = 60.0
_FULL_RATE_FLEET = 20
_LATE = 0.05
CROWD = 12


@dataclass(frozen=True, slots=True)
class Member:
    name: str
    incarnation: bytes
    state: State
    via: tuple[str, ...] = ()


Step = tuple[Member | None, Member | None]
"""A member before and after; None where it is not known."""


class Membership:
    """Call `tick` at `wake_at`, and `beat` when it says that one is due."""

    def __init__(
        self, name: str, incarnation: bytes, timing: Timing, relay: bool, random: Random, now: float
    ) -> None:
        self.members: dict[str, Member] = {}
        self.neighbours = Neighbours(random, timing.suspect_after, now)
        self.displaced = False
        """Another run has the better right to our name."""
        self.beat_at = now
        self._name = name
        self._incarnation = incarnation
        self._timing = timing
        self._relay = relay
        self._random = random
        self._started = self._awake_by = now
        self._last_beat = -math.inf
        self._check_at = math.inf
        self._left: dict[bytes, float] = {}
        self._claims: dict[bytes, float] = {}
        self._contenders: dict[bytes, float] = {}

    @property
    def wake_at(self) -> float:
        return min(self.beat_at, self._check_at)

    def hurry(self, now: float) -> None:
        """There is news: beat soon, but less soon in a crowd, where all have news at once."""
        gap = 0.002 * len(self.neighbours.by_incarnation) ** 1.3
        self.beat_at = min(self.beat_at, max(now, self._last_beat + gap))

    @property
    def is_quiet(self) -> bool:
        """Whether we are in a crowd in which all can ask for a beat that they miss."""
        neighbours = self.neighbours.by_incarnation.values()
        return len(neighbours) > CROWD and all(each.beat.protocol > 1 for each in neighbours)

    @property
    def _stretch(self) -> float:
        """Each node hears every beat, so the rate per node falls as the fleet grows."""
        return max(1.0, len(self.neighbours.by_incarnation) / _FULL_RATE_FLEET)

    def beat(self, now: float, *, leaving: bool = False) -> Beat:
        """The beat for all, which also sets when the next is due."""
        beat, interval = self.describe(now), self._timing.heartbeat * self._stretch
        if beat.roster:
            interval = min(2 * interval, beat.patience / 2)
        # The first beats may leave before DDS has found anybody.
        interval = min(interval, max((now - self._started) / 3, 0.02))
        self._last_beat = now
        self.beat_at = self._awake_by = now + interval * (1 - self._random.random() / 10)
        beat.leaving = leaving
        return beat

    def describe(self, now: float) -> Beat:
        """A beat as of now."""
        patience, neighbours = self._timing.suspect_after * self._stretch, self.neighbours
        beat = Beat(patience, neighbours.challenge(now), neighbours.heard(), protocol=PROTOCOL)
        beat.roster = neighbours.roster() if self.is_quiet else 0
        unproven = ((k, e) for k, e in neighbours.by_incarnation.items() if not e.proven)
        beat.asks = tuple(key for key, each in unproven if each.beat.roster)
        beat.claims = self._claims
        beat.refused = tuple(
            k for k, since in self._contenders.items() if now > since + 3 * patience
        )
        if self._relay:
            beat.reach = tuple(
                Reach(each.name, each.incarnation, each.via)
                for each in self.members.values()
                if each.state == "alive" and len(each.via) < MAX_RELAYS
            )
            beat.gone = tuple(key for key, at in self._left.items() if now < at + 2 * patience)
        return beat

    def on_beat(self, name: str, incarnation: bytes, beat: Beat, now: float) -> list[Step]:
        self._forgive(now)
        if incarnation in self._left:
            return []
        known = self.neighbours.by_incarnation.get(incarnation)
        before = known.beat if known and known.proven else None
        if beat.leaving:
            return self._on_leaving((incarnation,), now)
        proven, waiting = self.neighbours.on_beat(name, incarnation, beat, now)
        if waiting:
            self.hurry(now)
        if not proven:
            return []
        if name == self._name:
            self._on_rival(incarnation, beat, now)
        elif self._incarnation in beat.refused:
            self.displaced = True
        if before is None or before.reach != beat.reach or before.gone != beat.gone:
            return self._on_leaving(beat.gone, now)
        return []

    def tick(self, now: float) -> list[Step]:
        self._forgive(now)
        lost, self._check_at = self.neighbours.expire(now)
        return (self._settle(now) if lost else []) + self._forget(now)

    def _forgive(self, now: float) -> None:
        if now > self._awake_by + _LATE:
            self.neighbours.postpone(now - self._awake_by)
            self._awake_by = now

    def _on_rival(self, rival: bytes, beat: Beat, now: float) -> None:
        if rival not in self._claims:
            self._claims[rival] = now - self._started
            self.hurry(now)
        theirs = beat.claims.get(self._incarnation)
        if theirs is not None and (theirs, rival) > (self._claims[rival], self._incarnation):
            self.displaced = True

    def _on_leaving(self, incarnations: tuple[bytes, ...], now: float) -> list[Step]:
        running = {member.incarnation for member in self.members.values() if member.state != "left"}
        for incarnation in incarnations:
            if self.neighbours.by_incarnation.pop(incarnation, None) or incarnation in running:
                self._left[incarnation] = now
                self._claims.pop(incarnation, None)
        return self._settle(now)

    def _routes(self) -> dict[str, dict[bytes, tuple[str, ...]]]:
        """The shortest way to each run of each name."""
        neighbours = self.neighbours.proven()
        routes: dict[str, dict[bytes, tuple[str, ...]]] = {}
        for incarnation, neighbour in neighbours.items():
            routes.setdefault(neighbour.name, {})[incarnation] = ()
        for neighbour in neighbours.values():
            for far in neighbour.beat.reach:
                via = (neighbour.name, *far.via)
                if self._name not in via and far.incarnation not in self._left:
                    ways = routes.setdefault(far.name, {})
                    ways[far.incarnation] = min(ways.get(far.incarnation, via), via, key=len)
        routes.pop(self._name, None)
        return routes

    def _settle(self, now: float) -> list[Step]:
        routes = self._routes()
        steps: list[Step] = []
        contenders = {}
        for name in {**self.members, **routes}:
            old, ways = self.members.get(name), routes.get(name, {})
            if old is not None and old.incarnation in self._left and old.state != "left":
                steps.append((old, old := Member(name, old.incarnation, "left")))
            if ways:
                run = old.incarnation if old and old.incarnation in ways else next(iter(ways))
                new = Member(name, run, "alive", ways.pop(run))
                contenders.update({each: self._contenders.get(each, now) for each in ways})
            else:
                assert old is not None
                new = Member(name, old.incarnation, "silent") if old.state == "alive" else old
            self.members[name] = new
            if new != old:
                steps.append((old, new))
        self._contenders = contenders
        if steps and self._relay:
            self.hurry(now)
        return steps

    def _forget(self, now: float) -> list[Step]:
        """Drop nodes that left a while ago, and the oldest silent ones past the limit."""
        if not self._left and len(self.members) <= _MAX_ABSENT:
            return []
        stale = {key for key, at in self._left.items() if now > at + _REMEMBER_LEFT}
        silent = [each for each in self.members.values() if each.state == "silent"]
        gone = [each for each in self.members.values() if each.incarnation in stale]
        self._left = {key: at for key, at in self._left.items() if key not in stale}
        return [(self.members.pop(each.name), None) for each in gone + silent[:-_MAX_ABSENT]]
