"""The context that a capability is given for one step."""

import math
from dataclasses import dataclass
from typing import Any

from cordee.node import Node
from cordee.planning.execution.executor.interfaces import StepCall
from cordee.planning.execution.journal import RobotJournal, module_key
from cordee.planning.mission.capability import StepFailed
from cordee.planning.mission.problem import Sighting, whereabouts
from cordee.planning.site.map import SiteMap
from cordee.robots.devices import Devices
from cordee.robots.supervision.managed_driver import ManagedDriver


@dataclass
class RunningStep:
    """The implementation of `StepContext`, with extras for the built-in capabilities."""

    node: Node
    driver: ManagedDriver
    _call: StepCall
    _devices: Devices
    _journal: RobotJournal

    @property
    def robot(self) -> str:
        return self._call.step.robot

    @property
    def place(self) -> str:
        return self._call.step.place

    @property
    def site(self) -> SiteMap:
        return self._call.site

    @property
    def route(self) -> list[str]:
        return self._call.step.route

    @property
    def role(self) -> str:
        return self._call.step.role

    @property
    def partners(self) -> list[str]:
        return list(self._call.step.partners)

    @property
    def key(self) -> str:
        return self._call.key

    @property
    def couple(self) -> tuple[str, str]:
        """The host and the module of a dock or undock."""
        both = self.robot, self.partners[0]
        return both if self.role == "host" else both[::-1]

    def progress(self, fraction: float) -> None:
        self._call.progress(float(fraction))

    def remaining(self) -> float:
        """Seconds for which all of the step's grants are good if no more renewals come."""
        return min((grant.remaining for grant in self._call.grants), default=math.inf)

    def holds(self, resource: str) -> bool:
        """Whether one of the step's grants covers the lock `resource`."""
        return any(resource in grant.tokens for grant in self._call.grants)

    async def use(self, part: str, command: str, **arguments: Any) -> Any:
        tokens = {name: n for grant in self._call.grants for name, n in grant.tokens.items()}
        for resource, serves_as in self._call.step.devices.items():
            if part.casefold() in (resource.casefold(), serves_as.casefold()):
                return await self._devices.use(resource, tokens[resource], command, arguments)
        if self._devices.has(part):
            raise StepFailed(
                f"its {part} is a device, and the capability's `needs` did not lock it."
            )
        return await self.driver.operate(part, command, arguments)

    def whereabouts(self, item: str) -> Sighting:
        """Where `item` was last seen, or else where the map puts it."""
        return whereabouts(self.site, item, self._journal.memory.objects.get(item))

    def moved(self, item: str, place: str | None = None, carrier: str | None = None) -> None:
        """Record that `item` is now at `place` or held by `carrier`.

        The journal saves this in the same write as the end of the step.
        """
        moves = self.whereabouts(item).moves + 1
        self._journal.learn({item: Sighting(self.site.objects[item].at, place, carrier, moves)})

    def docking(self, module: str) -> Sighting:
        """The latest record of whether `module` is docked, and to which host."""
        return self._journal.memory.objects.get(module_key(module), Sighting(""))

    async def docked(self, module: str, before: Sighting, host: str | None) -> None:
        """Agree with the partner that a dock or undock has worked, and record the outcome.

        The host decides. Both robots count on from `before`, so they record the same. `host` is
        None after an undock.
        """
        await self._call.agree(module != self.robot)
        seen = Sighting("", None if host else self.place, host, before.moves + 1)
        self._journal.learn({module_key(module): seen})
        if module == self.robot:
            spot = self.site.places[self.place]
            self.driver.put(self.place, spot.x, spot.y, self.driver.position.heading)
            self._journal.set_riding(host is not None)
