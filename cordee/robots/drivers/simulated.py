"""The driver of a simulated robot, whose motion takes time and battery and can be made to fail."""

import asyncio
import math
import random
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from msgspec.structs import replace

from cordee.planning.mission.capability import StepFailed
from cordee.planning.mission.goals import CHARGE, DOCK, DRIVE, PICK, PLACE, UNDOCK
from cordee.planning.site.position import Position
from cordee.robot_settings import RobotConfig
from cordee.robots.driver import COMMAND_TIME, DOCKING_TIME, HANDLING_TIME, Driver

_TICK = 0.1
_CHARGING_TICK = 0.5
_BACKING_TIME = 0.5
_CHARGE_PER_COMMAND = 0.002


class SimulatedDriver(Driver):
    """A robot without hardware, which moves in straight lines at its configured speed.

    The battery recharges, as by a solar panel, while the robot is idle.

    Picking, placing and docking take effect at their very end, so one that is cut short has none.
    """

    knows_outcome = True

    def __init__(self, config: RobotConfig, position: Position) -> None:
        self._config = config
        self._position = position
        self._faults_left = Counter({k.casefold(): n for k, n in config.driver.fail.items()})
        self._random = random.Random(config.driver.seed)
        self._loop = asyncio.get_running_loop()
        self._last_active = self._loop.time()

    @property
    def position(self) -> Position:
        gain = (self._loop.time() - self._last_active) * self._config.driver.recharge
        return replace(self._position, battery=min(1.0, self._position.battery + gain))

    async def drive(
        self, place: str, x: float, y: float, progress: Callable[[float], None]
    ) -> None:
        start = self._set_off(place)
        length = math.hypot(x - start.x, y - start.y)
        if length:
            self._update(heading=math.atan2(y - start.y, x - start.x))
        stuck_at = 0.5 if self._fails(DRIVE) else math.inf
        began, fraction = self._loop.time(), 0.0
        while fraction < 1:
            await asyncio.sleep(min(_TICK, (1 - fraction) * length / self._config.speed) + 1e-6)
            metres = (self._loop.time() - began) * self._config.speed
            flat_at = start.battery * self._config.range
            fraction = min(min(metres, flat_at) / length if length else 1.0, stuck_at, 1.0)
            self._update(
                x=start.x + (x - start.x) * fraction,
                y=start.y + (y - start.y) * fraction,
                battery=max(0.0, start.battery - fraction * length / self._config.range),
            )
            progress(fraction)
            if fraction == stuck_at:
                raise StepFailed(f"its wheels are stuck on the way to {place} (simulated fault).")
            if fraction < 1 and metres >= flat_at:
                raise StepFailed(f"its battery is flat on the way to {place}.")
        self._update(place=place, toward=None, x=x, y=y)

    async def pick(self, item: str) -> None:
        await self._work(PICK, HANDLING_TIME, f"{item} slipped from its grip")

    async def place(self, item: str) -> None:
        await self._work(PLACE, HANDLING_TIME, f"it could not let go of {item}")

    async def dock(self, partner: str, role: str) -> None:
        await self._work(DOCK, DOCKING_TIME, f"its latch did not close on {partner}")

    async def undock(self, partner: str, role: str) -> None:
        await self._work(UNDOCK, DOCKING_TIME, f"its latch did not let go of {partner}")

    async def back_out(self) -> None:
        await asyncio.sleep(_BACKING_TIME)

    async def charge(self, level: float, progress: Callable[[float], None]) -> None:
        if self._fails(CHARGE):
            raise StepFailed("the charger gives no current (simulated fault).")
        start, began = self.position.battery, self._loop.time()
        seconds = (level - start) * self._config.charge_time
        while (left := began + seconds - self._loop.time()) > 0:
            await asyncio.sleep(min(_CHARGING_TICK, left) + 1e-6)
            fraction = min(1.0, (self._loop.time() - began) / seconds)
            self._update(battery=start + fraction * (level - start))
            progress(fraction)

    def put(
        self, place: str, x: float, y: float, heading: float, toward: str | None = None
    ) -> None:
        battery = self.position.battery
        self._update(place=place, x=x, y=y, heading=heading, toward=toward, battery=battery)

    async def operate(self, part: str, command: str, arguments: Mapping[str, Any]) -> Any:
        await self._work(command, COMMAND_TIME, f"its {part} failed to {command}")
        return {"part": part, "command": command, "simulated": True, **arguments}

    def _set_off(self, place: str) -> Position:
        """Record that the robot is now on the lane to `place`, and return that position."""
        position = self.position
        # Turning back on a lane swaps its ends: the robot is still between the same two places.
        origin = position.toward if position.toward and place == position.place else position.place
        self._update(place=origin, toward=place, battery=position.battery)
        return self._position

    async def _work(self, command: str, seconds: float, fault: str) -> None:
        """Spend time and charge on a command. `fault` is the message if it is made to fail."""
        charge = self.position.battery - _CHARGE_PER_COMMAND
        if charge < 0:
            raise StepFailed("its battery is flat.")
        self._update(battery=charge)
        await asyncio.sleep(seconds)
        self._update()
        if self._fails(command):
            raise StepFailed(f"{fault} (simulated fault).")

    def _fails(self, command: str) -> bool:
        """Whether this call of `command` is to fail, by the config's count or by chance."""
        self._faults_left[command.casefold()] -= 1
        planned = self._faults_left[command.casefold()] >= 0
        return planned or self._random.random() < self._config.driver.failure_rate

    def _update(self, **changes: Any) -> None:
        self._position = replace(self._position, **changes)
        self._last_active = self._loop.time()
