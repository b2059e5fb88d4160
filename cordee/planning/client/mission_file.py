"""Reads a mission from a TOML file or from plain data, and checks it against the map."""

import graphlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import msgspec

from cordee.errors import InputError
from cordee.planning.mission.conditions import Condition
from cordee.planning.mission.goals import (
    DOCK,
    DRIVE,
    MAX_GOALS,
    PICK,
    PLACE,
    PROVIDE,
    SHARE_LOAD,
    TAKE_IMAGE,
    UNDOCK,
    CustomPddl,
    Goal,
    Mission,
    earlier_goals,
)
from cordee.planning.mission.policy import Policy
from cordee.planning.names import Spellings, fold, is_printable, listing, look_up
from cordee.planning.pddl.custom.loading import load_custom
from cordee.planning.site.map import SiteMap
from cordee.storage import load_toml
from cordee.storage.settings import checked

_PLANNED = {
    DRIVE: "send",
    PICK: "deliver",
    PLACE: "deliver",
    SHARE_LOAD: "deliver",
    DOCK: "dock",
    UNDOCK: "undock",
    PROVIDE: "provide",
}
_FURTHER_KEYS = {
    "deliver": ("to", "robot", "partner"),
    "image": ("robot",),
    "send": ("to",),
    "do": ("at", "with", "robot", "partner"),
    "provide": ("at", "for", "robot"),
    "dock": ("to", "at"),
    "undock": ("at",),
    "achieve": (),
}
_COMMON_KEYS = ("name", "after", "priority", "deadline")
_Seconds = Annotated[float, msgspec.Meta(ge=0, le=1e7)]


class _WrittenGoal(msgspec.Struct):
    """One ``[[goal]]`` table, as the user wrote it."""

    deliver: str | None = None
    image: str | None = None
    send: str | None = None
    do: str | None = None
    provide: str | None = None
    dock: str | None = None
    undock: str | None = None
    achieve: str | None = None
    to: str | None = None
    at: str | None = None
    robot: str | None = None
    partner: str | None = None
    with_: dict[str, Any] | None = msgspec.field(default=None, name="with")
    for_: _Seconds | None = msgspec.field(default=None, name="for")
    name: str | None = None
    after: list[str | int] | str | int | None = None
    priority: Annotated[int, msgspec.Meta(ge=-1000, le=1000)] | None = None
    deadline: _Seconds | None = None

    def __post_init__(self) -> None:
        given = [key for key, value in msgspec.to_builtins(self).items() if value is not None]
        verbs = [key for key in given if key in _FURTHER_KEYS]
        if len(verbs) != 1:
            raise ValueError(f"a goal has exactly one of the keys {listing(_FURTHER_KEYS)}.")
        further = (*_FURTHER_KEYS[verbs[0]], *_COMMON_KEYS)
        if stray := [key for key in given if key not in (*verbs, *further)]:
            raise ValueError(
                f'"{stray[0]}" does not go with "{verbs[0]}", which takes: {", ".join(further)}.'
            )
        if "to" in further and self.to is None:
            target = "a robot to dock to" if self.dock is not None else "a place to go to"
            raise ValueError(f'"{verbs[0]}" needs {target}, as to = "NAME".')


class MissionFile(msgspec.Struct):
    """The keys of a mission file."""

    goal: Annotated[list[_WrittenGoal], msgspec.Meta(max_length=MAX_GOALS)] = []
    ordered: bool = False
    facts: Annotated[list[str], msgspec.Meta(max_length=10 * MAX_GOALS)] = []
    policy: Policy = Policy()
    pddl: CustomPddl | None = None


def load_mission(path: Path, site: SiteMap) -> Mission:
    """Read a mission, and check its places and objects against the map."""
    written = load_toml(path, MissionFile)
    if written.pddl is None:
        return _mission(written, site, path)
    if written.goal or written.facts:
        raise InputError("a mission with [pddl] has its goals and facts in the problem.", path)
    return Mission(str(path), [], written.policy, pddl=load_custom(written.pddl, path))


def mission_from(data: Mapping[str, Any], site: SiteMap, file: str = "mission") -> Mission:
    """A mission from data in the shape of a mission file. Errors name it `file`."""
    written = checked(data, MissionFile, file)
    if written.pddl is not None:
        raise InputError("this names other files, so use: cordee dispatch FILE", file, "pddl")
    return _mission(written, site, Path(file))


