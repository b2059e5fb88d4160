"""Runs a fixed-period control loop in a child process, out of reach of the node's event loop.

The loop moves the robot only while it has a permit, which the daemon keeps renewing. A daemon that
dies, hangs or loses its grant renews nothing, and the loop brakes by itself.
"""

import asyncio
import contextlib
import math
import os
import sys
import time
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from typing import Any, ClassVar

import msgspec

from cordee.planning.mission.capability import StepFailed
from cordee.robots.loop.messages import (
    Brake,
    End,
    LoopReport,
    Permit,
    Start,
    Tell,
    Timing,
    ToChild,
    ToParent,
)

BRAKING_TIME = 3.0
"""The longest that `Control.brake` is given."""

_PERMIT_DURATION = 1.0
_RENEW_INTERVAL = 0.05
_START_TIMEOUT = 60.0
_LONGEST_LINE = 1 << 24
_BACKLOG = 1 << 20


class Control:
    """The base class of control loops, which run in the child process.

    The constructor takes the settings and opens the hardware.
    """

    Settings: ClassVar[Any] = Any
    """The type to which the settings are converted."""

    def step(self, now: float) -> Any:
        """Do one period's work. Anything but None ends the loop, as its result.

        Raise `StepFailed` to stop with a reason, as when a sensor's data are stale.
        """
        raise NotImplementedError

    def brake(self, now: float) -> bool:
        """Slow the robot down for one period, and return True once it is at rest.

        However the loop ends, this is called each period in place of `step`.
        """
        return True

    def stand_by(self) -> bool:
        """Whether to keep running without a permit. False brakes and ends the loop.

        This is called before each `step` for which there is no permit.

        A loop that returns True waits for its daemon, and its `step` must bring the robot to rest.
        """
        return False

    def on_message(self, message: Any) -> None:
        """Handle a message that was given to `ControlLoop.send`, as plain data."""

    def report(self) -> Any:
        """The value to hand to the daemon's `on_report`, or None to hand over nothing."""

    def close(self) -> None:
        """Stop the hardware and let go of it. Always the last call."""


class ControlLoop:
    """The daemon's end of a control loop: starts the child process, and renews its permit.

    `control` names a `Control` as ``"module:Class"``, so the daemon need not import it. `permit`
    gives the seconds for which the robot may still move, such as a grant's `remaining`. A loop that
    blocks for `silence` seconds is ended. `real_time` asks for real-time priority, which suits only
    a loop whose every step is short.
    """

    def __init__(
        self,
        control: str,
        settings: Any,
        *,
        period: float = 0.01,
        permit: Callable[[], float] = lambda: math.inf,
        on_report: Callable[[Any], None] = lambda value: None,
        report_period: float = 0.05,
        silence: float = 10.0,
        real_time: bool = False,
    ) -> None:
        self.timing = Timing()
        self._start = Start(control, settings, period, report_period, real_time)
        self._silence = silence + report_period + period
        self._permit = permit
        self._on_report = on_report
        self._child: Process | None = None
        self._early: list[ToChild] = []

    def send(self, message: Any) -> None:
        """Pass `message` to `Control.on_message`.

        It is dropped if the loop has ended or is stuck.
        """
        self._write(Tell(message))

    def stop(self, reason: str) -> None:
        """Brake, and have `run` fail with `reason`."""
        self._write(Brake(reason))

    async def run(self) -> Any:
        """Return the loop's result or raise `StepFailed`. If cancelled, wait for it to brake."""
        child = self._child = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "cordee.robots.loop.child"),
            stdin=PIPE,
            stdout=PIPE,
            limit=_LONGEST_LINE,
            # Ctrl-C goes to the daemon alone, which then has the loop brake.
            start_new_session=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
        for line in (self._start, *self._early):
            self._write(line)
        renewing = asyncio.create_task(self._keep_permitting())
        try:
            end = await self._listen(child)
        except asyncio.CancelledError:
            self.stop("its step was cancelled.")
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._listen(child), BRAKING_TIME + 1)
            raise
        finally:
            renewing.cancel()
            await _end(child)
        if end.failure is not None:
            raise StepFailed(end.failure)
        return end.result

    async def _listen(self, child: Process) -> End:
        """Pass the child's reports on until it ends, dies or falls silent."""
        assert child.stdout
        timeout = _START_TIMEOUT + self._silence
        while True:
            try:
                async with asyncio.timeout(timeout):
                    line = await child.stdout.readline()
            except TimeoutError:
                return End(failure=f"its control loop was silent for {timeout:g} s.")
            if not line.endswith(b"\n"):
                return End(failure="its control loop's process ended unexpectedly.")
            received: LoopReport | End = msgspec.json.decode(line, type=ToParent)
            if isinstance(received, End):
                self.timing = received.timing or self.timing
                return received
            timeout = self._silence
            if received.value is not None:
                self._on_report(received.value)

    async def _keep_permitting(self) -> None:
        while True:
            now = time.monotonic()
            if (remaining := self._permit()) <= 0:
                self.stop("its grant was lost.")
                return
            self._write(Permit(now + min(remaining, _PERMIT_DURATION)))
            await asyncio.sleep(_RENEW_INTERVAL)

    def _write(self, line: ToChild) -> None:
        if self._child is None:
            self._early.append(line)
            return
        pipe = self._child.stdin
        if pipe and not pipe.is_closing() and pipe.transport.get_write_buffer_size() < _BACKLOG:
            pipe.write(msgspec.json.encode(line) + b"\n")


async def _end(child: Process) -> None:
    """End the child by closing its pipe, which makes it brake. Kill it only if it does not exit."""
    assert child.stdin
    child.stdin.close()
    try:
        await asyncio.wait_for(child.wait(), BRAKING_TIME + 1)
    except TimeoutError:
        with contextlib.suppress(ProcessLookupError):
            child.kill()
        await child.wait()
