"""The fleet and its surroundings as planning finds them."""

import json
import math

from cordee.planning.jobs.teams import Teams
from cordee.planning.mission.conditions import Condition
from cordee.planning.mission.problem import Problem
from cordee.planning.site.routing import Router
from cordee.storage import suggest


class InitialState:
    def __init__(self, problem: Problem) -> None:
        self.problem, brief = problem, problem.brief
        self.model, self.site, self.mission = brief.model, brief.site, brief.mission
        shunned = {resource for step in problem.failed for resource in step.devices}
        self.equipment = Teams(self.model, problem.robots, problem.unavailable, shunned)
        self.robots = self.equipment.robots
        self.objects = problem.objects()
        self.roads = Router(self.site, self._closed(), problem.blocked)
        reserve = self.mission.policy.reserve
        self.reserve = brief.settings.reserve if reserve is None else reserve
        self.starts = {name: self._start(name) for name in self.robots}

    def changes(self) -> list[Condition]:
        """What the mission's finished steps have brought about, in order."""
        return [_read_note(note) for step in self.problem.done for note in step.effects]

    def facts(self) -> set[Condition]:
        """The capabilities' facts that hold."""
        changes = [*map(Condition.parse, self.mission.facts), *self.changes()]
        last = {(each.predicate, each.terms): each for each in changes}
        return {each for each in last.values() if each.holds}

    def cargo(self, robot: str) -> list[str]:
        return [name for name, seen in self.objects.items() if seen.carrier == robot]

    def load(self, robot: str) -> int:
        return sum(self.slots(robot, item) for item in self.cargo(robot))

    def slots(self, robot: str, item: str) -> int:
        return self.equipment.slots(robot, self.site.objects[item])

    def modules(self, host: str) -> list[str]:
        """Those docked to `host` that are running."""
        return [name for name, robot in self.robots.items() if robot.host == host]

    def held(self, robot: str) -> set[str]:
        """The zones that a robot is in. A module is in none: its host holds them."""
        position = self.robots[robot].position
        ends = () if self.robots[robot].host else (position.place, position.toward)
        return {end for end in ends if end and self.site.zone(end)}

    def astray(self, robot: str) -> float | None:
        """The metres to its start, if the robot is on a lane."""
        position = self.robots[robot].position
        if position.toward is None or self.robots[robot].host:
            return None
        target = self.site.places[self.starts[robot]]
        return math.hypot(position.x - target.x, position.y - target.y)

    def _start(self, name: str) -> str:
        robot = self.robots[name]
        return self.roads.start(self.robots.get(robot.host or "", robot).position)

    def _closed(self) -> dict[str, str]:
        closed = dict.fromkeys(self.problem.occupied, "a silent robot may be in it.")
        for name, robot in self.robots.items():
            if robot.drained or not self.equipment.is_mobile(name):
                state = "is drained" if robot.drained else "cannot drive"
                closed |= dict.fromkeys(sorted(self.held(name)), f"{name} is in it and {state}.")
        for name, place in self.site.places.items():
            if place.owner in self.problem.absent:
                hint = suggest(place.owner or "", self.robots)
                closed[name] = f'its owner "{place.owner}" is not running.{hint}'
        return closed


def note_of(effect: Condition) -> str:
    """An effect as a step carries it."""
    return json.dumps(effect, ensure_ascii=False)


def _read_note(note: str) -> Condition:
    holds, predicate, terms = json.loads(note)
    return Condition(holds, predicate, tuple(terms))
