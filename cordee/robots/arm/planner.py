"""Plans and repairs collision-free paths in joint space, by OMPL's RRT-Connect."""

import contextlib
import itertools
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cordee.extras import require
from cordee.robots.arm.description import Target
from cordee.robots.arm.ik import NoMotion, solutions
from cordee.robots.arm.model import target_of
from cordee.robots.arm.scene import Scene
from cordee.robots.control.arrays import Array, positive
from cordee.robots.control.rotations import Metric

require("ompl")
from ompl import base, geometric, util  # noqa: E402

Goal = Target | Mapping[str, Target] | Sequence[float] | Array

TIME_LIMIT = 10.0
# The search checks edges this many margins apart; `Scene.blocked` then proves the result.
_COARSE = 18.0
_GOALS = 4


def plan_path(
    scene: Scene,
    start: Any,
    goal: Goal,
    *,
    time_limit: float = TIME_LIMIT,
    metric: Metric = "geodesic",
    tolerance: float | None = None,
) -> list[Array]:
    """Waypoints from `start` to a state, a tool's `Target`, or targets by tool.

    The straight lines between them are clear. Raises `NoMotion` with the cause.
    """
    deadline = time.monotonic() + positive(time_limit, "the time limit")
    first = scene.arm.within_limits(start, "the start")
    return _to_any(scene, first, goal_states(scene, first, goal, metric, tolerance), deadline)


def _to_any(scene: Scene, start: Array, states: Iterator[Array], deadline: float) -> list[Array]:
    """A path from `start` to any of the goal `states`.

    The first few states are tried first: they usually do, and more take time to find.
    """
    margin, goals = start_margin(scene, start), []
    for last in itertools.islice(states, _GOALS):
        if scene.blocked([start, last], margin) is None:
            return [start, last]
        goals.append(last)
    with contextlib.suppress(NoMotion):
        return _search(scene, start, goals, margin, (4 * time.monotonic() + deadline) / 5)
    return _search(scene, start, [*goals, *itertools.islice(states, 3 * _GOALS)], margin, deadline)


def repair_path(
    scene: Scene, path: Sequence[Any], *, time_limit: float = TIME_LIMIT
) -> list[Array]:
    """`path` with a way round each stretch that the scene now blocks. The rest is kept."""
    deadline = time.monotonic() + positive(time_limit, "the time limit")
    points = [scene.arm.within_limits(point, "a waypoint") for point in path]
    margin = start_margin(scene, points[0])
    if hit := scene.collision(points[-1], margin):
        raise NoMotion(f"the target is in collision: {hit}.")
    repaired = points[:1]
    for point in points[1:]:
        if scene.collision(point, margin):
            continue
        if scene.blocked([repaired[-1], point], margin) is None:
            repaired.append(point)
        else:
            repaired += _search(scene, repaired[-1], [point], margin, deadline)[1:]
    return repaired


def plan_handling(scene: Scene, start: Array, grasp: Target) -> tuple[list[Array], ...]:
    """The paths to a point short of `grasp`, straight on to it, and from that point home.

    The arm comes along the tool's z axis. It holds an item either on the way there or, if it does
    not, on the way home.
    """
    arm, carrying = scene.arm, scene.carrying
    start_margin(scene, start)
    try:
        scene.update(carrying=False)
        downs = list(itertools.islice(_approaches(scene, start, grasp), 2 * _GOALS))
        if not downs:
            distance = arm.description.approach
            raise NoMotion(f"there is no clear, straight approach of {distance:g} m to the grasp.")
        scene.update(carrying=carrying)
        shorts = sorted((down[0] for down in downs), key=lambda q: float(np.abs(q - start).sum()))
        if all(hits := [scene.collision(q) for q in shorts]):
            raise NoMotion(f"the approach to the grasp is in collision: {hits[0]}.")
        clear = (q for q, hit in zip(shorts, hits, strict=True) if not hit)
        there = _to_any(scene, start, clear, time.monotonic() + TIME_LIMIT)
        scene.update(carrying=not carrying)
        down = next(down for down in downs if down[0] is there[-1])
        return there, down, plan_path(scene, down[0], arm.home)
    finally:
        scene.update(carrying=carrying)


def _approaches(scene: Scene, near: Array, grasp: Target) -> Iterator[list[Array]]:
    """Yield each clear, straight approach to `grasp`, as its first and last state."""
    for at in goal_states(scene, near, grasp):
        if (short := _short_of(scene, at, grasp, scene.margin)) is not None:
            yield [short, at]


def plan_retreat(scene: Scene, start: Array) -> list[Array] | None:
    """The reverse of an approach, if that is clear. A carried item may still touch its support."""
    carrying, here = scene.carrying, target_of(scene.arm.pose(start))
    try:
        scene.update(carrying=False)
        margin = start_margin(scene, start)
        # An arm with few joints cannot keep its tool's orientation.
        for pose in (here, Target(here.xyz)):
            if (short := _short_of(scene, start, pose, margin)) is not None:
                return [start, short]
        return None
    finally:
        scene.update(carrying=carrying)


