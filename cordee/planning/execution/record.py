"""A mission's record: the state of the mission and of its steps, as the acceptors store it."""

import zlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal

import msgspec

from cordee.planning.mission.goals import Mission
from cordee.planning.mission.plan import Candidate, Step
from cordee.planning.mission.policy import Policy
from cordee.planning.mission.problem import Sighting

State = Literal["pending", "running", "paused", "done", "failed", "cancelled"]
Cause = Literal["fault", "final", "obstacle", "again", "unsure"]
Edition = tuple[int, bool, int]

ENDED = ("done", "failed", "cancelled")
CANCELLED = "the operator cancelled it."
FORGOTTEN = "its journal was lost, or put back from an older copy."
THE_WAY = "the way"
# Daemons of the first release know a step's `code` only by these sentences. Never reword them.
BACKING_OUT = "it backs out."
UNHEARD = "its robot was not heard to finish it."


class Wait(msgspec.Struct, frozen=True):
    """Time that a step spent waiting for a lock that `holder` had, or else for `THE_WAY`."""

    resource: str
    holder: str
    seconds: float


class StepStatus(msgspec.Struct, frozen=True, omit_defaults=True):
    """The state of one step, as its robot reports it.

    `waits_for` names robots or locks. A joint step is `ready` while it lacks only its partners.

    A failed step has a `cause`: its own `fault`, one that is `final`, an `obstacle`, or `unsure` if
    it may be half done. While a step runs, that says what a crash would make of it, which may be to
    run it `again`.
    """

    state: State = "pending"
    reason: str = ""
    progress: float = 0.0
    waits: list[Wait] = []
    result: Any = None
    waits_for: list[str] = []
    started: float | None = None
    ended: float | None = None
    ready: bool = False
    cause: Cause = "unsure"
    code: Literal["", "unheard", "backing-out", "half-done", "standstill"] = ""
    serial: int = 0
    """The robot's count of journal entries when it wrote this. It falls only if a disk is lost."""

    @property
    def is_unheard(self) -> bool:
        """Whether its robot fell silent, so that nobody knows how far the step came."""
        return self.code == "unheard" or self.reason == UNHEARD

    @property
    def is_backing_out(self) -> bool:
        """Whether its robot has given a joint step up, and is making itself safe."""
        return self.code == "backing-out" or self.reason == BACKING_OUT


class HalfDone(msgspec.Struct, frozen=True):
    """An unrepeatable step that was cut short. Its robot stays put until it is checked."""

    mission: str
    step: int
    label: str

    def advice(self, robot: str) -> str:
        return (
            f'{robot} may have "{self.label}" half done. Check {robot}, then run: cordee resume '
            f"{self.mission}"
        )


class Replan(msgspec.Struct, frozen=True):
    """A plan that was given up: why, and the `steps` that it left begun or in doubt."""

    time: float
    reason: str
    steps: list[int] = []


