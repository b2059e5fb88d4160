"""Makes several plans for one problem, and has the arbiter choose."""

import contextlib
import functools
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

from cordee.planning.candidates import scoring
from cordee.planning.candidates.decode import Act, Reader
from cordee.planning.candidates.partial_order import schedule
from cordee.planning.jobs.allocation import Aim, Allocator
from cordee.planning.jobs.estimates import Estimator
from cordee.planning.jobs.feasibility import Feasibility
from cordee.planning.jobs.initial_state import InitialState
from cordee.planning.jobs.job import Lot, Routes, Way
from cordee.planning.jobs.teams import Unable
from cordee.planning.mission.plan import Candidate, Pddl
from cordee.planning.mission.problem import NoPlan
from cordee.planning.pddl import incremental
from cordee.planning.pddl.encoder import Encoder
from cordee.planning.pddl.solver import Solver, Unsolvable
from cordee.planning.pddl.strips import Action, Task

KINDS = ("auction", "shared", "thrifty", "safe", "lama")

# Beyond this many pairs of a goal and a way to reach it, LAMA alone takes long and rarely wins.
_MAX_OPEN_CHOICES = 200
# The parts of the time limit for a search with an auction's awards, and for a further candidate.
_GUIDED_SHARE, _FURTHER_SHARE = 10, 20
_BATTERY_TRIES = 4
_AIMS: dict[str, Aim] = {"thrifty": "energy", "safe": "safety"}


class Made(NamedTuple):
    """Only the chosen candidate's files are written out."""

    candidate: Candidate
    pddl: Callable[[], Pddl]