def _short_of(scene: Scene, at: Array, pose: Target, margin: float) -> Array | None:
    """The state from which a clear, straight approach leads to `at`, where the tool has `pose`."""
    arm, distance = scene.arm, scene.arm.description.approach
    linear = arm.jacobian(at)[:3]
    back = -arm.pose(at)[:3, 2]
    # An arm that cannot move along its tool's axis, as a planar one, backs off along its x.
    if np.linalg.norm(linear @ np.linalg.pinv(linear, 1e-6) @ back) < 0.5:
        back = -arm.pose(at)[:3, 0]
    x, y, z = np.array(pose.xyz) + distance * back
    try:
        short = next(solutions(arm, Target((x, y, z), pose.rpy), at, restarts=0))
    except NoMotion:
        return None
    straight = np.abs(short - at) @ scene.levers < 10 * distance
    if straight and not scene.collision(short) and scene.blocked([short, at], margin) is None:
        return short
    return None


def start_margin(scene: Scene, start: Array) -> float:
    """The scene's margin, or less for an arm that stands closer to something, so it can leave."""
    for margin in (scene.margin / 2**n for n in range(4)):
        if not (hit := scene.collision(start, margin)):
            return float(margin)
    raise NoMotion(f"the arm starts in collision: {hit}.")


def goal_states(
    scene: Scene,
    near: Array,
    goal: Goal,
    metric: Metric = "geodesic",
    tolerance: float | None = None,
) -> Iterator[Array]:
    """The clear states that meet `goal`. Raises `NoMotion` if there is none."""
    if isinstance(goal, Target | Mapping):
        candidates = solutions(scene.arm, goal, near, metric, tolerance)
    else:
        candidates = iter([scene.arm.within_limits(goal, "the target")])
    hits = []
    for state in candidates:
        hits.append(scene.collision(state))
        if not hits[-1]:
            yield state
    if all(hits):
        raise NoMotion(f"the target is in collision: {hits[0]}.")


def _search(
    scene: Scene, start: Array, goals: list[Array], margin: float, deadline: float
) -> list[Array]:
    """Search with ever finer edge checks, until a path is proved clear or the time is up."""
    step = _COARSE * scene.margin / scene.levers.max()
    while (left := deadline - time.monotonic()) > 0:
        path = _connect(scene, start, goals, margin, step, left)
        if path and scene.blocked(path, margin) is None:
            return path
        step = max(step / 2, margin / scene.levers.sum() / 2)
    hit = scene.blocked([start, goals[0]], margin)
    why = f" On the straight way {scene.collision(hit, margin)}." if hit is not None else ""
    raise NoMotion(f"no clear path to the target was found in time.{why}")


def _connect(
    scene: Scene, start: Array, goals: list[Array], margin: float, step: float, seconds: float
) -> list[Array] | None:
    """Run RRT-Connect once, checking edges every `step`, and shorten the path that it finds."""
    util.setLogLevel(util.LOG_NONE)
    arm, size = scene.arm, len(start)
    ends, room = np.array([start, *goals]), np.where(arm.turns, math.pi, math.inf)
    space, bounds = base.RealVectorStateSpace(size), base.RealVectorBounds(size)
    bounds.low = np.maximum(arm.lower, ends.min(axis=0) - room).tolist()
    bounds.high = np.minimum(arm.upper, ends.max(axis=0) + room).tolist()
    space.setBounds(bounds)
    setup, touches = geometric.SimpleSetup(space), scene.touches
    scene.set_margin(margin)
    setup.setStateValidityChecker(lambda state: not touches(np.array(state[0:size])))
    information = setup.getSpaceInformation()
    information.setStateValidityCheckingResolution(min(0.5, step / space.getMaximumExtent()))
    state, wanted = space.allocState(), base.GoalStates(information)
    state[0:size] = start.tolist()
    setup.addStartState(state)
    for goal in goals:
        state[0:size] = goal.tolist()
        wanted.addState(state)
    setup.setGoal(wanted)
    setup.setPlanner(geometric.RRTConnect(information))
    setup.solve(seconds)
    if not setup.haveExactSolutionPath():
        return None
    path, simplifier = setup.getSolutionPath(), geometric.PathSimplifier(information)
    simplifier.reduceVertices(path)
    simplifier.partialShortcutPath(path)
    simplifier.reduceVertices(path, rangeRatio=1.0)
    points = [np.array(path.getState(n)[0:size]) for n in range(path.getStateCount())]
    return [start, *points[1:-1], min(goals, key=lambda goal: np.abs(goal - points[-1]).max())]
