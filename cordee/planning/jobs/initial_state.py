"""The state of the fleet and the site from which a plan starts."""

import json
import math

from cordee.planning.jobs.teams import Teams
from cordee.planning.mission.conditions import Condition
from cordee.planning.mission.problem import Problem
from cordee.planning.site.routing import Router
from cordee.storage import suggest


class InitialState:
    """A `Problem` prepared for planning: where robots and objects are, and which lanes are open.

    `teams` says what each robot can do, `router` finds paths, and `starts` has the place where each
    robot's plan starts. `reserve` is the share of a battery that no robot may drive below.
    `backing_off` has the start of each robot that must first make room for another at a zone.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, brief = problem, problem.brief
        self.model, self.site, self.mission = brief.model, brief.site, brief.mission
        avoided = {resource for step in problem.failed for resource in step.devices}
        self.teams = Teams(self.model, problem.robots, problem.unavailable, avoided)
        self.robots = self.teams.robots
        self.objects = problem.objects()
        self.has_traffic_control = any(robot.has_traffic_control for robot in problem.robots)
        """Whether traffic control keeps robots apart, so that plans need not, even at zones."""
        self.router = Router(self.site, self._closed_zones(), problem.blocked)
        if self.has_traffic_control:
            self.router.zones.clear()
        reserve = self.mission.policy.reserve
        self.reserve = brief.settings.reserve if reserve is None else reserve
        self.starts = {name: self._start(name) for name in self.robots}
        self.backing_off = self._backing_off()
        self.starts |= self.backing_off
        for name, robot in self.robots.items():
            if robot.host in self.backing_off:
                self.starts[name] = self.backing_off[robot.host]

    def finished_effects(self) -> list[Condition]:
        """The effects of the mission's finished steps, in order."""
        return [_decode_effect(text) for step in self.problem.done for text in step.effects]

    def facts(self) -> set[Condition]:
        """The facts that hold now: the mission's own, as changed by its finished steps."""
        finished_effects = [*map(Condition.parse, self.mission.facts), *self.finished_effects()]
        last = {(each.predicate, each.terms): each for each in finished_effects}
        return {each for each in last.values() if each.holds}

    def cargo(self, robot: str) -> list[str]:
        """The objects that a robot carries."""
        return [name for name, seen in self.objects.items() if seen.carrier == robot]

    def load(self, robot: str) -> int:
        """How much of a robot's capacity its cargo takes."""
        return sum(self.slots(robot, item) for item in self.cargo(robot))

    def slots(self, robot: str, item: str) -> int:
        """How much of a robot's capacity the object would take."""
        return self.teams.slots(robot, self.site.objects[item])

    def modules(self, host: str) -> list[str]:
        """The running robots that are docked to `host`."""
        return [name for name, robot in self.robots.items() if robot.host == host]

    def held_zones(self, robot: str) -> set[str]:
        """The zones that a plan must know a robot to be in. A module's host holds them for it."""
        position = self.robots[robot].position
        is_exempt = self.robots[robot].host or self.has_traffic_control
        ends = () if is_exempt else (position.place, position.toward)
        return {end for end in ends if end and self.site.zone(end)}

    def metres_to_start(self, robot: str) -> float | None:
        """The distance from a robot on a lane to the place where its plan starts, or None."""
        position = self.robots[robot].position
        if position.toward is None or self.robots[robot].host:
            return None
        target = self.site.places[self.starts[robot]]
        return math.hypot(position.x - target.x, position.y - target.y)

    def _start(self, name: str) -> str:
        robot = self.robots[name]
        return self.router.start(self.robots.get(robot.host or "", robot).position)

    def _backing_off(self) -> dict[str, str]:
        """Of the robots that would start in one zone, all but the nearest go to an open place."""
        nearest_first = sorted(self.robots, key=lambda name: self.metres_to_start(name) or 0.0)
        taken, found = set(), {}
        for name in nearest_first:
            zone, at = self.starts[name], self.robots[name].position
            if zone not in self.held_zones(name):
                continue
            ends = {at.place, at.toward or at.place} - self.router.zones
            if zone in taken and ends:
                is_way_back = (end := min(ends)) == at.origin
                if is_way_back or (zone, end) in self.router.lanes:
                    found[name] = end
            taken.add(zone)
        return found

    def _closed_zones(self) -> dict[str, str]:
        """The zones that nobody may enter, each with the reason."""
        occupied = () if self.has_traffic_control else self.problem.occupied
        closed = dict.fromkeys(occupied, "a silent robot may be in it.")
        for name, robot in self.robots.items():
            if robot.drained or not self.teams.is_mobile(name):
                reason = robot.why_drained if robot.drained else "cannot drive"
                closed |= dict.fromkeys(
                    sorted(self.held_zones(name)), f"{name} is in it and {reason}."
                )
        for name, place in self.site.places.items():
            if place.owner in self.problem.absent:
                hint = suggest(place.owner or "", self.robots)
                closed[name] = f'its owner "{place.owner}" is not running.{hint}'
        return closed


def encode_effect(effect: Condition) -> str:
    """Encode an effect as the text that `Step.effects` holds."""
    return json.dumps(effect, ensure_ascii=False)


def _decode_effect(text: str) -> Condition:
    holds, predicate, terms = json.loads(text)
    return Condition(holds, predicate, tuple(terms))
