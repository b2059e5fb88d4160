"""Jerk-limited trajectories from any state, by Ruckig.

Ruckig's free edition sends a request with `intermediate_positions` to a cloud service, so that
field is never set: a path is followed one waypoint at a time.
"""

from typing import Any

import numpy as np

from cordee.errors import InputError
from cordee.extras import require
from cordee.robots.control.arrays import limits, positive, vector
from cordee.robots.control.profiles import Setpoint, at_rest

require("ruckig")
import ruckig  # noqa: E402


class JerkLimited:
    """The fastest motion from `start` to rest at `end`, or to rest anywhere if `end` is None.

    `start` is a position or a `Setpoint`. The joints stay on a straight line whenever their
    velocity and acceleration at the start lie along it.
    """

    def __init__(self, start: Any, end: Any, speed: Any, acceleration: Any, jerk: Any) -> None:
        state = start if isinstance(start, Setpoint) else at_rest(vector(start, "the start"))
        size = len(state.position)
        wanted = ruckig.InputParameter(size)
        wanted.current_position, wanted.current_velocity, wanted.current_acceleration = (
            vector(each, "the start", size) for each in state
        )
        wanted.max_velocity = limits(speed, "speed", size)
        wanted.max_acceleration = limits(acceleration, "acceleration", size)
        wanted.max_jerk = limits(jerk, "jerk", size)
        wanted.synchronization = ruckig.Synchronization.Phase
        if end is None:
            wanted.control_interface = ruckig.ControlInterface.Velocity
        else:
            wanted.target_position = vector(end, "the target", size)
        self._trajectory = ruckig.Trajectory(size)
        try:
            result = ruckig.Ruckig(size).calculate(wanted, self._trajectory)
        except ruckig.RuckigError as error:
            result = str(error).strip().splitlines()[0]
        if result not in (ruckig.Result.Working, ruckig.Result.Finished):
            raise InputError(f"no trajectory keeps these limits: {result}")
        self.duration = float(self._trajectory.duration)

    def at(self, time: float) -> Setpoint:
        """The setpoint `time` seconds after the start."""
        state = self._trajectory.at_time(min(max(time, 0.0), self.duration))
        if time >= self.duration:
            return at_rest(np.array(state[0]))
        return Setpoint(*np.array(state))


class OnlineTrajectory:
    """A jerk-limited trajectory that gives a setpoint every `period`.

    It takes a new target at any moment.
    """

    def __init__(self, start: Any, speed: Any, acceleration: Any, jerk: Any, period: float) -> None:
        self._limits = (speed, acceleration, jerk)
        self._period = positive(period, "the period")
        self._profile = JerkLimited(start, None, *self._limits)
        self._time = 0.0

    @property
    def remaining(self) -> float:
        """Seconds until the trajectory is at rest."""
        return max(0.0, self._profile.duration - self._time)

    def aim(self, target: Any) -> None:
        """Head for `target` from the present state. None brakes."""
        self._profile = JerkLimited(self._profile.at(self._time), target, *self._limits)
        self._time = 0.0

    def step(self) -> Setpoint:
        """Advance by one period, and return the new setpoint."""
        self._time += self._period
        return self._profile.at(self._time)
