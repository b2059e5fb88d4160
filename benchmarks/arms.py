"""A whole-body step beside pink's, and arm planning beside OMPL called directly.

python -m benchmarks.arms
"""

import itertools
import math
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pink
from ompl import base, geometric, util

from cordee.robots.align import load_task
from cordee.robots.arm import Arm, Obstacle, Scene, plan_path
from cordee.robots.experiments._aligning import Trial

QUERIES = 30
FLOOR = {"floor": Obstacle((0, 0, -0.15), box=(4, 4, 0.1))}
SHELF = {f"board {n}": Obstacle((0.9, 0, 0.2 + 0.4 * n), box=(0.5, 1.2, 0.02)) for n in range(3)}
POSTS = {
    f"post {n}": Obstacle((0.9 * math.cos(n), 0.9 * math.sin(n), 0.4), cylinder=(0.03, 1.0))
    for n in range(6)
}
SCENES = {"shelf": ("ur10", FLOOR | SHELF), "posts": ("ur10", FLOOR | POSTS)}
SCENES["two arms"] = ("ur10-pair", FLOOR)


def timed(call: Callable[..., Any], times: list[float]) -> Callable[..., Any]:
    def wrapped(*arguments: Any) -> Any:
        began = time.perf_counter()
        result = call(*arguments)
        times.append(time.perf_counter() - began)
        return result

    return wrapped


def whole_body() -> None:
    print("step, in microseconds                 median  99th percentile")
    for model, name in (("ur10-cart", "plate"), ("ur10-pair", "two-arms")):
        arm, times = Arm.load(model), []
        for _ in range(3):
            trial = Trial(arm.description, load_task(name, arm.description))
            trial.control.aligner.step = timed(trial.control.aligner.step, times)
            list(trial)
        show(f"align, {name}", times)
    state, times = pink.Configuration(arm.model, arm.data, arm.home), []
    tasks = [pink.FrameTask(f"link {tool}", 1.0, 1.0) for tool in arm.tools]
    for task in tasks:
        task.set_target_from_configuration(state)

    def step() -> None:
        state.integrate_inplace(pink.solve_ik(state, tasks, 0.01, "daqp", damping=1e-6), 0.01)

    for _ in range(1000):
        timed(step, times)()
    show("pink, two poses with no priorities", times)


def show(label: str, times: list[float]) -> None:
    median, slow = np.percentile(times, [50, 99]) * 1e6
    print(f"{label:36} {median:7.0f} {slow:16.0f}")


def direct(scene: Scene, start: Any, goal: Any, simplify: bool) -> list[Any]:
    """OMPL as its tutorials use it, with its default resolution and Cordee's collision check."""
    size = len(start)
    space, bounds = base.RealVectorStateSpace(size), base.RealVectorBounds(size)
    bounds.low, bounds.high = scene.arm.lower.tolist(), scene.arm.upper.tolist()
    space.setBounds(bounds)
    setup, touches = geometric.SimpleSetup(space), scene.touches
    scene.set_margin(scene.margin)
    setup.setStateValidityChecker(lambda state: not touches(np.array(state[0:size])))
    ends = [space.allocState(), space.allocState()]
    ends[0][0:size], ends[1][0:size] = start.tolist(), goal.tolist()
    setup.setStartAndGoalStates(*ends)
    setup.setPlanner(geometric.RRTConnect(setup.getSpaceInformation()))
    setup.solve(10.0)
    assert setup.haveExactSolutionPath()
    if simplify:
        setup.simplifySolution()
    path = setup.getSolutionPath()
    return [np.array(path.getState(n)[0:size]) for n in range(path.getStateCount())]


def queries(scene: Scene) -> list[tuple[Any, Any]]:
    """Seeded pairs of clear states near home, with something in the way between them."""
    random, arm, found = np.random.default_rng(1), scene.arm, []
    while len(found) < QUERIES:
        ends = np.clip(
            arm.home + random.uniform(-2.5, 2.5, (2, len(arm.home))), arm.lower, arm.upper
        )
        ends[:, 1::6], ends[:, 2::6] = -np.abs(ends[:, 1::6]) % -math.pi, np.abs(ends[:, 2::6])
        if not any(map(scene.collision, ends)) and scene.blocked(ends) is not None:
            found.append((ends[0], ends[1]))
    return found


def touches_something(scene: Scene, path: list[Any]) -> bool:
    scene.set_margin(0.0)
    legs = (
        np.linspace(a, b, 2 + int(np.abs(b - a).max() / 0.01)) for a, b in itertools.pairwise(path)
    )
    return any(scene.touches(q) for leg in legs for q in leg)


def planning() -> None:
    util.setLogLevel(util.LOG_NONE)
    ways = {
        "Cordee": plan_path,
        "OMPL, simplified": lambda *query: direct(*query, True),
        "OMPL, raw": lambda *query: direct(*query, False),
    }
    print("\nscene     planner           median ms  mean ms  length rad  paths that touch")
    for name, (model, obstacles) in SCENES.items():
        scene = Scene(Arm.load(model), obstacles)
        times: dict[str, list[float]] = {way: [] for way in ways}
        paths: dict[str, list[Any]] = {way: [] for way in ways}
        for query, way in itertools.product(queries(scene), ways):
            paths[way].append(timed(ways[way], times[way])(scene, *query))
        for way in ways:
            median, mean = statistics.median(times[way]) * 1e3, statistics.mean(times[way]) * 1e3
            lengths = [sum(map(math.dist, path, path[1:])) for path in paths[way]]
            touching = sum(touches_something(scene, path) for path in paths[way])
            print(
                f"{name:9} {way:17} {median:9.1f} {mean:8.1f} {statistics.median(lengths):11.1f}"
                f" {touching:10} of {QUERIES}",
                flush=True,
            )


if __name__ == "__main__":
    whole_body()
    planning()
