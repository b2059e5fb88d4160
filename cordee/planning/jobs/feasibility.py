"""Who can reach each goal and in which ways, or why nobody can."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from cordee.planning.jobs.estimates import Estimator
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.jobs.job import Job, Lot, Visit, Way
from cordee.planning.jobs.open_goals import OpenGoals
from cordee.planning.jobs.preconditions import Preconditions
from cordee.planning.jobs.teams import Teams, Unable
from cordee.planning.mission.goals import (
    DOCK,
    DRIVE,
    PERSON,
    PICK,
    PLACE,
    PROVIDE,
    SHARE_LOAD,
    Goal,
)
from cordee.planning.mission.problem import NoPlan, Robot
from cordee.planning.mission.validation import objection
from cordee.planning.names import listing
from cordee.planning.org.model import Model

_LISTED = 12
# Of modules or partners that can stand in for each other, only the nearest are tried.
_NEAREST = 4


class Feasibility:
    """`lots` has the jobs and ways for each goal that remains, by its number. Raises `NoPlan`."""

    def __init__(self, scene: InitialState) -> None:
        self.scene, self.agenda = scene, OpenGoals(scene)
        self.prerequisites = Preconditions(scene, self.agenda, self.ways)
        self._equipment, self._tours = scene.equipment, Estimator(scene)
        self._excuses: dict[str, str] = {}
        self._teams = functools.cache(lambda *call: list(self._nearest_teams(*call)))
        self._delivered = {goal.subject for goal in self.agenda.goals if goal.kind == "deliver"}
        self._check_doubts()
        self._check_zones()
        self.lots = {goal.number: self._lot(goal) for goal in self.agenda.goals}

    def ways(self, name: str, jobs: list[Job]) -> list[Way]:
        """The ways in which a robot can do `jobs` if it does nothing else. Raises `Unable`."""
        job = jobs[0]
        self._check_present(name)
        spec = self.scene.robots[name].capabilities.get(job.action)
        joint = job.kind == "work" and spec is not None and spec.joint
        person = job.goal is not None and job.goal.partner == PERSON
        ways = [Way(name, modules) for modules in self._teams(name, job.action, job.need)]
        ways = _passing(ways, lambda way: self._check_way(way, jobs))
        return self._with_partners(ways, jobs) if joint and not person else ways

    def _lot(self, goal: Goal) -> Lot:
        self._excuses = {}
        if goal.kind == "deliver":
            lot = self._delivery(goal)
        elif goal.kind in ("do", "provide"):
            providing = goal.kind == "provide"
            action, need = (PROVIDE, goal.subject) if providing else (goal.subject, None)
            arguments = goal.arguments | ({"functionality": need} if need else {})
            jobs = [Job(str(goal.number), "work", action, goal.place, goal, arguments, need)]
            lot = Lot(jobs, self._asking(goal.robot, lambda name: self._work(name, jobs)))
        else:
            lot = self._state(goal)
        if not lot.ways and goal.kind != "achieve":
            raise self._impossible(goal)
        untried = [way for way in lot.ways if not self._has_failed(way, lot.jobs)]
        return Lot(lot.jobs, untried or lot.ways)

    def _asking(self, only: str | None, ways_of: Callable[[str], list[Way]]) -> list[Way]:
        ways = []
        for name in [only] if only else self.scene.robots:
            try:
                ways += ways_of(name)
            except Unable as why:
                earlier = self._excuses.get(name)
                same = earlier in (None, str(why))
                self._excuses[name] = str(why) if same else f"{earlier}, and {why}"
        return ways

    def _impossible(self, goal: Goal) -> NoPlan:
        closed = self.scene.roads.closed.items()
        lines = [f"The zone {zone} is closed, since {why}" for zone, why in closed][:_LISTED]
        lines += [f"{name} {why}." for name, why in self._excuses.items()][:_LISTED]
        named = goal.subject if goal.kind in ("dock", "undock") else goal.robot
        who = f"{named} cannot" if named else "no robot can"
        return self.agenda.refusal(goal, "\n  ".join([f"{who} {_wording(goal)}.", *lines]))

    def _work(self, name: str, jobs: list[Job]) -> list[Way]:
        def check(way: Way) -> None:
            actor = self._equipment.actor(name, job.action, way.modules)
            spec = self.scene.robots[actor].capabilities[job.action]
            if goal and goal.kind == "do" and (wrong := objection(goal, spec)):
                raise Unable(wrong)
            if goal and goal.partner and not spec.joint:
                raise Unable(f"does {job.action} alone, so it takes no partner")
            self.prerequisites.check(Visit(job, way))

        job, goal = jobs[0], jobs[0].goal
        return _passing(self.ways(name, jobs), check)

    def _delivery(self, goal: Goal) -> Lot:
        seen, item = self.scene.objects[goal.subject], {"item": goal.subject}
        if seen.carrier is not None and seen.carrier not in self.scene.robots:
            raise self.agenda.refusal(
                goal,
                f"{goal.subject} is on {seen.carrier}, which is not running. If a person has taken "
                'it off, change its "at" in the map.',
            )
        jobs = [Job(str(goal.number), "place", PLACE, goal.place, goal, item)]
        if seen.carrier is None:
            jobs.insert(0, Job(f"{goal.number} pick", "pick", PICK, seen.place, goal, item))
        alone = seen.carrier is not None or goal.partner is None
        ways = self._asking(goal.robot, lambda name: self._carrying(name, jobs)) if alone else []
        load = self.scene.site.objects[goal.subject]
        bulky = any(self._equipment.overload(name, load) for name in self.scene.robots)
        if ways or seen.carrier is not None or not (bulky or goal.partner):
            return Lot(jobs, ways)
        jobs = [Job(str(goal.number), "share", SHARE_LOAD, seen.place, goal, item, end=goal.place)]
        carriers = self._asking(goal.robot, lambda name: self._sharing(name, jobs))
        if goal.partner == PERSON:
            return Lot(jobs, carriers)

        def paired(name: str) -> list[Way]:
            own = [way for way in carriers if way.robot == name]
            return self._with_partners(own, jobs) if own else []

        pairs = self._asking(goal.robot, paired)
        return Lot(jobs, pairs if pairs or goal.partner else carriers)

    def _carrying(self, name: str, jobs: list[Job]) -> list[Way]:
        item, scene = jobs[0].item, self.scene
        carrier = scene.objects[item].carrier
        if carrier not in (None, name):
            raise Unable(f"cannot take it from {carrier}")
        if carrier is None:
            if too_much := self._equipment.overload(name, scene.site.objects[item]):
                raise Unable(too_much)
            kept = [each for each in scene.cargo(name) if each not in self._delivered]
            room = self._equipment.capacity(name)
            if sum(scene.slots(name, each) for each in (*kept, item)) > room:
                load = f"is full: it carries {listing(kept)}" if kept else "can carry nothing"
                raise Unable(f"{load} (transportCapacity is {room})")
        self._equipment.teams(name, PLACE)
        return self.ways(name, jobs)

    def _sharing(self, name: str, jobs: list[Job]) -> list[Way]:
        item = self.scene.site.objects[jobs[0].item]
        ways = self.ways(name, jobs)
        if too_much := self._equipment.overload(name, item, shared=True):
            raise Unable(f"even with a partner {too_much}")
        return ways

    def _with_partners(self, ways: list[Way], jobs: list[Job]) -> list[Way]:
        job, robot = jobs[0], ways[0].robot
        if zones := self.scene.roads.zones & {job.place, job.end}:
            raise Unable(f"cannot be in the zone {min(map(str, zones))} with a second robot")
        named = job.goal.partner if job.goal else None
        others = [named] if named else self._nearest(self.scene.robots, job.place, robot)
        able = (name for name in others if name != robot and self._can_partner(name, job))
        partners = list(itertools.islice(able, _NEAREST))
        pairs = [w._replace(partner=p) for w in ways for p in partners if p not in w.modules]
        if not pairs:
            why = f"{named} cannot do that with it" if named else "no second robot can do that"
            raise Unable(f"has no partner for {job.action}: {why}")
        return pairs

    def _can_partner(self, name: str, job: Job) -> bool:
        item = self.scene.site.objects[job.item] if job.kind == "share" else None
        try:
            self._check_present(name)
            self._equipment.devices(name, self._equipment.need(name, job.action))
            self._check_way(Way(name), [job])
        except Unable:
            return False
        return not (item and self._equipment.overload(name, item, shared=True))

    def _state(self, goal: Goal) -> Lot:
        jobs = [Job(str(goal.number), "check", "", goal.place, goal)]
        name = goal.subject
        if goal.kind == "achieve":
            if why := self.prerequisites.obstacle(self.agenda.conditions(goal)[0][0]):
                raise self.agenda.refusal(goal, f"{why}.")
            return Lot(jobs, [])

        def checked(way: Way) -> list[Way]:
            for each in way.everyone:
                self._check_present(each)
            self._check_way(way, jobs)
            return [way]

        def docking(host: str) -> list[Way]:
            if host == name or not self._equipment.can_dock(host, [name]):
                raise Unable(f"has no interface that fits one of {name}")
            if goal.kind != "dock" and goal.place in self.scene.roads.zones:
                raise Unable(f"cannot leave a module in the zone {goal.place}")
            return checked(Way(host, (name,)))

        if goal.kind == "dock":
            return Lot(jobs, self._asking(goal.robot, docking))
        ways = self._asking(name, lambda _: checked(Way(name)))
        if not ways and self._equipment.absence(name) == "":
            hosts = [r for r in self.scene.robots if self._equipment.can_dock(r, [name])]
            ways = [way for host in hosts if host != name for way in self._asking(host, docking)]
        return Lot(jobs, ways)

    def _nearest_teams(self, name: str, action: str, need: str | None) -> Iterator[tuple[str, ...]]:
        for team in self._equipment.teams(name, action, need):
            choices = [self._nearest(group, None, name)[:_NEAREST] for group in team]
            picks = {tuple(sorted(p)) for p in itertools.product(*choices) if len({*p}) == len(p)}
            yield from sorted(picks)

    def _nearest(self, names: Iterable[str], place: str | None, robot: str) -> list[str]:
        """Those docked to `robot` first, and then by the way to `place`, or else to `robot`."""
        starts, roads = self.scene.starts, self.scene.roads
        return sorted(
            names,
            key=lambda name: (
                self._equipment.host(name) != robot,
                roads.distance(starts[name], place or starts[robot]),
            ),
        )

    def _check_present(self, name: str) -> None:
        robot = self.scene.robots[name]
        if robot.type not in self.scene.model.classes:
            raise Unable(f'is a "{robot.type}", a type that {self.scene.model.file} does not have')
        if robot.position.place not in self.scene.site.places:
            raise Unable(f'is at "{robot.position.place}", a place that the map does not have')
        if why := self._equipment.absence(name):
            raise Unable(why)

    def _check_way(self, way: Way, jobs: list[Job]) -> None:
        scene, name = self.scene, way.robot
        places = {place for job in jobs for place in (job.place, job.end)} - {None}
        if scene.astray(name) is not None or places - {scene.starts[name]}:
            self._equipment.devices(name, self._equipment.need(name, DRIVE))
        for module in (each for each in way.modules if self._equipment.host(each) != name):
            self._check_docking(name, module)
        if jobs[0].kind == "pick" and scene.cargo(name):
            # It may have to unload first, which is for the auction to find out.
            jobs = [Job("", "check", "", job.place) for job in jobs]
        route = [Visit(job, way) for job in jobs]
        self._tours.tour(name, route)
        answer = (scene.problem.bids or {}).get(self._actor(route[0]))
        goal = jobs[0].goal
        if answer is not None and goal and goal.number > 0 and goal.number not in answer:
            raise Unable("declined it in the auction")

    def _actor(self, visit: Visit) -> str:
        job, way = visit
        if job.kind in ("check", "share"):
            return ""
        return self._equipment.actor(way.robot, job.action, way.modules)

    def _check_docking(self, host: str, module: str) -> None:
        scene, mobile = self.scene, self._equipment.is_mobile
        for name in (host, module):
            if DOCK not in scene.robots[name].capabilities:
                raise Unable(f'cannot dock {module}: {name} does not have the capability "dock"')
        if scene.held(module) and not mobile(module):
            raise Unable(f"cannot dock {module}, which is in a zone")
        way = scene.roads.distance(scene.starts[module], scene.starts[host])
        if not mobile(host) and way and not (mobile(module) and way < math.inf):
            raise Unable(f"cannot get to {module}, nor {module} to it")

    def _has_failed(self, way: Way, jobs: list[Job]) -> bool:
        """Whether this mission has seen that robot fail at these jobs, or at docking a module."""
        for step in self.scene.problem.failed:
            if step.robot in way.everyone and step.action == DOCK and way.modules:
                if {step.robot, *step.partners} <= set(way.everyone):
                    return True
            elif step.robot in way.everyone and any(
                step.action == job.action
                and job.place in (None, step.place, *step.route[:1])
                and job.arguments == step.arguments
                for job in jobs
            ):
                return True
        return False

    def _check_doubts(self) -> None:
        for goal in self.agenda.goals:
            if goal.kind == "deliver" and (robot := self.scene.problem.doubts.get(goal.subject)):
                raise self.agenda.refusal(
                    goal,
                    f"{goal.subject} may be on {robot}, which was told to pick it up and is not "
                    f"running. Start {robot}. Or, if you have seen that {goal.subject} still lies "
                    f"at {self.scene.objects[goal.subject].place}, add: --lost {robot}",
                )

    def _check_zones(self) -> None:
        """A plan takes a zone to be free once one robot has left it."""
        scene = self.scene
        sent = {goal.subject: goal for goal in self.agenda.goals if goal.kind == "send"}
        ending: dict[str | None, str] = {}
        for name, goal in sent.items():
            lasting = goal.number in self.agenda.final and goal.place in scene.roads.zones
            if lasting and (other := ending.setdefault(goal.place, name)) != name:
                cause = f"the zone {goal.place} has room for one robot, and {other} is sent there."
                raise self.agenda.refusal(goal, cause)
        inside = defaultdict(list)
        for name, robot in scene.robots.items():
            if name not in sent and not robot.busy and scene.starts[name] in scene.held(name):
                inside[scene.starts[name]].append(name)
        for place, names in inside.items():
            if len(names) > 1:
                files = listing(f"robots/{name}.toml" for name in names)
                raise NoPlan(
                    f"{scene.mission.file}: {listing(names)} are in the zone {place}, which has "
                    f'room for one. First "send" all but one elsewhere, and check "start" in '
                    f"{files}."
                )


def offers(model: Model, robots: list[Robot]) -> dict[str, dict[str, list[str]]]:
    """What a goal may ask of each robot, which it can do alone, by borrowing or by docking."""
    equipment = Teams(model, robots)
    actions = sorted({action for robot in robots for action in robot.capabilities})

    def can(name: str, action: str, need: str | None = None) -> bool:
        try:
            return bool(equipment.teams(name, action, need))
        except Unable:
            return False

    return {
        name: {
            "capabilities": [action for action in actions if can(name, action)],
            "functionalities": [f for f in model.functionalities() if can(name, PROVIDE, f)],
        }
        for name in equipment.robots
    }


def _passing(ways: list[Way], check: Callable[[Way], None]) -> list[Way]:
    """Those that pass. If none does, the first one's excuse is raised."""
    passed, excuses = [], []
    for way in ways:
        try:
            check(way)
            passed.append(way)
        except Unable as why:
            excuses.append(why)
    if not passed:
        raise excuses[0]
    return passed


def _wording(goal: Goal) -> str:
    if goal.kind == "deliver":
        return f"deliver {goal.subject} to {goal.place}"
    if goal.kind == "send":
        return f"go to {goal.place}"
    what = {"dock": f"dock to {goal.robot}", "undock": "undock"}.get(goal.kind)
    return (what or f"{goal.kind} {goal.subject}") + (f" at {goal.place}" if goal.place else "")
