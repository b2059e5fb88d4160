"""Loads a robot's config file, and checks the file against the model and the map."""

import contextlib
import functools
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cordee.errors import InputError
from cordee.fleet import Fleet, check_name
from cordee.planning.execution.journal import Memory, hosts
from cordee.planning.mission.capability import MOVE_TO, Capability, spec_of
from cordee.planning.mission.problem import CapabilitySpec, Robot
from cordee.planning.names import fold, is_printable, look_up
from cordee.planning.org.model import Model
from cordee.planning.site.locator import Locator
from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position
from cordee.robot_settings import RobotConfig
from cordee.robots.backends import NEEDS_MOTORS, backend_of, spelt_kind
from cordee.robots.body import SimulatedBody
from cordee.robots.capabilities.loading import load_capabilities
from cordee.robots.driver import Driver
from cordee.robots.driver_loading import load_user_driver
from cordee.robots.parts.network import PartNetwork, check_parts
from cordee.storage import load_toml, suggest

if TYPE_CHECKING:
    from cordee.robots.arm.travel import TravelGuard

_LEAST_RADIUS = 0.01

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RobotSetup:
    """All that a daemon needs to run one robot: checked config, capabilities, map and model."""

    name: str
    config: RobotConfig
    site: SiteMap
    capabilities: dict[str, Capability]
    fleet: Fleet
    model: Model
    parts: PartNetwork
    travel: "TravelGuard | None" = None
    user_driver: type[Driver] | None = None
    """The class that ``driver.kind`` names, unless that is a built-in kind."""
    body: SimulatedBody | None = None
    """For a simulated robot, a body that outlives the daemon. By default each start makes one."""

    @property
    def mobile(self) -> bool:
        """Whether the model lets this robot drive."""
        return not self.model.missing(MOVE_TO, self.model.offer({self.config.type: 1}))

    @property
    def navigates(self) -> bool:
        """Whether the robot drives on the ground of the fleet's ``[navigation]``."""
        return self.fleet.navigation is not None and self.mobile

    def locator(self, memory: Memory, site: SiteMap) -> Locator:
        """A locator that starts from the remembered position, or else the config's start place."""
        config, start = self.config, self.site.places[self.config.start]
        first = Position(
            config.start, start.x, start.y, battery=config.driver.battery, heading=config.heading
        )
        return Locator(
            site,
            memory.position or first,
            tolerance=config.base.tolerance,
            lane_tolerance=config.base.lane_tolerance if self.mobile else None,
            radius=config.base.radius,
        )

    def position(self, memory: Memory) -> Position:
        """Where a robot that is not running is on the map, if it has stayed where it last was."""
        locator = self.locator(memory, self.site)
        locator.steered = memory.riding
        if self.navigates:
            locator.lane_tolerance = math.inf
        locator.check()
        return locator.position

    def zones(self) -> list[str]:
        """The lock names of the zones that this robot owns."""
        owned = (name for name, place in self.site.places.items() if place.owner == self.name)
        return [f"{self.name}/{name}" for name in owned]

    def robot(self, position: Position, memory: Memory) -> Robot:
        """The robot as a planner sees it."""
        config, docked = self.config, hosts(memory.objects)
        return Robot(
            name=self.name,
            type=config.type,
            speed=config.speed,
            range=config.range,
            devices=config.devices,
            borrows=config.borrows,
            capabilities={name: self._spec(each) for name, each in self.capabilities.items()},
            position=position,
            objects=dict(memory.objects),
            worked=memory.worked,
            modules=[module for module, host in docked.items() if host == self.name],
            host=docked.get(self.name),
            broken=dict(memory.notices.broken(self.name)),
            drained=memory.notices.says("drained", self.name),
            charge_time=config.charge_time,
            has_traffic_control=self.fleet.traffic is not None,
        )

    def _spec(self, capability: Capability) -> CapabilitySpec:
        spec = spec_of(capability)
        if self.travel is None:
            return spec
        return replace(spec, locks=[*spec.locks, *self.travel.locks(capability)])


def load_setup(fleet: Fleet, name: str, model: Model, site: SiteMap) -> RobotSetup:
    """Read ``robots/NAME.toml``, and import the driver and the capabilities that it names."""
    path = fleet.robot_file(name)
    config = load_config(fleet, name, model, site)
    _warn_of_unknown_lenders(fleet, config, path)
    user_driver = load_user_driver(config.driver, fleet.folder, path)
    capabilities = load_capabilities(config.capabilities, fleet.folder, path)
    for each in capabilities.values():
        if each.needs is not None and not type(each).__module__.startswith("cordee."):
            place = f'the capability "{each.name}", needs'
            type(each).needs = look_up(each.needs, model.classes, "class", path, place)
    parts = check_parts(config.parts, capabilities, model.classes, path)
    travel = None
    if config.arm:
        if not backend_of(config.driver).runs_control_loops:
            raise InputError(f"an arm {NEEDS_MOTORS}", path, "arm")
        from cordee.robots.arm.travel import TravelGuard

        travel = TravelGuard(config, model, fleet.folder, path)
    setup = RobotSetup(name, config, site, capabilities, fleet, model, parts, travel, user_driver)
    if config.base.radius < _LEAST_RADIUS and setup.mobile:
        cause = f"a robot that drives has a radius of at least {_LEAST_RADIUS:g} m."
        raise InputError(cause, path, "base, radius")
    if fleet.traffic and "explore" in capabilities:
        cause = '"explore" leaves the lanes, which traffic control forbids. Remove one of the two.'
        raise InputError(cause, path, "capabilities")
    return setup


