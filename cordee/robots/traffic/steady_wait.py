"""A robot's wait as operators should see it, without the alarms that pass by themselves."""

import asyncio

from msgspec.structs import replace

from cordee.directory import Timing
from cordee.planning.traffic.protocol import TrafficWait

_BRIEF = 2.0


class SteadyWait:
    """The latest wait, which counts as passing until its kind has lasted for a while.

    A goal counts as unreachable only after a zone's owner has had the time to restart.
    """

    def __init__(self, timing: Timing) -> None:
        self._seconds = {
            "passing": 0.0,
            "standstill": _BRIEF,
            "unreachable": 2 * timing.suspect_after,
        }
        self._clock = asyncio.get_running_loop().time
        self._wait: TrafficWait | None = None
        self._since = 0.0

    def note(self, wait: TrafficWait | None) -> None:
        if not (wait and self._wait and wait.kind == self._wait.kind):
            self._since = self._clock()
        self._wait = wait

    def shown(self) -> TrafficWait | None:
        if (wait := self._wait) and self._clock() < self._since + self._seconds[wait.kind]:
            return replace(wait, kind="passing")
        return wait
