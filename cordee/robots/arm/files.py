"""Reads what a robot's `arm` names: a built-in arm, a URDF, or an arm file in TOML."""

import math
import os
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec.structs import replace

from cordee.errors import InputError
from cordee.robots.arm.description import (
    MAX_JOINTS,
    ROOT,
    Cart,
    Description,
    Joint,
    Link,
    Number,
    Obstacle,
    Pose,
    Positive,
    Rod,
    Target,
    chain_to,
)
from cordee.robots.arm.dh import Row, read_dh
from cordee.robots.arm.urdf import Urdf
from cordee.storage import load_toml, suggest

_MODELS = Path(__file__).parent / "models"
_USUAL_TOOLS = ("tool0", "tcp", "tool", "ee_link", "end_effector_link", "flange")
_Tree = tuple[dict[str, Link], list[Joint]]


class _Arm(msgspec.Struct, frozen=True):
    """One ``[[arm]]`` table of an arm file."""

    model: str | None = None
    dh: Annotated[list[Row], msgspec.Meta(max_length=MAX_JOINTS)] = []
    name: Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9_-]{0,32}$")] = ""
    tool: str | list[str] = []
    tip: Pose | None = None
    mount: Pose = Pose()
    home: list[Number] | None = None
    radius: Positive | None = None
    acceleration: Positive = 4.0
    jerk: Positive = 40.0
    packages: dict[str, str] = {}

    def __post_init__(self) -> None:
        if bool(self.model) == bool(self.dh):
            raise ValueError('give either "model", a URDF or a built-in arm, or a table "dh".')


class _File(msgspec.Struct, frozen=True):
    """The keys of an arm file."""

    arm: _Arm | Annotated[list[_Arm], msgspec.Meta(min_length=1, max_length=2)]
    obstacles: Annotated[dict[str, Obstacle], msgspec.Meta(max_length=500)] = {}
    ignore: list[tuple[str, str]] = []
    margin: Annotated[float, msgspec.Meta(ge=0.001, le=1)] = 0.02
    control: Literal["cascade", "computed-torque"] = "cascade"
    grasp: Target | None = None
    approach: Positive = 0.1
    item_radius: Positive = 0.04
    cart: Cart | None = None

    @property
    def arms(self) -> list[_Arm]:
        return self.arm if isinstance(self.arm, list) else [self.arm]


def find_file(name: str | os.PathLike[str], folder: Path, built_in: Path, kind: str) -> Path:
    """The file `name` in `folder`, or the one in `built_in` if the name has no suffix."""
    text = os.fspath(name).strip().replace("\\", "/")
    if Path(text).suffix:
        return folder / text
    known = {path.stem: path for path in sorted(built_in.glob("*.toml"))}
    if text.casefold() not in known:
        hint = suggest(text, known) or f" Name a file, or one of: {', '.join(known)}."
        raise InputError(f'there is no built-in {kind} "{text[:80]}".{hint}')
    return known[text.casefold()]


def read_arm(name: str | os.PathLike[str], folder: Path = Path()) -> Description:
    """Read a built-in arm by name, or a URDF or arm file in `folder`."""
    path = find_file(name, folder, _MODELS, "arm")
    is_toml = path.suffix.casefold() == ".toml"
    written = load_toml(path, _File) if is_toml else _File(_Arm(path.name))
    whole = Description({ROOT: Link()}, [], [], [])
    for number, arm in enumerate(written.arms, 1):
        try:
            _mount(whole, arm, path.parent)
        except InputError as error:
            if error.file:
                raise
            raise InputError(error.cause, path, f"arm {number}" if is_toml else None) from None
    known = [*whole.links, *written.obstacles]
    for word in (word for pair in written.ignore for word in pair if word not in known):
        cause = f'there is no link or obstacle "{word[:80]}".{suggest(word, known)}'
        raise InputError(cause, path, "ignore")
    settings = {key: getattr(written, key) for key in written.__struct_fields__ if key != "arm"}
    return replace(whole, **settings)


def _mount(whole: Description, arm: _Arm, folder: Path) -> None:
    """Add one arm to `whole`, with its name before those of its links and joints."""
    arm, (links, joints), tools = _read(arm, folder)
    if arm.tip is not None:
        if len(tools) > 1 or "tip" in links:
            raise InputError('"tip" needs one tool, and no link of that name.')
        links["tip"] = Link()
        joints.append(Joint("tip", tools[0], "tip", arm.tip))
        tools = ["tip"]
    if not any(link.solids or link.meshes for link in links.values()):
        links = _with_rods(links, joints, arm.radius)
    prefix = f"{arm.name}_" if arm.name else ""
    if ROOT in links and not prefix:
        raise InputError(
            f'a link is called "{ROOT}", as the robot\'s frame is. Give the arm a name.'
        )
    if any(prefix + name in whole.links for name in links):
        raise InputError('two arms need different names, such as name = "left".')
    whole.links.update({prefix + name: link for name, link in links.items()})
    whole.joints.append(Joint(f"{prefix}mount", ROOT, prefix + next(iter(links)), arm.mount))
    for joint in joints:
        named = {key: prefix + getattr(joint, key) for key in ("name", "parent", "child")}
        whole.joints.append(replace(joint, **named, acceleration=arm.acceleration, jerk=arm.jerk))
    whole.tools.extend(prefix + tool for tool in tools)
    whole.home.extend(_home(arm.home, [joint for joint in joints if joint.kind != "fixed"]))
    names = [joint.name for joint in whole.moving]
    if len(names) > MAX_JOINTS or len(set(names)) < len(names):
        raise InputError(f"there may be up to {MAX_JOINTS} joints, each with a name of its own.")


