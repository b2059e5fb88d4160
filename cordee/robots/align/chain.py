"""One kinematic tree for a whole task: the cart, the arms, and the frames on them and around them.

What is uncertain about a frame is a set of joints too, which no motor drives. So one pass of
Pinocchio gives every derivative, by the robot's coordinates and by the uncertain ones.
"""

from typing import Any

import numpy as np

from cordee.robots.align.task import WORLD, Task
from cordee.robots.arm.description import Description
from cordee.robots.arm.model import add_frame, grow, pin, placement
from cordee.robots.control.arrays import Array

_SLIPS = ("PX", "PY", "PZ", "RX", "RY", "RZ")
_CART = ("PX", "PY", "RZ")


class Chain:
    """The kinematic tree of a task, which gives its frames' poses and their derivatives.

    The coordinates are the cart's x, y and heading, the joints, and then the uncertain ones.
    """

    def __init__(self, description: Description, task: Task) -> None:
        self._model = pin.Model()
        base = 0
        for kind in _CART:
            base = self._add(kind, base, pin.SE3.Identity(), "cart")
        self._frames = grow(self._model, description, base) | {WORLD: 0}
        self.driven = int(self._model.nq)
        self.uncertain: list[tuple[str, int]] = []
        """The frame and the axis of each uncertain coordinate."""
        for name, frame in task.frames.items():
            on = self._model.frames[self._frames[frame.on]]
            joint, at = on.parentJoint, on.placement * placement(frame)
            for axis in np.flatnonzero(frame.uncertainty):
                joint, at = self._add(_SLIPS[axis], joint, at, name), pin.SE3.Identity()
                self.uncertain.append((name, int(axis)))
            self._frames[name] = add_frame(self._model, f"frame {name}", joint, at)
        self._data = self._model.createData()
        self._poses: dict[str, Any] = {}
        self._jacobian = np.zeros((6, self._model.nv))

    def _add(self, kind: str, parent: int, at: Any, name: str) -> int:
        joint = getattr(pin, f"JointModel{kind}")()
        return int(self._model.addJoint(parent, joint, at, f"{name} {kind} {self._model.nq}"))

    def update(self, coordinates: Array) -> None:
        self._jacobian = pin.computeJointJacobians(self._model, self._data, coordinates)
        self._poses = {}

    def pose(self, name: str) -> Any:
        if name not in self._poses:
            self._poses[name] = pin.updateFramePlacement(
                self._model, self._data, self._frames[name]
            )
        return self._poses[name]

    def signs(self, first: str, second: str) -> Array:
        """1 for each coordinate that moves only `second`, -1 for each that moves only `first`."""
        signs = np.zeros(self._model.njoints)
        for name, sign in ((first, -1), (second, 1)):
            signs[
                list(self._model.supports[self._model.frames[self._frames[name]].parentJoint])
            ] += sign
        return signs[1:]

    def twists(self, seen_from: str, signs: Array) -> Array:
        """The twist of one frame against another, for one unit of each coordinate."""
        twists: Array = self.pose(seen_from).toActionMatrixInverse() @ (self._jacobian * signs)
        return twists
