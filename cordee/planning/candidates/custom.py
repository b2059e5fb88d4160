"""Solves a user's PDDL problem, and makes each action of the plan into a robot's steps."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from cordee.planning.candidates import scoring
from cordee.planning.candidates.charging import plan_charging
from cordee.planning.candidates.decode import DecodedAction, drive_fields, make_step
from cordee.planning.candidates.partial_order import schedule
from cordee.planning.candidates.scoring import ScoredPlan
from cordee.planning.jobs.initial_state import InitialState, encode_effect
from cordee.planning.jobs.job import Coalition
from cordee.planning.jobs.teams import Infeasible
from cordee.planning.mission.conditions import Condition
from cordee.planning.mission.goals import DRIVE, PICK, PLACE, Binding, CustomPddl, Goal
from cordee.planning.mission.plan import Pddl
from cordee.planning.mission.problem import MustWait, NoPlan
from cordee.planning.mission.validation import argument_error
from cordee.planning.names import UnknownName, fold, resolve
from cordee.planning.pddl.custom.syntax import Form, parse, read_plan, write
from cordee.planning.pddl.custom.task import CustomTask, Outcome
from cordee.planning.pddl.solver import Solver, Unsolvable
from cordee.planning.pddl.strips import Fact

_LISTED = 12


def plan_custom(state: InitialState, custom: CustomPddl, solver: Solver) -> ScoredPlan:
    """Solve a user's PDDL problem, and return the plan as the only candidate. Raises `NoPlan`."""
    file = state.mission.file
    binder = _Binder(state, custom)
    try:
        decoded = binder.solve(solver)
    except Unsolvable:
        raise binder.no_plan_error() from None
    except (NoPlan, UnknownName) as error:
        raise NoPlan(f"{file}: {error}") from None
    if (planned := schedule(state, decoded)) is None:
        raise NoPlan(
            f"{file}: the plan brings two robots into one zone. Say in the domain that such a "
            "place has room for one, and send idle robots out of the way."
        )
    lowest, short = plan_charging(state, planned.actions)
    if short:
        raise NoPlan(f"{file}: {scoring.shortfall(short)}")
    plan = "".join(f"{action.text}\n" for action in planned.actions if action.text)
    problem = binder.problem_text() if state.problem.done else custom.problem
    pddl = Pddl(custom.domain, problem, plan)
    return ScoredPlan(scoring.candidate(state, "own", planned, lowest), lambda: pddl, {})


