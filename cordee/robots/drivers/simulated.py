"""The driver of a simulated robot, whose motion takes time and battery and can be made to fail."""

import asyncio
import math
import random
from collections import Counter
from collections.abc import Mapping
from typing import Any

from cordee.planning.mission.capability import StepFailed
from cordee.planning.mission.goals import CHARGE, DOCK, DRIVE, PICK, PLACE, UNDOCK
from cordee.robots.body import SimulatedBody
from cordee.robots.driver import COMMAND_TIME, DOCKING_TIME, HANDLING_TIME, RobotState
from cordee.robots.drivers.context import DriverContext
from cordee.robots.native_driver import NativeDriver
from cordee.robots.route import Waypoint

_TICK = 0.5
_BACKING_TIME = 0.5
_CHARGE_PER_COMMAND = 0.002
_LATCH_PLAY = 0.05
_FLAT = 1e-6


class SimulatedDriver(NativeDriver):
    """Drives a `SimulatedBody`: the setup's, or else a new one where the robot last was.

    Picking, placing and docking take effect at their very end, so one that is cut short has none.
    """

    knows_outcome = True
    poll_interval = 1.0

    def __init__(self, context: DriverContext) -> None:
        config = self._config = context.setup.config
        self.body = context.setup.body or SimulatedBody(config, context.locator.position)
        self.body.on_push = self.state_changed
        self._faults_left = Counter({k.casefold(): n for k, n in config.driver.fail.items()})
        self._random = random.Random(config.driver.seed)
        self._loop = asyncio.get_running_loop()

    async def open(self) -> None:
        self.body.brake()

    async def state(self) -> RobotState:
        return self.body.state

    async def go_to(self, waypoint: Waypoint) -> None:
        start, goal = self.body.state, (waypoint.x, waypoint.y)
        if stuck := self._fails(DRIVE):
            goal = ((start.x + goal[0]) / 2, (start.y + goal[1]) / 2)
        self.body.drive_to(*goal)
        while seconds := self.body.seconds_to_go():
            await asyncio.sleep(min(seconds, _TICK) + 1e-6)
        end = self.body.state
        if math.dist((end.x, end.y), goal) > _FLAT:
            raise StepFailed(f"its battery is flat on the way to {waypoint.place}.")
        if stuck:
            raise self._stuck(waypoint)

    async def stop(self) -> None:
        self.body.brake()

    async def act(self, command: str, **arguments: Any) -> None:
        match command:
            case "pick":
                await self.pick(**arguments)
            case "place":
                await self.place(**arguments)
            case "dock":
                fault = f"its latch did not close on {arguments['partner']}"
                await self._latch(DOCK, arguments["role"], fault)
            case "undock":
                fault = f"its latch did not let go of {arguments['partner']}"
                await self._latch(UNDOCK, arguments["role"], fault)
            case "back_out":
                await self.back_out()
            case "charge":
                await self.charge(**arguments)
            case _:
                await super().act(command)

    async def use(self, part: str, command: str, arguments: Mapping[str, Any]) -> Any:
        await self._work(command, COMMAND_TIME, f"its {part} failed to {command}")
        return {"part": part, "command": command, "simulated": True, **arguments}

    def put(self, x: float, y: float, heading: float) -> bool:
        at = self.body.state
        if (x, y, heading) != (at.x, at.y, at.heading):
            self.body.push(x, y, heading)
        return True

    async def pick(self, item: str) -> None:
        await self._work(PICK, HANDLING_TIME, f"{item} slipped from its grip")
        self.body.grip(item)

    async def place(self, item: str) -> None:
        await self._work(PLACE, HANDLING_TIME, f"it could not let go of {item}")
        self.body.let_go(item)

    async def back_out(self) -> None:
        await asyncio.sleep(_BACKING_TIME)

    async def charge(self, level: float) -> None:
        if self._fails(CHARGE):
            raise StepFailed("the charger gives no current (simulated fault).")
        start, began = self._battery, self._loop.time()
        seconds = (level - start) * self._config.charge_time
        while (left := began + seconds - self._loop.time()) > 0:
            await asyncio.sleep(min(_TICK, left) + 1e-6)
            fraction = min(1.0, (self._loop.time() - began) / seconds)
            self.body.set_battery(start + fraction * (level - start))

    @property
    def _battery(self) -> float:
        return self.body.state.battery or 0.0

    async def _latch(self, command: str, role: str, fault: str) -> None:
        """Dock or undock. That fails if the host is pushed away meanwhile."""
        start = self.body.state
        await self._work(command, DOCKING_TIME, fault)
        end = self.body.state
        if role == "host" and math.dist((start.x, start.y), (end.x, end.y)) > _LATCH_PLAY:
            raise StepFailed(f"{fault}, since it was moved.")

    async def _work(self, command: str, seconds: float, fault: str) -> None:
        """Spend time and charge on a command. `fault` is the message if it is made to fail."""
        if (charge := self._battery - _CHARGE_PER_COMMAND) < 0:
            raise StepFailed("its battery is flat.")
        self.body.set_battery(charge, busy_for=seconds)
        await asyncio.sleep(seconds)
        if self._fails(command):
            raise StepFailed(f"{fault} (simulated fault).")

    def _fails(self, command: str) -> bool:
        """Whether this call of `command` is to fail, by the config's count or by chance."""
        self._faults_left[command.casefold()] -= 1
        planned = self._faults_left[command.casefold()] >= 0
        return planned or self._random.random() < self._config.driver.failure_rate

    def _stuck(self, waypoint: Waypoint) -> StepFailed:
        return StepFailed(f"its wheels are stuck on the way to {waypoint.place} (simulated fault).")
