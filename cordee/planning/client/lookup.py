"""Finds the robot, part or lane that an operator has named."""

from collections.abc import Collection

from cordee.errors import InputError
from cordee.planning.execution.notices import Notice
from cordee.planning.mission.problem import Robot
from cordee.planning.names import UnknownName, listing, resolve
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap


def named(word: str, names: Collection[str], kind: str) -> str:
    try:
        return resolve(word, names, kind)
    except UnknownName as error:
        raise InputError(str(error)) from None


def lane(start: str, end: str, site: SiteMap) -> tuple[str, ...]:
    a, b = (named(word, site.places, "place") for word in (start, end))
    ends = {other for one in site.exits() if a in one for other in one if other != a}
    if b not in ends:
        hint = f" It has lanes to {listing(sorted(ends))}." if ends else ""
        raise InputError(f'no lane joins "{a}" to "{b}".{hint}')
    return tuple(sorted((a, b)))


def broken_part(robot: Robot, word: str, model: Model, broken: bool) -> Notice:
    """The notice that a robot's part is broken, or is mended.

    A class that is one of the robot's devices means that device, so one part has one notice.
    """
    devices = robot.devices
    classes = set(model.parts(robot.type)).difference(devices.values())
    kinds = {part: device for device, part in reversed(devices.items())}
    spelt = {name.casefold(): name for name in (*classes, *kinds, *devices)}
    name = named(word, list(spelt.values()), f"part of {robot.name} called")
    name = name if name in devices else kinds.get(name, name)
    return Notice("broken", (robot.name, name), broken, part=devices.get(name, name))
