"""One plan under way, as its coordinator sees it. A state machine without I/O.

- While all is well, each robot gets its `Lease` renewed again and again. One that has
  finished is released for other missions.
- A silent robot with work left, or a paused step, pauses the mission. The others go on as far as
  they can.
- A failed step, a refused lease or a robot that stays silent ends the plan: robots are released,
  and finish only the step that they are in. Cancelling stops that step too.
- So does a robot whose report is behind what it has said before: it has lost its journal.
- The plan is over once each robot has confirmed that, or has been silent for longer than its lease
  and the time that a step takes to stop. Only then may its work go to another.
"""

from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from cordee.planning.execution.messages import Lease, PlanPart, Release, StepReport
from cordee.planning.execution.record import (
    ENDED,
    FORGOTTEN,
    MissionRecord,
    StepStatus,
    at_the_end,
    forgotten,
)
from cordee.planning.execution.step_rules import TIME_TO_STOP, ends_with_lease
from cordee.planning.mission.plan import Step
from cordee.planning.mission.problem import later_sightings
from cordee.planning.site.map import SiteMap

_LEAST_LOCK_TIMEOUT = 60.0
# Two clocks may each be 1 % off, as for locks.
_DRIFT = 0.03


class PlanMonitor:
    """The statuses of one plan's steps, and what to send each robot next.

    `why` is set once the plan is being given up. It is empty if all steps are done.
    """

    def __init__(self, record: MissionRecord, site: SiteMap, lease: float, now: float) -> None:
        self.sightings = dict(record.sightings)
        self.statuses = dict(record.statuses)
        self.why: str | None = None
        self.abort = False
        self._record = record
        self._site = site
        self._lease = lease
        self._steps: dict[str, list[Step]] = defaultdict(list)
        for step in self.unfinished():
            self._steps[step.robot].append(step)
        self.robots = sorted({*self._steps, *record.crew})
        self._latest: dict[str, tuple[StepReport, float]] = {}
        # An earlier coordinator's leases may last this long.
        self._lease_ends = dict.fromkeys(self.robots, now + lease)
        self._silent: set[str] = set()
        self._released: set[str] = set()
        self._parts: dict[str, PlanPart] = {}
        self._check_steps(record.steps)

    def unfinished(self) -> list[Step]:
        return [step for step in self._record.steps if self._status(step).state != "done"]

    def runaways(self) -> list[str]:
        return [report.runaway for report, _ in self._latest.values()]

    def give_up(self, why: str, abort: bool = False) -> None:
        self.why = why if self.why is None else self.why
        self.abort |= abort

    def is_to_stop(self, robot: str) -> bool:
        """Whether the robot's lease is to end. A module that only rides stays until the end."""
        return self.why is not None or (bool(self._steps[robot]) and not self._has_work(robot))

    def is_settled(self, robot: str) -> bool:
        """Whether the robot has confirmed its release, and runs no step."""
        return robot in self._released and not self._is_running(robot)

    def request_for(self, robot: str, term_ends: float) -> Lease | Release:
        record = self._record
        if self.is_to_stop(robot):
            return Release(record.id, record.epoch, record.round, self.abort, self.sightings)
        lease = Lease(record.id, record.epoch, record.round, objects=self.sightings, witnesses=True)
        if robot not in self._latest:
            return lease
        report, heard_at = self._latest[robot]
        # The robot's clock showed `report.clock` before ours showed `heard_at`.
        ends = max(heard_at, min(term_ends, heard_at + self._lease))
        self._lease_ends[robot] = max(self._lease_ends[robot], ends)
        part = self._parts[robot] = self._parts.get(robot) or self._part(robot)
        return replace(
            lease,
            incarnation=report.incarnation,
            until=report.clock + (ends - heard_at) * (1 - _DRIFT),
            done=[
                n for n in part.step_robots if self.statuses.get(n, StepStatus()).state == "done"
            ],
            part=None if report.has_part or not part.steps else part,
        )

    def on_answer(self, request: Lease | Release, report: StepReport, now: float) -> None:
        self.on_report(report, now)
        if isinstance(request, Release):
            self._released.add(report.robot)
        elif report.refusal and self._has_work(report.robot):
            self.give_up(f"{report.robot} refused its order: {report.refusal}")

    def on_report(self, report: StepReport, now: float) -> None:
        last, _ = self._latest.get(report.robot, (None, 0.0))
        if last and last.incarnation == report.incarnation and last.sequence > report.sequence:
            return
        self._latest[report.robot] = report, now
        self.sightings |= later_sightings(self.sightings, report.objects)
        for step in self._steps.get(report.robot, ()):
            known, told = self._status(step), report.steps.get(step.id, StepStatus())
            if told.serial < known.serial:
                self.give_up(f"{report.robot} has no record of its steps: {FORGOTTEN}")
                told = forgotten(
                    known, known.state != "running" or step.id in self._record.repeatable
                )
            if known.state not in ENDED:
                self.statuses[step.id] = told
        self._check_steps(self._steps.get(report.robot, []))

    def on_silence(self, robots: Iterable[str], now: float) -> None:
        """These robots, and no others, cannot be reached now."""
        self._silent = set(robots)
        for robot in sorted(self._silent):
            if self._has_work(robot) and self._has_lapsed(robot, now):
                self.give_up(f"{robot} is not answering.")

    def pause(self) -> str:
        """Why the plan is held up, if it is."""
        steps = self.unfinished()
        for step in steps:
            if step.robot in self._silent:
                return f"{step.robot} is not answering, and has still to {step.label}."
        for step in steps:
            if (status := self._status(step)).state == "paused" or status.code == "standstill":
                return f"{step.robot} cannot {step.label}: {status.reason}"
        return ""

    def is_over(self, now: float) -> bool:
        return self.why is not None and all(self._has_stopped(r, now) for r in self.robots)

    def final_statuses(self) -> dict[int, StepStatus]:
        heard = [robot for robot in self.robots if self.is_settled(robot)]
        return at_the_end(self._record.steps, self.statuses, heard)

    def _part(self, robot: str) -> PlanPart:
        steps, own = self._record.steps, self._steps[robot]
        ids = {step.id for step in own}
        awaited = {number for step in own for number in _links(step)} - ids
        watchers = {step.robot for step in steps if ids.intersection(_links(step))}
        return PlanPart(
            steps=own,
            step_robots={step.id: step.robot for step in steps if step.id in awaited},
            watchers=sorted(watchers - {robot}),
            site=self._site,
            lock_timeout=_LEAST_LOCK_TIMEOUT
            + 2 * max((s.start + s.duration for s in steps), default=0),
        )

    def _status(self, step: Step) -> StepStatus:
        return self.statuses.get(step.id) or StepStatus()

    def _has_work(self, robot: str) -> bool:
        return any(self._status(step).state != "done" for step in self._steps[robot])

    def _is_running(self, robot: str) -> bool:
        return any(self._status(step).state == "running" for step in self._steps[robot])

    def _check_steps(self, steps: list[Step]) -> None:
        for step in steps:
            if (status := self._status(step)).state == "failed":
                self.give_up(f"{step.robot} could not {step.label}: {status.reason}")
        for step in steps:
            if self._status(step).state == "cancelled":
                self.give_up(f"{step.robot} has given up its plan.")
        if not any(map(self._has_work, self.robots)):
            self.why = ""

    def _has_lapsed(self, robot: str, now: float) -> bool:
        left = [step for step in self._steps[robot] if self._status(step).state not in ENDED]
        repeatable, outliving = self._record.repeatable, self._record.outlives_lease
        stopping = any(ends_with_lease(s.id in repeatable, s.id in outliving) for s in left)
        return now >= self._lease_ends[robot] + self._lease * _DRIFT + TIME_TO_STOP * stopping

    def _has_stopped(self, robot: str, now: float) -> bool:
        if self.is_settled(robot):
            return True
        return robot in self._silent and (not self._has_work(robot) or self._has_lapsed(robot, now))


def _links(step: Step) -> list[int]:
    return [*step.after, *step.follows, *step.partners.values()]
