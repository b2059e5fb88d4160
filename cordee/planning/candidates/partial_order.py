"""From a planner's sequence of actions to a partial order in which robots work at once.

An act comes after whoever last changed a fact that it touches, and after that fact's readers if it
changes it: so every causal link is kept, and none is threatened. Zones are left to their locks,
which robots take in the order of one sequence that is known to work. That cannot deadlock.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import networkx as nx
from msgspec.structs import replace

from cordee.planning.candidates.decode import Act
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.mission.plan import Step
from cordee.planning.pddl.strips import Fact
from cordee.planning.traffic.zone_order import Turn, ZoneOrder

Earlier = Mapping[Act, list[Act]]


class Schedule(NamedTuple):
    """`steps` are numbered from 1 in the order of `acts`. `ends` has when each act is over."""

    acts: list[Act]
    steps: list[Step]
    ends: dict[Act, float]


def schedule(scene: InitialState, acts: list[Act]) -> Schedule | None:
    """Let whoever is ready first go first, or else keep the planner's order.

    A planner is as happy to finish one robot's whole day before another moves, which would fix
    the turns at a shared zone in that order. None if neither order gets the robots past each other.
    """
    earlier = _orderings(acts)
    if (sooner := _first_come(scene, acts, earlier)) is not None:
        return _numbered(scene, sooner, earlier)
    return _numbered(scene, acts, earlier) if ZoneOrder(scene, acts).are_clear() else None


def _orderings(acts: list[Act]) -> Earlier:
    graph: nx.DiGraph[Act] = nx.DiGraph()
    writer: dict[Fact, Act] = {}
    readers: dict[Fact, list[Act]] = defaultdict(list)
    for act in acts:
        changes = act.changes | {("", robot) for robot in act.robots}
        before = [writer[fact] for fact in sorted(act.reads | changes) if fact in writer]
        before += [reader for fact in sorted(changes) for reader in readers.pop(fact, ())]
        graph.add_node(act)
        graph.add_edges_from((each, act) for each in before)
        writer |= dict.fromkeys(changes, act)
        for fact in act.reads - changes:
            readers[fact].append(act)
    for act in acts:
        if not act.steps and act.goal is not None:
            _hold_back(graph, act)
    return {act: list(graph.predecessors(act)) for act in acts}


def _hold_back(graph: "nx.DiGraph[Act]", check: Act) -> None:
    """A robot that is sent somewhere after another goal must not set off before that is reached."""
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


def _first_come(scene: InitialState, acts: list[Act], earlier: Earlier) -> list[Act] | None:
    passages, clock = ZoneOrder(scene, acts), _Clock(earlier)
    position = {act: at for at, act in enumerate(acts)}
    waiting = {act: len(earlier[act]) for act in acts}
    later = defaultdict(list)
    for act in acts:
        for each in earlier[act]:
            later[each].append(act)
    ready, result = [act for act in acts if not waiting[act]], []
    while ready:
        free = [a for a in ready if passages.is_open(a)] or list(filter(passages.may_edge, ready))
        if not free:
            return None
        first = min(free, key=lambda a: (clock.earliest(a, passages.wanted(a)), position[a]))
        clock.book(first, passages.wanted(first))
        passages.take(first)
        result.append(first)
        ready.remove(first)
        for act in later[first]:
            waiting[act] -= 1
            ready += [act] * (not waiting[act])
    return result


def _numbered(scene: InitialState, acts: list[Act], earlier: Earlier) -> Schedule:
    turns, after = ZoneOrder(scene, acts).turns(), _nearest_earlier(acts, earlier)
    _credit_goals(acts, after)
    clock, steps, ids = _Clock(earlier), list[Step](), dict[Act, dict[str, int]]()
    for act in acts:
        turn = turns.get(act, Turn())
        start = clock.book(act, turn.zones)
        ids[act] = {step.robot: len(steps) + n for n, step in enumerate(act.steps, 1)}
        for step in act.steps:
            own = turn if step.robot == act.robots[0] else Turn()
            steps.append(
                replace(
                    step,
                    id=ids[act][step.robot],
                    after=sorted(number for each in after[act] for number in ids[each].values()),
                    follows=sorted(ids[each][each.steps[0].robot] for each in own.follows),
                    partners={robot: n for robot, n in ids[act].items() if robot != step.robot},
                    zones=sorted(own.zones),
                    keeps=sorted(own.keeps),
                    start=round(start, 2),
                )
            )
    return Schedule(acts, steps, clock.ends)


def _nearest_earlier(acts: list[Act], earlier: Earlier) -> dict[Act, list[Act]]:
    """The acts with steps that each waits for, less those that it waits for through another."""
    position = {act: at for at, act in enumerate(acts)}
    nearest: dict[Act, list[Act]] = {}
    ancestors: dict[Act, int] = {}
    for act in acts:
        direct = (each for each in earlier[act] if each in nearest)
        before = {b for each in direct for b in ([each] if each.steps else nearest[each])}
        nearest[act], ancestors[act] = [], 0
        for each in sorted(before, key=position.__getitem__, reverse=True):
            if not ancestors[act] >> position[each] & 1:
                nearest[act].append(each)
                ancestors[act] |= ancestors[each] | 1 << position[each]
    return nearest


def _credit_goals(acts: list[Act], after: Earlier) -> None:
    """A goal that is a state is reached by the step that brings the state about."""
    for act in acts:
        if not act.steps and act.goal is not None and len(after[act]) == 1:
            steps = after[act][0].steps
            if steps[0].goal is None:
                steps[0] = replace(steps[0], goal=act.goal)


class _Clock:
    """When each act ends and each lock is free, if the steps so far go as estimated."""

    def __init__(self, earlier: Earlier) -> None:
        self.ends: dict[Act, float] = {}
        self._earlier = earlier
        self._free: dict[tuple[str, str], float] = {}

    def earliest(self, act: Act, zones: Iterable[str]) -> float:
        times = [self.ends.get(each, 0.0) for each in self._earlier[act]]
        return max([0.0, *times, *(self._free.get(lock, 0.0) for lock in _locks(act, zones))])

    def book(self, act: Act, zones: Iterable[str]) -> float:
        start = self.earliest(act, zones)
        self.ends[act] = start + act.duration
        self._free |= dict.fromkeys(_locks(act, zones), self.ends[act])
        return start


def _locks(act: Act, zones: Iterable[str]) -> list[tuple[str, str]]:
    devices = [("device", name) for step in act.steps for name in step.devices]
    return devices + [("zone", name) for name in zones]