def _mission(written: MissionFile, site: SiteMap, path: Path) -> Mission:
    if not written.goal:
        raise InputError("it has no goal. Start each with a line [[goal]].", path)
    numbers, goals = _numbers(written.goal, path), []
    places, objects = Spellings(site.places), Spellings(site.objects)
    for number, each in enumerate(written.goal, 1):
        after = _after(each, number, numbers, path)
        after |= {number - 1} if written.ordered and number > 1 else set()
        goals.append(
            msgspec.structs.replace(
                _goal(each, number, places, objects, path),
                partner=each.partner,
                after=sorted(after),
                priority=each.priority or 0,
                deadline=each.deadline,
            )
        )
    _check_order(goals, path)
    for number, fact in enumerate(written.facts, 1):
        _check_fact(fact, path, f"facts {number}")
    return Mission(str(path), goals, written.policy, written.facts)


def _numbers(written: list[_WrittenGoal], path: Path) -> dict[str, int]:
    """What `after` may say: each goal's number, and its name if it has one."""
    numbers = {str(number): number for number in range(1, len(written) + 1)}
    for number, each in enumerate(written, 1):
        if each.name is None:
            continue
        if not is_printable(each.name):
            raise InputError("use 1 to 64 characters on one line.", path, f"goal {number}, name")
        if (other := numbers.setdefault(fold(each.name), number)) != number:
            raise InputError(f"that already names goal {other}.", path, f"goal {number}, name")
    return numbers


def _after(written: _WrittenGoal, number: int, numbers: dict[str, int], path: Path) -> set[int]:
    words = written.after if isinstance(written.after, list) else [written.after]
    place = f"goal {number}, after"
    return {
        numbers[look_up(_key(w, numbers), numbers, "goal", path, place)]
        for w in words
        if w is not None
    }


def _key(word: str | int, numbers: dict[str, int]) -> str:
    return fold(str(word)) if fold(str(word)) in numbers else str(word)


def _check_order(goals: list[Goal], path: Path) -> None:
    try:
        earlier = earlier_goals(goals)
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        cause = f"the order goes round in a circle: {' after '.join(map(str, circle[:12]))}."
        raise InputError(cause, path, f"goal {circle[0]}, after") from None
    last: dict[tuple[str, str], int] = {}
    for goal in (goals[number - 1] for number in earlier):
        kind = DOCK if goal.kind == UNDOCK else goal.kind
        if kind not in ("deliver", "send", DOCK):
            continue
        # An object is already spelt as the map has it, and a map may have both "Ice" and "ice".
        key = kind, goal.subject if kind == "deliver" else fold(goal.subject)
        other = last.get(key)
        if other and (kind == "deliver" or other not in earlier[goal.number]):
            first, second = sorted((other, goal.number))
            hint = "" if kind == "deliver" else ' Put them in order with "after".'
            cause = f'goal {first} already says where "{goal.subject}" must end up.{hint}'
            raise InputError(cause, path, f"goal {second}")
        last[key] = goal.number


def _check_fact(text: str, path: Path, place: str) -> None:
    try:
        fact = Condition.parse(text)
    except ValueError as error:
        raise InputError(str(error), path, place) from None
    if fact.variables:
        raise InputError(f"write a name in place of {{{fact.variables[0]}}}.", path, place)
    if fact.is_built_in:
        cause = 'the map and the robots know where objects are. To move one, use "deliver".'
        raise InputError(cause, path, place)


def _goal(
    written: _WrittenGoal, number: int, places: Spellings, objects: Spellings, path: Path
) -> Goal:
    def place(key: str) -> str | None:
        word = getattr(written, key)
        if word is None:
            return None
        return look_up(word, places, "place", path, f"goal {number}, {key}")

    if written.deliver is not None:
        item = look_up(written.deliver, objects, "object", path, f"goal {number}, deliver")
        return Goal(number, "deliver", item, place("to"), written.robot)
    if written.send is not None:
        return Goal(number, "send", written.send, place("to"), written.send)
    if written.provide is not None:
        seconds = {"seconds": 1.0 if written.for_ is None else written.for_}
        return Goal(number, "provide", written.provide, place("at"), written.robot, seconds)
    if written.dock is not None:
        return Goal(number, "dock", written.dock, place("at"), written.to)
    if written.undock is not None:
        return Goal(number, "undock", written.undock, place("at"))
    if written.achieve is not None:
        _check_fact(written.achieve, path, f"goal {number}, achieve")
        return Goal(number, "achieve", written.achieve, None)
    if written.do is None:
        return Goal(number, "do", TAKE_IMAGE, place("image"), written.robot)
    if key := _PLANNED.get(fold(written.do)):
        cause = f'the planner decides when to {fold(written.do)}. Use the key "{key}".'
        raise InputError(cause, path, f"goal {number}, do")
    arguments = msgspec.to_builtins(written.with_ or {})
    return Goal(number, "do", written.do, place("at"), written.robot, arguments)
