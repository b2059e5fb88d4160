"""A constraint while it runs: its error, its Jacobian, and what its sensor adds to the model."""

import math
from typing import Any

import numpy as np

from cordee.robots.align import outputs
from cordee.robots.align.chain import Chain
from cordee.robots.align.task import Constraint
from cordee.robots.arm.model import pin
from cordee.robots.control.arrays import Array
from cordee.robots.control.rotations import of_angle

_NOISE = {"contact": 0.1, "force": 0.1, "torque": 0.005}
# The share of a new reading in the running mean of what the model fails to explain.
_SMOOTHING = 0.15


def noise_of(constraint: Constraint) -> float:
    return constraint.noise or _NOISE.get(constraint.kind, 0.0005)


class ActiveConstraint:
    """The running state of one `Constraint`: call `predict`, `observe` and `correct` each period.

    Values are kept as lengths and angles, so that weights compare. `units` turns them into forces.
    """

    def __init__(self, name: str, constraint: Constraint, chain: Chain) -> None:
        self.name, self.constraint, self._chain = name, constraint, chain
        c, self._signs = constraint, chain.signs(*constraint.between)
        self.units = np.full(c.size, c.stiffness if c.by_wrist else 1.0)
        self._noise = np.full(c.size, noise_of(c))
        if c.kind == "contact":
            self.units[1:] *= c.radius**2 / 2
            self._noise[1:] *= c.radius
        self._noise /= self.units
        self._axes: Any = slice(None) if c.axes == "xyz" else ["xyz".index(x) for x in c.axes]
        self._tolerance = np.broadcast_to(c.tolerance or math.inf, c.size)[self._axes]
        self._target: Any = None if c.targets is None else np.array(c.targets) / self.units
        if c.kind == "orientation" and c.targets is not None:
            self._target = pin.rpy.rpyToMatrix(*c.targets)
        self._yields = c.kind in ("force", "torque")
        if self._yields and self._target is None:
            self._target = np.zeros(3)
        self._unexplained = np.zeros(c.size)
        self.error = np.zeros(c.size)[self._axes]
        self.activation = 1.0
        self.touching = False
        self._confirmed = False

    def predict(self) -> None:
        """Work out the outputs and their Jacobian from the model alone."""
        first, second = self.constraint.between
        self._seen = self._chain.pose(first).actInv(self._chain.pose(second))
        self._value, by_twist = self._output(self._seen.translation, self._seen.rotation)
        self._slopes = by_twist @ self._chain.twists(first, self._signs)

    def _output(self, p: Array, rotation: Array) -> outputs.Output:
        match self.constraint.kind:
            case "position":
                return outputs.position(p)
            case "image":
                return outputs.image(p)
            case "range":
                return outputs.beam(p, rotation)
            case "contact":
                return outputs.contact(p, rotation)
            case "orientation":
                self._target = rotation.copy() if self._target is None else self._target
                return outputs.orientation(rotation, self._target)
        # Moving along a force lessens it. The model has no value for it: only the sensor has.
        along = outputs.position(p)[1] if self.constraint.kind == "force" else outputs.turning()
        return np.zeros(3), -along

    def sensed(self, wrench: Any) -> Array:
        """A wrench, given in the world, as this constraint's outputs."""
        first, second = self.constraint.between
        if self.constraint.kind == "contact":
            local = self._chain.pose(first).actInv(wrench).vector
            return np.array((-local[2], local[3], local[4]))
        local = self._chain.pose(second).actInv(wrench)
        reading: Array = self._seen.rotation @ (
            local.linear if self.constraint.kind == "force" else local.angular
        )
        return reading

    def observe(self, reading: Array | None) -> tuple[Array, Array, Array] | None:
        """Take a reading. Returns its residual, Jacobian and noise if the estimator can use it."""
        self._residual = None
        if reading is None:
            self._confirmed |= self.constraint.sensor is None
            return None
        value = reading / self.units
        if self.constraint.kind == "contact":
            self.touching = bool(value[0] > 5 * self._noise[0])
            if not self.touching and self._value[0] < 0:
                # In the air a force sensor says nothing of how far the surface is.
                self._unexplained[1:] = 0.0
                self._unexplained[0] = min(0.0, self._unexplained[0])
                return None
        self._residual, self._confirmed = value - self._value, True
        # Until the whole foot is down, its forces are not those of the model.
        if self._yields or (self.constraint.kind == "contact" and value[0] < self._target[0] / 2):
            return None
        return self._residual, self._slopes[:, self._chain.driven :], self._noise

    def correct(self, change: Array) -> None:
        """Work out the error, now that the uncertain coordinates have moved by `change`."""
        c = self.constraint
        moved = 0.0 if self._yields else self._slopes[:, self._chain.driven :] @ change
        if self._residual is not None:
            share = 3 * _SMOOTHING if self._yields else _SMOOTHING
            self._unexplained += share * (self._residual - moved - self._unexplained)
        value = self._value + moved + self._unexplained
        if c.kind == "orientation":
            angle = math.sqrt(value @ value)
            error = value * (-of_angle(angle, c.metric) / angle) if angle else value
        else:
            self._target = value if self._target is None else self._target
            error = self._target - value
        self.error = error[self._axes]
        if self._yields and c.deadband:
            excess = math.sqrt(self.error @ self.error) * self.units[0] / c.deadband - 1
            self.activation = min(1.0, max(0.0, excess))

    @property
    def slopes(self) -> Array:
        """The Jacobian of the outputs by the cart's coordinates and the joints."""
        return self._slopes[self._axes, : self._chain.driven]

    @property
    def shown(self) -> Array:
        """The error in the units of the task file."""
        shown: Array = self.error * self.units[self._axes]
        return shown

    @property
    def met(self) -> bool:
        """Whether the error is within tolerance, and the sensor, if any, has confirmed it."""
        if self.constraint.tolerance is None:
            return True
        return self._confirmed and bool((np.abs(self.shown) <= self._tolerance).all())
