"""Checks that a mission calls capabilities that exist, with parameters that they take."""

import shlex
from collections.abc import Collection
from typing import Any

import msgspec

from cordee.errors import InputError
from cordee.planning.mission.goals import Goal, Mission
from cordee.planning.mission.problem import (
    CapabilitySpec,
    NoPlan,
    Parameter,
    Problem,
    Robot,
    Sighting,
)
from cordee.planning.names import UnknownName, listing, resolve
from cordee.planning.site.map import SiteMap
from cordee.storage import suggest

_TYPES: dict[str, Any] = {"str": str, "int": int, "float": float, "bool": bool, "any": Any}
_TYPE_WORDS = {"str": "text", "int": "a whole number", "float": "a number", "bool": "true or false"}


def check_calls(mission: Mission, robots: list[Robot], missing: Collection[str] = ()) -> None:
    """Raise `InputError` for a capability call that none of `robots` accepts.

    If robots are `missing`, a name that resembles no known capability may be one of theirs, and
    raises `NoPlan` instead.
    """
    names = {name for robot in robots for name in robot.capabilities}

    def capability(word: str, place: str) -> str:
        try:
            return resolve(word, names, "robot with the capability")
        except UnknownName as error:
            if missing and not suggest(word, names):
                cause = f"{error} Not running: {listing(missing)}."
                raise NoPlan(f"{mission.file}, {place}: {cause}") from None
            raise InputError(str(error), mission.file, f"{place}, do") from None

    for action, binding in mission.pddl.actions.items() if mission.pddl else ():
        capability(binding.do, f"pddl, actions, {action}")
    for goal in (each for each in mission.goals if each.kind == "do"):
        place = f"goal {goal.number}"
        name = capability(goal.subject, place)
        having = [robot for robot in robots if name in robot.capabilities]
        asked = [robot for robot in having if robot.name == goal.robot] or having
        errors = [argument_error(goal, robot.capabilities[name]) for robot in asked]
        if all(errors):
            raise InputError(f"{asked[0].name} {errors[0]}.", mission.file, f"{place}, with")


def argument_error(goal: Goal, spec: CapabilitySpec) -> str:
    """What is wrong with a goal's arguments for a capability, or an empty string.

    The text continues a sentence that starts with the robot's name.
    """
    for name, value in goal.arguments.items():
        if name not in spec.parameters:
            takes = listing(spec.parameters) or "none"
            return f'has no parameter "{name}" for {goal.subject}; it takes {takes}'
        if wanted := _wanted_instead(value, spec.parameters[name]):
            return f'needs {wanted} for "{name}", not {value!r}'
    for name, parameter in spec.parameters.items():
        if parameter.required and name not in goal.arguments:
            return f'needs "{name}" for {goal.subject}: add with = {{ {name} = ... }}'
    return ""


def _wanted_instead(value: Any, parameter: Parameter) -> str:
    """The kind of value that `parameter` takes, in words. Empty if `value` fits."""
    choices = parameter.choices
    if choices and not any(type(each) is type(value) and each == value for each in choices):
        return f"one of {listing(map(repr, choices))}"
    try:
        msgspec.convert(value, _TYPES[parameter.type])
    except msgspec.ValidationError:
        return _TYPE_WORDS[parameter.type]
    return ""


def lost_names(mission: Mission, site: SiteMap) -> str:
    """The first place or object of a mission that the map does not have, in words. Or ""."""
    for goal in mission.goals:
        if goal.place is not None and goal.place not in site.places:
            return (
                f'goal {goal.number} names the place "{goal.place}", which the fleet\'s map lacks.'
            )
        if goal.kind == "deliver" and goal.subject not in site.objects:
            return f'goal {goal.number} names "{goal.subject}", which the fleet\'s map lacks.'
    return ""


def stranded_goals(problem: Problem) -> dict[int, str]:
    """The deliveries whose object is at a place that the map has lost, each with the way out."""
    objects, site = problem.objects(), problem.brief.site
    deliveries = (goal for goal in problem.brief.mission.goals if goal.kind == "deliver")
    reasons = {g.number: why_stranded(g.subject, objects[g.subject], site) for g in deliveries}
    return {number: reason for number, reason in reasons.items() if reason}


def why_stranded(item: str, seen: Sighting, site: SiteMap) -> str:
    """The way out if an object was last put at a place that the map has lost, or else ""."""
    if seen.place is None or seen.place in site.places:
        return ""
    return (
        f'{item} was last put at "{seen.place}", which the map no longer has. Say where it is: '
        f"cordee moved {shlex.quote(item)} PLACE"
    )
