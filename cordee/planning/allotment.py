"""Which robot takes which goal, from estimates of driving and working time.

A classical planner minimises the sum of its actions' costs, and would give everything to the best
robot. With the allotment fixed first, robots work at the same time and the search is far smaller.
"""

import math

from cordee.planning.abilities import Abilities
from cordee.planning.mission import PICK, PLACE, Goal

Routes = dict[str, list[Goal]]

_MAX_IMPROVEMENTS = 200


class Allotter:
    def __init__(self, abilities: Abilities) -> None:
        self._abilities = abilities

    def soonest(self) -> Routes:
        """Aim at the earliest end of the mission."""
        routes: Routes = {robot: [] for robot in self._abilities.robots}
        for goal in sorted(self._abilities.goals, key=self._difficulty, reverse=True):
            options = [
                (robot, self._with(robot, routes[robot], goal)) for robot in self._able(goal)
            ]
            robot, route = min(options, key=lambda option: self._time(*option))
            routes[robot] = route
        for _ in range(_MAX_IMPROVEMENTS):
            if not self._relieve_busiest(routes):
                break
        return routes

    def shared(self, routes: Routes) -> Routes:
        """Hand a goal to each idle robot that can take one, starting with the least worked."""
        routes = dict(routes)
        worked = {name: robot.worked for name, robot in self._abilities.robots.items()}
        for taker in sorted(routes, key=worked.__getitem__):
            if routes[taker]:
                continue
            moves = [
                self._moved(routes, goal, giver, taker)
                for giver, route in routes.items()
                if len(route) > 1 or worked[giver] > worked[taker]
                for goal in route
                if taker in self._able(goal)
            ]
            routes |= min(moves, key=lambda move: self._time(taker, move[taker]), default={})
        return routes

    def _able(self, goal: Goal) -> list[str]:
        return self._abilities.able[goal.number]

    def _difficulty(self, goal: Goal) -> tuple[bool, float]:
        able = self._able(goal)
        return len(able) == 1, min(self._time(robot, [goal]) for robot in able)

    def _relieve_busiest(self, routes: Routes) -> bool:
        busiest = max(routes, key=lambda robot: self._time(robot, routes[robot]))
        moves = [
            self._moved(routes, goal, busiest, taker)
            for goal in routes[busiest]
            for taker in self._able(goal)
            if taker != busiest
        ]
        best = min(moves, key=self._end, default=None)
        if best is None or self._end(best) >= self._time(busiest, routes[busiest]):
            return False
        routes |= best
        return True

    def _moved(self, routes: Routes, goal: Goal, giver: str, taker: str) -> Routes:
        rest = [each for each in routes[giver] if each is not goal]
        return {giver: rest, taker: self._with(taker, routes[taker], goal)}

    def _with(self, robot: str, route: list[Goal], goal: Goal) -> list[Goal]:
        """`route`, with `goal` where it costs least. Long routes try only some positions."""
        positions = range(len(route), -1, -(1 + len(route) // 8))
        options = ([*route[:at], goal, *route[at:]] for at in positions)
        return min(options, key=lambda option: self._time(robot, option))

    def _end(self, routes: Routes) -> float:
        return max(self._time(robot, route) for robot, route in routes.items())

    def _time(self, name: str, route: list[Goal]) -> float:
        robot = self._abilities.robots[name]
        here, metres, seconds = self._abilities.position(name), 0.0, 0.0
        for goal in sorted(route, key=lambda goal: goal.kind == "send"):
            for stop in self._abilities.stops(goal):
                metres += self._abilities.distance(here, stop)
                here = stop
            actions = {"deliver": (PICK, PLACE), "do": (goal.subject,), "send": ()}[goal.kind]
            seconds += sum(robot.skills[each].duration for each in actions if each in robot.skills)
        if metres > robot.body.battery * robot.range:
            return math.inf
        return seconds + metres / robot.speed
