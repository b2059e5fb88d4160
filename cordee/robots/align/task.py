"""A task file: object and feature frames, and the constraints between them."""

import os
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from cordee.errors import InputError
from cordee.robots.arm.description import ZERO, Description, Number, Pose, Positive, Vector
from cordee.robots.arm.files import find_file
from cordee.robots.arm.messages import ArmSetting
from cordee.storage import load_toml, suggest

WORLD = "world"

_Size = Annotated[float, msgspec.Meta(ge=0, le=1e7)]
_Few = msgspec.Meta(max_length=64)
_OUTPUTS = {"position": 3, "orientation": 3, "force": 3, "torque": 3, "contact": 3}
_OUTPUTS |= {"image": 2, "range": 1}
_BY_WRIST = ("contact", "force", "torque")


class Frame(Pose, frozen=True):
    """An object or feature frame, fixed to the frame `on`.

    `uncertainty` is the standard deviation of its x, y, z and three turns.
    """

    on: str = WORLD
    uncertainty: tuple[_Size, _Size, _Size, _Size, _Size, _Size] = (0.0,) * 6


class Wrist(msgspec.Struct, frozen=True):
    """A force sensor with the axes of the frame `on`, and the tool that hangs on it."""

    on: str
    mass: _Size = 0.0
    centre: Vector = ZERO
    max_force: Positive = 100.0


class Constraint(msgspec.Struct, frozen=True):
    """A condition on the second frame of `between`, as the first frame sees it."""

    kind: Literal["position", "orientation", "contact", "image", "range", "force", "torque"]
    between: tuple[str, str]
    target: Number | list[Number] | None = None
    axes: Annotated[str, msgspec.Meta(pattern="^(?=.)x?y?z?$")] = "xyz"
    priority: Annotated[int, msgspec.Meta(ge=0, le=100)] = 0
    weight: Positive = 1.0
    gain: Annotated[float, msgspec.Meta(gt=0, le=25)] = 2.0
    tolerance: Positive | list[Positive] | None = None
    sensor: str | None = None
    noise: Positive | None = None
    stiffness: Positive | None = None
    radius: Positive = 0.05
    deadband: _Size = 0.0
    metric: Literal["geodesic", "chordal", "versine", "sine", "sine-squared"] = "geodesic"

    def __post_init__(self) -> None:
        count = _OUTPUTS[self.kind]
        for key, value in (("target", self.target), ("tolerance", self.tolerance)):
            if isinstance(value, list) and len(value) != count:
                raise ValueError(f"its {key} needs {count} numbers, not {len(value)}.")
        if isinstance(self.target, float | int) and self.kind not in ("contact", "range"):
            raise ValueError(f"its target needs a list of {count} numbers.")
        if self.by_wrist and not (self.sensor and self.stiffness):
            raise ValueError(f'a {self.kind} constraint needs "sensor" and "stiffness".')
        if self.kind == "contact" and not (self.targets and self.targets[0] > 0):
            raise ValueError("a contact needs a target: the force to press with, above zero.")
        if self.axes != "xyz" and self.kind in ("contact", "image", "range"):
            raise ValueError(f"a {self.kind} constraint has no axes to choose.")
        if self.between[0] == self.between[1]:
            raise ValueError("it needs two different frames.")
        if self.sensor and self.kind == "orientation":
            raise ValueError("an orientation takes no sensor.")

    @property
    def by_wrist(self) -> bool:
        """Whether a wrist's force sensor measures this constraint."""
        return self.kind in _BY_WRIST

    @property
    def size(self) -> int:
        """The number of outputs."""
        return _OUTPUTS[self.kind]

    @property
    def targets(self) -> list[float] | None:
        if isinstance(self.target, float | int):
            return [self.target, 0.0, 0.0][: self.size]
        return self.target


class Push(msgspec.Struct, frozen=True):
    """A simulated push: somebody takes hold of a wrist, moves and turns it, and lets go."""

    wrist: str
    start: _Size
    duration: Positive
    move: Vector = ZERO
    turn: Vector = ZERO


class Truth(msgspec.Struct, frozen=True):
    """The ``[simulation]`` table, which only the simulator reads.

    `errors` moves objects along their own axes.
    """

    errors: dict[str, Pose] = {}
    pushes: Annotated[list[Push], _Few] = []
    stiffness: Positive = 1.0
    """The real stiffness of contacts, as a share of what the constraints say."""
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0


class Task(msgspec.Struct, frozen=True):
    """The keys of a task file."""

    constraints: Annotated[dict[str, Constraint], msgspec.Meta(min_length=1, max_length=64)]
    objects: Annotated[dict[str, Frame], _Few] = {}
    features: Annotated[dict[str, Frame], _Few] = {}
    wrists: Annotated[dict[str, Wrist], _Few] = {}
    cart: bool = False
    duration: Annotated[float, msgspec.Meta(ge=0, le=500)] = 0.0
    time_limit: Annotated[float, msgspec.Meta(gt=0, le=500)] = 30.0
    simulation: Truth = Truth()

    @property
    def frames(self) -> dict[str, Frame]:
        return self.objects | self.features

    @property
    def topics(self) -> dict[str, Constraint]:
        """The constraints whose sensors publish on topics, by sensor."""
        return {c.sensor: c for c in self.constraints.values() if c.sensor and not c.by_wrist}


class AlignRequest(msgspec.Struct, frozen=True):
    """The request that a daemon hands to the control loop of `align`."""

    setting: ArmSetting
    task: Task
    bias: dict[str, list[float]] = {}


def load_task(name: str | os.PathLike[str], arm: Description, folder: Path = Path()) -> Task:
    """Read a task file, or take "plate" or "two-arms", and check it against an arm."""
    path = find_file(name, folder, Path(__file__).parent / "tasks", "task")
    task = load_toml(path, Task)

    def check(word: str, known: list[str], kind: str, place: str) -> None:
        if word not in known:
            raise InputError(
                f'there is no {kind} "{word[:80]}".{suggest(word, known)}', path, place
            )

    # A URDF may have a link "world" too, but here that is what the cart drives on.
    frames = [WORLD, *arm.links]
    for table, named in (("objects", task.objects), ("features", task.features)):
        for key, frame in named.items():
            check(frame.on, frames, "link or earlier frame", f"{table}, {key}, on")
            if key in frames:
                raise InputError("a link or another frame has this name.", path, f"{table}, {key}")
            frames.append(key)
    for key, wrist in task.wrists.items():
        check(wrist.on, frames, "frame", f"wrists, {key}, on")
    for key, constraint in task.constraints.items():
        for word in constraint.between:
            check(word, frames, "frame", f"constraints, {key}, between")
        place = f"constraints, {key}, sensor"
        if constraint.by_wrist:
            check(constraint.sensor or "", list(task.wrists), "wrist", place)
        elif constraint.sensor and task.topics[constraint.sensor] is not constraint:
            raise InputError("another constraint has this sensor too.", path, place)
    for key in task.simulation.errors:
        check(key, list(task.frames), "object", "simulation, errors")
    for push in task.simulation.pushes:
        check(push.wrist, list(task.wrists), "wrist", "simulation, pushes")
    if task.cart and arm.cart is None:
        raise InputError("the task drives a cart, and the arm's file has none.", path, "cart")
    if not task.duration and all(each.tolerance is None for each in task.constraints.values()):
        raise InputError("nothing says when it is done: give a tolerance or a duration.", path)
    return task
