"""A planner's actions as what robots do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from cordee.planning.jobs.estimates import Estimator
from cordee.planning.jobs.initial_state import InitialState, note_of
from cordee.planning.jobs.job import Job, Visit, Way
from cordee.planning.mission.conditions import Condition
from cordee.planning.mission.goals import DRIVE
from cordee.planning.mission.plan import Step
from cordee.planning.pddl import domain
from cordee.planning.pddl.actions import PddlActions
from cordee.planning.pddl.strips import Action, Fact


@dataclass(eq=False)
class Act:
    """One action of a plan: no step if it only notes something, and several if it is joint.

    It takes up `robots`. The first holds the zones for all, and goes along `path` if it moves.
    `metres` has how far each drives. The facts that it `reads` and `changes` order it among the
    others.
    """

    text: str
    reads: frozenset[Fact]
    changes: frozenset[Fact]
    steps: list[Step] = field(default_factory=list)
    robots: tuple[str, ...] = ()
    path: tuple[str, ...] = ()
    metres: Mapping[str, float] = field(default_factory=dict)
    goal: int | None = None

    @property
    def duration(self) -> float:
        return max((step.duration for step in self.steps), default=0.0)

    @property
    def is_drive(self) -> bool:
        return bool(self.steps) and self.steps[0].action == DRIVE


def step_of(
    scene: InitialState,
    way: Way,
    action: str,
    place: str,
    label: str,
    need: str | None = None,
    **more: Any,
) -> Step:
    """A step with its devices, and as yet no number or order. Raises `Unable`."""
    equipment = scene.equipment
    actor = equipment.actor(way.robot, action, way.modules)
    spec = scene.robots[actor].capabilities[action]
    devices = equipment.devices(way.robot, need or spec.needs, way.modules)
    devices = equipment.locks(actor, action) | devices
    helpers = [each for each in (way.robot, *way.modules) if each != actor]
    helpers += [each for each in devices if each.partition("/")[0] not in way.everyone]
    return Step(
        id=0,
        robot=actor,
        action=action,
        place=place,
        label=label + (f" with {', '.join(helpers)}" if helpers else ""),
        devices=devices,
        modules=[module for module in way.modules if module != actor],
        duration=more.pop("duration", spec.duration),
        **more,
    )


def drive(scene: InitialState, robot: str, start: str, end: str, metres: float) -> dict[str, Any]:
    """The fields of an `Act` that drives along one lane."""
    seconds = round(metres / scene.robots[robot].speed, 2)
    step = step_of(scene, Way(robot), DRIVE, end, f"drive to {end}", duration=seconds)
    return {"steps": [step], "robots": (robot,), "path": (start, end), "metres": {robot: metres}}


class Reader:
    def __init__(self, scene: InitialState, operators: PddlActions) -> None:
        self._scene, self._operators, self._tours = scene, operators, Estimator(scene)

    def act(self, action: Action) -> Act:
        def ordering(facts: frozenset[Fact]) -> frozenset[Fact]:
            return frozenset(fact for fact in facts if fact[0] not in domain.ZONE_PREDICATES)

        facts = ordering(action.needs), ordering(action.adds | action.deletes)
        return Act(str(action), *facts, **self._deed(action))

    def _deed(self, action: Action) -> dict[str, Any]:
        scene, names = self._scene, list(map(self._operators.name, action.arguments[:3]))
        if action.name in domain.DRIVES:
            robot, start, end = names
            rejoins = action.name == "rejoin"
            metres = (scene.astray(robot) or 0.0) if rejoins else scene.site.length(start, end)
            return drive(scene, robot, start, end, metres)
        if action.name in domain.DOCKS:
            return self._docking(action.name, *names)
        job, way, place = self._operators.visit(action) or (None, None, None)
        if job is None:
            return {}
        if job.kind == "check" or way is None or place is None:
            return {"goal": job.reaches}
        return {"goal": job.reaches, "robots": way.everyone} | self._work(job, way, place)

    def _docking(self, action: str, host: str, module: str, place: str) -> dict[str, Any]:
        word = "to" if action == "dock" else "from"
        halves = (
            (host, f"{action} {module} at {place}", "host"),
            (module, f"{action} {word} {host} at {place}", "module"),
        )
        steps = [
            step_of(self._scene, Way(robot), action, place, label, role=role)
            for robot, label, role in halves
        ]
        return {"steps": steps, "robots": (host, module)}

    def _work(self, job: Job, way: Way, place: str) -> dict[str, Any]:
        scene, seconds = self._scene, round(self._tours.seconds(Visit(job, way)), 2)
        subject = job.arguments["item"] if job.kind in ("pick", "place", "share") else job.need
        label = " ".join(filter(None, (job.action, subject, f"at {place}")))
        more: dict[str, Any] = {"arguments": job.arguments, "duration": seconds}
        roles, moving = ("leader", "partner"), {}
        if job.end is not None:
            more["route"] = scene.roads.path(place, job.end)
            metres = dict.fromkeys(way.leads, scene.roads.distance(place, job.end))
            moving = {"path": tuple(more["route"]), "metres": metres}
            label, place = f"carry {subject} from {place} to {job.end}", job.end
            roles = ("carrier", "leader")
        own = step_of(scene, way, job.action, place, label, job.need, goal=job.reaches, **more)
        spec = scene.robots[own.robot].capabilities[job.action]
        values = job.arguments | {"robot": own.robot, "place": place}
        effects = [Condition.parse(text).bound(values) for text in spec.effects]
        # Where an effect and its opposite meet, the fact holds, as in PDDL.
        own = replace(own, effects=[note_of(effect) for effect in sorted(effects)])
        if job.end is None and not spec.joint:
            return {"steps": [own]}
        label_with = f"{own.label}, together with {way.partner or 'a person'}"
        steps = [replace(own, role=roles[0], label=label_with)]
        if way.partner:
            label += f", together with {own.robot}"
            more["role"] = roles[1]
            steps.append(step_of(scene, Way(way.partner), job.action, place, label, **more))
        return {"steps": steps} | moving
