"""How a mission and its steps stand."""

from typing import Any, Literal

import msgspec

from cordee.planning.plan import Step

State = Literal["pending", "running", "paused", "done", "failed", "cancelled"]
ENDED = ("done", "failed", "cancelled")
CANCELLED = "the operator cancelled it."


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
    """A mission. Each start of its coordinator raises `epoch`, and each change `revision`."""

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


def at_the_end(status: StepStatus | None) -> StepStatus:
    """What a step's last known status comes to once its mission has ended."""
    if status is None:
        return StepStatus("cancelled")
    if status.state in ENDED:
        return status
    reason = "its robot was not heard to finish it." if status.state == "running" else ""
    return msgspec.structs.replace(status, state="cancelled", reason=reason)


def step_document(step: Step, status: StepStatus) -> dict[str, Any]:
    return {
        **msgspec.to_builtins(step),
        **msgspec.structs.asdict(status),
        "waits": msgspec.to_builtins(status.waits),
    }
