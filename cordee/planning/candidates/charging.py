"""Follows each robot's battery through a plan, and sets how long each charging step lasts."""

import math
from collections import defaultdict
from typing import NamedTuple

from msgspec.structs import replace

from cordee.planning.candidates.decode import DecodedAction
from cordee.planning.jobs.estimates import CHARGE_MARGIN
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.mission.goals import CHARGE


class BatteryLevels(NamedTuple):
    """How the robots' batteries fare over a plan.

    `lowest` is the lowest share that any robot drives down to. `short` has the metres by which each
    robot falls short, if any does.
    """

    lowest: float
    short: dict[str, float]


def plan_charging(state: InitialState, actions: list[DecodedAction]) -> BatteryLevels:
    """Follow the batteries through the actions, and set each charging step's level in place.

    A robot charges as much as the way to its next charging step, or to its end, calls for.
    """
    ahead: dict[str, float] = defaultdict(float)
    onward: dict[DecodedAction, float] = {}
    for action in reversed(actions):
        if action.steps and action.steps[0].action == CHARGE and action.goal is None:
            onward[action] = ahead.pop(action.robots[0], 0.0)
        for name, metres in action.metres.items():
            ahead[name] += metres
    levels = {name: robot.position.battery for name, robot in state.robots.items()}
    # On its way to a first charge, a robot may use its reserve: that is what it is for.
    floors = dict.fromkeys(levels, state.reserve) | {action.robots[0]: 0.0 for action in onward}
    lowest, short = 1.0, dict[str, float]()
    for action in actions:
        for name, metres in action.metres.items():
            levels[name] -= metres / state.robots[name].range
            lowest = min(lowest, levels[name])
            if (deficit := (floors[name] - levels[name]) * state.robots[name].range) > 1e-6:
                short[name] = max(deficit, short.get(name, 0.0))
        if action in onward:
            robot, step = state.robots[action.robots[0]], action.steps[0]
            enough = (
                math.ceil(100 * (onward[action] / robot.range + state.reserve + CHARGE_MARGIN))
                / 100
            )
            level = max(levels[robot.name], min(1.0, enough))
            action.steps[0] = replace(
                step,
                label=f"charge to {level:.0%} at {step.place}",
                arguments={"level": round(level, 4)},
                duration=round((level - levels[robot.name]) * robot.charge_time, 2),
            )
            levels[robot.name], floors[robot.name] = level, state.reserve
    return BatteryLevels(lowest, short)
