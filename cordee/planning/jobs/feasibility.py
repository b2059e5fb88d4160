"""Finds each goal's jobs and the coalitions of robots that can do them, or why none can."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from cordee.planning.jobs.estimates import Estimator
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.jobs.job import Assignment, Coalition, Job, JobBundle
from cordee.planning.jobs.open_goals import OpenGoals
from cordee.planning.jobs.preconditions import Preconditions
from cordee.planning.jobs.teams import Infeasible, Teams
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
from cordee.planning.mission.validation import argument_error
from cordee.planning.names import listing
from cordee.planning.org.model import Model

_LISTED = 12
# Of modules or partners that can stand in for each other, only the nearest are tried.
_NEAREST = 4


class Feasibility:
    """The jobs of a mission's open goals, with the coalitions that can do each.

    `bundles` has a `JobBundle` for each open goal, by the goal's number. Each goal is judged by
    itself. Raises `NoPlan`, with every robot's reason, for a goal that nobody can reach.
    """

    def __init__(self, state: InitialState) -> None:
        self.state, self.open_goals = state, OpenGoals(state)
        self.preconditions = Preconditions(state, self.open_goals, self.coalitions)
        self._teams, self._estimator = state.teams, Estimator(state)
        self._reasons: dict[str, str] = {}
        self._module_choices = functools.cache(lambda *call: list(self._nearest_modules(*call)))
        self._delivered = {goal.subject for goal in self.open_goals.goals if goal.kind == "deliver"}
        self._check_unconfirmed_picks()
        self._check_zones()
        self.bundles = {goal.number: self._bundle(goal) for goal in self.open_goals.goals}

    def coalitions(self, name: str, jobs: list[Job]) -> list[Coalition]:
        """The coalitions in which a robot can do `jobs` if it does nothing else.

        Raises `Infeasible` if there is none.
        """
        job = jobs[0]
        self._check_present(name)
        spec = self.state.robots[name].capabilities.get(job.capability)
        joint = job.kind == "work" and spec is not None and spec.joint
        person = job.goal is not None and job.goal.partner == PERSON
        coalitions = [
            Coalition(name, modules)
            for modules in self._module_choices(name, job.capability, job.need)
        ]
        coalitions = _passing(coalitions, lambda coalition: self._check_coalition(coalition, jobs))
        return self._with_partners(coalitions, jobs) if joint and not person else coalitions

    def _bundle(self, goal: Goal) -> JobBundle:
        """A goal's jobs and coalitions. Coalitions that have failed at it are a last resort."""
        self._reasons = {}
        if goal.kind == "deliver":
            bundle = self._delivery_bundle(goal)
        elif goal.kind in ("do", "provide"):
            providing = goal.kind == "provide"
            capability, need = (PROVIDE, goal.subject) if providing else (goal.subject, None)
            arguments = goal.arguments | ({"functionality": need} if need else {})
            jobs = [Job(str(goal.number), "work", capability, goal.place, goal, arguments, need)]
            bundle = JobBundle(
                jobs, self._collect(goal.robot, lambda name: self._work_coalitions(name, jobs))
            )
        else:
            bundle = self._state_bundle(goal)
        if not bundle.coalitions and goal.kind != "achieve":
            raise self._infeasible_error(goal)
        untried = [
            coalition
            for coalition in bundle.coalitions
            if not self._has_failed(coalition, bundle.jobs)
        ]
        return JobBundle(bundle.jobs, untried or bundle.coalitions)

    def _collect(
        self, only: str | None, coalitions_of: Callable[[str], list[Coalition]]
    ) -> list[Coalition]:
        """Gather the coalitions of every robot, or of `only` one, and note why a robot has none."""
        coalitions = []
        for name in [only] if only else self.state.robots:
            try:
                coalitions += coalitions_of(name)
            except Infeasible as reason:
                earlier = self._reasons.get(name)
                same = earlier in (None, str(reason))
                self._reasons[name] = str(reason) if same else f"{earlier}, and {reason}"
        return coalitions

    def _infeasible_error(self, goal: Goal) -> NoPlan:
        closed = self.state.router.closed.items()
        lines = [f"The zone {zone} is closed, since {reason}" for zone, reason in closed][:_LISTED]
        lines += [f"{name} {reason}." for name, reason in self._reasons.items()][:_LISTED]
        named = goal.subject if goal.kind in ("dock", "undock") else goal.robot
        who = f"{named} cannot" if named else "no robot can"
        return self.open_goals.no_plan_error(
            goal, "\n  ".join([f"{who} {_describe(goal)}.", *lines])
        )

    def _work_coalitions(self, name: str, jobs: list[Job]) -> list[Coalition]:
        """A robot's coalitions for a job whose arguments and preconditions must be checked too."""

        def check(coalition: Coalition) -> None:
            actor = self._teams.actor(name, job.capability, coalition.modules)
            spec = self.state.robots[actor].capabilities[job.capability]
            if goal and goal.kind == "do" and (wrong := argument_error(goal, spec)):
                raise Infeasible(wrong)
            if goal and goal.partner and not spec.joint:
                raise Infeasible(f"does {job.capability} alone, so it takes no partner")
            self.preconditions.check(Assignment(job, coalition))

        job, goal = jobs[0], jobs[0].goal
        return _passing(self.coalitions(name, jobs), check)

    def _delivery_bundle(self, goal: Goal) -> JobBundle:
        """A pick and a place by one robot, or else one job that carries a shared load."""
        seen, item = self.state.objects[goal.subject], {"item": goal.subject}
        if seen.carrier is not None and seen.carrier not in self.state.robots:
            raise self.open_goals.no_plan_error(
                goal,
                f"{goal.subject} is on {seen.carrier}, which is not running. If a person has taken "
                'it off, change its "at" in the map.',
            )
        jobs = [Job(str(goal.number), "place", PLACE, goal.place, goal, item)]
        if seen.carrier is None:
            jobs.insert(0, Job(f"{goal.number} pick", "pick", PICK, seen.place, goal, item))
        alone = seen.carrier is not None or goal.partner is None
        coalitions = (
            self._collect(goal.robot, lambda name: self._carriers(name, jobs)) if alone else []
        )
        load = self.state.site.objects[goal.subject]
        bulky = any(self._teams.overload_reason(name, load) for name in self.state.robots)
        if coalitions or seen.carrier is not None or not (bulky or goal.partner):
            return JobBundle(jobs, coalitions)
        jobs = [Job(str(goal.number), "share", SHARE_LOAD, seen.place, goal, item, end=goal.place)]
        carriers = self._collect(goal.robot, lambda name: self._load_sharers(name, jobs))
        if goal.partner == PERSON:
            return JobBundle(jobs, carriers)

        def paired(name: str) -> list[Coalition]:
            led = [coalition for coalition in carriers if coalition.robot == name]
            return self._with_partners(led, jobs) if led else []

        pairs = self._collect(goal.robot, paired)
        return JobBundle(jobs, pairs if pairs or goal.partner else carriers)

    def _carriers(self, name: str, jobs: list[Job]) -> list[Coalition]:
        """The coalitions in which a robot can carry the object without a partner."""
        item, state = jobs[0].item, self.state
        carrier = state.objects[item].carrier
        if carrier not in (None, name):
            raise Infeasible(f"cannot take it from {carrier}")
        if carrier is None:
            if too_much := self._teams.overload_reason(name, state.site.objects[item]):
                raise Infeasible(too_much)
            kept = [each for each in state.cargo(name) if each not in self._delivered]
            room = self._teams.capacity(name)
            if sum(state.slots(name, each) for each in (*kept, item)) > room:
                load = f"is full: it carries {listing(kept)}" if kept else "can carry nothing"
                raise Infeasible(f"{load} (transportCapacity is {room})")
        self._teams.minimal_teams(name, PLACE)
        return self.coalitions(name, jobs)

    def _load_sharers(self, name: str, jobs: list[Job]) -> list[Coalition]:
        """The coalitions in which a robot can bear its half of a shared load."""
        item = self.state.site.objects[jobs[0].item]
        coalitions = self.coalitions(name, jobs)
        if too_much := self._teams.overload_reason(name, item, shared=True):
            raise Infeasible(f"even with a partner {too_much}")
        return coalitions

    def _with_partners(self, coalitions: list[Coalition], jobs: list[Job]) -> list[Coalition]:
        """Pair each coalition with each of the nearest robots that can be its partner."""
        job, robot = jobs[0], coalitions[0].robot
        if zones := set(filter(self.state.site.zone, (job.place, job.end))):
            raise Infeasible(f"cannot be in the zone {min(map(str, zones))} with a second robot")
        named = job.goal.partner if job.goal else None
        others = [named] if named else self._nearest(self.state.robots, job.place, robot)
        able = (name for name in others if name != robot and self._can_partner(name, job))
        partners = list(itertools.islice(able, _NEAREST))
        pairs = [c._replace(partner=p) for c in coalitions for p in partners if p not in c.modules]
        if not pairs:
            reason = f"{named} cannot do that with it" if named else "no second robot can do that"
            raise Infeasible(f"has no partner for {job.capability}: {reason}")
        return pairs

    def _can_partner(self, name: str, job: Job) -> bool:
        item = self.state.site.objects[job.item] if job.kind == "share" else None
        try:
            self._check_present(name)
            self._teams.devices(name, self._teams.need(name, job.capability))
            self._check_coalition(Coalition(name), [job])
        except Infeasible:
            return False
        return not (item and self._teams.overload_reason(name, item, shared=True))

    def _state_bundle(self, goal: Goal) -> JobBundle:
        """The ``check`` job for a goal that names a state: send, dock, undock or achieve."""
        jobs = [Job(str(goal.number), "check", "", goal.place, goal)]
        name = goal.subject
        if goal.kind == "achieve":
            if reason := self.preconditions.unreachable_reason(
                self.open_goals.conditions(goal)[0][0]
            ):
                raise self.open_goals.no_plan_error(goal, f"{reason}.")
            return JobBundle(jobs, [])

        def checked(coalition: Coalition) -> list[Coalition]:
            for each in coalition.members:
                self._check_present(each)
            self._check_coalition(coalition, jobs)
            return [coalition]

        def docking(host: str) -> list[Coalition]:
            if host == name or not self._teams.can_dock(host, [name]):
                raise Infeasible(f"has no interface that fits one of {name}")
            if goal.kind != "dock" and self.state.site.zone(goal.place):
                raise Infeasible(f"cannot leave a module in the zone {goal.place}")
            return checked(Coalition(host, (name,)))

        if goal.kind == "dock":
            return JobBundle(jobs, self._collect(goal.robot, docking))
        coalitions = self._collect(name, lambda _: checked(Coalition(name)))
        if not coalitions and self._teams.unavailable_reason(name) == "":
            hosts = [r for r in self.state.robots if self._teams.can_dock(r, [name])]
            coalitions = [
                coalition
                for host in hosts
                if host != name
                for coalition in self._collect(host, docking)
            ]
        return JobBundle(jobs, coalitions)

    def _nearest_modules(
        self, name: str, capability: str, need: str | None
    ) -> Iterator[tuple[str, ...]]:
        """Yield the sets of nearby modules that a robot could dock for a capability."""
        for team in self._teams.minimal_teams(name, capability, need):
            choices = [self._nearest(group, None, name)[:_NEAREST] for group in team]
            picks = {tuple(sorted(p)) for p in itertools.product(*choices) if len({*p}) == len(p)}
            yield from sorted(picks)

    def _nearest(self, names: Iterable[str], place: str | None, robot: str) -> list[str]:
        """Sort robots: those docked to `robot` first, then by distance to `place` or `robot`."""
        starts, router = self.state.starts, self.state.router
        return sorted(
            names,
            key=lambda name: (
                self._teams.host(name) != robot,
                router.distance(starts[name], place or starts[robot]),
            ),
        )

    def _check_present(self, name: str) -> None:
        robot = self.state.robots[name]
        if robot.type not in self.state.model.classes:
            raise Infeasible(
                f'is a "{robot.type}", a type that {self.state.model.file} does not have'
            )
        if robot.position.place not in self.state.site.places and not robot.unfit:
            raise Infeasible(f'is at "{robot.position.place}", a place that the map does not have')
        if reason := self._teams.unavailable_reason(name):
            raise Infeasible(reason)

    def _check_coalition(self, coalition: Coalition, jobs: list[Job]) -> None:
        """Raise `Infeasible` if the coalition cannot dock, cannot get there, or has declined."""
        state, name = self.state, coalition.robot
        places = {place for job in jobs for place in (job.place, job.end)} - {None}
        if state.metres_to_start(name) is not None or places - {state.starts[name]}:
            self._teams.devices(name, self._teams.need(name, DRIVE))
        for module in (each for each in coalition.modules if self._teams.host(each) != name):
            self._check_docking(name, module)
        if jobs[0].kind == "pick" and state.cargo(name):
            # The robot may have to unload first, which is for the auction to find out.
            jobs = [Job("", "check", "", job.place) for job in jobs]
        route = [Assignment(job, coalition) for job in jobs]
        self._estimator.estimate(name, route)
        answer = (state.problem.bids or {}).get(self._actor(route[0]))
        goal = jobs[0].goal
        if answer is not None and goal and goal.number > 0 and goal.number not in answer:
            raise Infeasible("declined it in the auction")

    def _actor(self, assignment: Assignment) -> str:
        """The robot whose bid counts for an assignment. Empty for a job that takes no bids."""
        job, coalition = assignment
        if job.kind in ("check", "share"):
            return ""
        return self._teams.actor(coalition.robot, job.capability, coalition.modules)

    def _check_docking(self, host: str, module: str) -> None:
        state, mobile = self.state, self._teams.is_mobile
        for name in (host, module):
            if DOCK not in state.robots[name].capabilities:
                raise Infeasible(
                    f'cannot dock {module}: {name} does not have the capability "dock"'
                )
        if state.held_zones(module) and not mobile(module):
            raise Infeasible(f"cannot dock {module}, which is in a zone")
        metres = state.router.distance(state.starts[module], state.starts[host])
        if not mobile(host) and metres and not (mobile(module) and metres < math.inf):
            raise Infeasible(f"cannot get to {module}, nor {module} to it")

    def _has_failed(self, coalition: Coalition, jobs: list[Job]) -> bool:
        """Whether a member has failed at these jobs, or at this docking, during the mission."""
        for step in self.state.problem.failed:
            if step.robot in coalition.members and step.action == DOCK and coalition.modules:
                if {step.robot, *step.partners} <= set(coalition.members):
                    return True
            elif step.robot in coalition.members and any(
                step.action == job.capability
                and job.place in (None, step.place, *step.route[:1])
                and job.arguments == step.arguments
                for job in jobs
            ):
                return True
        return False

    def _check_unconfirmed_picks(self) -> None:
        """Raise `NoPlan` if an object to deliver may be on a robot that is not running."""
        for goal in self.open_goals.goals:
            if goal.kind == "deliver" and (robot := self.state.problem.doubts.get(goal.subject)):
                raise self.open_goals.no_plan_error(
                    goal,
                    f"{goal.subject} may be on {robot}, which was told to pick it up and is not "
                    f"running. Start {robot}. Or, if you have seen that {goal.subject} still lies "
                    f"at {self.state.objects[goal.subject].place}, add: --lost {robot}",
                )

    def _check_zones(self) -> None:
        """Raise `NoPlan` if two robots would end in one zone, or start in one and stay.

        The second matters because a plan takes a zone to be free once one robot has left it.
        """
        state = self.state
        sent = {goal.subject: goal for goal in self.open_goals.goals if goal.kind == "send"}
        ending: dict[str | None, str] = {}
        for name, goal in sent.items():
            lasting = goal.number in self.open_goals.final and goal.place in state.router.zones
            if lasting and (other := ending.setdefault(goal.place, name)) != name:
                cause = f"the zone {goal.place} has room for one robot, and {other} is sent there."
                raise self.open_goals.no_plan_error(goal, cause)
        inside = defaultdict(list)
        for name, robot in state.robots.items():
            if name not in sent and not robot.busy and state.starts[name] in state.held_zones(name):
                inside[state.starts[name]].append(name)
        for place, names in inside.items():
            if len(names) > 1:
                files = listing(f"robots/{name}.toml" for name in names)
                raise NoPlan(
                    f"{state.mission.file}: {listing(names)} are in the zone {place}, which has "
                    f'room for one. First "send" all but one elsewhere, and check "start" in '
                    f"{files}."
                )


