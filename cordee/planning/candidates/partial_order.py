"""Turns a solver's sequence of actions into a partial order in which robots work at once.

An action comes after the action that last changed a fact which it touches. If it changes a fact, it
also comes after that fact's readers. So every causal link is kept, and none is threatened. Zones
are left to their locks, which robots take in the order of one sequence that is known to work. That
cannot deadlock.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import networkx as nx
from msgspec.structs import replace

from cordee.planning.candidates.charging import plan_charging
from cordee.planning.candidates.decode import DecodedAction, Decoder, plan_text
from cordee.planning.candidates.legs import join_drives
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.jobs.teams import Infeasible
from cordee.planning.mission.plan import Step
from cordee.planning.mission.problem import NoPlan
from cordee.planning.pddl.encoder import Encoder
from cordee.planning.pddl.strips import Action, Fact
from cordee.planning.traffic.zone_order import RobotPath, ZoneHold, ZoneOrder

Predecessors = Mapping[DecodedAction, list[DecodedAction]]

_NO_ZONES: ZoneHold[DecodedAction] = ZoneHold()


class Schedule(NamedTuple):
    """A plan as a partial order of steps, with estimated times.

    `steps` are numbered from 1 in the order of `actions`. `ends` has when each action is over.
    """

    actions: list[DecodedAction]
    steps: list[Step]
    ends: dict[DecodedAction, float]


def decode_plan(state: InitialState, encoder: Encoder, actions: list[Action]) -> Schedule:
    """Decode a solver's plan into a partial order of steps. Raises `NoPlan`.

    The plan is first tried with its drives on the shortest paths, and then as the solver gave it.
    """
    decoder, task = Decoder(state, encoder.job_actions), encoder.task
    for sequence in (encoder.straightened(actions), actions):
        try:
            decoded = [decoder.decode(action) for action in sequence]
        except Infeasible as reason:
            raise NoPlan(f"a robot that the plan needs {reason}.") from None
        plan_charging(state, decoded)
        planned = schedule(state, decoded)
        if planned and state.has_traffic_control:
            planned = planned._replace(steps=join_drives(planned.actions, planned.steps))
        if planned and task.is_solved_by(task.actions(plan_text(planned.actions))):
            return planned
    raise NoPlan("the steps could not be put in an order that works.")


def schedule(state: InitialState, actions: list[DecodedAction]) -> Schedule | None:
    """Order the actions' steps. None if no order is found that gets the robots past each other.

    Whoever is ready first goes first; if that fails, the solver's order is kept. The solver's order
    is only the fallback because a solver may finish all of one robot's work before another moves,
    which would fix the turns at a shared zone in that order.
    """
    earlier = _causal_predecessors(actions)
    if (sooner := _first_come(state, actions, earlier)) is not None:
        return _numbered(state, sooner, earlier)
    return (
        _numbered(state, actions, earlier)
        if _zone_order(state, actions).is_conflict_free()
        else None
    )


def _zone_order(state: InitialState, actions: list[DecodedAction]) -> ZoneOrder[DecodedAction]:
    paths = {each: RobotPath(each.robots[0], each.path) for each in actions if each.robots}
    held = {name: state.held_zones(name) for name, robot in state.robots.items() if not robot.busy}
    return ZoneOrder(state.router.zones, held, paths)


def _causal_predecessors(actions: list[DecodedAction]) -> Predecessors:
    """For each action, the actions that must end first because of facts or robots they share."""
    graph: nx.DiGraph[DecodedAction] = nx.DiGraph()
    writer: dict[Fact, DecodedAction] = {}
    readers: dict[Fact, list[DecodedAction]] = defaultdict(list)
    for action in actions:
        changes = action.changes | {("", robot) for robot in action.robots}
        before = [writer[fact] for fact in sorted(action.reads | changes) if fact in writer]
        before += [reader for fact in sorted(changes) for reader in readers.pop(fact, ())]
        graph.add_node(action)
        graph.add_edges_from((each, action) for each in before)
        writer |= dict.fromkeys(changes, action)
        for fact in action.reads - changes:
            readers[fact].append(action)
    for action in actions:
        if not action.steps and action.goal is not None:
            _hold_back(graph, action)
    return {action: list(graph.predecessors(action)) for action in actions}


def _hold_back(graph: "nx.DiGraph[DecodedAction]", check: DecodedAction) -> None:
    """Keep a robot that is sent somewhere after another goal from setting off before then."""
    causes = list(graph.predecessors(check))
    goals = [a for a in causes if any(fact[0] == "done" for fact in a.changes & check.reads)]
    for first in (each for each in causes if each.steps and each.goal is None and goals):
        while first.is_drive:
            drives = (a for a in graph.predecessors(first) if a.is_drive)
            before = next((a for a in drives if a.robots == first.robots), None)
            if before is None or any(nx.has_path(graph, before, goal) for goal in goals):
                break
            first = before
        graph.add_edges_from([(g, first) for g in goals if not nx.has_path(graph, first, g)])


def _first_come(
    state: InitialState, actions: list[DecodedAction], earlier: Predecessors
) -> list[DecodedAction] | None:
    """Order the actions by earliest start, as far as zones allow. None at a deadlock."""
    zone_order, timeline = _zone_order(state, actions), _Timeline(earlier)
    position = {action: at for at, action in enumerate(actions)}
    waiting = {action: len(earlier[action]) for action in actions}
    later = defaultdict(list)
    for action in actions:
        for each in earlier[action]:
            later[each].append(action)
    ready, result = [action for action in actions if not waiting[action]], []
    while ready:
        free = [a for a in ready if zone_order.is_open(a)] or list(
            filter(zone_order.may_advance, ready)
        )
        if not free:
            return None
        first = min(free, key=lambda a: (timeline.earliest(a, zone_order.wanted(a)), position[a]))
        timeline.book(first, zone_order.wanted(first))
        zone_order.advance(first)
        result.append(first)
        ready.remove(first)
        for action in later[first]:
            waiting[action] -= 1
            ready += [action] * (not waiting[action])
    return result


def _numbered(state: InitialState, actions: list[DecodedAction], earlier: Predecessors) -> Schedule:
    """Give the steps their numbers, waits, zones and start times."""
    holds, after = _zone_order(state, actions).holds(), _transitive_reduction(actions, earlier)
    _credit_goals(actions, after)
    timeline, steps, ids = _Timeline(earlier), list[Step](), dict[DecodedAction, dict[str, int]]()
    for action in actions:
        hold = holds.get(action, _NO_ZONES)
        start = timeline.book(action, hold.zones)
        ids[action] = {step.robot: len(steps) + n for n, step in enumerate(action.steps, 1)}
        for step in action.steps:
            step_hold = hold if step.robot == action.robots[0] else _NO_ZONES
            steps.append(
                replace(
                    step,
                    id=ids[action][step.robot],
                    after=sorted(number for each in after[action] for number in ids[each].values()),
                    follows=sorted(ids[each][each.steps[0].robot] for each in step_hold.follows),
                    partners={robot: n for robot, n in ids[action].items() if robot != step.robot},
                    zones=sorted(step_hold.zones),
                    keeps=sorted(step_hold.keeps),
                    start=round(start, 2),
                )
            )
    return Schedule(actions, steps, timeline.ends)


def _transitive_reduction(
    actions: list[DecodedAction], earlier: Predecessors
) -> dict[DecodedAction, list[DecodedAction]]:
    """The actions with steps that each action waits for, less those implied by another wait."""
    position = {action: at for at, action in enumerate(actions)}
    nearest: dict[DecodedAction, list[DecodedAction]] = {}
    ancestors: dict[DecodedAction, int] = {}
    for action in actions:
        direct = (each for each in earlier[action] if each in nearest)
        before = {b for each in direct for b in ([each] if each.steps else nearest[each])}
        nearest[action], ancestors[action] = [], 0
        for each in sorted(before, key=position.__getitem__, reverse=True):
            if not ancestors[action] >> position[each] & 1:
                nearest[action].append(each)
                ancestors[action] |= ancestors[each] | 1 << position[each]
    return nearest


def _credit_goals(actions: list[DecodedAction], after: Predecessors) -> None:
    """Mark the step that brings a goal's state about as the step that reaches the goal."""
    for action in actions:
        if not action.steps and action.goal is not None and len(after[action]) == 1:
            steps = after[action][0].steps
            if steps[0].goal is None:
                steps[0] = replace(steps[0], goal=action.goal)


class _Timeline:
    """The estimated times at which actions end and locks are free, for the actions so far."""

    def __init__(self, earlier: Predecessors) -> None:
        self.ends: dict[DecodedAction, float] = {}
        self._earlier = earlier
        self._free: dict[tuple[str, str], float] = {}

    def earliest(self, action: DecodedAction, zones: Iterable[str]) -> float:
        """When the action could start, given its predecessors, devices and `zones`."""
        times = [self.ends.get(each, 0.0) for each in self._earlier[action]]
        return max([0.0, *times, *(self._free.get(lock, 0.0) for lock in _locks(action, zones))])

    def book(self, action: DecodedAction, zones: Iterable[str]) -> float:
        """Put the action at its earliest start, and return that time."""
        start = self.earliest(action, zones)
        self.ends[action] = start + action.duration
        self._free |= dict.fromkeys(_locks(action, zones), self.ends[action])
        return start


def _locks(action: DecodedAction, zones: Iterable[str]) -> list[tuple[str, str]]:
    devices = [("device", name) for step in action.steps for name in step.devices]
    return devices + [("zone", name) for name in zones]
