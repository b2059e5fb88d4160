"""The simulated robot, with the faults of a real one: lag, bias, noise and delay."""

import cmath
import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from cordee import extras
from cordee.robots.hardware import Hardware, JointMode, JointStates, Odometry, Scan, Wrench
from cordee.robots.load.plant import model
from cordee.robots.load.plant.model import TIME_STEP, PlantScene
from cordee.robots.load.plant.partners import Partner

extras.require("mujoco")
import mujoco  # noqa: E402

PERIOD = 2 * TIME_STEP

_DRIVE_LAG, _TOP_SPEED, _TOP_TURN = 0.08, 1.1, 2.0
_SLIP = 0.004
"""The wheels slip once the base is held back by this much, which takes 800 N."""
_SENSOR_RANGE = np.array([300.0] * 3 + [30.0] * 3)
_SENSOR_BIAS = np.array([4.0] * 3 + [0.3] * 3)
_NOISE = np.array([0.3] * 3 + [0.02] * 3 + [0.002] * 3)
"""Standard deviations of force, torque and the odometry's velocity."""
_BEAMS, _FIRST_BEAM, _BEAM_STEP = 1081, math.radians(-135), math.radians(0.25)
_SCAN_PERIOD, _SCAN_RANGE, _SCAN_NOISE = 0.025, 10.0, 0.01
_ANGLES = _FIRST_BEAM + _BEAM_STEP * np.arange(_BEAMS)
_RAYS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES], axis=1)
_VISIBLE = np.array([1, 0, 0, 0, 0, 0], np.uint8)
_FAR = 5.0