def _read(arm: _Arm, folder: Path) -> tuple[_Arm, _Tree, list[str]]:
    """One arm's settings with a built-in model's defaults, its links and joints, and its tools."""
    if arm.model:
        path = find_file(arm.model, folder, _MODELS, "arm")
        if path.parent != _MODELS:
            packages = {name: folder / place for name, place in arm.packages.items()}
            return arm, *_from_urdf(Urdf(path, packages), arm.tool)
        model = load_toml(path, _File).arms[0]
        if not model.dh:
            raise InputError(f'"{arm.model}" is a whole robot. Name one arm, such as "ur10".')
        arm = replace(
            arm,
            model=None,
            dh=model.dh,
            home=arm.home or model.home,
            radius=arm.radius or model.radius,
        )
    if arm.tool not in ([], "tool"):
        raise InputError('"tool" names a link of a URDF. To move the tool\'s point, use "tip".')
    return arm, read_dh(arm.dh), ["tool"]


def _from_urdf(urdf: Urdf, named: str | list[str]) -> tuple[_Tree, list[str]]:
    """A URDF's links, joints and tools.

    Joints that lead to no tool, such as wheels and fingers, are held at zero.
    """
    tools = ([named] if isinstance(named, str) else list(dict.fromkeys(named))) or [_tool_of(urdf)]
    used: set[str] = set()
    for tool in tools:
        if tool not in urdf.links:
            raise InputError(f'the URDF has no link "{tool[:80]}".{suggest(tool, urdf.links)}')
        chain = chain_to(tool, urdf.joints)
        for joint in chain:
            if urdf.rigid.get(joint.name) == "mimic":
                raise InputError(f'"{joint.name}" mimics another joint. Name a tool before it.')
        if not (moving := {j.name for j in chain if j.lower < j.upper}):
            raise InputError(f'no joint that can move leads to "{tool}".')
        used |= moving
    joints = [j if j.name in used else replace(j, kind="fixed") for j in urdf.joints]
    return (urdf.links, joints), tools


def _tool_of(urdf: Urdf) -> str:
    """Guess a URDF's tool link: one with a usual name, or else the end of the longest chain."""
    if usual := next((name for name in _USUAL_TOOLS if name in urdf.links), None):
        return usual
    chains = {name: chain_to(name, urdf.joints) for name in urdf.links}
    # A gripper's fingers are no part of the arm: the joint that mimics, and those beside it.
    hands = {joint.parent for joint in urdf.joints if urdf.rigid.get(joint.name) == "mimic"}
    fingers = {j.name for j in urdf.joints if j.parent in hands and j.kind != "fixed"}
    fingers |= {name for name, kind in urdf.rigid.items() if kind == "mimic"}
    moved = {
        name: [joint.name for joint in chain if joint.kind != "fixed"]
        for name, chain in chains.items()
        if not any(joint.name in fingers for joint in chain)
    }
    most = max(map(len, moved.values()))
    ends = [name for name in moved if len(moved[name]) == most]
    if len({tuple(moved[name]) for name in ends}) > 1:
        ends = list({tuple(moved[name]): name for name in reversed(ends)}.values())
        raise InputError(
            f"any of {', '.join(ends[:8])} could be the tool. Name the URDF in an arm file, "
            'with tool = "LINK".'
        )
    return max(ends, key=lambda name: len(chains[name]))


def _with_rods(
    links: dict[str, Link], joints: list[Joint], radius: float | None
) -> dict[str, Link]:
    """Give an arm without collision shapes a rod from each joint to the next."""
    radius = radius or sum(math.hypot(*joint.origin.xyz) for joint in joints) / 30
    rods: dict[str, list[Rod]] = {name: [] for name in links}
    inner: set[str] = set()
    for joint in reversed(joints):
        if joint.child in inner or any(joint.origin.xyz) or joint.kind == "prismatic":
            inner.add(joint.parent)
    for joint in joints:
        if length := math.hypot(*joint.origin.xyz):
            # The last rod's round end stops at the tool's point, which has to get close to things.
            share = 1.0 if joint.child in inner else max(0.0, 1 - radius / length)
            x, y, z = (share * each for each in joint.origin.xyz)
            rods[joint.parent].append(Rod((x, y, z), radius))
        if joint.kind == "prismatic":
            x, y, z = (-joint.upper * each for each in joint.axis)
            rods[joint.child].append(Rod((x, y, z), radius))
    return {name: replace(link, rods=rods[name]) for name, link in links.items()}


def _home(home: list[float] | None, joints: list[Joint]) -> list[float]:
    """The home pose: the given one, checked against the limits, or else a default."""
    if home is None:
        # An arm whose zero is at the end of a joint's range is often folded into itself there.
        middles = ((j.lower + j.upper) / 2 for j in joints)
        return [
            0.0 if abs(m) < 0.4 * (j.upper - j.lower) else m
            for m, j in zip(middles, joints, strict=True)
        ]
    if len(home) != len(joints):
        raise InputError(f"home has {len(home)} values, and the arm has {len(joints)} joints.")
    for value, joint in zip(home, joints, strict=True):
        if not joint.lower <= value <= joint.upper:
            span = f"{joint.lower:g} to {joint.upper:g}"
            raise InputError(f'home puts "{joint.name}" at {value:g}, outside its range of {span}.')
    return home
