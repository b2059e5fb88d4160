"""What a plan costs in time, energy and battery, and how safe it is."""

import math
from collections import defaultdict
from typing import NamedTuple

from msgspec.structs import replace

from cordee.planning.candidates.decode import Act
from cordee.planning.candidates.partial_order import Schedule
from cordee.planning.jobs.estimates import SPARE, driving_energy, lasts
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.mission.goals import CHARGE, DRIVE, PROVIDE
from cordee.planning.mission.plan import Candidate


class Batteries(NamedTuple):
    """The `lowest` share of any robot that drives, and the metres by which each falls `short`."""

    lowest: float
    short: dict[str, float]


def charge(scene: InitialState, acts: list[Act]) -> Batteries:
    """Have each stop at a charger last for as long as the way to the next one calls for."""
    ahead: dict[str, float] = defaultdict(float)
    onward: dict[Act, float] = {}
    for act in reversed(acts):
        if act.steps and act.steps[0].action == CHARGE and act.goal is None:
            onward[act] = ahead.pop(act.robots[0], 0.0)
        for name, metres in act.metres.items():
            ahead[name] += metres
    levels = {name: robot.position.battery for name, robot in scene.robots.items()}
    # On its way to a first charge, a robot may use its reserve: that is what it is for.
    floors = dict.fromkeys(levels, scene.reserve) | {act.robots[0]: 0.0 for act in onward}
    lowest, short = 1.0, dict[str, float]()
    for act in acts:
        for name, metres in act.metres.items():
            levels[name] -= metres / scene.robots[name].range
            lowest = min(lowest, levels[name])
            if (lack := (floors[name] - levels[name]) * scene.robots[name].range) > 1e-6:
                short[name] = max(lack, short.get(name, 0.0))
        if act in onward:
            robot, step = scene.robots[act.robots[0]], act.steps[0]
            enough = math.ceil(100 * (onward[act] / robot.range + scene.reserve + SPARE)) / 100
            level = max(levels[robot.name], min(1.0, enough))
            act.steps[0] = replace(
                step,
                label=f"charge to {level:.0%} at {step.place}",
                arguments={"level": round(level, 4)},
                duration=round((level - levels[robot.name]) * robot.charge_time, 2),
            )
            levels[robot.name], floors[robot.name] = level, scene.reserve
    return Batteries(lowest, short)


def shortfall(short: dict[str, float]) -> str:
    name = max(short, key=short.__getitem__)
    return (
        f"{name} would drive {short[name]:.0f} m more than its battery allows. Let it charge, or "
        "split the mission."
    )


def candidate(scene: InitialState, name: str, planned: Schedule, battery: float) -> Candidate:
    acts, steps, ends = planned
    moves = [(robot, metres) for act in acts for robot, metres in act.metres.items()]
    energy = sum(driving_energy(scene, robot, metres) for robot, metres in moves)
    for step in steps:
        if step.action not in (DRIVE, CHARGE):
            watts = scene.equipment.value(scene.robots[step.robot].type, "nominalPowerConsumption")
            energy += (watts or 0.0) * step.duration / 3600
    crew = {robot for act in acts for robot in act.robots}
    return Candidate(
        name,
        round(max(ends.values(), default=0.0), 2),
        round(math.fsum(metres for _, metres in moves), 2),
        steps,
        energy=round(energy, 3),
        safety=round(_safety(scene, planned), 6),
        battery=round(battery, 4),
        finish={a.goal: round(ends[a], 2) for a in acts if a.goal is not None and a.goal > 0},
        crew=sorted(crew.union(*map(scene.modules, crew))),
    )


def _safety(scene: InitialState, planned: Schedule) -> float:
    """Each functionality must last from the start until the team's last use of it."""
    last_use: dict[tuple[tuple[str, ...], str], float] = {}
    for act in planned.acts:
        for step in act.steps:
            need = scene.robots[step.robot].capabilities[step.action].needs
            if step.action == PROVIDE:
                need = step.arguments.get("functionality")
            others = {each.robot for each in act.steps} - {step.robot}
            team = act.robots if step is act.steps[0] else (step.robot,)
            if need:
                last_use[tuple(each for each in team if each not in others), need] = planned.ends[
                    act
                ]
    return math.prod(lasts(scene, team, need, end) for (team, need), end in last_use.items())
