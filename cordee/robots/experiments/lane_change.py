"""A car follows a path through the cones of the ISO 3888-2 double lane change."""

import itertools
import math
from typing import Annotated, Any

import msgspec
import numpy as np

from cordee.robot_settings import BaseSettings
from cordee.robots.experiments import Outcome
from cordee.robots.nav.following import Follower
from cordee.robots.nav.grid import Floats
from cordee.robots.nav.path import Path
from cordee.robots.nav.plant import SimulatedBase

_PERIOD = 0.02
_WHEELBASE, _FRONT, _REAR = 2.7, 3.6, 0.8
_RUN_UP = 50.0
_COURSE = 61.0

_Lane = tuple[float, float, float, float]
"""A lane of cones: where it begins and ends, then its right and left edges."""


class Settings(msgspec.Struct, frozen=True):
    """The settings of ``cordee sim lane-change``."""

    speed: Annotated[float, msgspec.Meta(ge=0.5, le=25)] = 10.0
    width: Annotated[float, msgspec.Meta(ge=1, le=2.6)] = 1.8
    offset: Annotated[float, msgspec.Meta(ge=-3, le=3)] = 0.5
    """How far to the left of the path the car starts its run-up."""
    run_up: Annotated[float, msgspec.Meta(ge=5, le=500)] = _RUN_UP


def run(settings: Settings) -> Outcome:
    lanes = course(settings.width)
    path = _reference(lanes, settings.run_up)
    base = BaseSettings("car", _FRONT, acceleration=9.0, turn_rate=2.0, wheelbase=_WHEELBASE)
    clock = [0.0]
    car = SimulatedBase(None, base, (path.x[0], settings.offset, 0.0), clock=lambda: clock[0])
    follower, rows = Follower(path, base, settings.speed), []
    while not follower.done and clock[0] < 60 + 2 * path.length / settings.speed:
        at = car.odometry()
        forward, turn = follower.command((at.x, at.y, at.heading), at.vx)
        car.move_base(forward, 0.0, turn)
        rows.append((at.x, at.y, at.heading, at.vx, at.turn, follower.offset))
        clock[0] += _PERIOD
    log = np.array(rows)
    inside = log[(log[:, 0] >= -_FRONT) & (log[:, 0] <= _COURSE + _REAR)]
    xs, ys = outline(inside[:, :3], settings.width)
    clearance = margin(lanes, xs, ys)

    def plot(figure: Any) -> None:
        axes = figure.subplots()
        for begin, end, *edges in lanes:
            for edge in edges:
                axes.plot(np.linspace(begin, end, 5), [edge] * 5, "^-", color="darkorange")
        every = max(1, len(xs) // 24)
        axes.plot(xs[::every].T, ys[::every].T, color="steelblue", linewidth=0.6)
        axes.plot(path.x, path.y, "k--", linewidth=0.8)
        axes.set(xlim=(-5, _COURSE + 5), xlabel="x (m)", ylabel="y (m)")

    measurements = {
        "passed": follower.done and clearance > 0,
        "min_clearance": clearance,
        "max_offset": np.abs(inside[:, 5]).max(),
        "min_speed": inside[:, 3].min(),
        "max_lateral_acceleration": np.abs(inside[:, 3] * inside[:, 4]).max(),
    }
    return Outcome(measurements, plot)


def course(width: float) -> list[_Lane]:
    """The entry, side and exit lanes for a car of `width`."""
    edge = (1.1 * width + 0.25) / 2
    return [
        (0.0, 12.0, -edge, edge),
        (25.5, 36.5, edge + 1, edge + 1 + width + 1),
        (49.0, _COURSE, -edge, -edge + max(1.3 * width + 0.25, 3.0)),
    ]


def outline(poses: Floats, width: float) -> tuple[Floats, Floats]:
    """Points all round the car's body, one row for each pose."""
    side = np.linspace(-_REAR, _FRONT, 45)
    ahead = np.concatenate([side, side[::-1], side[:1]])
    left = np.repeat([width / 2, -width / 2, width / 2], [side.size, side.size, 1])
    x, y, heading = poses.T[:, :, None]
    cos, sin = np.cos(heading), np.sin(heading)
    return x + cos * ahead - sin * left, y + sin * ahead + cos * left


def margin(lanes: list[_Lane], xs: Floats, ys: Floats) -> float:
    """The least room between the points and the lines of cones. Negative if one is crossed."""
    least = math.inf
    for begin, end, right, left in lanes:
        beside = ys[(xs >= begin) & (xs <= end)]
        least = min(least, np.minimum(beside - right, left - beside).min(initial=math.inf))
    return least


def _reference(lanes: list[_Lane], run_up: float) -> Path:
    """The path from the middle of each lane to that of the next, with no jump in curvature."""
    x = np.arange(-run_up, _COURSE + _RUN_UP, 0.05)
    y = np.zeros_like(x)
    for (_, end, *here), (begin, _, *there) in itertools.pairwise(lanes):
        # The path is the rear axle's, so the car's nose leaves a lane before the axle does.
        first, last = end - _FRONT + 1, begin + 2
        u = np.clip((x - first) / (last - first), 0, 1)
        y += (sum(there) - sum(here)) / 2 * u**3 * (10 - 15 * u + 6 * u**2)
    return Path.through(x, y)
