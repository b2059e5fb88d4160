"""Finds the objects that an absent robot may have picked up without anyone hearing of it."""

from collections.abc import Iterable

from msgspec.structs import replace

from cordee.planning.execution.record import MissionRecord, StepStatus
from cordee.planning.mission.goals import PICK
from cordee.planning.mission.plan import Step
from cordee.planning.mission.problem import Problem


def with_doubts(problem: Problem, records: Iterable[MissionRecord]) -> Problem:
    """The problem with its `doubts`: the absent robot that may hold each such object.

    A doubt lasts until its robot is accounted for, or there is news of its object.
    """
    objects, known = problem.objects(), set(accounted_for(problem))
    doubts: dict[str, str] = {}
    for record in sorted(records, key=lambda each: each.planned_at or each.created, reverse=True):
        for item, step in picks(record.history()).items():
            no_news = item in objects and objects[item] == record.objects.get(item)
            if no_news and step.robot not in known and _may_be_done(record.status(step)):
                doubts.setdefault(item, step.robot)
        known.update(record.accounted)
    return replace(problem, doubts=doubts)


def accounted_for(problem: Problem) -> list[str]:
    """The robots that have reported their status, or were declared lost."""
    return [*(robot.name for robot in problem.robots), *problem.brief.lost]


def picks(steps: Iterable[Step]) -> dict[str, Step]:
    """The last step that picks up each object."""
    return {step.arguments["item"]: step for step in steps if step.action == PICK}


def _may_be_done(status: StepStatus) -> bool:
    return status.state not in ("failed", "cancelled") or status.is_unheard
