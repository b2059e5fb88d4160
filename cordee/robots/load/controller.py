"""The load-sharing controller, free of I/O: readings and the time in, a command out."""

import math
from dataclasses import dataclass

from cordee.robots.load import balance
from cordee.robots.load.admittance import Admittance
from cordee.robots.load.braking import DECELERATION
from cordee.robots.load.kinematics import Arm
from cordee.robots.load.motion import AccelerationBounds, Motion
from cordee.robots.load.parameters import STRETCH, CarryParameters, Planar
from cordee.robots.load.presets import PRESETS, PresetName
from cordee.robots.load.readings import MAX_AGE, Readings, readings_error
from cordee.robots.load.surroundings import Surroundings
from cordee.robots.load.wrist import Wrist

_LONGEST_MISS, _LONGEST_LAG = 0.05, 0.25
"""How far IK may miss its target, in metres or radians, and a joint its command."""
_STANDING = 0.02
_GENTLE: AccelerationBounds = ((-DECELERATION, DECELERATION), (-DECELERATION, DECELERATION))


@dataclass(slots=True)
class Command:
    """The output of one period: the base's twist and the arm's joint angles."""

    base: Planar
    joints: list[float]


class Controller:
    """The admittance controller that makes base and arm yield to the partner's force.

    Call `step` once a period. A `fault` stays set, and brings the robot to a controlled stop.
    """

    def __init__(self, preset: PresetName, parameters: CarryParameters, first: Readings) -> None:
        """Start from the readings `first`, which must have no `readings_error`."""
        self.fault: str | None = None
        self.held = False
        """While set, the robot stands still as after a fault, but can go on."""
        self.at_rest = True
        self._parameters = parameters
        self._preset = PRESETS[preset]
        self._admittance = Admittance(self._preset, parameters)
        self._arm = Arm(first.joints, parameters.side)
        self._room = _GENTLE
        self.wrist = Wrist(self._preset, parameters)
        self.motion = Motion(self._arm.stretch, parameters)
        self.surroundings = Surroundings(parameters, self._preset.guarded, first.odometry)
        self._in_pose = all(
            abs(e) <= most for e, most in zip(self._arm.stretch, STRETCH, strict=True)
        )
        if not self._in_pose:
            self.stop("its arm is not in the carrying pose.")

    def stop(self, reason: str) -> None:
        self.fault = self.fault or reason

    def step(self, now: float, readings: Readings, lead: Planar = (0.0, 0.0, 0.0)) -> Command:
        """The command for this period.

        `lead` is a virtual wrench on the base, by which a leading robot follows its route.
        """
        if reason := readings_error(readings, now) or self._sense(readings, lead):
            self.stop(reason)
        at = readings.odometry
        if self.fault or self.held or not self.wrist.tared:
            self.motion.brake(self._room)
        else:
            self._yield(lead, (at.vx, at.vy, at.turn))
        if self._in_pose and self._arm.follow(self.motion.stretch) > _LONGEST_MISS:
            self.stop("its arm is at a joint limit or a singularity.")
        rolling = now - at.stamp <= MAX_AGE and math.hypot(at.vx, at.vy, at.turn) > _STANDING
        self.at_rest = self.motion.still and not rolling
        return Command(self.motion.base, self._arm.joints)

    def _sense(self, readings: Readings, lead: Planar) -> str | None:
        """Take the readings in. Returns the reason why the robot must stop, or None."""
        wrist, pose = self.wrist, self._arm.pose
        wrist.read(readings.wrench, pose.rotation)
        self._admittance.update_ringing(complex(wrist.wrench[0], wrist.wrench[1]))
        pull = wrist.wrench[0] + lead[0]
        self.surroundings.update(readings.odometry, self.motion.stretch, readings.scans, pull)
        room = balance.accelerations(pose.position, self._parameters.payload, wrist.wrench)
        steady = all(least < -DECELERATION and most > DECELERATION for least, most in room)
        self._room = room if steady else _GENTLE
        if (force := math.hypot(*wrist.unfiltered[:3])) > self._parameters.max_force:
            return f"the force at its wrist, {force:.0f} N, is past the limit."
        if not steady:
            return "it could no longer brake without tipping."
        if math.dist(readings.joints, self._arm.joints) > _LONGEST_LAG:
            return "its arm does not follow its commands."
        return None

    def _yield(self, lead: Planar, measured: Planar) -> None:
        """Step the admittance with the partner's and the obstacles' forces, within the limits."""
        around = self.surroundings
        fx, fy, fz, tx, ty, tz = self.wrist.wrench
        (lx, ly, lz), (bx, by, bz) = around.load_force, around.base_force
        forces = (fx + lx, fy + ly, fz, tx, ty, tz + lz, bx + lead[0], by + lead[1], bz + lead[2])
        free = self._admittance.step(self.motion.state, forces)
        self.motion.advance(free, measured, self._room, around if self._preset.guarded else None)
