"""Opens, polls and stops a driver, and turns each way in which it can fail into a reason."""

import asyncio
import contextlib
import logging
import math
import threading
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from cordee.errors import CordeeError
from cordee.planning.execution.executor.errors import Obstacle
from cordee.planning.mission.capability import StepFailed
from cordee.robot_settings import DriverConfig
from cordee.robots.driver import Driver, RobotState
from cordee.robots.native_driver import NativeDriver
from cordee.robots.supervision.calls import Call, LoopThread, Work, has_threads, post
from cordee.robots.supervision.readings import MotionDetector, checked_state, one_line
from cordee.transport.wakeup import Wakeup

_BUSY_POLL_INTERVAL = 0.1
_SLICE = 0.25
_FAILED_POLLS = 3
_MAX_READING_AGE = 1.0
_OPEN_TIMEOUT, _REOPEN_DELAY = 60.0, 2.0
_STOP_INTERVAL = 0.5
# Less than the time that the executor gives a cancelled capability.
_REST_TIMEOUT = 8.0
_FIRST_PAUSE, _LONGEST_PAUSE = 5.0, 60.0

_log = logging.getLogger(__name__)


class DriverFault(StepFailed):
    """A driver failed in a way that it did not foresee, so nobody knows how far a command came."""


class DriverGuard:
    """Runs one driver, and knows its latest `state`, its `fault` and whether it is `at_rest`.

    `source` is a native driver, or makes a user's. A user's driver gets a thread, and is made
    again until it opens. `on_change` is called after each poll, and whenever else these change.
    """

    def __init__(self, source: NativeDriver | Callable[[], Driver], settings: DriverConfig) -> None:
        self.native = source if isinstance(source, NativeDriver) else None
        self.driver: Driver | None = None
        self.state: RobotState | None = None
        self.moving = False
        self.on_change: Callable[[], None] = lambda: None
        self._source, self._timeout = source, settings.timeout
        self._home = self._loop = asyncio.get_running_loop()
        self._faults = {"open": "its driver is starting."}
        """The reason for each present fault, by where it arose."""
        self._calls: list[Call] = []
        self._news, self._poll_due = Wakeup(), Wakeup()
        self._loop_turns = threading.Event()
        self._loop_turns.set()
        self._detector = MotionDetector()
        self._polls = self._answered = self._failed_polls = 0
        self._poll_now = self._fresh = False
        self._stopper: asyncio.Task[None] | None = None
        self._spare: Call | None = None
        self._stopping_since: float | None = None
        """When the robot was told to stop, for as long as it is held to that."""
        self._last_stop = self._paused_until = -math.inf
        self._pause = _FIRST_PAUSE

    @property
    def fault(self) -> str:
        """Why the driver cannot be relied on now. Empty if it can."""
        return next(iter(self._faults.values()), "")

    @property
    def at_rest(self) -> bool:
        """Whether a fresh state shows no motion, and no call is left that could start one."""
        return self._fresh and not self.moving and not self._may_move()

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Run the driver while the block lasts. One that is slow to open is not waited for."""
        async with contextlib.AsyncExitStack() as stack:
            if self.native:
                stack.push_async_callback(self.native.close)
                await self.native.open()
            elif has_threads():
                self._loop = stack.enter_context(contextlib.closing(LoopThread("driver"))).loop
            keeper = asyncio.create_task(self._keep_running())
            stack.push_async_callback(self._shut_down, keeper)
            await self.wait(lambda: self.state or self._failed_polls, self._timeout)
            yield

    async def wait(self, condition: Callable[[], object], seconds: float) -> bool:
        """Wait up to `seconds` for a condition on the driver, and return whether it holds.

        Time in which the daemon itself stood still is not held against the driver.
        """
        while not condition() and seconds > 0:
            began, pause = self._home.time(), min(seconds, _SLICE)
            await self._news.wait_for(pause)
            seconds -= min(pause, self._home.time() - began) + 1e-6
        return bool(condition())

    async def measure(self) -> None:
        """Poll the driver now, and wait for the answer unless that is overdue."""
        if self.native:
            await self._poll(self.native)
        else:
            wanted = self._polls + 1
            self._poll_soon()
            await self.wait(lambda: self._answered >= wanted, _MAX_READING_AGE)

    async def call(
        self,
        name: str,
        work: Callable[[Driver], Awaitable[Any]],
        watch: Callable[[], None] = lambda: None,
    ) -> Any:
        """Run `work` as the driver's method `name`. It is cancelled if `watch` raises.

        Raises `Obstacle` if the call was not made, and `DriverFault` if its outcome is unknown.
        """
        # A stop that is still on its way would hit the new command.
        await self.wait(lambda: not self._stopper or self._stopper.done(), 2 * self._timeout)
        if self.fault or (driver := self.driver) is None:
            raise Obstacle(self.fault)
        if name == "go_to" or not self.moving:
            self._stopping_since = None
        call = self._start(name, lambda: work(driver))
        try:
            if name == "go_to":
                self._fresh = False
                self._poll_soon()
                self.on_change()
            while not call.ended and call.cancelled_at is None:
                if self.fault:
                    raise DriverFault(self.fault)
                watch()
                await self._news.wait()
        finally:
            call.cancel()
        if call.cancelled_at is not None:
            raise Obstacle("it was told to stop.")
        if isinstance(call.error, StepFailed):
            raise call.error
        if call.error is not None:
            _log.error("The driver's %s() raised an error.", name, exc_info=call.error)
            raise DriverFault(_raised(name, call.error))
        self._pause = _FIRST_PAUSE
        return call.result

    def suspend(self, reason: str) -> None:
        """Take the robot out of service for a pause, which grows until a command succeeds."""
        if not self.fault:
            self._paused_until = self._home.time() + self._pause
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._set_fault("command", reason)

    async def stop(self) -> None:
        """End any drive, and tell the robot to stop, again and again if it does not."""
        for call in self._calls:
            if call.name == "go_to":
                call.cancel()
        if self._stopping_since is None or not self.moving:
            self._stopping_since = self._home.time()
        self._news.fire()
        if stopper := self._send_stop():
            await asyncio.wait([stopper], timeout=_MAX_READING_AGE)

    async def come_to_rest(self) -> None:
        """Stop the robot, and wait until it is at rest, unless that cannot be measured."""
        await self.stop()
        await self.measure()
        await self.wait(lambda: self.at_rest or "state" in self._faults, _REST_TIMEOUT - 2)

    async def _keep_running(self) -> None:
        driver = self.driver = self.native or await self._open()
        driver._on_change = lambda: post(self._home, self._poll_soon)
        if not self.native:
            # The robot may still be carrying out an order of this daemon's last life.
            await self.stop()
        while True:
            self._poll_now = False
            await self._poll(driver)
            busy = not self.at_rest or self._stopping_since is not None
            if not self._poll_now:
                interval = driver.poll_interval
                await self._poll_due.wait_for(min(interval, _BUSY_POLL_INTERVAL if busy else 60))

    async def _open(self) -> Driver:
        async def make() -> Driver:
            assert not isinstance(self._source, NativeDriver)
            driver = self._source()
            try:
                await driver.open()
            except (Exception, asyncio.CancelledError):
                with contextlib.suppress(Exception):
                    await driver.close()
                raise
            return driver

        while True:
            call = self._start("open", make)
            if not await self._ends(call, self._timeout):
                late = f"its driver has not started within {self._timeout:g} s."
                self._set_fault("open", late)
                if not await self._ends(call, _OPEN_TIMEOUT):
                    call.cancel()
                    await self._ends(call, math.inf)
            if isinstance(call.result, Driver):
                return call.result
            if call.cancelled_at is None:
                self._failed_polls = 1
                self._set_fault("open", f"its driver cannot start: {_described(call.error)}")
            await asyncio.sleep(_REOPEN_DELAY)

    async def _poll(self, driver: Driver) -> None:
        number = self._polls = self._polls + 1
        settled = not self._may_move()
        try:
            state = await (driver.state() if self.native else self._ask_state(driver))
        except Exception as error:
            self._fresh = False
            self._failed_polls += 1
            if self._failed_polls >= _FAILED_POLLS or self.state is None or self.native:
                own = isinstance(error, CordeeError)
                self._set_fault("state", one_line(error) if own else _raised("state", error))
                self._set_fault("open", "")
        else:
            now = self._home.time()
            self.state, self._fresh, self._failed_polls = state, settled, 0
            self.moving = state.moving if self.native else self._detector.is_moving(state, now)
            self._set_fault("robot", state.error and f"it reports: {state.error.rstrip('.')}.")
            self._set_fault("state", "")
            self._set_fault("open", "")
        self._answered = number
        self._review()
        self._changed()

    async def _ask_state(self, driver: Driver) -> RobotState:
        call = self._start("state", driver.state)
        if not await self._ends(call, min(_MAX_READING_AGE, self._timeout)):
            self._fresh = False
            self._changed()
            # This tells a method that waits in vain from a loop that some method blocks.
            self._loop_turns.clear()
            post(self._loop, self._loop_turns.set)
            if not await self._ends(call, self._timeout - _MAX_READING_AGE):
                self._set_fault("state", late := self._overdue(call))
                self._set_fault("open", "")
                call.cancel()
                await self._ends(call, math.inf)
                raise DriverFault(late)
        if call.error is not None:
            raise DriverFault(_raised("state", call.error))
        try:
            return checked_state(call.result)
        except (ValueError, TypeError, OverflowError) as error:
            raise DriverFault(f"its driver's state() returned {error}.") from None

    def _overdue(self, call: Call) -> str:
        if call.begun and self._loop_turns.is_set():
            return f"its driver's {call.name}() has not answered within {self._timeout:g} s."
        running = " or ".join(sorted({f"{each.name}()" for each in self._calls if each.begun}))
        return (
            f"its driver has been blocked in {running or 'a task of its own'} for "
            f"{self._timeout:g} s. Hand what blocks to asyncio.to_thread."
        )

    def _review(self) -> None:
        """End a pause that is over, and deal with a call or a robot that does not stop."""
        now, since = self._home.time(), self._stopping_since
        if now >= self._paused_until:
            self._set_fault("command", "")
        late = (each for each in self._calls if (each.cancelled_at or now) < now - _REST_TIMEOUT)
        reasons = (f"its driver's {each.name}() goes on after it was cancelled." for each in late)
        self._set_fault("cancel", next(reasons, ""))
        runs_on = since is not None and self.moving and now > since + _REST_TIMEOUT
        self._set_fault("rest", "it was told to stop, and still moves." if runs_on else "")
        if "stop" in self._faults or (since is not None and self.moving):
            if now >= self._last_stop + _STOP_INTERVAL:
                self._send_stop()
        # An order that was under way when it was cancelled may reach the robot after the stop.
        elif since is not None and self.at_rest and (self.native or now > since + self._timeout):
            self._stopping_since = None

    def _send_stop(self) -> "asyncio.Task[None] | None":
        if self.driver is not None and (self._stopper is None or self._stopper.done()):
            self._last_stop = self._home.time()
            self._stopper = asyncio.create_task(self._stop_once(self.driver))
        return self._stopper

    async def _stop_once(self, driver: Driver) -> None:
        call = self._start("stop", driver.stop)
        if not await self._ends(call, _SLICE) and not call.begun:
            self._stop_from_spare_thread(driver)
        while not await self._ends(call, self._timeout):
            self._set_fault("stop", self._overdue(call))
            self._stop_from_spare_thread(driver)
            # One that has not begun stays queued, to undo what the blocked method does next.
            if call.begun:
                call.cancel()
        if call.cancelled_at is None:
            self._set_fault("stop", _raised("stop", call.error) if call.error else "")
        self._poll_soon()

    def _stop_from_spare_thread(self, driver: Driver) -> None:
        """Call `stop` on a loop of its own, since the driver's is blocked."""
        if self._loop is not self._home and (self._spare is None or self._spare.ended):
            thread = LoopThread("driver-stop")

            def stop() -> Awaitable[None]:
                return asyncio.wait_for(driver.stop(), self._timeout)

            self._spare = Call("stop", stop, thread.loop, thread.close)

    async def _shut_down(self, keeper: "asyncio.Task[None]") -> None:
        await self.stop()
        tasks = [task for task in (keeper, self._stopper) if task is not None]
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        for call in list(self._calls):
            if call.name != "stop":
                call.cancel()
        if self.driver is not None and not self.native:
            await self._ends(closing := self._start("close", self.driver.close), self._timeout)
            closing.cancel()
            if closing.error is not None:
                _log.warning("%s", _raised("close", closing.error))

    def _start(self, name: str, work: Work) -> Call:
        call = Call(name, work, self._loop, self._on_end)
        self._calls.append(call)
        return call

    def _on_end(self) -> None:
        self._calls = [call for call in self._calls if not call.ended]
        self._news.fire()

    async def _ends(self, call: Call, seconds: float) -> bool:
        return await self.wait(lambda: call.ended, seconds)

    def _may_move(self) -> bool:
        return any(call.name == "go_to" or call.cancelled_at is not None for call in self._calls)

    def _poll_soon(self) -> None:
        self._poll_now = True
        self._poll_due.fire()

    def _set_fault(self, where: str, reason: str) -> None:
        if self._faults.get(where, "") != reason:
            self._faults = {k: text for k, text in (self._faults | {where: reason}).items() if text}
            self._changed()

    def _changed(self) -> None:
        self.on_change()
        self._news.fire()


def _raised(method: str, error: BaseException) -> str:
    return f"its driver's {method}() raised {_described(error)}"


def _described(error: BaseException | None) -> str:
    try:
        text = one_line(error).rstrip(".")
    except Exception:
        text = ""
    return f"{type(error).__name__}{': ' if text else ''}{text}."
