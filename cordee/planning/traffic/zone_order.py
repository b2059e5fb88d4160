"""Works out which zones each robot holds along its paths, and in what order robots take them.

A zone is a place with room for one robot; any other place is open. Before a robot enters a zone
from an open place, it takes all the zones up to the next open place at once, wherever the plan
allows. So it waits outside, holding nothing, and no robot of another mission can meet it head-on
in a corridor.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

Zones = frozenset[str]
Key = TypeVar("Key", bound=Hashable)


class RobotPath(NamedTuple):
    """The places that a robot passes in one action. There are none if it stays where it is."""

    robot: str
    places: tuple[str, ...]


@dataclass(frozen=True)
class ZoneHold(Generic[Key]):
    """The `zones` that a robot holds along one path, and the zones that it `keeps` afterwards.

    `follows` has the keys of the paths on which other robots last took those zones.
    """

    zones: Zones = frozenset()
    keeps: Zones = frozenset()
    follows: tuple[Key, ...] = ()


class ZoneOrder(Generic[Key]):
    """Tracks which robot is in which zone while the robots go along `paths`.

    `zones` are the places that are zones, and `held` has the zones that each robot starts in.
    `paths` are in the plan's order, under keys of the caller's choice. The caller may `advance`
    through them in any order that keeps each robot's own. A key with no path needs no zone.
    """

    def __init__(
        self,
        zones: Collection[str],
        held: Mapping[str, Collection[str]],
        paths: Mapping[Key, RobotPath],
    ) -> None:
        all_zones = frozenset(zones)
        self._robots = {key: path.robot for key, path in paths.items()}
        self._held_at_start = {robot: frozenset(each) for robot, each in held.items()}
        # By path: the zones that the robot is in at any time, and at the end.
        self._touched: dict[Key, Zones] = {}
        self._ends_in: dict[Key, Zones] = {}
        inside = dict(self._held_at_start)
        for key, (robot, places) in paths.items():
            self._touched[key] = inside[robot] | all_zones.intersection(places)
            if places:
                inside[robot] = all_zones.intersection(places[-1:])
            self._ends_in[key] = inside[robot]
        # By path: the zones from its end to the next open place, and the zone that the robot stays
        # in for good if it reaches no open place again.
        self._onward: dict[Key, Zones] = {}
        self._parks_in: dict[Key, Zones] = {}
        following: dict[str, Key] = {}
        for key, robot in reversed(self._robots.items()):
            if self._ends_in[key] and robot in following:
                self._onward[key] = self.wanted(following[robot])
                self._parks_in[key] = self._parks_in[following[robot]]
            else:
                self._onward[key] = self._parks_in[key] = self._ends_in[key]
            following[robot] = key
        self._inside, self._reserved = dict(self._held_at_start), dict(self._held_at_start)
        self._uses_left: dict[str, Counter[str]] = defaultdict(Counter)
        for key, robot in self._robots.items():
            for zone in self._touched[key]:
                self._uses_left[zone][robot] += 1

    def wanted(self, key: Key) -> Zones:
        """The zones of a path, and the zones beyond it up to the next open place."""
        return self._touched[key] | self._onward[key] if key in self._robots else frozenset()

    def is_open(self, key: Key) -> bool:
        """Whether all the `wanted` zones are free, and the robot will not park in another's way."""
        return key not in self._robots or (
            self.may_advance(key)
            and _are_free(self.wanted(key), self._robots[key], self._reserved)
            and not self._would_block(self._robots[key], self._parks_in[key])
        )

    def may_advance(self, key: Key) -> bool:
        """Whether no other robot is in a zone of this path, whatever lies beyond it."""
        return key not in self._robots or _are_free(
            self._touched[key], self._robots[key], self._inside
        )

    def advance(self, key: Key) -> None:
        """Move the robot to the end of the path, and reserve the zones beyond it."""
        if key in self._robots:
            robot = self._robots[key]
            self._inside[robot], self._reserved[robot] = self._ends_in[key], self._onward[key]
            for zone in self._touched[key]:
                self._uses_left[zone][robot] -= 1

    def is_conflict_free(self) -> bool:
        """Advance through the paths in their order, and say whether no two robots share a zone."""
        for key in self._robots:
            if not self.may_advance(key):
                return False
            self.advance(key)
        return True

    def holds(self) -> dict[Key, ZoneHold[Key]]:
        """The zones to hold along each path, if the paths are taken in their order.

        A zone beyond the path is held too, unless another robot uses that zone first.
        """
        holds: dict[Key, ZoneHold[Key]] = {}
        next_user: dict[str, str] = {}
        for key, robot in reversed(self._robots.items()):
            ahead = frozenset(z for z in self._onward[key] if next_user.get(z) == robot)
            holds[key] = ZoneHold(self._touched[key] | ahead, self._ends_in[key] | ahead)
            next_user |= dict.fromkeys(self._touched[key], robot)
        held, taken_by = dict(self._held_at_start), dict[str, Key]()
        for key, robot in self._robots.items():
            hold = holds[key]
            new = sorted(hold.zones - held[robot])
            before = dict.fromkeys(taken_by[zone] for zone in new if zone in taken_by)
            holds[key] = replace(hold, follows=tuple(k for k in before if self._robots[k] != robot))
            taken_by |= dict.fromkeys(new, key)
            held[robot] = hold.keeps
        return holds

    def _would_block(self, robot: str, zones: Zones) -> bool:
        """Whether another robot has yet to use one of the `zones` that this robot would park in."""
        staying = zones - self._inside[robot]
        return any(self._uses_left[zone].total() > self._uses_left[zone][robot] for zone in staying)


def _are_free(zones: Zones, robot: str, held: dict[str, Zones]) -> bool:
    """Whether nobody holds those of `zones` that are new to `robot`.

    So two robots that start in one zone may each leave it.
    """
    new = zones - held[robot]
    return not new or all(new.isdisjoint(theirs) for theirs in held.values())
