"""One step of whole-body control: estimate, then solve the constraints by priority."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from cordee.planning.mission.capability import StepFailed
from cordee.robots.align.chain import Chain
from cordee.robots.align.constraints import ActiveConstraint
from cordee.robots.align.estimator import Estimator
from cordee.robots.align.priorities import cart_jacobian, prioritised
from cordee.robots.align.task import Task
from cordee.robots.arm.model import Arm, pin
from cordee.robots.control.arrays import Array, positive, skew, vector
from cordee.robots.control.balance import GRAVITY

_DAMPING = 0.03
_SPEED_SHARE = 0.5
_WHEEL_ACCELERATION = 5.0
_STOP_SHORT = 0.01
_TARE_READINGS = 40


class Command(NamedTuple):
    """The speeds for one period: of the joints, and of the cart forwards and turning."""

    joints: Array
    """The joints' speeds."""
    forward: float
    turn: float


class Aligner:
    """The whole-body controller that moves an arm and its cart to meet a task's constraints.

    The aligner does no I/O: give `step` the readings each period, and send the command to the
    robot.

    The world is the robot's frame at the start.
    """

    def __init__(self, arm: Arm, task: Task, period: float = 0.01) -> None:
        self._arm, self._task, self._period = arm, task, positive(period, "the period")
        self._chain = Chain(arm.description, task)
        ranked = sorted(task.constraints.items(), key=lambda each: each[1].priority)
        self._constraints = [ActiveConstraint(name, each, self._chain) for name, each in ranked]
        deviations = [task.frames[name].uncertainty[axis] for name, axis in self._chain.uncertain]
        self._estimator = Estimator(np.array(deviations), period)
        cart = arm.description.cart if task.cart else None
        self._drive = (
            -cart_jacobian(0, 0, cart.wheel_radius, cart.track) if cart else np.zeros((3, 2))
        )
        self._top = np.concatenate(
            [[cart.wheel_speed if cart else 1.0] * 2, arm.speed * _SPEED_SHARE]
        )
        self._change = np.concatenate([[_WHEEL_ACCELERATION] * 2, arm.acceleration])
        self._top = np.minimum(self._top, 2 * self._change)
        self._speeds = np.zeros_like(self._top)
        self._rates = np.eye(len(self._top) + 1, len(self._top), -1)
        self.bias: dict[str, Array] = {}
        """What each wrist reads when free. Unless it is set, the robot waits to measure it."""
        self._taring: dict[str, list[Array]] = {name: [] for name in task.wrists}

    @property
    def errors(self) -> dict[str, list[float]]:
        """How far each constraint is from its target."""
        return {active.name: active.shown.tolist() for active in self._constraints}

    @property
    def unmet(self) -> list[str]:
        """The constraints that are outside their tolerances."""
        return [active.name for active in self._constraints if not active.met]

    @property
    def touching(self) -> bool:
        """Whether any contact constraint's foot is pressing on its surface."""
        return any(active.touching for active in self._constraints)

    @property
    def estimates(self) -> dict[str, dict[str, list[float]]]:
        """Each uncertain frame's `offset` from where the task has it, and its `deviation`."""
        found = {
            name: {"offset": [0.0] * 6, "deviation": [0.0] * 6} for name, _ in self._chain.uncertain
        }
        pairs = zip(
            self._estimator.values.tolist(), self._estimator.deviations.tolist(), strict=True
        )
        for (name, axis), pair in zip(self._chain.uncertain, pairs, strict=True):
            found[name]["offset"][axis], found[name]["deviation"][axis] = pair
        return found

    def step(self, q: Any, readings: Mapping[str, Any], cart: Any = (0.0, 0.0, 0.0)) -> Command:
        """The next command, for joint values `q` and the cart's x, y and heading.

        `readings` has what is new from each sensor: six numbers from a wrist, force first.
        """
        q, cart = vector(q, "the joints' state", len(self._arm.joints)), vector(cart, "the cart", 3)
        self._chain.update(np.concatenate((cart, q, self._estimator.values)))
        wrenches = {
            name: self._wrench(name, readings[name])
            for name in self._task.wrists
            if name in readings
        }
        if not self.bias.keys() >= self._taring.keys():
            return self.brake()
        seen = [self._observe(active, readings, wrenches) for active in self._constraints]
        change = self._estimator.step([each for each in seen if each is not None])
        for active in self._constraints:
            active.correct(change)
        c, s = math.cos(cart[2]), math.sin(cart[2])
        self._rates[:3, :2] = np.array(((c, -s, 0), (s, c, 0), (0, 0, 1))) @ self._drive
        return self._approach(self._within_limits(q))

    def brake(self) -> Command:
        """The next command on the way to rest."""
        return self._approach(np.zeros_like(self._speeds))

    def _observe(
        self, active: ActiveConstraint, readings: Mapping[str, Any], wrenches: Mapping[str, Any]
    ) -> Any:
        try:
            active.predict()
        except StepFailed as error:
            raise StepFailed(
                f'the constraint "{active.name}" cannot be worked out: {error}'
            ) from None
        if (sensor := active.constraint.sensor) is None or sensor not in readings:
            return active.observe(None)
        if active.constraint.by_wrist:
            return active.observe(active.sensed(wrenches[sensor]))
        return active.observe(
            vector(readings[sensor], f'a reading of "{sensor}"', active.constraint.size)
        )

    def _wrench(self, name: str, reading: Any) -> Any:
        """The wrench of the surroundings on the tool, in the world, without bias and weight."""
        wrist = self._task.wrists[name]
        pose, felt = self._chain.pose(wrist.on), vector(reading, f'a reading of "{name}"', 6)
        if wrist.mass:
            weight = -GRAVITY * wrist.mass * pose.rotation[2]
            felt -= np.concatenate((weight, skew(np.array(wrist.centre)) @ weight))
        if name not in self.bias:
            self._taring[name].append(felt)
            if len(self._taring[name]) == _TARE_READINGS:
                self.bias[name] = np.mean(self._taring[name], axis=0)
        felt = felt - self.bias.get(name, felt)
        if (force := math.hypot(*felt[:3].tolist())) > wrist.max_force:
            raise StepFailed(
                f'"{name}" feels {force:.0f} N, and its limit is {wrist.max_force:g} N.'
            )
        return pose.act(pin.Force(felt))

    def _within_limits(self, q: Array) -> Array:
        """Solve for speeds within the limits.

        A joint that could not stop short of its limit is left out, and the others make up for it.
        """
        arm, rates = self._arm, self._rates
        while True:
            speeds = self._solve(rates)
            speeds = speeds / max(1.0, (np.abs(speeds) / self._top).max())
            joints, now = speeds[2:], self._speeds[2:]
            room = np.where(joints > 0, arm.upper - q, q - arm.lower) - _STOP_SHORT
            cornered = (room < now * now / arm.acceleration) & (np.abs(joints) > 1e-9)
            if not cornered.any():
                return speeds
            rates = rates * np.concatenate(([True, True], ~cornered))

    def _solve(self, rates: Array) -> Array:
        """The speeds that best meet the active constraints.

        A constraint that is fading in asks for a blend of its own rate and the rate without it.
        """
        rows = {active: active.slopes @ rates for active in self._constraints if active.activation}
        wanted_rates = {active: active.constraint.gain * active.error for active in rows}
        if fading := [active for active in rows if active.activation < 1]:
            without = self._ranked(
                {active: rows[active] for active in rows if active not in fading}, wanted_rates
            )
            for active in fading:
                share = active.activation
                wanted_rates[active] = share * wanted_rates[active] + (1 - share) * (
                    rows[active] @ without
                )
        return self._ranked(rows, wanted_rates)

    def _ranked(
        self, rows: Mapping[ActiveConstraint, Array], wanted_rates: Mapping[ActiveConstraint, Array]
    ) -> Array:
        """Group the constraints by priority, weigh them, and solve."""
        levels = []
        for _, group in itertools.groupby(rows, lambda active: active.constraint.priority):
            level = list(group)
            # Only the ratios of weights matter, and the damping must not depend on their size.
            most = max(active.constraint.weight for active in level)
            weighed = [(active, active.constraint.weight / most) for active in level]
            levels.append(
                (
                    np.concatenate([weight * rows[active] for active, weight in weighed]),
                    np.concatenate([weight * wanted_rates[active] for active, weight in weighed]),
                )
            )
        return prioritised(levels, _DAMPING) if levels else np.zeros_like(self._speeds)

    def _approach(self, wanted: Array) -> Command:
        """The command that moves the speeds towards `wanted`, within the acceleration limits.

        All speeds change in proportion, so those limits distort no constraint.
        """
        change = wanted - self._speeds
        excess = (np.abs(change) / self._change).max() / self._period
        self._speeds = wanted if excess <= 1 else self._speeds + change / excess
        forward, _, turn = (self._drive @ self._speeds[:2]).tolist()
        return Command(self._speeds[2:], forward, turn)
