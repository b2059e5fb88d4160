"""A planned mission, as its coordinator sees it. A state machine without I/O.

- While all is well, each robot gets its Order again and again, which renews its lease.
- A silent robot with work left, or a paused step, pauses the mission. Nothing is reassigned, and
  the others go on as far as they can.
- A failed step or a refused order ends the mission: robots are released, and finish only the step
  that they are in. Cancelling stops that step too.
- It has ended once each robot has confirmed that, or has been silent for longer than its lease.
"""

from collections.abc import Iterable

from msgspec.structs import replace

from cordee.planning.problem import Sighting, later_sightings
from cordee.planning.protocol import Order, Part, Release, Report
from cordee.planning.records import CANCELLED, ENDED, Record, State, StepStatus, at_the_end, outcome
from cordee.planning.sitemap import SiteMap

_LEAST_PATIENCE = 60.0
_OVERTAKEN = (
    "while the coordinator was away, the mission was cancelled or another one took the robot over."
)


class Supervision:
    def __init__(
        self, record: Record, site: SiteMap, objects: dict[str, Sighting], lease: float, now: float
    ) -> None:
        self.robots = sorted({step.robot for step in record.steps})
        self.objects = dict(objects)
        self._record = record
        self._site = site
        self._lease = lease
        self._statuses = dict(record.statuses)
        self._latest: dict[str, Report] = {}
        self._lease_ends = dict.fromkeys(self.robots, now + lease)
        self._silent: set[str] = set()
        self._released: set[str] = set()
        self._ending: tuple[State, str] | None = None
        self._check_steps()

    @property
    def ending(self) -> State | None:
        return self._ending[0] if self._ending else None

    def request_for(self, robot: str, now: float) -> Order | Release:
        record = self._record
        if self._ending:
            return Release(record.id, record.epoch, self.ending == "cancelled", self.objects)
        self._lease_ends[robot] = now + self._lease
        has_part = robot in self._latest and self._latest[robot].has_part
        part = None if has_part else self._part(robot)
        return Order(record.id, record.epoch, self._lease, bool(self._pause()), self.objects, part)

    def on_answer(self, request: Order | Release, report: Report) -> None:
        self.on_report(report)
        if isinstance(request, Release):
            self._released.add(report.robot)
        elif report.refusal and self._has_work(report.robot):
            self._end("failed", f"{report.robot} refused its order: {report.refusal}")

    def on_report(self, report: Report) -> None:
        last = self._latest.get(report.robot)
        if last and last.incarnation == report.incarnation and last.sequence > report.sequence:
            return
        self._latest[report.robot] = report
        self.objects |= later_sightings(self.objects, report.objects)
        for step in self._record.steps:
            if step.id in report.steps and self._status(step.id).state not in ENDED:
                self._statuses[step.id] = report.steps[step.id]
            elif step.robot == report.robot and self._status(step.id).state == "paused":
                # A pause is not journalled, so a robot that has restarted does not take it back.
                del self._statuses[step.id]
        self._check_steps()

    def on_silence(self, robots: Iterable[str]) -> None:
        """These robots, and no others, cannot be reached now."""
        self._silent = set(robots)

    def cancel(self) -> None:
        if self.ending != "done":
            self._ending = ("cancelled", CANCELLED)

    def record(self, now: float) -> Record:
        """How the mission stands. Its revision is the caller's to set."""
        state: State = "running"
        reason, statuses = "", dict(self._statuses)
        if self._ending and all(self._has_stopped(robot, now) for robot in self.robots):
            state, reason = outcome(*self._ending, (r.runaway for r in self._latest.values()))
            statuses = at_the_end(self._record.steps, statuses, self._released)
        elif self._ending:
            reason = self._ending[1] and f"stopping, because {self._ending[1]}"
        elif reason := self._pause():
            state = "paused"
        return replace(self._record, state=state, reason=reason, statuses=statuses)

    def _part(self, robot: str) -> Part:
        steps = self._record.steps
        own = [step for step in steps if step.robot == robot]
        ids = {step.id for step in own}
        awaited = {number for step in own for number in step.after + step.follows} - ids
        watchers = {step.robot for step in steps if ids.intersection(step.after + step.follows)}
        return Part(
            steps=own,
            doers={step.id: step.robot for step in steps if step.id in awaited},
            watchers=sorted(watchers - {robot}),
            site=self._site,
            patience=_LEAST_PATIENCE + 2 * max(step.start + step.duration for step in steps),
            crew=self.robots,
        )

    def _status(self, step: int) -> StepStatus:
        return self._statuses.get(step, StepStatus())

    def _states_of(self, robot: str) -> set[State]:
        return {self._status(step.id).state for step in self._record.steps if step.robot == robot}

    def _has_work(self, robot: str) -> bool:
        return self._states_of(robot) != {"done"}

    def _check_steps(self) -> None:
        for step in self._record.steps:
            status = self._status(step.id)
            if status.state in ("failed", "cancelled"):
                why = status.reason if status.state == "failed" else _OVERTAKEN
                self._end("failed", f"{step.robot} could not {step.label}: {why}")
        if all(self._status(step.id).state == "done" for step in self._record.steps):
            self._ending = ("done", "")

    def _end(self, state: State, reason: str) -> None:
        self._ending = self._ending or (state, reason)

    def _pause(self) -> str:
        for step in self._record.steps:
            status = self._status(step.id)
            if step.robot in self._silent and status.state != "done":
                return f"{step.robot} is not answering, and has still to {step.label}."
            if status.state == "paused":
                return f"{step.robot} cannot {step.label}: {status.reason}"
        return ""

    def _has_stopped(self, robot: str, now: float) -> bool:
        if robot in self._silent:
            return not self._has_work(robot) or now >= self._lease_ends[robot]
        return robot in self._released and "running" not in self._states_of(robot)