class MissionRecord(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """All that the fleet knows of one mission.

    Each new coordinator raises `epoch`, each change raises `revision`, and each plan raises
    `round`.
    """

    id: str
    file: str
    coordinator: str
    created: float
    epoch: int = 1
    revision: int = 0
    state: State = "pending"
    reason: str = ""
    confirmed: bool = True
    """False until its dispatcher has heard that it is stored, and said so. Only then may it run."""
    request: int = 0
    """A digest of its goals, to tell whether a repeated dispatch asks for the same."""
    age: float | None = None
    """The seconds from its dispatch to its last plan, by monotonic clocks."""
    priority: int = 0
    acceptors: list[str] = msgspec.field(default=[], name="keepers")
    """The robots that keep its journal."""
    known: list[str] = []
    """The robots that it has counted on, and waits for if it cannot do without them."""
    items: list[str] = []
    """The objects that it delivers, which no other mission may at the same time."""
    wanted: list[str] = []
    """The robots that it waits for, which less urgent missions leave alone."""
    candidates: list[Candidate] = []
    """What an operator may approve."""
    policy: Policy | None = None
    """The mission's own, unless the operator who approved it has given another."""
    planned: bool = False
    planned_at: float = 0.0
    round: int = 0
    choice: str = ""
    crew: list[str] = []
    spent: bool = False
    """Whether its robots have stopped working to the last plan."""
    steps: list[Step] = []
    """The finished steps of earlier plans, and all of the last."""
    dropped: list[Step] = []
    statuses: dict[int, StepStatus] = {}
    repeatable: list[int] = []
    """The steps that are safe to do twice."""
    outlives_lease: list[int] = []
    """The steps of the last plan that run on when their robot's lease is over."""
    checked: list[int] = []
    """The half-done steps that an operator has looked at."""
    held: dict[int, str] = {}
    """The goals that the last plan leaves out, and why."""
    replans: list[Replan] = []
    notices: list[str] = []
    """The keys of the notices that the last plan heeds."""
    objects: dict[str, Sighting] = {}
    """Those that it picks up, as they were when that was planned."""
    sightings: dict[str, Sighting] = {}
    """The latest word of its robots on objects and modules."""
    accounted: list[str] = []
    """The robots that said how they stood for the last plan, or were lost by then."""
    ending: tuple[State, str] | None = None
    """How it will end. A majority knows this first, so that any successor ends it alike."""

    def __post_init__(self) -> None:
        # The first version of the journal has none: the coordinator kept it alone.
        if not self.acceptors:
            msgspec.structs.force_setattr(self, "acceptors", [self.coordinator])

    @property
    def edition(self) -> Edition:
        """The record's version, by which copies are ordered.

        An end comes last in its epoch, even if an acceptor that missed some changes wrote it.
        """
        return self.epoch, self.state in ENDED, self.revision

    @property
    def rank(self) -> tuple[int, float, str]:
        """The mission's place in the queue for planning. The lowest comes first."""
        return -self.priority, self.created, self.id

    def status(self, step: Step) -> StepStatus:
        return self.statuses.get(step.id, _PENDING)

    def history(self) -> list[Step]:
        """The steps of all its plans that are still on record, in order."""
        return sorted(self.dropped + self.steps, key=lambda step: step.id)

    def unheard(self) -> list[Step]:
        """The steps that a silent robot may have begun."""
        return [step for step in self.history() if self.status(step).is_unheard]

    def unsure(self) -> list[Step]:
        """The steps that may be half done, and wait for an operator."""
        failed = (step for step in self.history() if self.status(step).state == "failed")
        return [s for s in failed if self.status(s).cause == "unsure" and s.id not in self.checked]

    def detained(self) -> set[str]:
        """The robots that may have a step half done, so that no other mission moves them."""
        unheard = (step for step in self.unheard() if step.id not in self.repeatable)
        return {step.robot for step in (*unheard, *self.unsure())}

    def has_work_for(self, robot: str) -> bool:
        """Whether the robot may be at work on this mission, for all that the record shows."""
        if any(step.robot == robot for step in self.unheard()):
            return True
        left = (step for step in self.steps if self.status(step).state not in ENDED)
        return self.state not in ENDED and any(step.robot == robot for step in left)

    def document(self) -> dict[str, Any]:
        """The form in which commands and the world model show it."""
        steps = {step.id: step_document(step, self.status(step)) for step in self.history()}
        return {
            "id": self.id,
            "state": self.state,
            "reason": self.reason,
            "file": self.file,
            "coordinator": self.coordinator,
            "epoch": self.epoch,
            "revision": self.revision,
            "created": self.created,
            "priority": self.priority,
            "policy": msgspec.to_builtins(self.policy or Policy()),
            "choice": self.choice,
            "candidates": msgspec.to_builtins(self.candidates, str_keys=True),
            "held": {str(goal): why for goal, why in self.held.items()},
            "steps": [steps[step.id] for step in self.steps],
            "replans": [
                {
                    "time": replan.time,
                    "reason": replan.reason,
                    "steps": [steps[number] for number in replan.steps if number in steps],
                }
                for replan in self.replans
            ],
        }


_PENDING = StepStatus()


def at_the_end(
    steps: Iterable[Step], statuses: Mapping[int, StepStatus], heard: Collection[str]
) -> dict[int, StepStatus]:
    """The final status of each step of a plan that has ended.

    The `heard` robots have confirmed the end. Of another robot's steps, any may have begun unless
    it waits for one that surely has not.
    """
    steps, final = list(steps), dict(statuses)
    own = {step.id: statuses.get(step.id, _PENDING) for step in steps if step.robot in heard}
    undone = {number for number, status in own.items() if status.state != "done"}
    unbegun = {n for n in undone if own[n].started is None and own[n].state != "running"}
    for step in steps:
        status = statuses.get(step.id, _PENDING)
        if status.state in ENDED:
            continue
        barred = undone.intersection(step.after) or unbegun.intersection(step.partners.values())
        if barred:
            undone.add(step.id)
        unheard = status.state == "running" or not (step.robot in heard or barred)
        final[step.id] = msgspec.structs.replace(
            status,
            state="cancelled",
            reason=UNHEARD if unheard else "",
            code="unheard" if unheard else "",
            waits_for=[],
            ready=False,
        )
    return final


def request_digest(mission: Mission) -> int:
    """A digest of what a mission asks for, whatever its file is called."""
    return zlib.crc32(
        msgspec.json.encode(msgspec.structs.replace(mission, file=""), order="sorted")
    )


def forgotten(status: StepStatus, repeatable: bool) -> StepStatus:
    """The status of a step whose robot reported `status`, and has since lost its journal."""
    if repeatable:
        return msgspec.structs.replace(status, state="cancelled", reason="", code="", ready=False)
    changes = {"reason": FORGOTTEN, "cause": "unsure", "code": "half-done", "ready": False}
    return msgspec.structs.replace(status, state="failed", **changes)


def outcome(state: State, reason: str, runaways: Iterable[str]) -> tuple[State, str]:
    """How a mission ends. One that leaves a capability running has failed, even if cancelled."""
    if runaway := next(filter(None, runaways), ""):
        return "failed", f"{reason} But {runaway}"
    return state, reason


def step_document(step: Step, status: StepStatus) -> dict[str, Any]:
    """A step and its status, in the form that commands and the world model show."""
    shown = msgspec.structs.asdict(status) | {"waits": msgspec.to_builtins(status.waits)}
    del shown["ready"], shown["cause"], shown["code"], shown["serial"]
    return {**msgspec.to_builtins(step), **shown}
