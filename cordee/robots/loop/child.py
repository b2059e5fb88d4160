"""The process in which a control loop runs. `cordee.robots.loop.parent` starts the process."""

import contextlib
import ctypes
import gc
import os
import pkgutil
import select
import signal
import time
import traceback
from collections.abc import Iterator
from typing import Any

import msgspec

from cordee.errors import CordeeError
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
from cordee.robots.loop.parent import BRAKING_TIME, Control

_PRIORITY = 20
_LOCK_PAGES_IN_USE = 1 | 4  # MCL_CURRENT | MCL_ONFAULT
_DAEMON_TIMEOUT = 10.0
_CHUNK = 1 << 16


class _DaemonPipes:
    """The child's end of the pipes to the daemon. No call made within the loop waits.

    `until` is when the permit to move expires, and `stop` the reason to brake, if there is one.
    """

    def __init__(self) -> None:
        self.stop: str | None = None
        self.until = 0.0
        self.start: Start | None = None
        self.messages: list[Any] = []
        # What a library prints must not get into the pipe.
        self._pipe = os.dup(1)
        os.dup2(2, 1)
        os.set_blocking(0, False)
        os.set_blocking(self._pipe, False)
        self._partial = self._unsent = b""
        self._decoder = msgspec.json.Decoder(ToChild)
        self._encoder = msgspec.json.Encoder(enc_hook=lambda value: value.tolist())

    def read(self) -> None:
        try:
            chunk = os.read(0, _CHUNK)
        except BlockingIOError:
            return
        if not chunk:
            self.brake("its daemon is gone.")
        *lines, self._partial = (self._partial + chunk).split(b"\n")
        for line in lines:
            match self._decoder.decode(line):
                case Permit(until):
                    self.until = until
                case Tell(message):
                    self.messages.append(message)
                case Brake(reason):
                    self.brake(reason)
                case start:
                    self.start = start

    def brake(self, reason: str) -> None:
        self.stop = self.stop or reason

    def wait_for_permit(self) -> Start:
        deadline = time.monotonic() + _DAEMON_TIMEOUT
        while self.stop is None and time.monotonic() < deadline:
            self.read()
            if self.start is not None and self.until > time.monotonic():
                return self.start
            select.select([0], [], [], 0.1)
        raise StepFailed(self.stop or "its daemon stopped answering.")

    def try_send(self, line: ToParent) -> None:
        """Send a line, or drop it if the daemon is behind with its reading."""
        self._unsent = self._unsent or self._encoder.encode(line) + b"\n"
        self._write()

    def finish(self, end: End) -> None:
        """Send the last line, and wait for the daemon to take it."""
        self._unsent += self._encoder.encode(end) + b"\n"
        while self._unsent and select.select([], [self._pipe], [], _DAEMON_TIMEOUT)[1]:
            self._write()

    def _write(self) -> None:
        try:
            self._unsent = self._unsent[os.write(self._pipe, self._unsent) :]
        except BlockingIOError:
            pass
        except BrokenPipeError:
            self._unsent = b""


def _periods(period: float, timing: Timing) -> Iterator[float]:
    """Yield the time at each period's start. After an overrun, skip ahead and do not catch up."""
    due = time.monotonic()
    while True:
        time.sleep(max(0.0, due - time.monotonic()))
        now = time.monotonic()
        yield now
        done = time.monotonic()
        missed = int((done - due) / period)
        timing.periods += 1 + missed
        timing.missed += missed
        timing.longest_step = max(timing.longest_step, done - now)
        timing.worst_lateness = max(timing.worst_lateness, now - due)
        due += (1 + missed) * period


def _drive(control: Control, daemon: _DaemonPipes, start: Start, timing: Timing) -> Any:
    """Step the control until it gives a result. Raises `StepFailed` if it has to stop."""
    reported = 0.0
    for now in _periods(start.period, timing):
        daemon.read()
        while daemon.messages and daemon.stop is None:
            control.on_message(daemon.messages.pop(0))
        if daemon.stop is not None or (now > daemon.until and not control.stand_by()):
            raise StepFailed(daemon.stop or "its daemon stopped renewing the permit to move.")
        if (result := control.step(now)) is not None:
            return result
        if now - reported > start.report_period - start.period / 2:
            reported = now
            daemon.try_send(LoopReport(control.report()))
    return None


def _brake(control: Control, daemon: _DaemonPipes, start: Start) -> None:
    """Call the control's `brake` in each period until the robot is at rest."""
    reported = began = time.monotonic()
    for now in _periods(start.period, Timing()):
        at_rest = control.brake(now)
        if at_rest or now - reported > start.report_period - start.period / 2:
            reported = now
            daemon.try_send(LoopReport(control.report()))
        if at_rest:
            return
        if now > began + BRAKING_TIME:
            raise StepFailed(f"it did not come to rest within {BRAKING_TIME:g} s.")


def _request_real_time() -> bool:
    """Ask for real-time priority, which needs CAP_SYS_NICE or an rtprio limit."""
    with contextlib.suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
        # A page that was reclaimed can take a whole period to come back. A refusal does no harm.
        ctypes.CDLL(None).mlockall(_LOCK_PAGES_IN_USE)
        return True
    return False


def _run(daemon: _DaemonPipes, timing: Timing) -> Any:
    start = daemon.wait_for_permit()
    kind = pkgutil.resolve_name(start.control)
    with contextlib.closing(kind(msgspec.convert(start.settings, kind.Settings))) as control:
        gc.freeze()
        timing.real_time = start.real_time and _request_real_time()
        daemon.wait_for_permit()
        try:
            return _drive(control, daemon, start, timing)
        finally:
            _brake(control, daemon, start)
            if timing.real_time:
                os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def main() -> None:
    daemon, timing = _DaemonPipes(), Timing()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: daemon.brake("its control loop was told to end."))
    try:
        end = End(_run(daemon, timing), timing=timing)
    except CordeeError as error:
        end = End(failure=str(error), timing=timing)
    except Exception as error:
        traceback.print_exc()
        end = End(failure=f"its control loop failed: {error!r}", timing=timing)
    daemon.finish(end)


if __name__ == "__main__":
    main()