class Plant(Hardware):
    """The `Hardware` of the robot in MuJoCo, with its load and partner.

    Time passes only in `advance`. Readings are stamped with that time, or by `clock`.
    """

    _names: tuple[str, ...] = model.JOINTS

    def __init__(
        self, scene: PlantScene, partner: Partner, clock: Callable[[], float] | None = None
    ) -> None:
        self.partner = partner
        self.time = 0.0
        self.contacts = 0
        """How often robot or load has come to touch an obstacle."""
        self.applied: Sequence[float] = (0.0,) * 6
        """The partner's wrench."""
        self._clock = clock or (lambda: self.time)
        self._model = mujoco.MjModel.from_xml_string(model.model_xml(scene, partner.shapes))
        self._data = mujoco.MjData(self._model)
        self._random = np.random.default_rng(scene.seed)
        self._bias = self._random.uniform(-1, 1, 6) * _SENSOR_BIAS
        self._delayed: deque[list[float]] = deque(maxlen=1 + round(scene.delay / PERIOD))
        self._mounts = [(model.LIDAR_AHEAD, 0.0, 0.0), (-model.LIDAR_AHEAD, 0.0, math.pi)]
        del self._mounts[1 + scene.rear_lidar :]
        self._scans: list[Scan] = []
        self._next_scan = 0.0
        self._touching = False
        self._support = scene.load_mass * 9.81 / (2 if scene.load_length else -2)
        self._handle = self._data.xfrc_applied[self._model.body("handle").id]
        self._pose, self._speeds = self._data.qpos, self._data.qvel
        self._controls, self._sensors = self._data.ctrl, self._data.sensordata
        self._wish, self._drive, self._aim = [0.0] * 3, [0.0] * 3, list(scene.start)
        self._pose[:] = (*scene.start, *model.CARRYING_POSE)
        self._pose[3] += math.pi * scene.reaches_back
        self._controls[:] = self._pose
        self._target = np.array(self._pose[3:])
        self._settle()

    def odometry(self) -> Odometry:
        return self._odometry

    def wrench(self, sensor: int = 0) -> Wrench:
        return self._wrench

    def joints(self) -> JointStates:
        return self._joints

    def scans(self) -> list[Scan]:
        return self._scans

    def move_base(self, vx: float, vy: float, turn: float) -> None:
        scale = _TOP_SPEED / max(math.hypot(vx, vy), _TOP_SPEED)
        self._wish = [vx * scale, vy * scale, max(-_TOP_TURN, min(_TOP_TURN, turn))]

    def move_joints(
        self, names: Sequence[str], values: Sequence[float], mode: JointMode = "position"
    ) -> None:
        """The joints come in their order along the arm, and take positions."""
        self._target[:] = values

    def stop(self) -> None:
        self.move_base(0.0, 0.0, 0.0)

    def advance(self) -> None:
        """Let one period of the force sensor pass."""
        before = self._speeds.copy()
        for angles in ((self._controls[3:] + self._target) / 2, self._target):
            self._controls[3:] = angles
            self._substep()
        # MuJoCo's force sensors use the acceleration from before its implicit update, which
        # stiff servos make many times too large.
        self._data.qacc = (self._speeds - before) / PERIOD
        mujoco.mj_rnePostConstraint(self._model, self._data)
        mujoco.mj_sensorAcc(self._model, self._data)
        self._sample(-self._sensors[:6])
        if self.time >= self._next_scan - 1e-9:
            self._next_scan += _SCAN_PERIOD
            self._scans = [self._scan(mount) for mount in self._mounts]

    def truth(self) -> list[float]:
        """The true planar state: base pose and velocity, wrist, handle, and wrist velocity."""
        sensed = self._sensors.tolist()
        base = self._pose[:3].tolist() + self._speeds[:3].tolist()
        return [*base, *sensed[18:20], *sensed[12:14], *sensed[21:23]]

    def zero_moment_point(self) -> tuple[float, float]:
        """The zero moment point in the base's frame, from the floor's wrench on the robot."""
        _, _, up, roll, pitch, _ = self._sensors[6:12].tolist()
        return -pitch / up, roll / up

    def clearance(self) -> float:
        """The least distance between the obstacles and the base, arm or load; 0 on contact."""
        shapes, measure = (self._model, self._data), mujoco.mj_geomDistance
        gaps = (measure(*shapes, ours, theirs, _FAR, None) for ours, theirs in self._pairs)
        return 0.0 if self._touching else max(0.0, min(gaps, default=math.inf))

    def _settle(self) -> None:
        """Let the model come to rest under gravity before the first reading."""
        ours, theirs = map(np.flatnonzero, (self._model.geom_contype, self._model.geom_conaffinity))
        self._pairs = [(int(a), int(b)) for a in ours for b in theirs]
        self._handle[2] = self._support
        # A real servo's integrator takes up the steady load, so that no joint sags.
        mujoco.mj_step(self._model, self._data, 300)
        self._data.qfrc_applied = self._data.qfrc_actuator
        mujoco.mj_step(self._model, self._data, 300)
        self.advance()

    def _substep(self) -> None:
        self._steer()
        mujoco.mj_step1(self._model, self._data)
        sensed = self._sensors.tolist()
        self.applied = self.partner.wrench(self.time, sensed[12:15], sensed[15:18], sensed[18:21])
        self._handle[:] = self.applied
        self._handle[2] += self._support
        mujoco.mj_step2(self._model, self._data)
        self.time += TIME_STEP
        touching = self._data.ncon > 0
        self.contacts += touching and not self._touching
        self._touching = touching

    def _steer(self) -> None:
        """Set the base's servos for one substep.

        The drive's speed follows the command with a lag, and a stiff servo holds that speed.
        """
        blend = 1 - math.exp(-TIME_STEP / _DRIVE_LAG)
        self._drive = [v + (w - v) * blend for v, w in zip(self._drive, self._wish, strict=True)]
        pose = self._pose[:3].tolist()
        moving = complex(self._drive[0], self._drive[1]) * cmath.rect(1, pose[2])
        for axis, speed in enumerate((moving.real, moving.imag, self._drive[2])):
            aim = min(max(self._aim[axis], pose[axis] - _SLIP), pose[axis] + _SLIP)
            self._controls[axis] = aim + speed * model.DRIVE_DAMPING / model.DRIVE_STIFFNESS
            self._aim[axis] = aim + speed * TIME_STEP

    def _sample(self, wrench: NDArray[np.float64]) -> None:
        """Make this period's readings, with bias, noise and delay."""
        now, noise = self._clock(), self._random.standard_normal(9) * _NOISE
        reading = np.minimum(
            np.maximum(wrench + self._bias + noise[:6], -_SENSOR_RANGE), _SENSOR_RANGE
        )
        self._delayed.append(reading.tolist())
        fx, fy, fz, tx, ty, tz = self._delayed[0]
        self._wrench = Wrench(now, (fx, fy, fz), (tx, ty, tz))
        (x, y, heading, *angles), (vx, vy, turn, *rates) = (
            self._pose.tolist(),
            self._speeds.tolist(),
        )
        own, (ex, ey, et) = complex(vx, vy) * cmath.rect(1, -heading), noise[6:].tolist()
        self._odometry = Odometry(now, x, y, heading, own.real + ex, own.imag + ey, turn + et)
        self._joints = JointStates(now, self._names, tuple(angles), tuple(rates), (math.nan,) * 6)

    def _scan(self, mount: tuple[float, float, float]) -> Scan:
        place, facing = self.partner.place
        self._data.mocap_pos[0] = place.real, place.imag, 0.0
        self._data.mocap_quat[0] = math.cos(facing / 2), 0.0, 0.0, math.sin(facing / 2)
        mujoco.mj_kinematics(self._model, self._data)
        x, y, heading = self._pose[:3].tolist()
        origin = complex(x, y) + cmath.rect(mount[0], heading)
        c, s = math.cos(heading + mount[2]), math.sin(heading + mount[2])
        rays = _RAYS @ np.array([[c, s, 0.0], [-s, c, 0.0], [0.0, 0.0, 1.0]])
        ranges, shapes = np.empty(_BEAMS), np.empty(_BEAMS, np.int32)
        source = np.array([origin.real, origin.imag, model.LIDAR_HEIGHT])
        mujoco.mj_multiRay(
            *(self._model, self._data, source, rays.ravel(), _VISIBLE, True, -1),
            *(shapes, ranges, None, _BEAMS, _SCAN_RANGE),
        )
        ranges[(ranges < 0) | (ranges > _SCAN_RANGE)] = math.inf
        ranges += self._random.standard_normal(_BEAMS) * _SCAN_NOISE
        return Scan(self._clock(), _FIRST_BEAM, _BEAM_STEP, ranges, _SCAN_RANGE, mount)
