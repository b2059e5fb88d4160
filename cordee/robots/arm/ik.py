"""Inverse kinematics: in closed form where the arm has one, and otherwise numerically, by pink."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cordee.errors import CordeeError, InputError
from cordee.extras import require
from cordee.robots.arm.closed_form import branches
from cordee.robots.arm.description import Pose, Target, chain_to
from cordee.robots.arm.model import Arm, placement
from cordee.robots.control.arrays import Array, vector
from cordee.robots.control.rotations import Metric, of_angle, rotation_distance

Targets = Target | Mapping[str, Target]

RESTARTS = 40
POSITION_TOLERANCE = 1e-4
ANGLE_TOLERANCE = 1e-3
_STEPS = 60


class NoMotion(CordeeError):
    """The arm cannot do what was asked: a pose out of reach, a collision, or no way through."""


def solve_ik(
    arm: Arm,
    targets: Targets,
    near: Any = None,
    *,
    metric: Metric = "geodesic",
    tolerance: float | None = None,
) -> list[Array]:
    """States within the limits that put the tools at `targets`, the closest to `near` first.

    A closed form gives every branch, and the numeric search up to eight. `tolerance` is the
    orientation error that is allowed, in `metric`; by default that of a milliradian.
    """
    start = arm.home if near is None else arm.within_limits(near, "the start")
    found = itertools.islice(solutions(arm, targets, start, metric, tolerance), 8)
    return sorted(found, key=lambda q: float(np.linalg.norm(q - start)))


def by_tool(arm: Arm, targets: Targets) -> dict[str, Target]:
    """Check `targets`, and key them by tool. A single target is for the first tool."""
    named = {arm.tools[0]: targets} if isinstance(targets, Target) else dict(targets)
    if not named:
        raise InputError("there is no target.")
    for tool, target in named.items():
        arm.frame(tool)
        vector([*target.xyz, *(target.rpy or (0, 0, 0))], "a target's xyz and rpy", 6)
    return named


def errors(
    arm: Arm, q: Array, targets: Mapping[str, Target], metric: Metric = "geodesic"
) -> tuple[float, float]:
    """The largest distance of a tool from its target, and the largest orientation error."""
    distance = turn = 0.0
    for tool, target in targets.items():
        pose = arm.pose(q, tool)
        distance = max(distance, math.dist(pose[:3, 3], target.xyz))
        if target.rpy is not None:
            turn = max(turn, rotation_distance(pose[:3, :3], placement(target).rotation, metric))
    return distance, turn


def solutions(
    arm: Arm,
    targets: Targets,
    near: Array,
    metric: Metric = "geodesic",
    tolerance: float | None = None,
    restarts: int = RESTARTS,
) -> Iterator[Array]:
    """Yield distinct solutions as they are found. Raises `NoMotion` if there is none."""
    named = by_tool(arm, targets)
    allowed = of_angle(ANGLE_TOLERANCE, metric) if tolerance is None else tolerance
    exact = _closed_form(arm, named, near)
    found: list[Array] = []
    misses: list[tuple[float, float]] = []
    for candidate in _numeric(arm, named, near, restarts) if exact is None else exact:
        distance, turn = errors(arm, candidate, named, metric)
        q = arm.nearest_turn(candidate, near)
        if distance > POSITION_TOLERANCE or turn > allowed:
            misses.append((distance, turn))
        elif q is not None and not any(np.abs(q - other).max() < 1e-3 for other in found):
            found.append(q)
            yield q
    if not found:
        where = " and ".join(f"{tool} at {_described(target)}" for tool, target in named.items())
        why = " Only joints past their limits would reach it." if exact else ""
        if misses:
            distance, turn = min(misses, key=sum)
            why = f" The closest is {distance:.3f} m away, turned by {turn:.3g} ({metric})."
        raise NoMotion(f"the pose is out of reach: {where}.{why}")


def _described(target: Target) -> str:
    parts = {"xyz": target.xyz, "rpy": target.rpy}
    return ", ".join(f"{k} {[round(float(x), 3) for x in v]}" for k, v in parts.items() if v)


def _closed_form(arm: Arm, targets: dict[str, Target], near: Array) -> list[Array] | None:
    """The closed-form solutions, nearest first, or None if the arm has no closed form.

    This works only for a DH table, whose rows are each a joint and two fixed steps after the mount.
    """
    ((tool, target), *others) = targets.items()
    if others or target.rpy is None or tool not in arm.tools:
        return None
    mount, *chain = chain_to(tool, arm.description.joints)
    count = len(chain) // 3
    turns, steps, bends = (chain[n : 3 * count : 3] for n in range(3))
    for turn, step, bend in zip(turns, steps, bends, strict=True):
        is_row = (turn.kind, step.kind, bend.kind) == ("revolute", "fixed", "fixed")
        strays = [*turn.origin.xyz, *turn.origin.rpy[:2], *step.origin.xyz[:2], *step.origin.rpy]
        strays += (*bend.origin.xyz[1:], *bend.origin.rpy[1:])
        if not is_row or turn.axis != (0, 0, 1) or any(strays):
            return None
    tip = chain[3 * count :]
    if not count or len(tip) > 1 or any(joint.kind != "fixed" for joint in tip):
        return None
    rows = zip(steps, bends, strict=True)
    table = np.array([(s.origin.xyz[2], b.origin.xyz[0], b.origin.rpy[0]) for s, b in rows])
    flange = placement(mount.origin).inverse() * placement(target)
    flange = flange * placement(tip[0].origin if tip else Pose()).inverse()
    if (found := branches(table, flange.homogeneous)) is None:
        return None
    states = np.tile(near, (len(found), 1))
    offsets = [turn.origin.rpy[2] for turn in turns]
    states[:, arm.leading_to(tool)] = np.reshape(found, (-1, count)) - offsets
    turned = (arm.nearest_turn(q, near) for q in states)
    return sorted(
        (q if each is None else each for q, each in zip(states, turned, strict=True)),
        key=lambda q: float(np.abs(q - near).sum()),
    )


def _numeric(arm: Arm, targets: dict[str, Target], near: Array, restarts: int) -> Iterator[Array]:
    """Yield the end of a damped descent from `near`, and then from seeded random states."""
    require("pink")
    require("daqp")
    import pink

    tasks = []
    for tool, target in targets.items():
        task = pink.FrameTask(f"link {tool}", 1.0, 0.5 * (target.rpy is not None), lm_damping=0.2)
        tasks.append((task, placement(target), target.rpy is None))
    used = sorted({index for tool in targets for index in arm.leading_to(tool)})
    random, seed = np.random.default_rng(0), near.copy()
    limits = [pink.limits.ConfigurationLimit(arm.model)]
    for _ in range(restarts + 1):
        state, last = pink.Configuration(arm.model, arm.data, seed, copy_data=False), math.inf
        for _ in range(_STEPS):
            for task, goal, any_way_round in tasks:
                if any_way_round:
                    goal.rotation = state.get_transform_frame_to_world(task.frame).rotation
                task.set_target(goal)
            try:
                step = pink.solve_ik(
                    state, [each[0] for each in tasks], 1.0, "daqp", damping=1e-9, limits=limits
                )
            except pink.exceptions.NoSolutionFound:
                break
            state.update(np.clip(state.q + step, arm.lower, arm.upper))
            size = float(np.abs(step).max())
            if size < 1e-7 or 0.9 * last < size < 1e-4:
                break
            last = size
        yield np.array(state.q)
        seed[used] = arm.sample(random)[used]