class _Binder:
    """Solves a user's problem for the running robots, and binds the plan's actions to steps.

    Each action gets one more precondition, a permit, which holds only for the robots that can do
    its step now. So the solver gives the action to no other robot.
    """

    def __init__(self, state: InitialState, custom: CustomPddl) -> None:
        self._state, self._custom = state, custom
        self._task = CustomTask(
            parse(custom.domain, "", "domain"), parse(custom.problem, "", "problem")
        )
        self._facts = set(self._task.initial)
        for change in state.finished_effects():
            fact = (change.predicate, *change.terms)
            (self._facts.add if change.holds else self._facts.discard)(fact)
        self._places = dict(state.starts)
        self._astray = {name for name in state.robots if state.metres_to_start(name) is not None}
        self._reasons: dict[str, str] = {}

    def solve(self, solver: Solver) -> list[DecodedAction]:
        """Run the solver, check its plan, and decode the actions."""
        task, current_facts, decoded = self._task, set(self._facts), []
        if task.holds(task.goal, {}, current_facts, set()):
            return []
        permitted = {fact for name in task.schemas for fact in self._permits(name)}
        seconds = self._state.problem.brief.settings.time_limit
        plan = solver.search(
            self._domain_text(), self.problem_text(permitted), len(task.goal), seconds
        )
        for call in read_plan(plan):
            outcome = task.apply(call, current_facts)
            if outcome is None or self._permit_for(call) not in permitted:
                raise NoPlan(f"{solver.name} gave a plan in which ({' '.join(call)}) cannot run.")
            decoded += self._decode(call, outcome)
        if not task.holds(task.goal, {}, current_facts, set()):
            raise NoPlan(f"{solver.name} gave a plan that does not reach the goal.")
        return decoded

    def no_plan_error(self) -> NoPlan:
        """The error for an unsolvable problem, with why each robot was left out."""
        lines = [f"\n  {name} {reason}." for name, reason in self._reasons.items()][:_LISTED]
        cause = "the problem has no plan" + " with these robots" * bool(lines)
        message = f"{self._state.mission.file}: {cause}.{''.join(lines)}"
        busy = [n for n, robot in self._state.robots.items() if robot.busy and n in self._reasons]
        return MustWait(message, robots=busy) if busy else NoPlan(message)

    def problem_text(self, more: set[Fact] | None = None) -> str:
        """The PDDL problem from the state that the finished steps have left, with `more` facts."""
        define = self._task.problem
        sections = [form for form in define.forms() if form.head not in (":init", ":goal")]
        stated = (each for form in define.forms() if form.head == ":init" for each in form.forms())
        facts = [Form(fact) for fact in sorted(self._facts | (more or set()))]
        initial = Form([":init", *facts, *(each for each in stated if each.head == "=")])
        metric = [form for form in sections if form.head == ":metric"]
        first = [form for form in sections if form.head != ":metric"]
        return write(Form(["define", *first, initial, Form([":goal", self._task.goal]), *metric]))

    def _domain_text(self) -> str:
        """The user's domain, with a permit added to each action's precondition."""
        sections = []
        for form in self._task.domain.forms():
            if form.head == ":predicates":
                permits = (self._permit(name, "?x") for name in self._task.schemas)
                form = Form([*form, *map(Form, permits)])
            elif form.head == ":action":
                name = str(form[1])
                schema = self._task.schemas[name]
                permit = Form(self._permit(name, fold(self._custom.actions[name].robot)))
                needs = schema.precondition
                parts = needs.forms() if needs.head in ("and", "") else [needs]
                given = dict(zip(map(str, form[2::2]), form[3::2], strict=True))
                form = Form([":action", name, ":parameters", given.get(":parameters", Form())])
                form += [":precondition", Form(["and", *parts, permit]), ":effect", schema.effect]
            sections.append(form)
        return write(Form(["define", *sections]))

    def _permit(self, action: str, robot: str) -> Fact:
        """The fact that allows `robot` to do `action`."""
        chosen = self._custom.actions[action].robot.startswith("?")
        return (f"cordee-may-{action}", *[robot] * chosen)

    def _permit_for(self, call: list[str]) -> Fact:
        """The permit that one action of a plan needs."""
        values = dict(zip(self._task.schemas[call[0]].parameters, call[1:], strict=True))
        return self._permit(call[0], values.get(fold(self._custom.actions[call[0]].robot), ""))

    def _permits(self, action: str) -> Iterator[Fact]:
        """Yield an action's permit for each robot that can do it, and note why others cannot."""
        binding, task = self._custom.actions[action], self._task
        words = [binding.robot]
        if binding.robot.startswith("?"):
            words = task.objects_of(task.schemas[action].parameters[fold(binding.robot)])
        typed = len(words) < len(task.objects)
        for word in words:
            name = self._custom.names.get(word, word)
            try:
                name = resolve(name, self._state.robots, "robot")
                self._coalition(name, binding)
                yield self._permit(action, word)
            except UnknownName:
                self._reasons |= {name: "is no running robot"} if typed else {}
            except Infeasible as reason:
                self._reasons.setdefault(name, str(reason))

    def _coalition(self, robot: str, binding: Binding) -> tuple[Coalition, str]:
        """The robot with the modules that it needs, and the capability's name."""
        state, teams = self._state, self._state.teams
        if reason := teams.unavailable_reason(robot):
            raise Infeasible(reason)
        if host := teams.host(robot):
            raise Infeasible(f"is docked to {host}")
        capabilities = state.robots[robot].capabilities
        capability = next(
            (name for name in capabilities if fold(name) == fold(binding.do)), binding.do
        )
        need = teams.need(robot, capability)
        if capabilities[capability].joint:
            raise Infeasible(f"does {capability} only with a partner")
        modules = () if teams.has(robot, need) else tuple(state.modules(robot))
        teams.devices(robot, need, modules)
        return Coalition(robot, modules), capability

    def _decode(self, call: list[str], outcome: Outcome) -> list[DecodedAction]:
        """Decode one action of the plan into its step, after the drives to its place."""
        state, text, binding = self._state, f"({' '.join(call)})", self._custom.actions[call[0]]
        values = dict(zip(self._task.schemas[call[0]].parameters, call[1:], strict=True))

        def value(word: Any) -> Any:
            named = values.get(fold(word)) if isinstance(word, str) else None
            return word if named is None else self._custom.names.get(named, named)

        robot = value(binding.robot)
        robot = resolve(self._custom.names.get(robot, robot), state.robots, "running robot")
        place = resolve(value(binding.at) or self._places[robot], state.site.places, "place")
        coalition, capability = self._coalition(robot, binding)
        arguments = {name: value(each) for name, each in binding.arguments.items()}
        if capability in (PICK, PLACE) and isinstance(arguments.get("item"), str):
            arguments["item"] = resolve(arguments["item"], state.site.objects, "object")
        facts = frozenset(outcome.reads), frozenset(outcome.adds | outcome.deletes)
        try:
            goal = Goal(0, "do", capability, place, arguments=arguments)
            if wrong := argument_error(goal, state.robots[robot].capabilities[capability]):
                raise Infeasible(wrong)
            drives = list(self._drives(robot, place, even_if_there=capability == DRIVE))
        except Infeasible as reason:
            raise NoPlan(f"for {text}, {robot} {reason}.") from None
        if capability == DRIVE:
            decoded = [DecodedAction("", *facts, **each) for each in drives]
        else:
            step = make_step(state, coalition, capability, place, text[1:-1], arguments=arguments)
            decoded = [DecodedAction("", frozenset(), frozenset(), **each) for each in drives]
            decoded.append(DecodedAction("", *facts, [step], coalition.members))
        decoded[-1].text = text
        decoded[-1].steps[0] = replace(decoded[-1].steps[0], effects=_encoded_effects(outcome))
        return decoded

    def _drives(self, robot: str, end: str, even_if_there: bool) -> Iterator[dict[str, Any]]:
        """Yield the fields of the drives that take a robot to `end`, and note that it is there."""
        state, start = self._state, self._places[robot]
        if state.router.distance(start, end) == math.inf:
            raise Infeasible(f"has no way: {state.router.no_path_reason(start, end)}")
        if robot in self._astray or (even_if_there and start == end):
            metres = state.metres_to_start(robot) if robot in self._astray else None
            yield drive_fields(state, robot, start, start, metres or 0.0)
        for ends in itertools.pairwise(state.router.path(start, end)):
            yield drive_fields(state, robot, *ends, state.site.length(*ends))
        self._astray.discard(robot)
        self._places[robot] = end


def _encoded_effects(outcome: Outcome) -> list[str]:
    changes = [(False, fact) for fact in outcome.deletes - outcome.adds]
    changes += [(True, fact) for fact in outcome.adds]
    return [encode_effect(Condition(holds, fact[0], fact[1:])) for holds, fact in sorted(changes)]
