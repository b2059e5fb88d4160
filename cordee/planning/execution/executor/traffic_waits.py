"""A step's waits for space, in the form that its status has them."""

from typing import Any

from cordee.planning.execution import record
from cordee.planning.traffic.protocol import TrafficWait

_SHORTEST, _MOST = 0.3, 8


class TrafficWaits:
    """The present wait of one step, and the time that it has spent behind each robot."""

    def __init__(self) -> None:
        self._wait: TrafficWait | None = None
        self._since = 0.0
        self._seconds: dict[str, float] = {}

    def note(self, wait: TrafficWait | None, now: float) -> bool:
        """Take in the wait that holds now, and return whether it is another than before."""
        if wait == self._wait:
            return False
        if self._wait and self._wait.robots:
            robot = self._wait.robots[0]
            self._seconds[robot] = self._seconds.get(robot, 0.0) + now - self._since
        self._wait, self._since = wait, now
        return True

    def fields(self) -> dict[str, Any]:
        """The fields of a `StepStatus` that tell of the present wait."""
        if (wait := self._wait) is None:
            return {}
        code = "" if wait.kind == "passing" else "standstill"
        return {"reason": wait.reason, "waits_for": list(wait.robots), "code": code}

    def past(self) -> list[record.Wait]:
        longest = sorted(self._seconds.items(), key=lambda each: -each[1])[:_MOST]
        return [record.Wait(record.THE_WAY, r, round(s, 2)) for r, s in longest if s >= _SHORTEST]
