"""Checks on a real robot that its driver keeps the promises of `Driver`. The robot moves."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable

import msgspec

from cordee.planning.mission.capability import StepFailed
from cordee.robots.route import Waypoint
from cordee.robots.supervision.managed_driver import ManagedDriver

_START_TIMEOUT, _SET_OFF_TIMEOUT, _DRIVE_TIMEOUT = 5.0, 15.0, 120.0
_LONGEST_GAP = 1.0
_UNDER_WAY = 0.1
_CALM_TIME = 1.0


class Finding(msgspec.Struct, frozen=True):
    """The outcome of one check, with what was measured or what is wrong."""

    check: str
    passed: bool
    detail: str


class Conformance:
    """The checks of one driver, which take its robot up to `distance` along a lane and back."""

    def __init__(self, driver: ManagedDriver, distance: float, mobile: bool) -> None:
        self._driver, self._guard = driver, driver.guard
        self._distance, self._mobile = distance, mobile
        self._clock = asyncio.get_running_loop().time
        self._start = self._end = 0j
        self._state, self._measured_at = driver.guard.state, self._clock()
        self._longest_gap, self._said_moving = 0.0, False

    async def run(self) -> AsyncIterator[Finding]:
        """Give each check's finding. A failure ends the run, so a faulty robot moves no more."""
        checks: dict[str, Callable[[], Awaitable[str]]] = {"state": self._state_is_usable}
        if self._mobile:
            checks |= {
                "place": self._choose_lane,
                "go_to": self._out_and_back,
                "timing": self._timing,
                "go_to farther": self._farther,
                "stop": self._stop,
            }
        for name, check in checks.items():
            try:
                yield Finding(name, True, await check())
            except StepFailed as error:
                await self._guard.come_to_rest()
                yield Finding(name, False, str(error))
                return

    async def _state_is_usable(self) -> str:
        guard = self._guard
        await guard.wait(lambda: guard.at_rest or guard.fault, _START_TIMEOUT)
        await guard.come_to_rest()
        if guard.fault:
            raise StepFailed(guard.fault)
        if not guard.at_rest or (state := guard.state) is None:
            raise StepFailed("it was told to stop, and its state does not show it at rest.")
        battery = "not reported" if state.battery is None else f"{state.battery:.0%}"
        return f"at rest at ({state.x:.2f}, {state.y:.2f}), battery {battery}"

    async def _choose_lane(self) -> str:
        locator, at = self._driver.locator, self._driver.position
        if self._driver.out_of_service:
            raise StepFailed(self._driver.out_of_service)
        site, least = locator.site, 3 * locator.tolerance
        two_way = [end for lane in site.lanes if at.place in lane for end in lane]
        ends = [at.place, at.toward] if at.toward else two_way
        free = [end for end in ends if not site.zone(end) and not site.places[end].unknown]
        # On the way to a zone, the robot keeps to the near half of the lane.
        room = {end: locator.distance(end) / (1 if end in free else 2) for end in ends}
        end = max(room, key=room.__getitem__, default=at.place)
        if (metres := min(self._distance, room.get(end, 0.0))) < least:
            raise StepFailed(
                f"the check needs {least:.1f} m, three times the robot's tolerance, and has "
                f"{metres:.1f} m. Give a greater --distance, or put the robot at a longer lane."
            )
        self._start = self._here()
        way = complex(*locator.point_of(end)) - self._start
        self._end = self._start + way * metres / abs(way)
        return f"at or near {at.place}; it will drive {metres:.1f} m toward {end}"

    async def _out_and_back(self) -> str:
        self._measured_at = self._clock()
        self._driver.watchers.append(self._on_measurement)
        try:
            errors = [await self._go(self._end), await self._go(self._start)]
        finally:
            self._driver.watchers.remove(self._on_measurement)
        if not self._said_moving:
            raise StepFailed("it drove, and its state() never said moving=True.")
        return f"it stopped within {max(errors):.2f} m of each point"

    async def _timing(self) -> str:
        text = f"while it drove, up to {self._longest_gap:.2f} s passed between two states"
        if self._longest_gap > _LONGEST_GAP:
            raise StepFailed(f"{text}. Hand what blocks to asyncio.to_thread.")
        return text

    async def _farther(self) -> str:
        half_way = self._waypoint((self._start + self._end) / 2)
        with self._driver.steering():
            first = asyncio.create_task(self._guard.call("go_to", lambda d: d.go_to(half_way)))
            try:
                await self._under_way(first)
            finally:
                first.cancel()
                await asyncio.gather(first, return_exceptions=True)
            await self._go(self._end)
        return "it took a farther point in mid-drive, and arrived there"

    async def _stop(self) -> str:
        guard, goal = self._guard, self._waypoint(self._start)
        drive = asyncio.create_task(self._go(self._start))
        try:
            await self._under_way(drive)
            began, where = self._clock(), self._here()
        finally:
            drive.cancel()
            await asyncio.gather(drive, return_exceptions=True)
        seconds, metres = self._clock() - began, abs(self._here() - where)
        if not guard.at_rest or await guard.wait(lambda: guard.moving, _CALM_TIME):
            raise StepFailed(guard.fault or "it was told to stop, and did not stay at rest.")
        if abs(self._here() - self._start) <= goal.tolerance / 2:
            raise StepFailed(
                f"it was told to stop, and drove on {metres:.2f} m to its goal. If it needs that "
                "far to brake, give a greater --distance."
            )
        await self._go(self._start)
        return f"it was at rest {seconds:.1f} s and {metres:.2f} m after the stop, and drove back"

    async def _under_way(self, drive: "asyncio.Task[object]") -> None:
        start = self._here()

        def has_moved() -> bool:
            return abs(self._here() - start) > _UNDER_WAY

        await self._guard.wait(lambda: has_moved() or drive.done(), _SET_OFF_TIMEOUT)
        if drive.done():
            drive.result()
        if not has_moved():
            raise StepFailed("it did not set off.")

    async def _go(self, point: complex) -> float:
        """Drive to a point, and return by how many metres the robot missed it."""
        waypoint = self._waypoint(point)
        try:
            async with asyncio.timeout(_DRIVE_TIMEOUT):
                await self._driver.drive_to(waypoint, lambda _: None)
        except TimeoutError:
            raise StepFailed(f"it has not arrived after {_DRIVE_TIMEOUT:g} s.") from None
        if (error := abs(self._here() - point)) > waypoint.tolerance:
            raise StepFailed(f"it stopped {error:.2f} m from the point that it was given.")
        return error

    def _on_measurement(self) -> None:
        if (state := self._guard.state) is not None and state is not self._state:
            self._longest_gap = max(self._longest_gap, self._clock() - self._measured_at)
            self._state, self._measured_at = state, self._clock()
            self._said_moving |= state.moving

    def _waypoint(self, point: complex) -> Waypoint:
        return self._driver.waypoint(point.real, point.imag)

    def _here(self) -> complex:
        return complex(self._driver.position.x, self._driver.position.y)