def load_config(fleet: Fleet, name: str, model: Model, site: SiteMap) -> RobotConfig:
    """Read ``robots/NAME.toml``, with each name spelt as the model or the map has it."""
    path = fleet.robot_file(name)
    written = load_toml(path, RobotConfig)
    _check_owners(fleet, name, site)
    for device in written.devices:
        _check_device(device, path, "devices")
        if site.zone(device) == f"{name}/{device}":
            raise InputError(f'"{device}" is also the name of a zone it owns.', path, "devices")
    start = look_up(written.start, site.places, "place", path, "start")
    if site.zone(start) and (other_file := _other_robot_starting_at(fleet, name, start, site)):
        cause = f'the zone "{start}" has room for one robot, and {other_file} starts there too.'
        raise InputError(cause, path, "start")
    devices_of = functools.cache(lambda file: load_toml(file, RobotConfig).devices)
    return replace(
        written,
        type=look_up(written.type, model.robot_types(), "robot type", path, "type"),
        start=start,
        driver=replace(written.driver, kind=spelt_kind(written.driver)),
        devices={
            device: look_up(part, model.classes, "part", path, f"devices, {device}")
            for device, part in written.devices.items()
        },
        borrows=[
            _check_borrowed(fleet, each, path, n, devices_of)
            for n, each in enumerate(written.borrows, 1)
        ],
    )


def missing_traffic_control(fleet: Fleet, site: SiteMap) -> str:
    """The warning for a folder whose robots share lanes without traffic control, or else ""."""
    explores = any(place.unknown for place in site.places.values())
    if fleet.traffic or explores or len(fleet.robot_files()) < 2:
        return ""
    return (
        "fleet.toml has no [traffic] table, so only zones keep its robots from driving into each "
        "other. Add that line to switch traffic control on."
    )


def _check_device(device: str, path: Path, place: str) -> None:
    if not is_printable(device) or "/" in device:
        cause = f'{device[:80]!r} cannot be a name: use 1 to 64 characters on one line, and no "/".'
        raise InputError(cause, path, place)


def _check_owners(fleet: Fleet, name: str, site: SiteMap) -> None:
    """Refuse a zone whose owner is this robot's name in another letter case.

    A zone's owner is a node, and machines with different robots' files must agree on it.
    """
    for zone, place in site.places.items():
        owner = place.owner or name
        if (
            owner != name
            and owner.casefold() == name.casefold()
            and owner not in fleet.robot_files()
        ):
            cause = f'write "{owner}" in the letter case of the robot\'s file: "{name}".'
            raise InputError(cause, fleet.map_file, f"places, {zone}, owner")


def _other_robot_starting_at(fleet: Fleet, name: str, start: str, site: SiteMap) -> Path | None:
    """The file of another robot that starts at `start`, if there is one.

    A faulty file is skipped, since its own robot reports the fault.
    """
    for other, file in fleet.robot_files().items():
        with contextlib.suppress(InputError):
            written = load_toml(file, RobotConfig).start
            if other != name and look_up(written, site.places, "place", file, "start") == start:
                return file
    return None


def _warn_of_unknown_lenders(fleet: Fleet, config: RobotConfig, path: Path) -> None:
    robots = fleet.robot_files()
    for number, resource in enumerate(config.borrows, 1):
        if (owner := resource.partition("/")[0]) not in robots:
            _log.warning(
                '%s, borrows %d: this folder has no robot "%s".%s',
                *(path, number, owner),
                suggest(owner, robots) or " It must run from another.",
            )


def _check_borrowed(
    fleet: Fleet,
    resource: str,
    path: Path,
    number: int,
    devices_of: Callable[[Path], dict[str, str]],
) -> str:
    """Check one ``ROBOT/DEVICE`` entry of `borrows`, and return it in the owner's spelling.

    The owner may be configured on another machine, so only a known owner's devices are checked.
    """
    place = f"borrows {number}"
    owner, slash, device = resource.strip().partition("/")
    if not slash:
        raise InputError(f'expected "ROBOT/DEVICE", not "{resource[:80]}".', path, place)
    check_name(owner, path, place)
    _check_device(device, path, place)
    for name, file in fleet.robot_files().items():
        if name.casefold() == owner.casefold():
            devices = devices_of(file)
            spelt = {fold(each): each for each in devices}
            if fold(device) in spelt or not suggest(device, devices):
                return f"{name}/{spelt.get(fold(device), device)}"
            raise InputError(
                f'{name} has no device "{device}".{suggest(device, devices)}', path, place
            )
    return f"{owner}/{device}"
