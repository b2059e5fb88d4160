"""A robot's client of traffic control: it asks for the space that steps need, and reports."""

import asyncio
import itertools
import logging
import math
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from cordee.fleet import TrafficSettings
from cordee.node import Node
from cordee.planning.execution.executor.errors import Obstacle
from cordee.planning.execution.journal import RobotJournal
from cordee.planning.execution.step_rules import moves
from cordee.planning.mission.capability import StepFailed
from cordee.planning.mission.goals import DRIVE
from cordee.planning.mission.plan import Step
from cordee.planning.site.position import Position
from cordee.planning.traffic.protocol import (
    Claim,
    Instruction,
    SpaceRequest,
    TrafficReport,
    TrafficWait,
)
from cordee.robots.capabilities.interlocks import arm_that_is_out
from cordee.robots.config import RobotSetup
from cordee.robots.supervision.managed_driver import ManagedDriver, Progress
from cordee.robots.traffic.follower import GrantFollower
from cordee.robots.traffic.footprint import Footprint
from cordee.robots.traffic.steady_wait import SteadyWait
from cordee.transport.wakeup import Wakeup

_POLL_INTERVAL = 1.0
_LINGER, _STAY_FOR_MODULE = 0.5, 3.0
_UNKNOWN_DWELL = 3600.0
_REACTION_TIME = 1.0
_REST_AFTER_FAULT = 10.0
_TIME_TO_RETURN = 60.0

_log = logging.getLogger(__name__)


