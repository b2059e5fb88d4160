"""Computed torque: the model supplies inertia, Coriolis, gravity and friction; gains stay low."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cordee.robots.control.cascade import Friction, clip


@dataclass(frozen=True)
class ComputedTorque:
    """The computed-torque control law, limited to `max_torque`.

    The law is ``tau = B(q) (qdd_ref + kd e' + kp e) + C qd + g + friction``.

    The error then obeys ``e'' + kd e' + kp e = 0``. A reference is a position, a velocity and an
    acceleration: numbers for one joint, or arrays.
    """

    kp: Any = 400.0
    kd: Any = 40.0
    friction: Friction = field(default_factory=Friction)
    max_torque: Any = math.inf

    def step(
        self, dynamics: Callable[[Any, Any, Any], Any], reference: Any, q: Any, qd: Any
    ) -> Any:
        """The torques, by an inverse ``dynamics(q, qd, qdd)`` such as `Arm.torques`."""
        return self.finish(dynamics(q, qd, self.acceleration(reference, q, qd)), qd)

    def acceleration(self, reference: Any, q: Any, qd: Any) -> Any:
        """The acceleration to command: the reference's, plus feedback on the errors."""
        position, velocity, acceleration = reference
        return acceleration + self.kd * (velocity - qd) + self.kp * (position - q)

    def finish(self, torque: Any, qd: Any) -> Any:
        """Add friction to the model's torque, and clip the sum to `max_torque`."""
        return clip(torque + self.friction(qd), -self.max_torque, self.max_torque)
