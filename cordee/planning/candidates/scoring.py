"""Scores a plan: what it costs in time, energy and battery, and how safe it is."""

import math
from collections.abc import Callable
from typing import NamedTuple

from cordee.planning.candidates.charging import plan_charging
from cordee.planning.candidates.decode import plan_text
from cordee.planning.candidates.partial_order import Schedule
from cordee.planning.jobs.estimates import driving_energy, survival_chance
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.mission.goals import CHARGE, DRIVE, PROVIDE
from cordee.planning.mission.plan import Candidate, Pddl
from cordee.planning.pddl.strips import Task


class ScoredPlan(NamedTuple):
    """A candidate plan with its scores, and what the pipeline must know besides.

    `pddl` makes the plan's PDDL files, and is called only for the chosen candidate.
    `metres_short` has the metres by which each robot's battery falls short, if any does.
    """

    candidate: Candidate
    pddl: Callable[[], Pddl]
    metres_short: dict[str, float]


def score(state: InitialState, name: str, planned: Schedule, task: Task) -> ScoredPlan:
    """Score a schedule that solves `task`, as the candidate called `name`."""
    lowest, short = plan_charging(state, planned.actions)

    def pddl() -> Pddl:
        return Pddl(task.domain_text(), task.problem_text(), plan_text(planned.actions))

    return ScoredPlan(candidate(state, name, planned, lowest), pddl, short)


def shortfall(short: dict[str, float]) -> str:
    """The message for the robot whose battery falls short by the most metres."""
    name = max(short, key=short.__getitem__)
    return (
        f"{name} would drive {short[name]:.0f} m more than its battery allows. Let it charge, or "
        "split the mission."
    )


def candidate(state: InitialState, name: str, planned: Schedule, battery: float) -> Candidate:
    """Make a `Candidate` of a schedule. `battery` is the lowest share that a robot reaches."""
    actions, steps, ends = planned
    moves = [(robot, metres) for action in actions for robot, metres in action.metres.items()]
    energy = sum(driving_energy(state, robot, metres) for robot, metres in moves)
    for step in steps:
        if step.action not in (DRIVE, CHARGE):
            watts = state.teams.value(state.robots[step.robot].type, "nominalPowerConsumption")
            energy += (watts or 0.0) * step.duration / 3600
    crew = {robot for action in actions for robot in action.robots}
    return Candidate(
        name,
        round(max(ends.values(), default=0.0), 2),
        round(math.fsum(metres for _, metres in moves), 2),
        steps,
        energy=round(energy, 3),
        safety=round(_safety(state, planned), 6),
        battery=round(battery, 4),
        finish={a.goal: round(ends[a], 2) for a in actions if a.goal is not None and a.goal > 0},
        crew=sorted(crew.union(*map(state.modules, crew))),
    )


def _safety(state: InitialState, planned: Schedule) -> float:
    """The chance that each functionality lasts from the start until its team's last use of it."""
    last_use: dict[tuple[tuple[str, ...], str], float] = {}
    for action in planned.actions:
        for step in action.steps:
            need = state.robots[step.robot].capabilities[step.action].needs
            if step.action == PROVIDE:
                need = step.arguments.get("functionality")
            others = {each.robot for each in action.steps} - {step.robot}
            team = action.robots if step is action.steps[0] else (step.robot,)
            if need:
                last_use[tuple(each for each in team if each not in others), need] = planned.ends[
                    action
                ]
    return math.prod(
        survival_chance(state, team, need, end) for (team, need), end in last_use.items()
    )
