"""The events outside a plan that call for a new one. Each function returns the reason, or ""."""

from collections.abc import Collection, Iterable

from cordee.planning.execution.notices import Notice
from cordee.planning.execution.record import MissionRecord, StepStatus
from cordee.planning.execution.step_rules import moves
from cordee.planning.mission.plan import Step

MAX_REPLANS = 100

# A robot whose radio comes and goes must not use up all replans.
_WELCOMES = 20


def from_notices(record: MissionRecord, left: list[Step], notices: Iterable[Notice]) -> str:
    for notice in notices:
        if notice.key not in record.notices and any(_touches(notice, step) for step in left):
            return str(notice)
    return ""


def from_newcomers(
    record: MissionRecord, left: Iterable[tuple[Step, StepStatus]], idle: Collection[str]
) -> str:
    """A robot that has joined is worth a new plan, if there is work to share."""
    new = sorted(set(idle).difference(record.accounted))
    if not new or len(record.replans) >= _WELCOMES:
        return ""
    unbegun = sum(step.goal is not None and status.started is None for step, status in left)
    if unbegun > 1 or record.held:
        return f"{new[0]} {'is back' if new[0] in record.known else 'has joined'}."
    return ""


def from_rivals(record: MissionRecord, left: list[Step], rivals: Iterable[MissionRecord]) -> str:
    working = {robot for step in left for robot in (step.robot, *step.modules)}
    for rival in rivals:
        if rival.priority > record.priority and (taken := working.intersection(rival.wanted)):
            return f"mission {rival.id} has a higher priority, and needs {min(taken)}."
    return ""


def _touches(notice: Notice, step: Step) -> bool:
    if notice.kind == "blocked":
        return moves(step) and bool({step.place, *step.route}.intersection(notice.subject))
    lenders = (name.partition("/")[0] for name in step.devices)
    return notice.subject[0] in (step.robot, *step.modules, *lenders)
