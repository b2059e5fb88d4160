"""How much room a robot takes, with its load and its modules, now and during a step."""

import contextlib
from collections.abc import Iterable

from cordee.errors import CordeeError
from cordee.node import Node
from cordee.planning.execution.journal import RobotJournal, hosts, saved_memory
from cordee.planning.execution.traffic_control.messages import summary_of
from cordee.planning.mission.goals import DOCK, PICK
from cordee.planning.mission.plan import Step
from cordee.planning.names import look_up
from cordee.planning.site.map import SiteMap
from cordee.planning.traffic.protocol import Claim
from cordee.robot_settings import BaseSettings, RobotConfig
from cordee.robots.config import RobotSetup
from cordee.storage import load_toml


class Footprint:
    """The circle round a robot's position that holds all of it.

    A load is taken to be carried by its middle, and a module to be docked at the host's rim.
    """

    def __init__(self, node: Node, base: BaseSettings, journal: RobotJournal) -> None:
        self._node, self._base, self._journal = node, base, journal
        self._radii: dict[str, float] = {}

    def modules(self) -> tuple[str, ...]:
        docked = hosts(self._journal.memory.objects)
        return tuple(module for module, host in docked.items() if host == self._node.name)

    def radius(self, site: SiteMap) -> float:
        return self._with(site, self._journal.memory.cargo(self._node.name), self.modules())

    def radius_during(self, step: Step, site: SiteMap, room: float) -> float:
        """The radius round the step's place or route, if the base may move `room` metres off it."""
        cargo, modules = self._journal.memory.cargo(self._node.name), self.modules()
        item = site.objects.get(str(step.arguments.get("item")))
        if step.route and item:
            # The load stretches from one robot to the other.
            return self.radius(site) + item.length + room
        cargo += [step.arguments["item"]] if step.action == PICK and item else []
        modules += tuple(step.partners) if (step.action, step.role) == (DOCK, "host") else ()
        return self._with(site, cargo, modules) + room

    def _with(self, site: SiteMap, cargo: Iterable[str], modules: Iterable[str]) -> float:
        loads = (site.objects[item].length / 2 for item in cargo if item in site.objects)
        rim = max((2 * self._radius_of(module) for module in modules), default=0.0)
        return max([self._base.radius + rim, *loads])

    def _radius_of(self, module: str) -> float:
        if summary := summary_of(self._node, module):
            self._radii[module] = summary.radius
        return self._radii.get(module, BaseSettings().radius)


def assumed_claims(setup: RobotSetup, site: SiteMap) -> dict[str, Claim]:
    """Where each robot of the folder is taken to stand until it has told traffic control.

    That is where its journal in this folder has it, or else its start. A faulty file is skipped,
    since its own robot reports the fault.
    """
    fleet, claims = setup.fleet, {}
    margin = fleet.traffic.margin if fleet.traffic else 0.0
    for name, file in fleet.robot_files().items():
        claims[name] = Claim()
        with contextlib.suppress(CordeeError):
            config = load_toml(file, RobotConfig)
            start = site.places[look_up(config.start, site.places, "place", file, "start")]
            at = saved_memory(fleet.state_dir / f"{name}.sqlite").position or start
            claims[name] = Claim(
                ((at.x, at.y),), config.base.radius and config.base.radius + margin
            )
    return claims
