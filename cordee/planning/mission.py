"""A mission file: an operator's goals."""

from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from cordee.errors import InputError
from cordee.planning.sitemap import SiteMap, look_up
from cordee.storage import load_toml

MAX_GOALS = 1000

DRIVE, PICK, PLACE, TAKE_IMAGE = "drive", "pick", "place", "take-image"

_FURTHER_KEYS = {
    "deliver": ("to", "robot"),
    "image": ("robot",),
    "send": ("to",),
    "do": ("at", "with", "robot"),
}


class Goal(msgspec.Struct, frozen=True, omit_defaults=True):
    """Deliver the object, send the robot, or do the capability that `subject` names, at `place`."""

    number: int
    kind: Literal["deliver", "send", "do"]
    subject: str
    place: str | None
    robot: str | None = None
    arguments: dict[str, Any] = {}


class Mission(msgspec.Struct, frozen=True):
    file: str
    goals: list[Goal]


class _WrittenGoal(msgspec.Struct):
    deliver: str | None = None
    image: str | None = None
    send: str | None = None
    do: str | None = None
    to: str | None = None
    at: str | None = None
    robot: str | None = None
    with_: dict[str, Any] | None = msgspec.field(default=None, name="with")

    def __post_init__(self) -> None:
        given = [key for key, value in msgspec.to_builtins(self).items() if value is not None]
        verbs = [key for key in given if key in _FURTHER_KEYS]
        if len(verbs) != 1:
            raise ValueError("a goal has exactly one of the keys deliver, image, send and do.")
        further = _FURTHER_KEYS[verbs[0]]
        if stray := [key for key in given if key not in (*verbs, *further)]:
            raise ValueError(
                f'"{stray[0]}" does not go with "{verbs[0]}", which takes: {", ".join(further)}.'
            )
        if "to" in further and self.to is None:
            raise ValueError(f'"{verbs[0]}" needs a place to go to, as to = "NAME".')


class _WrittenMission(msgspec.Struct):
    goal: Annotated[list[_WrittenGoal], msgspec.Meta(max_length=MAX_GOALS)] = []


def load_mission(path: Path, site: SiteMap) -> Mission:
    """Read a mission, and check its places and objects against the map."""
    written = load_toml(path, _WrittenMission).goal
    if not written:
        raise InputError("it has no goal. Start each with a line [[goal]].", path)
    goals = [_goal(each, number, site, path) for number, each in enumerate(written, 1)]
    first: dict[tuple[str, str], Goal] = {}
    for goal in goals:
        earlier = first.setdefault((goal.kind, goal.subject.casefold()), goal)
        if goal.kind != "do" and earlier is not goal:
            cause = f'goal {earlier.number} already says where "{goal.subject}" must end up.'
            raise InputError(cause, path, f"goal {goal.number}")
    return Mission(str(path), goals)


def _goal(written: _WrittenGoal, number: int, site: SiteMap, path: Path) -> Goal:
    def place(key: str) -> str | None:
        word = getattr(written, key)
        if word is None:
            return None
        return look_up(word, site.places, "place", path, f"goal {number}, {key}")

    if written.deliver is not None:
        item = look_up(written.deliver, site.objects, "object", path, f"goal {number}, deliver")
        return Goal(number, "deliver", item, place("to"), written.robot)
    if written.send is not None:
        return Goal(number, "send", written.send, place("to"), written.send)
    if written.do is None:
        return Goal(number, "do", TAKE_IMAGE, place("image"), written.robot)
    if written.do.strip().casefold() in (DRIVE, PICK, PLACE):
        cause = 'the planner decides when to drive, pick and place. Use "send" or "deliver".'
        raise InputError(cause, path, f"goal {number}, do")
    arguments = msgspec.to_builtins(written.with_ or {})
    return Goal(number, "do", written.do, place("at"), written.robot, arguments)
