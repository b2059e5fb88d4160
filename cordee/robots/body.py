"""The body of a simulated robot: the truth that its driver measures and that tests judge by."""

import asyncio
import math
from collections.abc import Callable

from cordee.planning.site.position import Position
from cordee.robot_settings import RobotConfig
from cordee.robots.driver import RobotState


class SimulatedBody:
    """A point that drives in straight lines, has a battery and `holds` objects.

    Its motion is worked out from the `clock` whenever somebody looks, so it needs no task, and it
    drives on to its goal if its daemon dies. Told to stop, it slides on for `braking_time` seconds.
    The battery recharges, as by a solar panel, while the body is idle.
    """

    def __init__(
        self, config: RobotConfig, start: Position, clock: Callable[[], float] | None = None
    ) -> None:
        self.braking_time = 0.0
        self.holds: list[str] = []
        self.on_push: Callable[[], None] = lambda: None
        self._config = config
        self._clock = clock or asyncio.get_running_loop().time
        self._at = complex(start.x, start.y)
        self._heading, self._battery = start.heading, start.battery
        self._goal: complex | None = None
        self._speed = 0.0
        self._braking = False
        self._seen = self._idle_from = self._clock()

    @property
    def state(self) -> RobotState:
        """The true pose, charge and motion, now."""
        self._advance()
        at = self._at
        return RobotState(at.real, at.imag, self._heading, self._battery, self._goal is not None)

    def seconds_to_go(self) -> float:
        """The time until the body is at rest, at its goal or with a flat battery."""
        self._advance()
        return 0.0 if self._goal is None else self._metres_to_go(self._goal) / self._speed

    def drive_to(self, x: float, y: float) -> None:
        self._advance()
        self._goal, self._speed, self._braking = complex(x, y), self._config.speed, False
        if way := self._goal - self._at:
            self._heading = math.atan2(way.imag, way.real)

    def brake(self) -> None:
        self._advance()
        if self._goal is None or self._braking:
            return
        way, self._braking = self._goal - self._at, True
        self._speed /= 2
        slide = min(self._speed * self.braking_time, abs(way))
        self._goal = self._at + way * slide / abs(way) if slide else None

    def push(self, x: float, y: float, heading: float | None = None) -> None:
        """Put the body elsewhere, as a person would. If it is driving, it heads on for its goal."""
        self._advance()
        self._at = complex(x, y)
        self._heading = self._heading if heading is None else heading
        if self._braking:
            self._goal = None
        self.on_push()

    def set_battery(self, level: float, busy_for: float = 0.0) -> None:
        """Set the charge, which then does not recover for `busy_for` seconds."""
        self._advance()
        self._battery, self._idle_from = level, self._seen + busy_for

    def grip(self, item: str) -> None:
        self.holds.append(item)

    def let_go(self, item: str) -> None:
        self.holds = [each for each in self.holds if each != item]

    def _metres_to_go(self, goal: complex) -> float:
        return min(abs(goal - self._at), self._battery * self._config.range)

    def _advance(self) -> None:
        before, now = self._seen, self._clock()
        self._seen = now
        if (goal := self._goal) is not None:
            left, way = self._metres_to_go(goal), goal - self._at
            metres = min(left, (now - before) * self._speed)
            self._at = goal if metres == abs(way) else self._at + way * metres / abs(way)
            self._battery = max(0.0, self._battery - metres / self._config.range)
            if metres < left:
                return
            self._goal, before = None, before + metres / self._speed
        idle = max(0.0, now - max(before, self._idle_from))
        self._battery = min(1.0, self._battery + idle * self._config.driver.recharge)
