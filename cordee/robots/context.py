"""What a capability is given for one step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cordee.node import Node
from cordee.planning.capability import StepFailed
from cordee.planning.journal import RobotJournal
from cordee.planning.plan import Step
from cordee.planning.problem import Sighting, whereabouts
from cordee.planning.sitemap import SiteMap
from cordee.robots.devices import Devices
from cordee.robots.driver import Driver


@dataclass
class RunningStep:
    """A `StepContext`, with what the built-in capabilities need besides."""

    node: Node
    driver: Driver
    site: SiteMap
    _step: Step
    _tokens: Mapping[str, int]
    _on_progress: Callable[[float], None]
    _devices: Devices
    _journal: RobotJournal

    @property
    def robot(self) -> str:
        return self._step.robot

    @property
    def place(self) -> str:
        return self._step.place

    def progress(self, fraction: float) -> None:
        self._on_progress(float(fraction))

    async def use(self, part: str, command: str, **arguments: Any) -> Any:
        for resource, serves_as in self._step.devices.items():
            if part.casefold() in (resource.casefold(), serves_as.casefold()):
                return await self._devices.use(resource, self._tokens[resource], command, arguments)
        if self._devices.has(part):
            raise StepFailed(
                f"its {part} is a device, and the capability's `needs` did not lock it."
            )
        return await self.driver.operate(part, command, arguments)

    def whereabouts(self, item: str) -> Sighting:
        return whereabouts(self.site.objects[item].at, self._journal.memory.objects.get(item))

    def moved(self, item: str, place: str | None = None, carrier: str | None = None) -> None:
        """The journal takes this in the same write as the end of the step."""
        moves = self.whereabouts(item).moves + 1
        self._journal.learn({item: Sighting(self.site.objects[item].at, place, carrier, moves)})
