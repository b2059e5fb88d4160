"""What a mission's past means for its next plan. Pure functions on its record."""

import shlex
from collections import Counter
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from cordee.planning.execution.messages import RobotStatus
from cordee.planning.execution.record import ENDED, MissionRecord, StepStatus, forgotten
from cordee.planning.execution.unconfirmed import accounted_for, picks
from cordee.planning.mission.goals import PICK, PLACE, Mission
from cordee.planning.mission.plan import Candidate, Step
from cordee.planning.mission.problem import Problem


def reconciled(record: MissionRecord, robot_statuses: Mapping[str, RobotStatus]) -> MissionRecord:
    """The record, corrected by what robots that were silent now say of their steps."""
    statuses = dict(record.statuses)
    for step in record.unheard():
        if step.robot in robot_statuses:
            status = robot_statuses[step.robot].steps.get(step.id, StepStatus())
            if status.serial < (known := statuses[step.id]).serial:
                statuses[step.id] = forgotten(known, step.id in record.repeatable)
            elif status.state in ENDED:
                statuses[step.id] = status
            elif status.state != "running":
                statuses[step.id] = replace(status, state="cancelled", reason="")
    late = [step for step in record.dropped if statuses[step.id].state == "done"]
    return replace(
        record,
        statuses=statuses,
        steps=sorted(record.steps + late, key=lambda step: step.id),
        dropped=[step for step in record.dropped if step not in late],
    )


def done(record: MissionRecord) -> list[Step]:
    return [step for step in record.steps if record.status(step).state == "done"]


def faults(record: MissionRecord) -> list[Step]:
    """The steps that failed by their own fault, and so count as attempts."""
    statuses = ((step, record.status(step)) for step in record.history())
    return [step for step, each in statuses if (each.state, each.cause) == ("failed", "fault")]


def final_failure(record: MissionRecord, retries: int) -> str:
    """Why the mission must fail, if one piece of work has failed too often, whoever did it."""
    for step in record.history():
        if (status := record.status(step)).cause == "final":
            return f"{step.robot} could not {step.label}: {status.reason}"
    counts: Counter[object] = Counter()
    for step in faults(record):
        if step.partners and step.id > min(step.partners.values()) and _both_failed(record, step):
            continue
        work = step.goal, step.action, step.place, step.arguments.get("item")
        counts[work] += 1
        if counts[work] > retries:
            times = f" That was attempt {counts[work]}." if retries else ""
            failure = f"{step.robot} could not {step.label}: {record.status(step).reason}{times}"
            return failure + _if_misplaced(step)
    return ""


def lasting_obstacle(record: MissionRecord, retries: int) -> str:
    """The obstacle that has ended plan after plan, the latest among them, if there is one."""
    last = record.replans[-retries - 2 :]
    states = (record.statuses.get(n, StepStatus()).state for each in last for n in each.steps)
    same = len(last) == retries + 2 and len({each.reason for each in last}) == 1
    is_latest = same and any(step.id in last[-1].steps for step in record.steps)
    return last[0].reason if is_latest and "failed" in states else ""


def doubts(record: MissionRecord, mission: Mission, lost: Collection[str]) -> dict[int | None, str]:
    """The goals that must not be planned again yet, and why. None stands for all of them."""
    held: dict[int | None, str] = {}
    for step in record.unheard():
        if step.id not in record.repeatable and step.robot not in lost:
            held.setdefault(
                _goal_of(step, mission),
                f'{step.robot} is not answering, and may have begun "{step.label}", which cannot '
                f"be done twice. Wait for it, or run: cordee lost {step.robot}",
            )
    for step in record.unsure():
        held[_goal_of(step, mission)] = (
            f"{step.robot} could not {step.label}: {record.status(step).reason} It may be half "
            f"done, and is not safe to repeat. Check {step.robot}, then run: cordee resume "
            f"{record.id}"
        )
    return held


def with_plan(
    record: MissionRecord,
    plan: Candidate,
    problem: Problem,
    robot_statuses: Mapping[str, RobotStatus],
) -> MissionRecord:
    """The record with `plan` in place of the last, whose unfinished steps are dropped."""
    history, finished = record.history(), done(record)
    used = [*(step.id for step in history), *record.statuses]
    used += [number for robot_status in robot_statuses.values() for number in robot_status.steps]
    steps = _renumbered(plan.steps, max(used, default=0))
    listed = {number for replan in record.replans for number in replan.steps}
    dropped = [s for s in history if s.id in listed and record.status(s).state != "done"]
    kept, objects = {step.id for step in finished + dropped}, problem.objects()
    repeatable = [s.id for s in steps if s.action in robot_statuses[s.robot].repeatable]
    # The highest number stays, so that no later step can have one that a robot has seen.
    statuses = {n: each for n, each in record.statuses.items() if n in kept}
    statuses |= {step.id: StepStatus() for step in steps[-1:]}
    return replace(
        record,
        planned=True,
        round=record.round + 1,
        spent=False,
        crew=crew_of(plan),
        steps=finished + steps,
        dropped=dropped,
        statuses=statuses,
        repeatable=[number for number in record.repeatable if number in kept] + repeatable,
        outlives_lease=[s.id for s in steps if s.action in robot_statuses[s.robot].outlives_lease],
        objects=record.objects | {item: objects[item] for item in picks(steps) if item in objects},
        accounted=accounted_for(problem),
        known=sorted({*record.known, *robot_statuses}),
    )


def crew_of(plan: Candidate) -> list[str]:
    return sorted({*plan.crew, *(step.robot for step in plan.steps)})


def _if_misplaced(step: Step) -> str:
    """The way out of a pick or a place that fails because its object is elsewhere."""
    if step.action not in (PICK, PLACE):
        return ""
    item = str(step.arguments.get("item"))
    return f" If {item} is elsewhere, say so: cordee moved {shlex.quote(item)} PLACE"


def _both_failed(record: MissionRecord, step: Step) -> bool:
    first = record.statuses.get(min(step.partners.values()), StepStatus())
    return (first.state, first.cause) == ("failed", "fault")


def _goal_of(step: Step, mission: Mission) -> int | None:
    """A step that only serves a goal is known by the object or module that it moves."""
    if step.goal is not None:
        return step.goal
    item = step.arguments.get("item")
    goals = (each for each in mission.goals if each.kind == "deliver" and each.subject == item)
    return next((goal.number for goal in goals), None)


def _renumbered(steps: list[Step], last: int) -> list[Step]:
    return [
        replace(
            step,
            id=step.id + last,
            after=[number + last for number in step.after],
            follows=[number + last for number in step.follows],
            partners={robot: number + last for robot, number in step.partners.items()},
        )
        for step in steps
    ]
