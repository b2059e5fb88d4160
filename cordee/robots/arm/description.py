"""An arm as plain data, whether it came from a URDF or a DH table. Metres, radians, kilograms."""

from collections.abc import Iterator
from typing import Annotated, Literal

import msgspec

MAX_JOINTS = 32
# Stands for the missing limits of a joint that turns for ever.
ENDLESS = 1e4
ROOT = "robot"

Number = Annotated[float, msgspec.Meta(ge=-1e7, le=1e7)]
Positive = Annotated[float, msgspec.Meta(gt=0, le=1e7)]
Vector = tuple[Number, Number, Number]
ZERO = (0.0, 0.0, 0.0)


class Pose(msgspec.Struct, frozen=True):
    """A position, then roll, pitch and yaw about the fixed axes, as in a URDF."""

    xyz: Vector = ZERO
    rpy: Vector = ZERO


class Target(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Where a tool should be. Without `rpy`, any orientation will do."""

    xyz: Vector
    rpy: Vector | None = None


class Obstacle(Pose, frozen=True):
    """A box by its sides, a sphere by its radius, or an upright cylinder by radius and length."""

    box: tuple[Positive, Positive, Positive] | None = None
    sphere: Positive | None = None
    cylinder: tuple[Positive, Positive] | None = None

    def __post_init__(self) -> None:
        if [self.box, self.sphere, self.cylinder].count(None) != 2:
            raise ValueError("give one of box, sphere and cylinder.")


class Rod(msgspec.Struct, frozen=True):
    """A collision shape: a capsule from a link's origin to `end`."""

    end: Vector
    radius: float


class Mesh(Pose, frozen=True, kw_only=True):
    """A collision shape from a mesh file, with its pose on a link."""

    file: str
    scale: Vector = (1.0, 1.0, 1.0)


class Link(msgspec.Struct, frozen=True):
    """A rigid body of an arm: its mass, inertia and collision shapes."""

    mass: float = 0.0
    centre: Pose = Pose()
    inertia: tuple[float, ...] = (0.0,) * 6
    """The inertia tensor about the centre, as xx, xy, xz, yy, yz, zz."""
    solids: list[Obstacle] = []
    rods: list[Rod] = []
    meshes: list[Mesh] = []


class Joint(msgspec.Struct, frozen=True):
    """A joint between two links, with its limits."""

    name: str
    parent: str
    child: str
    origin: Pose = Pose()
    kind: Literal["fixed", "revolute", "prismatic"] = "fixed"
    axis: Vector = (0.0, 0.0, 1.0)
    lower: float = 0.0
    upper: float = 0.0
    speed: float = 1.0
    effort: float = 1000.0
    acceleration: float = 4.0
    jerk: float = 40.0


class Cart(msgspec.Struct, frozen=True):
    """A differential-drive base that `align` may move."""

    wheel_radius: Positive
    track: Positive
    wheel_speed: Positive = 2.0


class Description(msgspec.Struct, frozen=True):
    """A robot's arms and fixtures, as a tree of links from `ROOT`.

    The joints are in depth-first order.
    """

    links: dict[str, Link]
    joints: list[Joint]
    tools: list[str]
    home: list[float]
    obstacles: dict[str, Obstacle] = {}
    ignore: list[tuple[str, str]] = []
    margin: float = 0.02
    control: Literal["cascade", "computed-torque"] = "cascade"
    grasp: Target | None = None
    approach: float = 0.1
    item_radius: float = 0.04
    cart: Cart | None = None

    @property
    def moving(self) -> list[Joint]:
        """The joints that are not fixed."""
        return [joint for joint in self.joints if joint.kind != "fixed"]


def depth_first(joints: list[Joint], root: str) -> Iterator[Joint]:
    """The joints below the link `root`, in depth-first order."""
    children: dict[str, list[Joint]] = {}
    for joint in joints:
        children.setdefault(joint.parent, []).append(joint)
    waiting = children.get(root, [])[::-1]
    while waiting:
        yield (joint := waiting.pop())
        waiting += children.get(joint.child, [])[::-1]


def chain_to(link: str, joints: list[Joint]) -> list[Joint]:
    """The joints from the root to `link`."""
    by_child, chain = {joint.child: joint for joint in joints}, []
    while link in by_child:
        chain.append(by_child[link])
        link = chain[-1].parent
    return chain[::-1]
