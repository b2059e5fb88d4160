"""The plant of a simulated robot in a fleet: a corridor along the route, and the partner.

Each of two robots runs its own plant, so either may die. They swap the motion of their hands
through a file, and each feels the spring of the grip between them.
"""

import cmath
import itertools
import math
import os
import struct
import time
from collections.abc import Callable, Iterator

from cordee.robots.hardware import Odometry
from cordee.robots.load.messages import CarryRequest
from cordee.robots.load.parameters import REACH
from cordee.robots.load.plant.model import BASE_SIZE, Block, PlantScene, wall
from cordee.robots.load.plant.partners import Partner, Vector, Walker
from cordee.robots.load.plant.robot import Plant
from cordee.robots.load.route import Route

HALF_CORRIDOR = 1.3

_GRIP_STIFFNESS, _GRIP_DAMPING = 1000.0, 30.0
_FORESIGHT = 0.02
_SLOT = struct.Struct("10d")
_BRICK = 0.1
_STALL = 0.06


class LivePlant(Plant):
    """The MuJoCo plant of a robot in a running fleet, in a corridor along the route.

    The plant keeps the loop's pace: a period passes at the first reading after each command.
    """

    def __init__(self, request: CarryRequest, clock: Callable[[], float] = time.monotonic) -> None:
        route, apart = Route(request.route), REACH + request.length / 2
        facing = route.directions[0]
        start = route.points[0] + facing * (apart if request.leads else -apart)
        scene = PlantScene(
            blocks=tuple(corridor(route, apart + 1)),
            start=(start.real, start.imag, cmath.phase(facing)),
            load_length=0.0 if request.leads else request.length,
            load_mass=request.mass,
            tool_mass=request.settings.tool_mass,
            reaches_back=request.leads,
            seed=abs(request.driver.seed) + request.leads,
        )
        way = [*route.points[1:-1], route.at(route.length + request.length / 2)]
        partner = (
            _Grip(request, clock)
            if request.partner
            else Walker(way, request.settings.speed, stop_force=25.0)
        )
        self._names = request.settings.joints
        self._commanded = True
        super().__init__(scene, partner, clock)

    def odometry(self) -> Odometry:
        # The plant stands still while its process does, so no sensor has been silent.
        if stalled := self._clock() - self._scans[0].stamp > _STALL:
            self._next_scan = self.time
        if self._commanded or stalled:
            self._commanded = False
            self.advance()
        at = super().odometry()
        if isinstance(self.partner, _Grip):
            self.partner.base = at.x, at.y, at.heading
        return at

    def move_base(self, vx: float, vy: float, turn: float) -> None:
        self._commanded = True
        super().move_base(vx, vy, turn)

    def close(self) -> None:
        super().close()
        if isinstance(self.partner, _Grip):
            self.partner.close()


class _Grip(Partner):
    """The other simulated robot as a partner: a spring and damper to its hand.

    The two robots exchange the motion of their hands through a shared file.
    """

    shapes = '<geom type="box" pos="0 0 {2}" size="{0} {1} {2}"/>'.format(
        *(x / 2 for x in BASE_SIZE)
    )
    place = (1e6 + 0j, 0.0)

    def __init__(self, request: CarryRequest, clock: Callable[[], float]) -> None:
        self.base = (1e6, 0.0, 0.0)
        self._clock = clock
        self._file = os.open(request.link, os.O_RDWR | os.O_CREAT, 0o600)
        self._ours, self._theirs = (_SLOT.size, 0) if request.leads else (0, _SLOT.size)

    def wrench(self, time: float, handle: Vector, velocity: Vector, wrist: Vector) -> Vector:
        now = self._clock()
        os.pwrite(self._file, _SLOT.pack(now, *handle, *velocity, *self.base), self._ours)
        slot = os.pread(self._file, _SLOT.size, self._theirs)
        if not any(slot):
            return (0.0,) * 6
        stamp, *hand, vx, vy, vz, x, y, heading = _SLOT.unpack(slot)
        self.place = complex(x, y), heading
        age = now - stamp
        moving = (vx, vy, vz) if age < _FORESIGHT else (0.0, 0.0, 0.0)
        force = (
            _GRIP_STIFFNESS * (hand[i] + moving[i] * age - handle[i])
            + _GRIP_DAMPING * (moving[i] - velocity[i])
            for i in range(3)
        )
        return (*force, 0.0, 0.0, 0.0)

    def close(self) -> None:
        os.close(self._file)


def corridor(route: Route, beyond: float) -> Iterator[Block]:
    """Walls on both sides of each leg, and for `beyond` past the route's ends."""
    points = [route.at(-beyond), *route.points[1:-1], route.at(route.length + beyond)]
    for ends in itertools.pairwise(points):
        for a, b in (ends, ends[::-1]):
            along = (b - a) / abs(b - a)
            first = a + along * HALF_CORRIDOR * (-1 + 1j)
            count = math.ceil((abs(b - a) + 2 * HALF_CORRIDOR) / _BRICK)
            bricks = (first + along * _BRICK * i for i in range(count + 1))
            for clear, run in itertools.groupby(bricks, lambda brick: _outside(route, brick)):
                if clear and len(row := list(run)) > 1:
                    yield wall(row[0], row[-1])


def _outside(route: Route, point: complex) -> bool:
    return abs(route.at(route.locate(point)) - point) > HALF_CORRIDOR - 1e-6
