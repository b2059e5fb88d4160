"""The goals that remain of a mission, with the names in them resolved."""

import graphlib

from msgspec.structs import replace

from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.mission.conditions import LIES, Condition
from cordee.planning.mission.goals import PERSON, Goal, earlier_goals
from cordee.planning.mission.problem import NoPlan
from cordee.planning.names import UnknownName, fold, resolve

STATES = ("send", "dock", "undock", "achieve")


class OpenGoals:
    """The goals of a mission that are neither reached nor deferred. Raises `NoPlan`.

    `goals` are in an order in which they can be reached. `final` has the numbers of the goals whose
    state must still hold at the end, and `awaited` those that another goal comes after.

    A delivery that a capability's precondition implies is added as a goal with a number below zero.
    A goal takes on the priority of the goals that wait for it.
    """

    def __init__(self, state: InitialState) -> None:
        self._state = state
        self._implied_by: dict[int, int] = {}
        by_number = {goal.number: goal for goal in state.mission.goals}
        earlier = earlier_goals(state.mission.goals)
        self.final = _final_goals([by_number[number] for number in earlier], earlier)
        deferred = set(state.problem.deferred)
        due = [by_number[n] for n, before in earlier.items() if deferred.isdisjoint({n, *before})]
        reached = {step.goal for step in state.problem.done if step.goal and step.goal in earlier}
        reached |= {before for number in reached for before in earlier[number]}
        goals = self._remaining(due, reached - self.final)
        self.goals = _with_inherited_priorities(
            self._with_deliveries([self._resolved(g) for g in goals])
        )
        self.awaited = {number for goal in self.goals for number in goal.after}

    def mission_goal_number(self, goal: Goal) -> int:
        """The number of the mission's goal that `goal` is, or serves."""
        return self._implied_by.get(goal.number, goal.number)

    def no_plan_error(self, goal: Goal, cause: str) -> NoPlan:
        """The error that blames `goal` for `cause`."""
        number = self.mission_goal_number(goal)
        return NoPlan(f"{self._state.mission.file}, goal {number}: {cause}", [number])

    def conditions(self, goal: Goal) -> tuple[list[Condition], list[Condition]]:
        """A goal's preconditions and effects, as the first robot with its capability has them."""
        if goal.kind == "achieve":
            return [Condition.parse(goal.subject)], []
        robots = self._state.robots
        asked = [robots[goal.robot], *robots.values()] if goal.robot else robots.values()
        spec = next(
            (r.capabilities[goal.subject] for r in asked if goal.subject in r.capabilities), None
        )
        if goal.kind != "do" or spec is None:
            return [], []
        known = {"place": goal.place, "robot": goal.robot}
        values = goal.arguments | {name: value for name, value in known.items() if value}
        return (
            [Condition.parse(text).bound(values) for text in spec.requires],
            [Condition.parse(text).bound(values) for text in spec.effects],
        )

    def _remaining(self, goals: list[Goal], reached: set[int]) -> list[Goal]:
        """Drop the reached goals. A goal that came after one now comes after its predecessors."""
        stands_for: dict[int, set[int]] = {}
        remaining = []
        for goal in goals:
            after = {number for each in goal.after for number in stands_for[each]}
            seen = self._state.objects[goal.subject] if goal.kind == "deliver" else None
            if goal.number in reached or (seen and seen.place == goal.place):
                stands_for[goal.number] = after
            else:
                stands_for[goal.number] = {goal.number}
                remaining.append(replace(goal, after=sorted(after)))
        return remaining

    def _resolved(self, goal: Goal) -> Goal:
        """The goal with its names spelt as the fleet and the model spell them."""
        robots, subject, partner = self._state.robots, goal.subject, goal.partner
        try:
            robot = goal.robot and resolve(goal.robot, robots, "running robot")
            if goal.kind in ("send", "dock", "undock"):
                subject = resolve(subject, robots, "running robot")
            elif goal.kind == "do":
                capabilities = {name for each in robots.values() for name in each.capabilities}
                subject = resolve(subject, capabilities, "robot with the capability")
            elif goal.kind == "deliver" and (kind := self._state.site.objects[subject].type):
                resolve(kind, self._state.model.classes, "type of object")
            elif goal.kind == "provide":
                subject = resolve(subject, self._state.model.classes, "functionality")
            if partner is not None:
                partner = resolve(partner, [*robots, PERSON], "running robot")
        except UnknownName as error:
            raise self.no_plan_error(goal, str(error)) from None
        return replace(goal, robot=robot, subject=subject, partner=partner)

    def _with_deliveries(self, goals: list[Goal]) -> list[Goal]:
        """Add a delivery for each object that a precondition wants at another place."""
        delivered = {goal.subject for goal in goals if goal.kind == "deliver"}
        implied: dict[str, Goal] = {}
        for goal in goals:
            for item, place in self._required_placements(goal):
                if item not in delivered and self._state.objects[item].place != place:
                    number = -1 - len(self._implied_by)
                    self._implied_by[number] = goal.number
                    implied[item] = Goal(
                        number, "deliver", item, place, after=goal.after, priority=goal.priority
                    )
                    delivered.add(item)
        return [
            *implied.values(),
            *(replace(goal, after=self._predecessors(goal, implied)) for goal in goals),
        ]

    def _predecessors(self, goal: Goal, implied: dict[str, Goal]) -> list[int]:
        """The goals that `goal` comes after, its implied deliveries included."""
        deliveries = (
            each.number
            for each in implied.values()
            if self.mission_goal_number(each) == goal.number
        )
        return [*goal.after, *deliveries]

    def _required_placements(self, goal: Goal) -> list[tuple[str, str]]:
        """The objects that a goal requires at places."""
        site = self._state.site
        wanted = [c for c in self.conditions(goal)[0] if c.predicate == LIES and not c.variables]
        try:
            return [
                (resolve(item, site.objects, "object"), resolve(place, site.places, "place"))
                for item, place in (each.terms for each in wanted)
            ]
        except UnknownName as error:
            raise self.no_plan_error(
                goal, f"{goal.subject} has a precondition, but {error}"
            ) from None


def _final_goals(goals: list[Goal], earlier: dict[int, set[int]]) -> set[int]:
    """The numbers of the goals whose state must last to the end of the mission.

    A state need not last if a later goal gives its robot something else to do. The fact of an
    ``achieve`` goal need not last if any goal comes after it.
    """
    states = {goal.number: goal for goal in goals if goal.kind in STATES}
    final = set(states)
    for later in goals:
        moved = later.subject if later.kind in STATES else later.robot or ""
        for goal in (states[number] for number in earlier[later.number] & final):
            if goal.kind == "achieve" or fold(goal.subject) == fold(moved):
                final.remove(goal.number)
    return final


def _with_inherited_priorities(goals: list[Goal]) -> list[Goal]:
    """Sort the goals topologically, and raise each to the priority of those that wait for it."""
    by_number = {goal.number: goal for goal in goals}
    order = [*graphlib.TopologicalSorter({g.number: g.after for g in goals}).static_order()]
    for number in reversed(order):
        later = by_number[number]
        for goal in (by_number[each] for each in later.after):
            by_number[goal.number] = replace(goal, priority=max(goal.priority, later.priority))
    return [by_number[number] for number in order]