class TrafficClient:
    """One robot's dealings with the traffic controller. It is the executor's `Traffic`.

    While a step runs, the robot stays where it is or drives where the step says. At any other time
    it gives way when it is told to, unless `restraint` gives a reason not to.
    """

    def __init__(
        self,
        node: Node,
        setup: RobotSetup,
        driver: ManagedDriver,
        journal: RobotJournal,
        settings: TrafficSettings,
    ) -> None:
        self.changed = Wakeup()
        self.restraint: Callable[[], str] = lambda: "is starting."
        self.no_controller: TrafficWait | None = None
        """Why no controller answers, while none does."""
        self.follower = follower = GrantFollower(node, driver, journal, settings)
        self._node, self._setup, self._driver, self._journal = node, setup, driver, journal
        self._footprint = Footprint(node, setup.config.base, journal)
        self._is_mobile, self._loop = setup.mobile, asyncio.get_running_loop()
        self._numbers = itertools.count(1)
        self._request: SpaceRequest | None = None
        self._instruction: Instruction | None = None
        self._error: StepFailed | None = None
        self._in_step = False
        self._errand = SpaceRequest(0)
        """The partners and the dwell at the present step's place."""
        self._post: str | None = None
        """The place that a mission has sent it to, to which it returns after giving way."""
        self._asked_at = self._works_until = self._stays_until = self._rests_until = -math.inf
        self._arm_out = self._fault = ""
        self._size: tuple[float, tuple[str, ...]] = (0.0, ())
        self._told: object = None
        self._stay_begun = Wakeup()
        self._wait = SteadyWait(node.timing)
        follower.may_move = lambda: not self._why_fixed(moving=True) and self._busy() is None
        follower.on_change, follower.on_error = self._on_change, self._on_error
        driver.watchers.append(follower.look)
        driver.locator.zone_reach, driver.drive_by_grants = setup.config.base.radius, self.drive

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.follower.run())
            while True:
                await self._check_arms()
                self._return_to_post()
                self.follower.look()
                stay = self._stays_until - self._loop.time()
                await self._stay_begun.wait_for(
                    min(stay + 1e-6, _POLL_INTERVAL) if stay > 0 else _POLL_INTERVAL
                )

    async def shut_down(self) -> None:
        """Stop for good, and claim only the spot where the robot then stands."""
        self.restraint = lambda: "is shutting down."
        self._request = self._post = None
        await self.follower.give_up()

    @property
    def wait(self) -> TrafficWait | None:
        return self._wait.shown()

    @property
    def has_area(self) -> bool:
        return self.follower.room is not None

    @property
    def has_left_area(self) -> bool:
        return self.follower.has_left_area

    def granted_places(self) -> list[str]:
        return self.follower.places_ahead(self.follower.trip.granted)

    def route(self) -> list[str]:
        return self.follower.places_ahead()

    async def begin(self, step: Step, following: Sequence[Step], room: float) -> None:
        work = list(itertools.takewhile(lambda each: each.action != DRIVE, following))
        work = work if step.action == DRIVE else [step, *work]
        is_known = not any(each.partners or moves(each) for each in work)
        dwell = sum(each.duration for each in work) if is_known else None
        partners = tuple(work[0].partners) if work else ()
        self._errand = SpaceRequest(0, partners=partners, dwell=dwell)
        self._post = step.place if step.action == DRIVE and step.goal and not following else None
        may_drive = not self._why_fixed(moving=True)
        self._in_step, self._request = True, None
        self._works_until = self._loop.time() + (_LINGER if step.action == DRIVE else self._dwell())
        if step.action != DRIVE and self._is_mobile and not self._journal.memory.riding:
            place = step.route[0] if step.route else step.place
            if may_drive and not self._is_at(place):
                await self.drive(place, lambda _: None)
            await self._reserve(step, room)
        self.follower.look()

    def end(self, done: bool) -> None:
        if self._in_step:
            self._in_step, self._post = False, self._post if done else None
            self.follower.room, self.follower.has_left_area = None, False
            self._stay(_LINGER)

    def stay_for_module(self) -> None:
        if not self._in_step and not self.follower.is_driving:
            self._stay(_STAY_FOR_MODULE)

    async def drive(self, place: str, progress: Progress) -> None:
        """Drive to a place by whichever way is granted."""
        first = self._driver.locator.distance(place)
        self.follower.may_stop_short = bool(self._errand.partners)

        def has_arrived() -> bool:
            progress(max(0.0, 1 - self._driver.locator.distance(place) / first) if first else 0.0)
            return self._is_at(place)

        if not has_arrived():
            await self._await(replace(self._errand, place=place), has_arrived)
        self._works_until = self._loop.time() + self._dwell()
        self.follower.look()

    def report(self, epoch: int, sequence: int) -> TrafficReport:
        trip, config, (radius, modules) = self.follower.trip, self._setup.config, self._size
        radius = trip.area.radius if trip.area else radius and radius + trip.leeway
        braking = config.speed**2 / (2 * config.base.acceleration)
        return TrafficReport(
            robot=self._node.name,
            run=self._node.incarnation,
            sequence=sequence,
            epoch=epoch,
            trip=trip.number,
            claim=None if trip.anchor is None else Claim(trip.line, radius, modules),
            position=self._end_of_claim(),
            ahead=trip.granted,
            passed=trip.passed,
            heard=self._instruction.number if self._instruction else 0,
            speed=config.speed,
            lookahead=braking + config.speed * (_REACTION_TIME + 2 * self._node.timing.round_trip),
            tolerance=config.base.tolerance,
            request=self._request,
            waited=self._loop.time() - self._asked_at if self._request else 0.0,
            busy=self._busy(),
            fixed=self._why_fixed(moving=False),
        )

    def on_new_controller(self) -> None:
        """From now on only the new controller's grants count."""
        self._instruction = None
        self.follower.trip.renew()
        self.follower.look()

    def on_instruction(self, instruction: Instruction) -> None:
        trip, last, request = self.follower.trip, self._instruction, self._request
        if instruction.run != self._node.incarnation or (
            last and last.number >= instruction.number
        ):
            return
        self._instruction = instruction
        if instruction.trip == trip.number and not trip.is_closed:
            trip.take(instruction)
            if instruction.area and request and request.number == instruction.request:
                self._take_area(request)
            else:
                trip.is_closed = instruction.stop or instruction.area
        self.follower.look()

    def _take_area(self, request: SpaceRequest) -> None:
        trip = self.follower.trip
        assert request.area is not None
        self.follower.room = request.area.radius - trip.leeway - self._size[0]
        trip.area, self._request = request.area, None
        trip.renew()

    async def _reserve(self, step: Step, room: float) -> None:
        """Get the area that a step needs, if that is more than the robot stands on."""
        site, trip = self._driver.locator.site, self.follower.trip
        radius = self._footprint.radius_during(step, site, room)
        if radius > self._footprint.radius(site):
            route = ((site.places[name].x, site.places[name].y) for name in step.route)
            here = self._driver.position.x, self._driver.position.y
            area = Claim((here, *route), radius + trip.leeway)
            await self._await(replace(self._errand, area=area), lambda: self.has_area)
            self._works_until = self._loop.time() + self._dwell()

    async def _await(self, request: SpaceRequest, is_met: Callable[[], bool]) -> None:
        """Make a request, and wait until it is met. If it is not, give back what was granted."""
        self._ask(request)
        try:
            while not is_met():
                if self._error is not None:
                    raise self._error
                if (wait := self.wait) and wait.kind == "unreachable":
                    raise Obstacle(wait.reason)
                await self.changed.wait_for(_POLL_INTERVAL / 4)
        except (StepFailed, asyncio.CancelledError):
            self._request = None
            await self.follower.give_up()
            raise
        self._request = None

    def _ask(self, request: SpaceRequest) -> None:
        self._request = replace(request, number=next(self._numbers))
        self._asked_at, self._error = self._loop.time(), None
        self.follower.look()

    def _return_to_post(self) -> None:
        if self._post is None or self._in_step:
            return
        if self._is_at(self._post):
            self._request = None
        elif self._request is None and not self.follower.is_driving:
            # Only giving way is undone. Whoever pushed the robot elsewhere had a reason.
            if self._instruction and self.follower.trip.passed and not self._why_fixed(moving=True):
                self._ask(SpaceRequest(0, self._post, optional=True))
        elif self._request and self._loop.time() > self._asked_at + _TIME_TO_RETURN:
            self._post = self._request = None

    def _is_at(self, place: str) -> bool:
        at, locator = self._driver.position, self._driver.locator
        is_beside = bool(self._errand.partners) and (at.place, at.toward) == (place, None)
        is_still = not self.follower.is_driving and not self.follower.trip.granted
        return is_still and (is_beside or locator.distance(place) <= locator.tolerance)

    def _stay(self, seconds: float) -> None:
        self._stays_until = self._loop.time() + seconds
        self._works_until = max(self._works_until, self._stays_until - _LINGER)
        self._stay_begun.fire()
        self.follower.look()

    def _dwell(self) -> float:
        return _UNKNOWN_DWELL if self._errand.dwell is None else self._errand.dwell

    def _busy(self) -> float | None:
        """The seconds that it expects to go on working, if it may not be moved now."""
        now = self._loop.time()
        if self._request and self._request.place:
            return None
        return self._works_until - now if self._in_step or now < self._stays_until else None

    def _why_fixed(self, moving: bool) -> str:
        """Why others cannot count on the robot to move or, with `moving`, why it may not."""
        trip, now = self.follower.trip, self._loop.time()
        if self._journal.memory.riding:
            return "is docked."
        if not self._is_mobile:
            return "cannot drive. Move it, or give it radius = 0 if others may share its place."
        if reason := self._driver.out_of_service:
            return f"is out of service: {reason}"
        if not moving and (trip.anchor is None or trip.is_closed):
            return "" if self.has_area else "has yet to come to rest."
        if not moving and (zone := self.follower.overdue_zone):
            return f"waits for the lock {zone}."
        if self._in_step:
            return ""
        return self.restraint() or self._arm_out or (self._fault if now < self._rests_until else "")

    async def _check_arms(self) -> None:
        travel, own = self._setup.travel, self._node.name
        robot = await arm_that_is_out(self._node, [own] * bool(travel) + [*self._size[1]])
        robot = robot or (own if travel and travel.is_seen_out(self._driver) else "")
        self._arm_out = robot and f"stays put while the arm of {robot} is out. Use move-arm."

    def _end_of_claim(self) -> Position:
        trip, at = self.follower.trip, self._driver.position
        if trip.granted:
            mark = trip.marks[trip.granted - 1]
            return Position(mark.lane[0], *mark.point, mark.lane[1])
        return Position(at.place, *(trip.anchor or (0.0, 0.0)), at.toward, turned=at.turned)

    def _on_error(self, error: StepFailed) -> None:
        self._error = error
        if not self._in_step:
            _log.warning("The robot could not give way: %s", error)
            self._fault = f"could not give way: {error}"
            self._rests_until = self._loop.time() + _REST_AFTER_FAULT
            self._post = self._request = None

    def _on_change(self) -> None:
        trip, site = self.follower.trip, self._driver.locator.site
        if (size := (self._footprint.radius(site), self._footprint.modules())) != self._size:
            self._size = size
            trip.renew()
        self._wait.note(self._present_wait())
        if (told := (self.wait, self.granted_places(), self.has_left_area)) != self._told:
            self._told = told
            for listener in list(self._driver.listeners):
                listener()
        self.changed.fire()

    def _present_wait(self) -> TrafficWait | None:
        request, told = self._request, self._instruction
        if request is None or request.optional:
            return None
        if zone := self.follower.overdue_zone:
            return TrafficWait(f"waits for the lock {zone}")
        if self.follower.trip.granted:
            return None
        return self.no_controller or (
            told.wait if told and told.request == request.number else None
        )
