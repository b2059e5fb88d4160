"""The simulated partners, who hold the load's other end."""

import bisect
import cmath
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

Vector = Sequence[float]


class Partner:
    """The base class of partners: one who only bears half the weight, unseen by the lidar."""

    shapes = ""
    """What the lidar sees, as MuJoCo geoms."""
    place: tuple[complex, float] = (0j, 0.0)
    """The position and heading of `shapes`."""

    def wrench(self, time: float, handle: Vector, velocity: Vector, wrist: Vector) -> Vector:
        """The partner's wrench at the handle, on the world's axes, beyond bearing the weight."""
        return (0.0,) * 6


@dataclass
class Pull(Partner):
    """A partner who pulls with a force that keeps its direction, whatever the robot does."""

    force: complex
    torque: float = 0.0
    start: float = 0.0
    end: float = math.inf
    rise: float = 1e-9
    along: float = 0.0
    """Where the force acts: 0 at the wrist, and 1 at the handle."""

    def wrench(self, time: float, handle: Vector, velocity: Vector, wrist: Vector) -> Vector:
        share = min(1.0, (time - self.start) / self.rise) if self.start < time < self.end else 0.0
        force = self.force * share
        lever = complex(wrist[0] - handle[0], wrist[1] - handle[1]) * (1 - self.along)
        torque = self.torque * share + (lever.conjugate() * force).imag
        return force.real, force.imag, 0.0, 0.0, 0.0, torque


@dataclass
class Walker(Partner):
    """A person whose hand is a spring and damper, and who walks from the handle along `route`."""

    route: Sequence[complex]
    speed: float = 0.4
    stiffness: float = 400.0
    damping: float = 20.0
    stop_force: float = 40.0
    """The person slows down from half this force, and waits at all of it."""
    acceleration: float = 0.35
    start: float = 0.5
    gait: float = 0.005
    """How far each step moves the hand, upwards and sideways."""
    corner: float = 0.8
    """The person begins a turn this far before the corner."""
    arrived: bool = field(default=False, init=False)
    pace: float = field(default=0.0, init=False)

    shapes = "".join(
        f'<geom type="cylinder" pos="0 {side} 0.4" size="0.06 0.4"/>' for side in (-0.1, 0.1)
    )

    def __post_init__(self) -> None:
        self._way: list[complex] = []
        self._last = (0.0, 0.0, 0.0)
        self._walked = self._time = self._force = 0.0

    def wrench(self, time: float, handle: Vector, velocity: Vector, wrist: Vector) -> Vector:
        if not self._way:
            self._set_out(handle)
        elapsed, self._time = time - self._time, time
        if time > self.start:
            self._walk(elapsed)
        hand = self._hand()
        moving = [(a - b) / (elapsed or 1) for a, b in zip(hand, self._last, strict=True)]
        self._last = hand
        force = [
            self.stiffness * (hand[i] - handle[i]) + self.damping * (moving[i] - velocity[i])
            for i in range(3)
        ]
        self._force = math.hypot(force[0], force[1])
        outwards = cmath.rect(1, math.atan2(handle[1] - wrist[1], handle[0] - wrist[0]))
        self.place = complex(handle[0], handle[1]) + 0.3 * outwards, cmath.phase(outwards)
        return (*force, 0.0, 0.0, 0.0)

    def _set_out(self, handle: Vector) -> None:
        self._way = _rounded([complex(handle[0], handle[1]), *self.route], self.corner)
        steps = (abs(b - a) for a, b in itertools.pairwise(self._way))
        self._marks = [0.0, *itertools.accumulate(steps)]
        self._height = handle[2]
        self._last = self._hand()

    def _walk(self, elapsed: float) -> None:
        left = self._marks[-1] - self._walked
        willing = min(1.0, max(0.0, 2 - 2 * self._force / self.stop_force))
        wish = min(self.speed * willing, math.sqrt(2 * self.acceleration * left))
        self.pace = min(wish, self.pace + self.acceleration * elapsed)
        self._walked = min(self._marks[-1], self._walked + self.pace * elapsed)
        self.arrived = self._walked == self._marks[-1]

    def _hand(self) -> tuple[float, float, float]:
        leg = min(bisect.bisect(self._marks, self._walked), len(self._way) - 1)
        ahead = (self._way[leg] - self._way[leg - 1]) / (self._marks[leg] - self._marks[leg - 1])
        stride = math.pi * self._walked / 0.5
        sideways = 1j * self.gait * math.sin(stride)
        hand = self._way[leg - 1] + ahead * (self._walked - self._marks[leg - 1] + sideways)
        return hand.real, hand.imag, self._height + self.gait * math.sin(2 * stride)


def _rounded(points: list[complex], corner: float) -> list[complex]:
    """The way through `points`, with a parabola at each corner."""
    points = [a for a, b in zip(points, [math.inf, *points], strict=False) if abs(a - b) > 1e-6]
    way = points[:1]
    for before, at, after in zip(points, points[1:], points[2:], strict=False):
        a, b = ((p - at) * min(0.49, corner / abs(p - at)) for p in (before, after))
        way += [at + a * (1 - i / 40) ** 2 + b * (i / 40) ** 2 for i in range(41)]
    return [*way, points[-1] if len(points) > 1 else points[0] + 1e-6]
