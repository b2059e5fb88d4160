"""Solves a user's PDDL problem, and makes each action of the plan into a robot's steps."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from cordee.planning.candidates import scoring
from cordee.planning.candidates.decode import Act, drive, step_of
from cordee.planning.candidates.partial_order import schedule
from cordee.planning.jobs.initial_state import InitialState, note_of
from cordee.planning.jobs.job import Way
from cordee.planning.jobs.teams import Unable
from cordee.planning.mission.conditions import Condition
from cordee.planning.mission.goals import DRIVE, PICK, PLACE, Binding, CustomPddl, Goal
from cordee.planning.mission.plan import Candidate, Pddl
from cordee.planning.mission.problem import MustWait, NoPlan
from cordee.planning.mission.validation import objection
from cordee.planning.names import UnknownName, fold, resolve
from cordee.planning.pddl.custom.syntax import Form, parse, read_plan, write
from cordee.planning.pddl.custom.task import CustomTask, Outcome
from cordee.planning.pddl.solver import Solver, Unsolvable
from cordee.planning.pddl.strips import Fact

_LISTED = 12


def plan_custom(scene: InitialState, own: CustomPddl, planner: Solver) -> tuple[Candidate, Pddl]:
    file = scene.mission.file
    binder = _Binder(scene, own)
    try:
        acts = binder.acts(planner)
    except Unsolvable:
        raise binder.impasse() from None
    except (NoPlan, UnknownName) as error:
        raise NoPlan(f"{file}: {error}") from None
    if (planned := schedule(scene, acts)) is None:
        raise NoPlan(
            f"{file}: the plan brings two robots into one zone. Say in the domain that such a "
            "place has room for one, and send idle robots out of the way."
        )
    lowest, short = scoring.charge(scene, planned.acts)
    if short:
        raise NoPlan(f"{file}: {scoring.shortfall(short)}")
    plan = "".join(f"{act.text}\n" for act in planned.acts if act.text)
    problem = binder.problem_text() if scene.problem.done else own.problem
    return scoring.candidate(scene, "own", planned, lowest), Pddl(own.domain, problem, plan)


class _Binder:
    """The planner may give an action only to a robot that can do its step now."""

    def __init__(self, scene: InitialState, own: CustomPddl) -> None:
        self._scene, self._own = scene, own
        self._task = CustomTask(parse(own.domain, "", "domain"), parse(own.problem, "", "problem"))
        self._state = set(self._task.initial)
        for change in scene.changes():
            fact = (change.predicate, *change.terms)
            (self._state.add if change.holds else self._state.discard)(fact)
        self._places = dict(scene.starts)
        self._astray = {name for name in scene.robots if scene.astray(name) is not None}
        self._excuses: dict[str, str] = {}

    def acts(self, planner: Solver) -> list[Act]:
        task, state, acts = self._task, set(self._state), []
        if task.holds(task.goal, {}, state, set()):
            return []
        able = {fact for name in task.operators for fact in self._permits(name)}
        seconds = self._scene.problem.brief.settings.time_limit
        plan = planner.search(self._domain_text(), self.problem_text(able), len(task.goal), seconds)
        for call in read_plan(plan):
            outcome = task.apply(call, state)
            if outcome is None or self._permit_for(call) not in able:
                raise NoPlan(f"{planner.name} gave a plan in which ({' '.join(call)}) cannot run.")
            acts += self._bound(call, outcome)
        if not task.holds(task.goal, {}, state, set()):
            raise NoPlan(f"{planner.name} gave a plan that does not reach the goal.")
        return acts

    def impasse(self) -> NoPlan:
        lines = [f"\n  {name} {why}." for name, why in self._excuses.items()][:_LISTED]
        cause = "the problem has no plan" + " with these robots" * bool(lines)
        message = f"{self._scene.mission.file}: {cause}.{''.join(lines)}"
        busy = [n for n, robot in self._scene.robots.items() if robot.busy and n in self._excuses]
        return MustWait(message, robots=busy) if busy else NoPlan(message)

    def problem_text(self, more: set[Fact] | None = None) -> str:
        """From the state that the finished steps have left."""
        define = self._task.problem
        sections = [form for form in define.forms() if form.head not in (":init", ":goal")]
        stated = (each for form in define.forms() if form.head == ":init" for each in form.forms())
        facts = [Form(fact) for fact in sorted(self._state | (more or set()))]
        initial = Form([":init", *facts, *(each for each in stated if each.head == "=")])
        metric = [form for form in sections if form.head == ":metric"]
        first = [form for form in sections if form.head != ":metric"]
        return write(Form(["define", *first, initial, Form([":goal", self._task.goal]), *metric]))

    def _domain_text(self) -> str:
        sections = []
        for form in self._task.domain.forms():
            if form.head == ":predicates":
                permits = (self._permit(name, "?x") for name in self._task.operators)
                form = Form([*form, *map(Form, permits)])
            elif form.head == ":action":
                name = str(form[1])
                operator = self._task.operators[name]
                permit = Form(self._permit(name, fold(self._own.actions[name].robot)))
                needs = operator.precondition
                parts = needs.forms() if needs.head in ("and", "") else [needs]
                given = dict(zip(map(str, form[2::2]), form[3::2], strict=True))
                form = Form([":action", name, ":parameters", given.get(":parameters", Form())])
                form += [":precondition", Form(["and", *parts, permit]), ":effect", operator.effect]
            sections.append(form)
        return write(Form(["define", *sections]))

    def _permit(self, action: str, robot: str) -> Fact:
        chosen = self._own.actions[action].robot.startswith("?")
        return (f"cordee-may-{action}", *[robot] * chosen)

    def _permit_for(self, call: list[str]) -> Fact:
        values = dict(zip(self._task.operators[call[0]].parameters, call[1:], strict=True))
        return self._permit(call[0], values.get(fold(self._own.actions[call[0]].robot), ""))

    def _permits(self, action: str) -> Iterator[Fact]:
        binding, task = self._own.actions[action], self._task
        words = [binding.robot]
        if binding.robot.startswith("?"):
            words = task.objects_of(task.operators[action].parameters[fold(binding.robot)])
        typed = len(words) < len(task.objects)
        for word in words:
            name = self._own.names.get(word, word)
            try:
                name = resolve(name, self._scene.robots, "robot")
                self._team(name, binding)
                yield self._permit(action, word)
            except UnknownName:
                self._excuses |= {name: "is no running robot"} if typed else {}
            except Unable as why:
                self._excuses.setdefault(name, str(why))

    def _team(self, robot: str, binding: Binding) -> tuple[Way, str]:
        """The robot with the modules that it needs, and the capability's name."""
        scene, equipment = self._scene, self._scene.equipment
        if why := equipment.absence(robot):
            raise Unable(why)
        if host := equipment.host(robot):
            raise Unable(f"is docked to {host}")
        capabilities = scene.robots[robot].capabilities
        action = next((name for name in capabilities if fold(name) == fold(binding.do)), binding.do)
        need = equipment.need(robot, action)
        if capabilities[action].joint:
            raise Unable(f"does {action} only with a partner")
        modules = () if equipment.has(robot, need) else tuple(scene.modules(robot))
        equipment.devices(robot, need, modules)
        return Way(robot, modules), action

    def _bound(self, call: list[str], outcome: Outcome) -> list[Act]:
        scene, text, binding = self._scene, f"({' '.join(call)})", self._own.actions[call[0]]
        values = dict(zip(self._task.operators[call[0]].parameters, call[1:], strict=True))

        def value(word: Any) -> Any:
            named = values.get(fold(word)) if isinstance(word, str) else None
            return word if named is None else self._own.names.get(named, named)

        robot = value(binding.robot)
        robot = resolve(self._own.names.get(robot, robot), scene.robots, "running robot")
        place = resolve(value(binding.at) or self._places[robot], scene.site.places, "place")
        way, action = self._team(robot, binding)
        arguments = {name: value(each) for name, each in binding.arguments.items()}
        if action in (PICK, PLACE) and isinstance(arguments.get("item"), str):
            arguments["item"] = resolve(arguments["item"], scene.site.objects, "object")
        facts = frozenset(outcome.reads), frozenset(outcome.adds | outcome.deletes)
        try:
            goal = Goal(0, "do", action, place, arguments=arguments)
            if wrong := objection(goal, scene.robots[robot].capabilities[action]):
                raise Unable(wrong)
            drives = list(self._drives(robot, place, even_if_there=action == DRIVE))
        except Unable as why:
            raise NoPlan(f"for {text}, {robot} {why}.") from None
        if action == DRIVE:
            acts = [Act("", *facts, **each) for each in drives]
        else:
            step = step_of(scene, way, action, place, text[1:-1], arguments=arguments)
            acts = [Act("", frozenset(), frozenset(), **each) for each in drives]
            acts.append(Act("", *facts, [step], way.everyone))
        acts[-1].text = text
        acts[-1].steps[0] = replace(acts[-1].steps[0], effects=_notes(outcome))
        return acts

    def _drives(self, robot: str, end: str, even_if_there: bool) -> Iterator[dict[str, Any]]:
        scene, start = self._scene, self._places[robot]
        if scene.roads.distance(start, end) == math.inf:
            raise Unable(f"has no way: {scene.roads.barrier(start, end)}")
        if robot in self._astray or (even_if_there and start == end):
            metres = scene.astray(robot) if robot in self._astray else None
            yield drive(scene, robot, start, start, metres or 0.0)
        for ends in itertools.pairwise(scene.roads.path(start, end)):
            yield drive(scene, robot, *ends, scene.site.length(*ends))
        self._astray.discard(robot)
        self._places[robot] = end


def _notes(outcome: Outcome) -> list[str]:
    changes = [(False, fact) for fact in outcome.deletes - outcome.adds]
    changes += [(True, fact) for fact in outcome.adds]
    return [note_of(Condition(holds, fact[0], fact[1:])) for holds, fact in sorted(changes)]
