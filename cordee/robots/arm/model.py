"""An arm's kinematics and dynamics, by Pinocchio."""

import math
import os
from typing import Any, Self

import numpy as np

from cordee.errors import InputError
from cordee.extras import require
from cordee.robots.arm.description import ROOT, Description, Link, Pose, Target, chain_to
from cordee.robots.arm.files import read_arm
from cordee.robots.control.arrays import Array, vector
from cordee.robots.control.recursion import JointBody
from cordee.storage import suggest

require("pinocchio")
import pinocchio  # noqa: E402

pin: Any = pinocchio

# How far a real encoder may read past a limit that the joint rests on.
_SLACK = 1e-3


def placement(pose: Pose | Target) -> Any:
    """A pose as Pinocchio's SE3."""
    return pin.SE3(pin.rpy.rpyToMatrix(*(pose.rpy or (0.0, 0.0, 0.0))), np.array(pose.xyz, float))


def target_of(matrix: Array) -> Target:
    """The target that a 4 by 4 pose stands for."""
    x, y, z = matrix[:3, 3].tolist()
    roll, pitch, yaw = pin.rpy.matrixToRpy(np.array(matrix[:3, :3])).tolist()
    return Target((x, y, z), (roll, pitch, yaw))


def add_frame(model: Any, name: str, joint: int, at: Any) -> int:
    return int(model.addFrame(pin.Frame(name, joint, 0, at, pin.FrameType.BODY), False))


def grow(model: Any, description: Description, base: int = 0) -> dict[str, int]:
    """Add the arm to a Pinocchio model, on the joint `base`. Returns each link's frame."""
    frames = {ROOT: add_frame(model, f"link {ROOT}", base, pin.SE3.Identity())}
    for joint in description.joints:
        parent = model.frames[frames[joint.parent]]
        index, at = parent.parentJoint, parent.placement * placement(joint.origin)
        if joint.kind != "fixed":
            slides = joint.kind == "prismatic"
            kind = pin.JointModelPrismaticUnaligned if slides else pin.JointModelRevoluteUnaligned
            bounds = (np.array([x]) for x in (joint.effort, joint.speed, joint.lower, joint.upper))
            index = model.addJoint(index, kind(*joint.axis), at, joint.name, *bounds)
            at = pin.SE3.Identity()
        model.appendBodyToJoint(index, _inertia(description.links[joint.child]), at)
        frames[joint.child] = add_frame(model, f"link {joint.child}", index, at)
    return frames


def _inertia(link: Link) -> Any:
    xx, xy, xz, yy, yz, zz = link.inertia
    about_centre = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    return placement(link.centre).act(pin.Inertia(link.mass, np.zeros(3), about_centre))


class Arm:
    """The kinematic and dynamic model of a robot's one or two arms.

    Poses are 4 by 4 matrices in the robot's frame. An `Arm` is not thread-safe.
    """

    def __init__(self, description: Description) -> None:
        self.description = description
        self.model = pin.Model()
        self.frames = grow(self.model, description)
        self.data = self.model.createData()
        moving = description.moving
        self.joints = [joint.name for joint in moving]
        self.tools = list(description.tools)
        self.home = np.array(description.home, float)
        self.lower, self.upper, self.speed, self.acceleration, self.jerk, self.effort = (
            np.array([getattr(joint, key) for joint in moving], float)
            for key in ("lower", "upper", "speed", "acceleration", "jerk", "effort")
        )
        self.turns = np.array([joint.kind == "revolute" for joint in moving])

    @classmethod
    def load(cls, name: str | os.PathLike[str]) -> Self:
        """Read a URDF or an arm file, or take a built-in arm such as "ur10"."""
        return cls(read_arm(name))

    def frame(self, link: str | None = None) -> int:
        """Pinocchio's index of a link's frame. None is the first tool."""
        if link is not None and link not in self.frames:
            hint = suggest(link, self.frames) or f" Its tools are: {', '.join(self.tools)}."
            raise InputError(f'the arm has no link "{link[:80]}".{hint}')
        return self.frames[link or self.tools[0]]

    def pose(self, q: Any, link: str | None = None) -> Array:
        """Forward kinematics: the pose at `q` of `link`, by default the first tool."""
        pin.forwardKinematics(self.model, self.data, self._state(q))
        return np.array(pin.updateFramePlacement(self.model, self.data, self.frame(link)))

    def jacobian(self, q: Any, link: str | None = None) -> Array:
        """The matrix from joint speeds to the link's linear, then angular velocity.

        Both velocities are in the robot's frame.
        """
        found = pin.computeFrameJacobian(
            self.model, self.data, self._state(q), self.frame(link), pin.LOCAL_WORLD_ALIGNED
        )
        return np.array(found).reshape(6, -1)

    def torques(self, q: Any, qd: Any, qdd: Any) -> Array:
        """Inverse dynamics: the joint torques by Newton-Euler, with gravity along -z."""
        return np.array(pin.rnea(self.model, self.data, *map(self._state, (q, qd, qdd))))

    def bodies(self) -> list[JointBody]:
        """The data that each joint needs for its own step of Newton-Euler."""
        model = self.model
        return [
            JointBody(
                name=joint.name,
                parent=model.parents[n] - 1,
                rotation=model.jointPlacements[n].rotation.copy(),
                offset=model.jointPlacements[n].translation.copy(),
                axis=np.array(joint.axis),
                slides=joint.kind == "prismatic",
                mass=model.inertias[n].mass,
                centre=model.inertias[n].lever.copy(),
                inertia=model.inertias[n].inertia.copy(),
                rotor=float(model.armature[n - 1]),
            )
            for n, joint in enumerate(self.description.moving, 1)
        ]

    def leading_to(self, link: str) -> list[int]:
        """The indices of the joints that move `link`."""
        chain = chain_to(link, self.description.joints)
        return [self.joints.index(joint.name) for joint in chain if joint.kind != "fixed"]

    def within_limits(self, q: Any, what: str) -> Array:
        """`q` as an array, or an error that names the joint which is out of its range."""
        values = vector(q, what, len(self.joints))
        for name, value, low, high in zip(self.joints, values, self.lower, self.upper, strict=True):
            if not low - _SLACK <= value <= high + _SLACK:
                raise InputError(
                    f'{what} has "{name}" at {value:.4g}, outside its range of '
                    f"{low:.4g} to {high:.4g}."
                )
        return np.clip(values, self.lower, self.upper)

    def nearest_turn(self, q: Array, near: Array) -> Array | None:
        """`q` with whole turns added to bring it close to `near`, or None if it is out of range."""
        turn = 2 * math.pi
        least, most = (
            np.ceil((self.lower - q - 1e-9) / turn),
            np.floor((self.upper - q + 1e-9) / turn),
        )
        moved: Array = q + turn * self.turns * np.clip(np.round((near - q) / turn), least, most)
        inside = (moved >= self.lower - 1e-9) & (moved <= self.upper + 1e-9)
        return np.clip(moved, self.lower, self.upper) if inside.all() else None

    def sample(self, random: np.random.Generator) -> Array:
        """A random state within the limits, and within one turn."""
        middle = np.clip(0.0, self.lower, self.upper)
        half = np.where(self.turns, math.pi, math.inf)
        state: Array = random.uniform(
            np.maximum(self.lower, np.minimum(middle - half, self.upper - 2 * half)),
            np.minimum(self.upper, np.maximum(middle + half, self.lower + 2 * half)),
        )
        return state

    def _state(self, values: Any) -> Array:
        return vector(values, "the joints' state", len(self.joints))
