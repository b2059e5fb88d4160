"""What a robot has heard, directly, of the other robots in its plan."""

import asyncio
from collections.abc import Iterable

from cordee.planning.execution.messages import PlanPart, StepReport
from cordee.planning.execution.record import StepStatus
from cordee.planning.mission.plan import Step


class Peers:
    """The statuses of the other robots' steps that this robot waits for.

    A robot whose last report is older than `trust` seconds may no longer be where it said.
    """

    def __init__(self, part: PlanPart, trust: float) -> None:
        self._step_robots = part.step_robots
        self._trust = trust
        self._clock = asyncio.get_running_loop().time
        self._statuses: dict[int, StepStatus] = {}
        self._started: set[int] = set()
        self._done: set[int] = set()
        self._latest: dict[str, tuple[str, int, float]] = {}

    def hear(self, report: StepReport) -> None:
        incarnation, sequence, _ = self._latest.get(report.robot, ("", 0, 0.0))
        if incarnation == report.incarnation and sequence > report.sequence:
            return
        self._latest[report.robot] = report.incarnation, report.sequence, self._clock()
        for number in (n for n, robot in self._step_robots.items() if robot == report.robot):
            status = self._statuses[number] = report.steps.get(number, StepStatus())
            if status.state in ("running", "done"):
                self._started.add(number)
            if status.state == "done":
                self._done.add(number)

    def hear_of(self, done: Iterable[int]) -> None:
        """Take the coordinator's word for finished steps, whose robots may have gone."""
        self._done.update(done)
        self._started |= self._done

    def awaited(self, step: Step) -> list[str]:
        """The robots that have still to do, or start, a step that this one waits for."""
        late = [number for number in step.after if number not in self._done]
        late += [number for number in step.follows if number not in self._started]
        return list(dict.fromkeys(self._step_robots[n] for n in late if n in self._step_robots))

    def unready(self, step: Step) -> list[str]:
        """The partners that are not known to be there for a joint step."""
        return [
            robot
            for robot, number in step.partners.items()
            if number not in self._done
            and not (self._is_fresh(robot) and self._is_there(self._statuses.get(number)))
        ]

    def have_agreed(self, step: Step, done: bool) -> bool:
        """Whether the partners are `done`, or at least wait for nothing but this robot's word."""
        for number in set(step.partners.values()) - self._done:
            status = self._statuses.get(number, StepStatus())
            if done or (status.state, status.ready) != ("running", True):
                return False
        return True

    def partner_failure(self, step: Step, begun: bool) -> str:
        """Why a joint step cannot go on, if a partner has given it up or fallen silent."""
        for robot, number in step.partners.items():
            status = self._statuses.get(number, StepStatus())
            if number in self._done:
                continue
            if status.state in ("failed", "cancelled") or (begun and not self._is_there(status)):
                return f"its partner {robot} has given it up."
            if begun and not self._is_fresh(robot):
                return f"its partner {robot} is not answering."
        return ""

    def _is_fresh(self, robot: str) -> bool:
        return robot in self._latest and self._clock() - self._latest[robot][2] < self._trust

    @staticmethod
    def _is_there(status: StepStatus | None) -> bool:
        if status is None or status.is_backing_out:
            return False
        return status.ready or status.state == "running"