class CandidateGenerator:
    def __init__(self, abilities: Feasibility, planner: Solver) -> None:
        self._abilities, self._scene, self._planner = abilities, abilities.scene, planner
        self._limit = self._scene.problem.brief.settings.time_limit
        self._began = time.monotonic()
        self._made: list[Made] = []
        self._tried: list[object] = []
        self._soonest = 0.0

    def make(self, kinds: Collection[str]) -> list[Made]:
        failures = []
        for name in self._wanted(kinds):
            try:
                made = self._alone() if name == "lama" else self._auction(name, self._bid_on())
            except NoPlan as failure:
                failures.append(failure)
            else:
                self._made += [made] if made else []
        if self._made:
            return self._made
        telling = next((each for each in failures if not isinstance(each, Unsolvable)), None)
        if telling is not None and telling.goals:
            raise telling
        raise NoPlan(f"{self._scene.mission.file}: {telling or self._impasse()}")

    def _wanted(self, kinds: Collection[str]) -> Iterator[str]:
        """Read as the candidates are made, since each depends on those before it."""
        policy = self._scene.mission.policy
        weights, curious = policy.weights, policy.approve
        useful = {
            "auction": True,
            "shared": not (policy.prefer or weights),
            "thrifty": curious or policy.prefer == "thriftiest" or policy.max_energy is not None,
            "safe": curious or policy.prefer == "safest" or policy.min_safety is not None,
            "lama": sum(len(lot.ways) for lot in self._abilities.lots.values())
            <= _MAX_OPEN_CHOICES,
        }
        useful["thrifty"] |= bool(weights and weights.energy)
        useful["safe"] |= bool(weights and weights.safety)
        for name in KINDS:
            # A further candidate must not use up the time, and so lose the one that is in hand.
            in_time = not self._made or time.monotonic() - self._began < self._limit / 2
            if (name in kinds and useful[name] and in_time) or (name == "lama" and not self._made):
                yield name

    def _bid_on(self) -> dict[int, Lot]:
        """A robot that did not answer the call for bids wins nothing that another can do."""
        bids, lots = self._scene.problem.bids, self._abilities.lots
        if bids is None:
            return lots
        return {
            number: Lot(jobs, [way for way in ways if way.robot in bids] or ways)
            for number, (jobs, ways) in lots.items()
        }

    def _auction(self, name: str, lots: Mapping[int, Lot]) -> Made | None:
        """None if it has nothing new. A robot that the planner takes too far gets a margin."""
        margins: Counter[str] = Counter()
        for _ in range(_BATTERY_TRIES):
            allotter = self._allotter(name, lots, margins)
            routes = allotter.routes()
            outline = {robot: [(job.name, way) for job, way in r] for robot, r in routes.items()}
            self._soonest = self._soonest or allotter.end
            slack = self._scene.problem.brief.settings.slack
            hopeless = name == "shared" and allotter.end > self._soonest * (1 + slack)
            if name != "lama" and not margins and (hopeless or outline in self._tried):
                return None
            self._tried.append(outline)
            made, short = finished(self._scene, name, *self._guided(routes))
            if not short:
                return made
            margins.update(short)
        raise NoPlan(scoring.shortfall(short))

    def _allotter(self, name: str, lots: Mapping[int, Lot], margins: Counter[str]) -> Allocator:
        """Greedy awards for energy or safety can lose to the fastest ones, so both compete."""
        soonest = Allocator(self._abilities, lots, Estimator(self._scene, margins))
        if name == "shared":
            soonest.share()
        if (aim := _AIMS.get(name)) is None:
            return soonest
        rivals = [soonest]
        with contextlib.suppress(NoPlan):
            rivals.append(Allocator(self._abilities, lots, Estimator(self._scene, margins), aim))
        return min(rivals, key=lambda each: each.economise(aim))

    def _guided(self, routes: Routes) -> tuple[Encoder, list[Action]]:
        """Give the planner more freedom each time that it finds no plan."""
        won = {job: way for route in routes.values() for job, way in route}
        lots = [
            Lot(jobs, [won[jobs[0]]] if ways else [])
            for jobs, ways in self._abilities.lots.values()
        ]
        seconds = self._limit / _GUIDED_SHARE
        for roam in (False, True):
            encoding = Encoder(self._abilities, lots, routes, roam)
            with contextlib.suppress(NoPlan):
                if not roam and incremental.are_due(routes):
                    return encoding, incremental.solve(
                        encoding, lots, routes, self._planner, seconds
                    )
                return encoding, self._planner.solve(encoding.task, seconds, encoding.is_guided)
        encoding = Encoder(self._abilities, lots)
        return encoding, self._planner.solve(encoding.task, seconds)

    def _alone(self) -> Made | None:
        """LAMA knows neither batteries nor priorities. Where they matter, only its teams stay."""
        lots = self._abilities.lots
        encoding = Encoder(self._abilities, lots.values())
        seconds = self._limit / (_FURTHER_SHARE if self._made else 1)
        actions = self._planner.solve(encoding.task, seconds)
        made, short = finished(self._scene, "lama", encoding, actions)
        if not short and len({goal.priority for goal in self._abilities.agenda.goals}) <= 1:
            return made
        ways: dict[int | None, list[Way]] = {}
        for job, way, _ in filter(None, map(encoding.operators.visit, actions)):
            ways[job.reaches] = [way] if way else []
        return self._auction("lama", {n: Lot(lot.jobs, ways[n]) for n, lot in lots.items()})

    def _impasse(self) -> str:
        scene, agenda = self._scene, self._abilities.agenda
        causes = []
        if any(agenda.conditions(goal)[0] for goal in agenda.goals):
            causes.append(" One step may undo what another requires, or come too late for it.")
        if any(way.modules for lot in self._abilities.lots.values() for way in lot.ways):
            causes.append(" A module is in one place, on one host, at a time.")
        if scene.site.one_way:
            causes.append(" A one-way lane may leave no way back.")
        if scene.roads.zones:
            causes.append(
                " A zone has room for one robot, and must be left again unless a robot is sent "
                "there."
            )
            causes += [f" {n} is in {min(scene.held(n))}." for n in scene.robots if scene.held(n)]
        summary = "each goal can be reached alone, but no order of steps reaches them all."
        return summary + "".join(causes[:16])


def finished(
    scene: InitialState, name: str, encoding: Encoder, actions: list[Action]
) -> tuple[Made, dict[str, float]]:
    """A planner's answer as a candidate, and the metres by which robots' batteries fall short."""
    reader, task = Reader(scene, encoding.operators), encoding.task
    for sequence in (encoding.straightened(actions), actions):
        try:
            acts = [reader.act(action) for action in sequence]
        except Unable as why:
            raise NoPlan(f"a robot that the plan needs {why}.") from None
        scoring.charge(scene, acts)
        planned = schedule(scene, acts)
        if planned and task.is_solved_by(task.actions(_text(planned.acts))):
            break
    else:
        raise NoPlan("the steps could not be put in an order that works.")
    lowest, short = scoring.charge(scene, planned.acts)
    pddl = functools.partial(_pddl, encoding.task, planned.acts)
    return Made(scoring.candidate(scene, name, planned, lowest), pddl), short


def _text(acts: list[Act]) -> str:
    return "".join(f"{act.text}\n" for act in acts)


def _pddl(task: Task, acts: list[Act]) -> Pddl:
    return Pddl(task.domain_text(), task.problem_text(), _text(acts))
