"""What the driving experiments share: a base on a virtual clock, and a picture of a map."""

from typing import Any

from cordee.robot_settings import BaseSettings
from cordee.robots.hardware import Odometry
from cordee.robots.nav.grid import OCCUPIED, OccupancyMap, Point, Pose
from cordee.robots.nav.navigator import Navigator
from cordee.robots.nav.plant import SimulatedBase
from cordee.robots.nav.survey import Survey

PERIOD = 0.05


class Rover:
    """A navigator that has the `known` map, on a simulated base that has the `true` one."""

    def __init__(
        self, known: OccupancyMap, true: OccupancyMap, base: BaseSettings, speed: float, pose: Pose
    ) -> None:
        self.time = 0.0
        self.track: list[Point] = []
        self.plant = SimulatedBase(true, base, pose, clock=lambda: self.time)
        self.navigator = Navigator(Survey(known, base.radius, base.sight), base, speed)

    def sense(self) -> Odometry:
        at = self.plant.odometry()
        self.navigator.look(at, self.plant.scans())
        self.track.append((at.x, at.y))
        return at

    def move(self, forward: float, turn: float) -> None:
        self.plant.move_base(forward, 0.0, turn)
        self.time += PERIOD

    def drive(self, goal: Point) -> Point:
        """Drive to `goal`, and return where the base ends up."""
        self.navigator.go(goal)
        while self.navigator.goal is not None:
            self.move(*self.navigator.step(self.time, self.sense()))
        return self.track[-1]


def draw_map(axes: Any, grid: OccupancyMap, **style: Any) -> None:
    (left, bottom), (rows, columns) = grid.origin, grid.cells.shape
    extent = (left, left + columns * grid.resolution, bottom, bottom + rows * grid.resolution)
    axes.imshow(grid.cells == OCCUPIED, origin="lower", extent=extent, cmap="Greys", **style)
    axes.set(xlabel="x (m)", ylabel="y (m)")