def offers(model: Model, robots: list[Robot]) -> dict[str, dict[str, list[str]]]:
    """The capabilities and functionalities that a goal may ask of each robot.

    A robot may manage them alone, by borrowing a device or by docking.
    """
    teams = Teams(model, robots)
    capabilities = sorted({capability for robot in robots for capability in robot.capabilities})

    def can(name: str, capability: str, need: str | None = None) -> bool:
        try:
            return bool(teams.minimal_teams(name, capability, need))
        except Infeasible:
            return False

    return {
        name: {
            "capabilities": [capability for capability in capabilities if can(name, capability)],
            "functionalities": [f for f in model.functionalities() if can(name, PROVIDE, f)],
        }
        for name in teams.robots
    }


def _passing(coalitions: list[Coalition], check: Callable[[Coalition], None]) -> list[Coalition]:
    """The coalitions that pass `check`. If none does, the first one's error is raised."""
    passed, errors = [], []
    for coalition in coalitions:
        try:
            check(coalition)
            passed.append(coalition)
        except Infeasible as reason:
            errors.append(reason)
    if not passed:
        raise errors[0]
    return passed


def _describe(goal: Goal) -> str:
    if goal.kind == "deliver":
        return f"deliver {goal.subject} to {goal.place}"
    if goal.kind == "send":
        return f"go to {goal.place}"
    what = {"dock": f"dock to {goal.robot}", "undock": "undock"}.get(goal.kind)
    return (what or f"{goal.kind} {goal.subject}") + (f" at {goal.place}" if goal.place else "")
