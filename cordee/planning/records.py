"""How a mission and its steps stand."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal

import msgspec

from cordee.planning.plan import Step
from cordee.planning.problem import Sighting

State = Literal["pending", "running", "paused", "done", "failed", "cancelled"]
ENDED = ("done", "failed", "cancelled")
CANCELLED = "the operator cancelled it."
UNHEARD = "its robot was not heard to finish it."


class Wait(msgspec.Struct, frozen=True):
    """Time spent in the queue of a lock that `holder` had."""

    resource: str
    holder: str
    seconds: float


class StepStatus(msgspec.Struct, frozen=True, omit_defaults=True):
    state: State = "pending"
    reason: str = ""
    progress: float = 0.0
    waits: list[Wait] = []
    result: Any = None


class Record(msgspec.Struct, frozen=True, kw_only=True):
    """A mission. Each start of its coordinator raises `epoch`, and each change `revision`.

    `objects` has those that it picks up, as they were when it was planned. `accounted` are the
    robots that said how they stood then, or that the operator had declared lost.
    """

    id: str
    file: str
    coordinator: str
    created: float
    epoch: int = 1
    revision: int = 0
    state: State = "pending"
    reason: str = ""
    planned: bool = False
    choice: str = ""
    steps: list[Step] = []
    statuses: dict[int, StepStatus] = {}
    objects: dict[str, Sighting] = {}
    accounted: list[str] = []

    @property
    def edition(self) -> tuple[int, int]:
        return self.epoch, self.revision

    def status(self, step: Step) -> StepStatus:
        return self.statuses.get(step.id, StepStatus())

    def document(self) -> dict[str, Any]:
        """The form in which commands and the world model show it."""
        return {
            "id": self.id,
            "state": self.state,
            "reason": self.reason,
            "file": self.file,
            "coordinator": self.coordinator,
            "created": self.created,
            "steps": [step_document(step, self.status(step)) for step in self.steps],
        }


def at_the_end(
    steps: Iterable[Step], statuses: Mapping[int, StepStatus], heard: Collection[str]
) -> dict[int, StepStatus]:
    """What the last known statuses come to when a mission ends. `heard` robots confirmed that."""

    def final(step: Step) -> StepStatus:
        status = statuses.get(step.id, StepStatus())
        if status.state in ENDED:
            return status
        reason = UNHEARD if status.state == "running" or step.robot not in heard else ""
        return msgspec.structs.replace(status, state="cancelled", reason=reason)

    return {step.id: final(step) for step in steps}


def outcome(state: State, reason: str, runaways: Iterable[str]) -> tuple[State, str]:
    """A mission that leaves a capability running has failed, even if it was cancelled."""
    if runaway := next(filter(None, runaways), ""):
        return "failed", f"{reason} But {runaway}"
    return state, reason


def step_document(step: Step, status: StepStatus) -> dict[str, Any]:
    return {
        **msgspec.to_builtins(step),
        **msgspec.structs.asdict(status),
        "waits": msgspec.to_builtins(status.waits),
    }
