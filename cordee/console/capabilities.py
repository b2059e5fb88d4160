"""What each running robot can do, and what the fleet would lose without it."""

from collections import Counter
from typing import Any

import msgspec
from msgspec.structs import replace

from cordee.planning import org
from cordee.planning.jobs.feasibility import offers
from cordee.planning.mission.goals import DOCK, PROVIDE, UNDOCK
from cordee.planning.mission.problem import Robot
from cordee.planning.org.model import Model

_COPIED = ("type", "speed", "range", "devices", "borrows", "broken")


def describe_robots(model: Model, robots: list[Robot]) -> dict[str, dict[str, Any]]:
    """A drained robot counts for nothing in what the others could make up for."""
    offered = _offers(model, robots)
    members = {r.name: org.Member(r.name, r.type, (*Counter(r.broken).elements(),)) for r in robots}
    at_work = [members[each.name] for each in robots if not each.drained]
    able = Counter(name for each in at_work for name in offered[each.name]["capabilities"])
    losses: dict[object, org.Loss] = {}
    rows = {}
    for robot in robots:
        member, capabilities = members[robot.name], offered[robot.name]["capabilities"]
        if (kind := (member.kind, robot.drained)) not in losses:
            fleet = [*at_work, member] if robot.drained else at_work
            losses[kind] = org.loss(model, fleet, robot.name)
        only_its = [name for name in capabilities if able[name] == (not robot.drained)]
        rows[robot.name] = {
            **{name: msgspec.to_builtins(getattr(robot, name)) for name in _COPIED},
            "skills": msgspec.to_builtins(robot.capabilities),
            **offered[robot.name],
            "alone": org.functionalities(model, [member]),
            "parts": model.parts(robot.type),
            "loss": msgspec.to_builtins(losses[kind]) | {"capabilities": only_its},
        }
    return rows


def _offers(model: Model, robots: list[Robot]) -> dict[str, dict[str, list[str]]]:
    """A busy robot will be free again. A drained one is shown as it would be, and helps nobody."""
    offered = offers(model, [replace(each, busy="") for each in robots])
    if drained := [each.name for each in robots if each.drained]:
        rested = offers(model, [replace(each, busy="", drained=False) for each in robots])
        offered |= {name: rested[name] for name in drained}
    for robot in robots:
        # Every robot has the code for these, but only some the parts.
        docks = any(model.is_a(part, org.INTERFACE) for part in model.parts(robot.type))
        idle = {PROVIDE} if docks else {PROVIDE, DOCK, UNDOCK}
        own = offered[robot.name]
        own["capabilities"] = [name for name in own["capabilities"] if name not in idle]
    return offered
