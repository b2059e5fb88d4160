"""Planning's input, as plain data that can cross the network or a pipe, and its errors."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import msgspec

from cordee.errors import CordeeError
from cordee.fleet import PlanningSettings
from cordee.planning.mission.goals import Mission
from cordee.planning.mission.plan import Step
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position

_UNHEARD_MOVES = 1000


class NoPlan(CordeeError):
    """The error for goals that cannot be reached, or a planner that gave up.

    The message says why. `goals` are the numbers of the goals at fault, where that is known.
    """

    def __init__(self, message: str = "", goals: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.goals = list(goals)


class MustWait(NoPlan):
    """The error for goals that need one of `robots`, which are working on other missions."""

    def __init__(self, message: str, goals: Sequence[int] = (), robots: Sequence[str] = ()) -> None:
        super().__init__(message, goals)
        self.robots = list(robots)


class Parameter(msgspec.Struct, frozen=True):
    """One parameter of a capability: its type, and its allowed `choices` if it has any."""

    type: Literal["str", "int", "float", "bool", "any"]
    required: bool
    choices: list[Any] = []


class CapabilitySpec(msgspec.Struct, frozen=True, omit_defaults=True):
    """A capability as the planner knows it. The fields mirror the attributes of `Capability`."""

    needs: str | None
    duration: float
    parameters: dict[str, Parameter] = {}
    requires: list[str] = []
    effects: list[str] = []
    locks: list[str] = []
    joint: bool = False


class Sighting(msgspec.Struct, frozen=True):
    """A robot's report of where an object was put, or who picked it up.

    Of two sightings, the one with more `moves` is the later. `origin` is where the map had the
    object then. If the map now says otherwise, a person has moved the object.
    """

    origin: str
    place: str | None = None
    carrier: str | None = None
    moves: int = 0


class Robot(msgspec.Struct, frozen=True):
    """A robot's description and present state, as planning sees them.

    `worked` counts the steps that the robot has ever finished. `modules` are docked to it, or it is
    docked to a `host`. `broken` counts parts by class. A robot that is `drained`, or `busy` with
    the mission of that id, gets no step. `charge_time` is the seconds from empty to full.
    """

    name: str
    type: str
    speed: float
    range: float
    devices: dict[str, str]
    borrows: list[str]
    capabilities: dict[str, CapabilitySpec] = msgspec.field(name="skills")
    position: Position = msgspec.field(name="body")
    objects: dict[str, Sighting] = {}
    worked: int = 0
    modules: list[str] = []
    host: str | None = None
    broken: dict[str, int] = {}
    drained: bool = False
    busy: str = ""
    charge_time: float = 600.0
    unfit: str = ""
    """What is wrong, such as "is out of service", if that is why it counts as `drained`."""
    has_traffic_control: bool = False

    @property
    def why_drained(self) -> str:
        return self.unfit or "is drained"


class Price(msgspec.Struct, frozen=True, array_like=True):
    """A robot's bid for one goal: the seconds to get to where it starts, and to do the work."""

    approach: float
    work: float


class Brief(msgspec.Struct, frozen=True):
    """The operator's part of a problem: the mission, organization model, map and settings.

    A brief is read from the files anew for each mission. `lost` are absent robots that, by the
    operator's word, took no object without saying so.
    """

    mission: Mission
    model: Model
    site: SiteMap
    settings: PlanningSettings
    lost: list[str] = []


class Problem(msgspec.Struct, frozen=True):
    """All that planning starts from: a brief, the robots, and the mission's progress so far.

    `absent` are the owners of zones that are not running; nobody can enter their zones. `doubts`
    has, by object, the absent robot that may have picked it up. `done` and `failed` are this
    mission's steps so far, over all its plans and in the order of their ends, and the mission has
    run for `elapsed` seconds. Lanes may be `blocked`, zones `occupied` by a silent robot, and
    devices `unavailable`. `deferred` goals are left out, with all that come after them. `bids` has
    each robot's answer to an auction, by goal number, if one was held.
    """

    brief: Brief
    robots: list[Robot]
    absent: list[str] = []
    doubts: dict[str, str] = {}
    done: list[Step] = []
    failed: list[Step] = []
    elapsed: float = 0.0
    blocked: list[tuple[str, str]] = []
    occupied: list[str] = []
    unavailable: list[str] = []
    deferred: list[int] = []
    bids: dict[str, dict[int, Price]] | None = None

    def objects(self) -> dict[str, Sighting]:
        """Where each object of the map is, by the latest sighting of any robot."""
        seen: dict[str, Sighting] = {}
        for robot in self.robots:
            seen |= later_sightings(seen, robot.objects)
        site = self.brief.site
        return {name: whereabouts(site, name, seen.get(name)) for name in site.objects}


def world_entries(position: Position, cargo: list[str]) -> dict[str, dict[str, Any]]:
    """A robot's entries in the world model, by kind: its pose and its health."""
    x, y = round(position.x, 3), round(position.y, 3)
    return {
        "pose": {"x": x, "y": y, "place": position.place, "toward": position.toward},
        "health": {"battery": round(position.battery, 2), "cargo": cargo},
    }


def whereabouts(site: SiteMap, item: str, last: Sighting | None) -> Sighting:
    """Where an object of the map is, given the last sighting of it.

    An `origin` that the map has lost was renamed, which moves no object.
    """
    mapped = site.objects[item].at
    if last is None:
        return Sighting(mapped, mapped)
    if last.origin != mapped and last.origin in site.places:
        return Sighting(mapped, mapped, moves=last.moves + 1)
    return last


def told_at(
    place: str | None, mapped: str, last: Sighting | None, carrier: str | None = None
) -> Sighting:
    """A person's word that an object which the map has at `mapped` is at `place`, or on `carrier`.

    It outranks the moves that a robot which is out of reach may have made since the `last`.
    """
    return Sighting(mapped, place, carrier, (last.moves if last else 0) + _UNHEARD_MOVES)


def later_sightings(
    known: Mapping[str, Sighting], heard: Mapping[str, Sighting]
) -> dict[str, Sighting]:
    """The sightings in `heard` that are newer than the `known` ones."""
    return {
        name: sighting
        for name, sighting in heard.items()
        if name not in known or sighting.moves > known[name].moves
    }
