"""Decodes each PDDL action of a solver's plan into the steps that robots do."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from msgspec.structs import replace

from cordee.planning.jobs.estimates import Estimator
from cordee.planning.jobs.initial_state import InitialState, encode_effect
from cordee.planning.jobs.job import Assignment, Coalition, Job
from cordee.planning.mission.conditions import Condition
from cordee.planning.mission.goals import DRIVE
from cordee.planning.mission.plan import Step
from cordee.planning.pddl import domain
from cordee.planning.pddl.actions import JobActions
from cordee.planning.pddl.strips import Action, Fact


@dataclass(eq=False)
class DecodedAction:
    """One PDDL action of a plan, with the steps that carry it out.

    An action has no step if it only notes something, and several if it is joint. It occupies
    `robots`, of which the first holds the zones for all, and goes along `path` if it moves.
    `metres` has how far each robot drives. The facts that the action `reads` and `changes` order it
    among the others.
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
        """The estimated seconds of the longest step."""
        return max((step.duration for step in self.steps), default=0.0)

    @property
    def is_drive(self) -> bool:
        """Whether the action drives a robot along a lane."""
        return bool(self.steps) and self.steps[0].action == DRIVE


def make_step(
    state: InitialState,
    coalition: Coalition,
    capability: str,
    place: str,
    label: str,
    need: str | None = None,
    **more: Any,
) -> Step:
    """Make a step with its devices, and as yet no number or order. Raises `Infeasible`."""
    teams = state.teams
    actor = teams.actor(coalition.robot, capability, coalition.modules)
    spec = state.robots[actor].capabilities[capability]
    devices = teams.devices(coalition.robot, need or spec.needs, coalition.modules)
    devices = teams.locks(actor, capability) | devices
    helpers = [each for each in (coalition.robot, *coalition.modules) if each != actor]
    helpers += [each for each in devices if each.partition("/")[0] not in coalition.members]
    return Step(
        id=0,
        robot=actor,
        action=capability,
        place=place,
        label=label + (f" with {', '.join(helpers)}" if helpers else ""),
        devices=devices,
        modules=[module for module in coalition.modules if module != actor],
        duration=more.pop("duration", spec.duration),
        **more,
    )


def drive_fields(
    state: InitialState, robot: str, start: str, end: str, metres: float
) -> dict[str, Any]:
    """The fields of an `DecodedAction` that drives along one lane."""
    seconds = round(metres / state.robots[robot].speed, 2)
    step = make_step(state, Coalition(robot), DRIVE, end, f"drive to {end}", duration=seconds)
    return {"steps": [step], "robots": (robot,), "path": (start, end), "metres": {robot: metres}}


class Decoder:
    """Decodes the actions of a task that `Encoder` built."""

    def __init__(self, state: InitialState, job_actions: JobActions) -> None:
        self._state, self._job_actions, self._estimator = state, job_actions, Estimator(state)

    def decode(self, action: Action) -> DecodedAction:
        """Give an action its steps, and the facts that order it. Raises `Infeasible`."""

        def ordering(facts: frozenset[Fact]) -> frozenset[Fact]:
            return frozenset(fact for fact in facts if fact[0] not in domain.ZONE_PREDICATES)

        facts = ordering(action.preconditions), ordering(action.adds | action.deletes)
        return DecodedAction(str(action), *facts, **self._fields(action))

    def _fields(self, action: Action) -> dict[str, Any]:
        """The fields of a `DecodedAction` that say what the robots do."""
        state, names = self._state, list(map(self._job_actions.name, action.arguments[:3]))
        if action.name in domain.DRIVES:
            robot, start, end = names
            rejoins = action.name == "rejoin"
            metres = (
                (state.metres_to_start(robot) or 0.0) if rejoins else state.site.length(start, end)
            )
            return drive_fields(state, robot, start, end, metres)
        if action.name in domain.DOCKS:
            return self._docking_fields(action.name, *names)
        job, coalition, place = self._job_actions.assignment_of(action) or (None, None, None)
        if job is None:
            return {}
        if job.kind == "check" or coalition is None or place is None:
            return {"goal": job.reaches}
        return {"goal": job.reaches, "robots": coalition.members} | self._job_fields(
            job, coalition, place
        )

    def _docking_fields(self, action: str, host: str, module: str, place: str) -> dict[str, Any]:
        word = "to" if action == "dock" else "from"
        halves = (
            (host, f"{action} {module} at {place}", "host"),
            (module, f"{action} {word} {host} at {place}", "module"),
        )
        steps = [
            make_step(self._state, Coalition(robot), action, place, label, role=role)
            for robot, label, role in halves
        ]
        return {"steps": steps, "robots": (host, module)}

    def _job_fields(self, job: Job, coalition: Coalition, place: str) -> dict[str, Any]:
        state, seconds = self._state, round(self._estimator.seconds(Assignment(job, coalition)), 2)
        subject = job.arguments["item"] if job.kind in ("pick", "place", "share") else job.need
        label = " ".join(filter(None, (job.capability, subject, f"at {place}")))
        more: dict[str, Any] = {"arguments": job.arguments, "duration": seconds}
        roles, moving = ("leader", "partner"), {}
        if job.end is not None:
            more["route"] = state.router.path(place, job.end)
            metres = dict.fromkeys(coalition.leads, state.router.distance(place, job.end))
            moving = {"path": tuple(more["route"]), "metres": metres}
            label, place = f"carry {subject} from {place} to {job.end}", job.end
            roles = ("carrier", "leader")
        lead_step = make_step(
            state, coalition, job.capability, place, label, job.need, goal=job.reaches, **more
        )
        spec = state.robots[lead_step.robot].capabilities[job.capability]
        values = job.arguments | {"robot": lead_step.robot, "place": place}
        effects = [Condition.parse(text).bound(values) for text in spec.effects]
        # Where an effect and its opposite meet, the fact holds, as in PDDL.
        lead_step = replace(
            lead_step, effects=[encode_effect(effect) for effect in sorted(effects)]
        )
        if job.end is None and not spec.joint:
            return {"steps": [lead_step]}
        label_with = f"{lead_step.label}, together with {coalition.partner or 'a person'}"
        steps = [replace(lead_step, role=roles[0], label=label_with)]
        if coalition.partner:
            label += f", together with {lead_step.robot}"
            more["role"] = roles[1]
            steps.append(
                make_step(state, Coalition(coalition.partner), job.capability, place, label, **more)
            )
        return {"steps": steps} | moving


def plan_text(actions: list[DecodedAction]) -> str:
    """The actions as a PDDL plan, one on each line."""
    return "".join(f"{action.text}\n" for action in actions)
