"""Takes an arm along a planned path, one period at a time, while scene and target may change."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np

from cordee.errors import InputError
from cordee.robots.arm.description import Obstacle, Target
from cordee.robots.arm.ik import NoMotion, solutions
from cordee.robots.arm.planner import Goal, plan_path, repair_path, start_margin
from cordee.robots.arm.scene import Scene
from cordee.robots.control.arrays import Array
from cordee.robots.control.online import JerkLimited
from cordee.robots.control.profiles import (
    BSpline,
    Chain,
    Polynomial,
    Profile,
    Setpoint,
    Trapezoid,
    at_rest,
)
from cordee.robots.control.rotations import Metric

ProfileName = Literal["jerk-limited", "trapezoid", "polynomial", "b-spline"]

# No joint goes so fast that braking would take longer than this, jerk aside.
_LONGEST_STOP = 2.0
_SAMPLE_EVERY = 0.02


class Mover:
    """Generates an arm's setpoints towards a goal, and replans when scene or goal change.

    The mover does no I/O: call `step` each period, and send the setpoint to the joints.

    It plans only while at rest, so `step` may then take seconds, and may raise `NoMotion`. `speed`
    is a share of the joints' speed limits.
    """

    def __init__(
        self,
        scene: Scene,
        start: Any,
        *,
        profile: ProfileName = "jerk-limited",
        speed: float = 1.0,
        metric: Metric = "geodesic",
        tolerance: float | None = None,
    ) -> None:
        if not 0 < speed <= 1:
            raise InputError(f"the speed is a share of the limits, from 0 to 1, not {speed}.")
        if profile not in get_args(ProfileName):
            raise InputError(f'there is no profile "{profile}".')
        arm = scene.arm
        self.scene = scene
        self.setpoint = at_rest(arm.within_limits(start, "the start"))
        self.repairs = self.retargets = 0
        self._profile, self._metric, self._tolerance = profile, metric, tolerance
        top = np.minimum(arm.speed * speed, arm.acceleration * _LONGEST_STOP)
        self._limits = (top, arm.acceleration, arm.jerk)
        self._goal: Goal | None = None
        self._next: Literal["plan", "repair"] | None = None
        self._margin = scene.margin
        self._motion: Profile = self._straight(None)
        self._waypoints: list[Array] = []
        self._time, self._braking = 0.0, False

    @property
    def done(self) -> bool:
        """Whether the arm is at rest, with nothing more to do."""
        return self._time >= self._motion.duration and self._next is None

    @property
    def progress(self) -> float:
        """The share of the present motion that is done, from 0 to 1."""
        if self._next is not None:
            return 0.0
        return 1.0 if self.done else self._time / self._motion.duration

    def go(self, goal: Goal) -> None:
        """Head for `goal`. In mid-motion it swerves if that is clear, or else stops and plans."""
        self.retargets += not self.done
        if self._time >= self._motion.duration:
            self.follow(self.plan(self.setpoint.position, goal), goal)
            return
        if swerve := self._swerve(goal):
            self._run(swerve, [swerve.at(swerve.duration).position])
            self._next = None
        else:
            self.brake()
            self._next = "plan"
        self._goal = goal

    def plan(self, start: Array, goal: Goal) -> list[Array]:
        return plan_path(self.scene, start, goal, metric=self._metric, tolerance=self._tolerance)

    def follow(self, path: Sequence[Array], goal: Goal | None = None) -> None:
        """Start on a path from where the arm rests, and repair it first if need be."""
        if not self._time >= self._motion.duration:
            raise InputError("the arm must be at rest to start on a path.")
        points = [self.setpoint.position, *path[1:]]
        self._goal, self._next = path[-1] if goal is None else goal, None
        self._margin = start_margin(self.scene, points[0])
        if self.scene.blocked(points, self._margin) is not None:
            self.repairs += 1
            points = self._repaired(points)
        self._run(self._timed(points), points[1:])

    def change_scene(self, obstacles: Mapping[str, Obstacle]) -> None:
        """Replace the obstacles. If the way ahead is now blocked, the arm stops and goes round."""
        changed = {
            name for name, each in obstacles.items() if self.scene.obstacles.get(name) != each
        }
        self.scene.update(obstacles)
        if not changed or self._next is not None or self._braking or self.done:
            return
        # This has to fit in a period, and the way is known to be clear of all the rest.
        with self.scene.only(changed):
            clear = self._clear(self._motion, self._time)
        if not clear:
            ahead = self._waypoints[self._leg() :]
            self.brake()
            self._waypoints, self._next = ahead, "repair"
            self.repairs += 1

    def brake(self) -> None:
        """Come to rest as soon as the limits allow, and stay there."""
        self._next = None
        if self._braking or self.done:
            return
        stop: Profile = self._straight(None)
        # Braking may overshoot a corner, or leave a curve. The present leg ends at rest too.
        rest = _Remainder(self._motion, self._time)
        if not self._clear(stop) and rest.duration < _LONGEST_STOP and self._clear(rest):
            stop = rest
        self._run(stop, [])
        self._braking = True

    def step(self, period: float) -> Setpoint:
        """Advance by `period` seconds, and return the new setpoint."""
        if self._next is not None and self._time >= self._motion.duration:
            here, goal, repair = self.setpoint.position, self._goal, self._next == "repair"
            assert goal is not None
            self._next = None
            self.follow(
                self._repaired([here, *self._waypoints]) if repair else self.plan(here, goal), goal
            )
        self._time += period
        self.setpoint = self._motion.at(self._time)
        return self.setpoint

    def _run(self, motion: Profile, waypoints: list[Array]) -> None:
        self._motion, self._waypoints, self._time, self._braking = motion, waypoints, 0.0, False

    def _leg(self) -> int:
        """The index of the waypoint that the arm is heading for."""
        if isinstance(self._motion, Chain):
            return self._motion.index(self._time)
        passed = int(self._time / self._motion.duration * len(self._waypoints))
        return min(passed, len(self._waypoints) - 1)

    def _repaired(self, path: list[Array]) -> list[Array]:
        assert self._goal is not None
        if self.scene.collision(path[-1]):
            # Another branch of the inverse kinematics may still be clear.
            return self.plan(path[0], self._goal)
        return repair_path(self.scene, path)

    def _straight(self, end: Array | None) -> JerkLimited:
        """A jerk-limited motion from the present setpoint to `end`, or to rest if that is None."""
        (position, velocity, acceleration), (top, _, jerk) = self.setpoint, self._limits
        # Other profiles may accelerate so hard near top speed that the jerk limit would overshoot.
        most = np.sqrt(2 * jerk * np.maximum(0.0, top - velocity * np.sign(acceleration)))
        share = np.min(
            most / np.maximum(np.abs(acceleration), 1e-9),
            initial=1.0,
            where=np.abs(acceleration) > 1e-6,
        )
        return JerkLimited(Setpoint(position, velocity, share * acceleration), end, *self._limits)

    def _swerve(self, goal: Goal) -> Profile | None:
        """A clear, direct motion to a new goal without stopping, or None.

        Only a search short enough for one period is tried.
        """
        arm = self.scene.arm
        try:
            if isinstance(goal, Target | Mapping):
                near = self._motion.at(self._motion.duration).position
                end = next(solutions(arm, goal, near, self._metric, self._tolerance, restarts=0))
            else:
                end = arm.within_limits(goal, "the target")
        except NoMotion:
            return None
        swerve = self._straight(end)
        return swerve if not self.scene.collision(end) and self._clear(swerve) else None

    def _clear(self, motion: Profile, since: float = 0.0) -> bool:
        """Whether `motion`, from the time `since`, stays within the limits and touches nothing."""
        count = min(500, math.ceil((motion.duration - since) / _SAMPLE_EVERY)) + 2
        states = np.array(
            [motion.at(t).position for t in np.linspace(since, motion.duration, count)]
        )
        arm = self.scene.arm
        inside = (states >= arm.lower - 1e-9).all() and (states <= arm.upper + 1e-9).all()
        return bool(inside) and self.scene.blocked(states, self._margin) is None

    def _timed(self, path: list[Array]) -> Profile:
        """Turn waypoints into a motion with the chosen profile."""
        speed, acceleration, _ = self._limits
        if self._profile == "b-spline":
            # More points pull the curve closer to the lines, which are known to be clear.
            for pieces in (1, 2, 4, 8):
                fine = [
                    p for a, b in itertools.pairwise(path) for p in np.linspace(a, b, pieces, False)
                ]
                if self._clear(curve := BSpline([*fine, path[-1]], speed, acceleration)):
                    return curve
        legs = itertools.pairwise(path)
        if self._profile == "jerk-limited":
            return Chain([JerkLimited(a, b, *self._limits) for a, b in legs])
        kind = Trapezoid if self._profile == "trapezoid" else Polynomial
        return Chain([kind(a, b, speed, acceleration) for a, b in legs])


class _Remainder:
    """The remainder of a motion, up to where the motion next stands still."""

    def __init__(self, motion: Profile, time: float) -> None:
        self._motion, self._start = motion, time
        end = motion.end_of(time) if isinstance(motion, Chain) else motion.duration
        self.duration = end - time

    def at(self, time: float) -> Setpoint:
        state = self._motion.at(self._start + min(time, self.duration))
        return state if time < self.duration else at_rest(state.position)
