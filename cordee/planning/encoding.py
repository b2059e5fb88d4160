"""A mission as a STRIPS task, and that task's actions as steps."""

import math
from collections.abc import Mapping

from cordee.planning import domain
from cordee.planning.abilities import Abilities
from cordee.planning.mission import DRIVE, PICK, Goal
from cordee.planning.plan import Step
from cordee.planning.strips import Action, Symbols, Task

_PREFIXES = {"robot": "r", "spot": "p", "lane": "l", "item": "o", "job": "goal", "level": "n"}
_COST_PER_SECOND = 10
# Planners add costs up in 32 bits.
_MAX_COST = 1_000_000


class Encoding:
    """`takers` lists, by goal number, the robots among which the planner may choose."""

    def __init__(self, abilities: Abilities, takers: Mapping[int, list[str]]) -> None:
        self._abilities = abilities
        self._site = abilities.site
        self._symbols = Symbols()
        self._jobs: dict[str, Goal] = {}
        self._lengths: dict[str, float] = {}
        self.task = Task(dict(domain.PREDICATES), domain.FUNCTIONS, domain.DRIVES | domain.CARRIES)
        self._add_map()
        working = {robot for robots in takers.values() for robot in robots}
        for name, robot in abilities.robots.items():
            ends = (robot.body.place, robot.body.toward)
            in_the_way = any(self._site.zone(place) for place in ends)
            if robot.body.place in self._site.places and (name in working or in_the_way):
                self._add_robot(name)
        for goal in abilities.goals:
            self._add_goal(goal, takers[goal.number])

    def step(self, action: Action) -> Step:
        """What `action` asks of its robot. The step has no number or order yet."""
        robot, *names = map(self._symbols.name, action.arguments)
        arguments = {}
        if action.name in domain.DRIVES:
            capability, place = DRIVE, names[1]
            label = f"drive to {place}"
            duration = self.metres(action) / self._abilities.robots[robot].speed
        else:
            place = names[1]
            if action.name in domain.CARRIES:
                capability, arguments = action.name, {"item": names[0]}
                label = f"{capability} {names[0]} at {place}"
            else:
                goal = self._jobs[action.arguments[1]]
                capability, arguments = goal.subject, goal.arguments
                label = f"{capability} at {place}"
            duration = self._abilities.robots[robot].skills[capability].duration
        devices = self._abilities.devices(robot, capability)
        if borrowed := [name for name in devices if not name.startswith(f"{robot}/")]:
            label += f" with {', '.join(borrowed)}"
        return Step(
            id=0,
            robot=robot,
            action=capability,
            place=place,
            label=label,
            arguments=arguments,
            devices=devices,
            duration=round(duration, 2),
        )

    def metres(self, action: Action) -> float:
        if action.name not in domain.DRIVES:
            return 0.0
        robot, start, end = map(self._symbols.name, action.arguments[:3])
        if action.name != "rejoin":
            return self._site.length(start, end)
        body, target = self._abilities.robots[robot].body, self._site.places[end]
        return math.hypot(body.x - target.x, body.y - target.y)

    def _declare(self, kind: str, name: str) -> str:
        symbol = self._symbols(_PREFIXES[kind], name)
        self.task.objects[symbol] = kind
        return symbol

    def _spot(self, place: str) -> str:
        return self._declare("spot", place)

    def _level(self, count: int) -> str:
        return self._declare("level", str(count))

    def _add_map(self) -> None:
        for place in self._site.places:
            spot = self._spot(place)
            if self._site.zone(place):
                self.task.initial |= {("zone", spot), ("free", spot), ("tidy", spot)}
                self.task.goal.add(("tidy", spot))
            else:
                self.task.initial.add(("open", spot))
        for start, end in self._abilities.lanes:
            lane = self._declare("lane", "\n".join(sorted((start, end))))
            self._lengths[lane] = self._site.length(start, end)
            self.task.initial.add(("leads", lane, self._spot(start), self._spot(end)))

    def _add_robot(self, name: str) -> None:
        robot, symbol = self._abilities.robots[name], self._declare("robot", name)
        here = self._abilities.position(name)
        ends = {robot.body.place, robot.body.toward} & self._site.places.keys()
        self.task.initial -= {("free", self._spot(end)) for end in ends if end}
        if robot.body.toward is None:
            self.task.initial.add(("at", symbol, self._spot(here)))
        else:
            other = next((end for end in ends if end and end != here), here)
            self.task.initial.add(("astray", symbol, self._spot(other), self._spot(here)))
        handling = robot.skills[PICK].duration if PICK in robot.skills else 0.0
        self.task.costs["handling", symbol] = _cost(handling)
        if self._abilities.can(name, DRIVE):
            self.task.initial.add(("mobile", symbol))
        for lane, metres in self._lengths.items():
            self.task.costs["travel", symbol, lane] = _cost(metres / robot.speed)

    def _add_goal(self, goal: Goal, takers: list[str]) -> None:
        if goal.kind == "do":
            self._add_job(goal, takers)
        elif goal.kind == "deliver":
            self._add_delivery(goal, takers)
        else:
            spot = self._spot(goal.place or "")
            self.task.goal.add(("at", self._declare("robot", goal.subject), spot))
            self.task.goal.discard(("tidy", spot))

    def _add_job(self, goal: Goal, takers: list[str]) -> None:
        job = self._declare("job", str(goal.number))
        action, due = self._symbols("do", goal.subject), self._symbols("due", goal.subject)
        self._jobs[job] = goal
        self.task.predicates[due] = ("job", "spot")
        self.task.schemas[action] = domain.job_schema(action, due)
        self.task.goal.add(("done", job))
        for place in [goal.place] if goal.place else self._site.places:
            self.task.initial.add((due, job, self._spot(place)))
        for name in takers:
            robot = self._declare("robot", name)
            self.task.initial.add(("takes", robot, job))
            seconds = self._abilities.robots[name].skills[goal.subject].duration
            self.task.costs["work", robot, job] = _cost(seconds)

    def _add_delivery(self, goal: Goal, takers: list[str]) -> None:
        item, seen = self._declare("item", goal.subject), self._abilities.objects[goal.subject]
        destination = self._spot(goal.place or "")
        self.task.goal.add(("lies", item, destination))
        self.task.initial.add(("destination", item, destination))
        if seen.carrier:
            self.task.initial.add(("carries", self._declare("robot", seen.carrier), item))
        else:
            source = self._spot(seen.place or "")
            self.task.initial |= {("lies", item, source), ("source", item, source)}
        for name in takers:
            self.task.initial.add(("fetches", self._declare("robot", name), item))
            self._add_hold(name)

    def _add_hold(self, name: str) -> None:
        robot, load = self._declare("robot", name), len(self._abilities.cargo(name))
        self.task.initial.add(("load", robot, self._level(load)))
        top = min(self._abilities.capacity(name), len(self._site.objects))
        for count in range(max(top, load)):
            self.task.initial.add(("room", robot, self._level(count), self._level(count + 1)))


def _cost(seconds: float) -> int:
    return max(1, min(_MAX_COST, round(seconds * _COST_PER_SECOND)))
