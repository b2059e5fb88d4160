"""The controller and the robots' trips on a floor of points, with no daemon and no network."""

import itertools
import math
import time

from cordee.planning.site.position import Position
from cordee.planning.traffic.controller import Controller
from cordee.planning.traffic.protocol import Claim, SpaceRequest, TrafficReport
from cordee.planning.traffic.roadmap import Roadmap
from cordee.planning.traffic.scheduler import Scheduler
from cordee.planning.traffic.trip import Trip

TICK, MARGIN = 0.1, 0.1


class Bot:
    """A robot that drives to its `goals` in turn, and works for `dwell` seconds at each."""

    def __init__(self, name, site, start, goals=(), radius=0.3, speed=1.0, dwell=0.0):
        self.name, self.site, self.goals = name, site, list(goals)
        self.radius, self.speed, self.dwell = radius, speed, dwell
        self.point, self.lane = (site.places[start].x, site.places[start].y), (start, start)
        self.trip, self.fixed, self.wait, self.is_silent = Trip(), "", None, False
        self.trip.leeway = self.trip.precision = MARGIN
        self.trip.settle(self.point)
        self.arrivals, self.metres = [], 0.0
        self._request, self._asked_at, self.free_at = None, 0.0, -math.inf
        self._numbers, self._heard, self._said = itertools.count(1), 0, None

    def step(self, now):
        trip = self.trip
        if trip.granted:
            goal, self.lane = trip.marks[0].point, trip.marks[0].lane
            left = math.dist(self.point, goal)
            share = min(1.0, self.speed * TICK / left) if left else 1.0
            self.point = tuple(a + (b - a) * share for a, b in zip(self.point, goal, strict=True))
            self.metres += left * share
            if share == 1:
                self.point = goal
                assert trip.advance(goal, 1)
        if self._request and not trip.granted and self._is_at(self._request.place):
            self.arrivals.append(now)
            self._request, self.free_at = None, now + self.dwell
            del self.goals[0]
        if self.goals and not self._request and now >= self.free_at:
            self._request = SpaceRequest(next(self._numbers), self.goals[0], dwell=self.dwell)
            self._asked_at = now

    def report(self, epoch, now):
        """Its report, if there is news."""
        trip, is_busy = self.trip, now < self.free_at
        said = (epoch, trip.number, trip.passed, self._request, is_busy, self.fixed)
        if said == self._said or self.is_silent:
            return None
        if self._said and self._said[0] != epoch:
            trip.renew()
            self._heard = 0
        self._said = (epoch, trip.number, trip.passed, *said[3:])
        lane = trip.marks[trip.granted - 1].lane if trip.granted else self.lane
        return TrafficReport(
            robot=self.name,
            run="",
            sequence=next(self._numbers),
            epoch=epoch,
            trip=trip.number,
            claim=Claim(trip.line, self.radius + MARGIN),
            position=Position(lane[0], *trip.line[-1], lane[1]),
            ahead=trip.granted,
            passed=trip.passed,
            heard=self._heard,
            speed=self.speed,
            lookahead=1.5 * self.speed,
            request=self._request,
            waited=now - self._asked_at,
            busy=self.free_at - now if is_busy else None,
            fixed=self.fixed,
        )

    def take(self, instruction, now):
        self._heard, self.wait = instruction.number, instruction.wait
        self.trip.take(instruction)
        if self.trip.granted and (self.fixed or now < self.free_at):
            self.trip.settle(self.trip.anchor)

    def _is_at(self, place):
        return self.point == (self.site.places[place].x, self.site.places[place].y)


class Floor:
    """`rounds` has the CPU seconds of each planning round, and `slices` those of each slice.

    A search gets at most `slices_a_tick` slices before the robots move on.
    """

    def __init__(self, site, bots, slices_a_tick=math.inf):
        self.bots, self.now = {bot.name: bot for bot in bots}, 0.0
        self.rounds, self.slices, self.closest = [], [], math.inf
        self._roadmap, self._slices_a_tick = Roadmap(site), slices_a_tick
        self.controller = Controller(0, self._roadmap, {})
        self.change_leader()

    def change_leader(self):
        old = self.controller
        self.controller = Controller(old.epoch + 1, self._roadmap, old.claims())
        self._scheduler, self._search = Scheduler(self.controller), None

    def run(self, seconds):
        """Go on until all goals are reached, and return whether they were within that time."""
        end = self.now + seconds
        while self.now < end:
            self.tick()
            if not any(bot.goals and not bot.is_silent for bot in self.bots.values()):
                return True
        return False

    def tick(self):
        controller, bots = self.controller, self.bots.values()
        self.now += TICK
        for bot in bots:
            bot.step(self.now)
            if report := bot.report(controller.epoch, self.now):
                controller.on_report(report, self.now)
        controller.on_time(self.now, [bot.name for bot in bots if not bot.is_silent])
        self._plan()
        controller.grant(self.now)
        for name, instruction in controller.instructions().items():
            self.bots[name].take(instruction, self.now)
        moving = [bot for bot in bots if bot.trip.granted]
        for one, other in itertools.product(moving, bots):
            if one is not other and abs(one.point[0] - other.point[0]) < 2:
                room = math.dist(one.point, other.point) - one.radius - other.radius
                self.closest = min(self.closest, room)

    def _plan(self):
        count = 0
        while count < self._slices_a_tick:
            began = time.process_time()
            if self._search is None:
                if (search := self._scheduler.next_round(self.now)) is None:
                    return
                self._search = search
                self.rounds.append(0.0)
            if next(self._search, "ended") == "ended":
                self._search = None
            self.slices.append(time.process_time() - began)
            self.rounds[-1] += self.slices[-1]
            count += 1
