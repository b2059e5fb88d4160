"""The life of one step, as a state machine without I/O.

A step goes through the phases in their order, and has one activity in each. `StepRunner` carries
the activities out, and tells the machine what comes of them and which conditions hold meanwhile.
`TABLE` says what each condition does to the step. A suspended step goes back to waiting.
"""

import enum
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from cordee.planning.execution.record import Cause, State
from cordee.planning.execution.step_rules import ends_with_lease

_LOCK_ATTEMPTS = 3


class Phase(enum.Enum):
    """Where a step is in its life, named for the activity that it has there."""

    WAITING = "wait for the steps that come first, and for leave to start"
    PREPARING = "take the locks, and meet the partners"
    STARTING = "record the start"
    RUNNING = "call the capability"
    STOPPING = "end the capability, and give the devices back"
    ENDED = "record the end"


class Condition(enum.Enum):
    """Something that holds now, and may keep a step from going on."""

    CANCELLED = "the mission is cancelled"
    RELEASED = "the plan is given up"
    LOCK_LOST = "a lock of the step is lost"
    HALTED = "the fleet is halted"
    PAUSED = "the mission is paused"
    LEASE_OVER = "the coordinator's lease has run out"
    BARRED = "the robot, a device, a partner, the lane or the zone is not fit for the step"
    DRAINED = "the robot, or one whose device it uses, is drained"


class Reaction(enum.Enum):
    """What a condition does to a step."""

    GO_ON = "nothing"
    CANCEL = "it stops, and is cancelled"
    SUSPEND = "it stops, and starts again when it may"
    FAIL = "it stops and fails, so that the mission is planned again"


class Row(NamedTuple):
    """The reactions to one condition, by how far the step has come and by its kind."""

    not_running: Reaction
    repeatable: Reaction
    repeatable_joint: Reaction
    unrepeatable: Reaction


GO_ON, CANCEL, SUSPEND, FAIL = Reaction

# Of the conditions that hold, the first that does anything decides.
# fmt: off
TABLE = {
    #                         not running  repeatable  rep. joint  unrepeatable
    Condition.CANCELLED:  Row(CANCEL,      CANCEL,     CANCEL,     CANCEL),
    Condition.RELEASED:   Row(CANCEL,      GO_ON,      GO_ON,      GO_ON),
    Condition.LOCK_LOST:  Row(SUSPEND,     SUSPEND,    FAIL,       FAIL),
    Condition.HALTED:     Row(SUSPEND,     SUSPEND,    FAIL,       FAIL),
    Condition.PAUSED:     Row(SUSPEND,     SUSPEND,    GO_ON,      GO_ON),
    Condition.LEASE_OVER: Row(SUSPEND,     SUSPEND,    FAIL,       GO_ON),
    Condition.BARRED:     Row(FAIL,        FAIL,       FAIL,       FAIL),
    Condition.DRAINED:    Row(FAIL,        GO_ON,      GO_ON,      GO_ON),
}
# fmt: on


class Traits(NamedTuple):
    """What the machine must know of a step and its capability."""

    repeatable: bool = False
    joint: bool = False
    knows_outcome: bool = False
    """Whether the step is sure to have had no effect if it is cut short."""
    outlives_lease: bool = False
    yields_to_replan: bool = False
    time_limit: float = math.inf

    @property
    def recovery(self) -> Cause:
        """What becomes of the step if it is cut short."""
        if self.repeatable and not self.joint:
            return "again"
        return "obstacle" if self.repeatable or self.knows_outcome else "unsure"


class Observed(NamedTuple):
    """The event that these conditions hold now, each with its reason."""

    conditions: Mapping[Condition, str]


class Completed(NamedTuple):
    """The event that the present activity has run to its end."""

    result: Any = None


class Failed(NamedTuple):
    """The event that the present activity has raised an error.

    Without a `cause` the error was not foreseen, so nobody knows how far the step came.
    """

    reason: str
    cause: Cause | None
    partner_absent: bool = False


class Stuck(NamedTuple):
    """The event that the capability goes on although it was told to stop."""


Event = Observed | Completed | Failed | Stuck


class Outcome(NamedTuple):
    """How a step ends. If it is `half_done`, its robot stays put until an operator has looked."""

    state: State
    reason: str = ""
    cause: Cause = "unsure"
    result: Any = None
    half_done: bool = False


class StepMachine:
    """One step's phase. Whenever `handle` changes it, the runner ends the last activity.

    While the step stops, `backs_out` says whether its capability must make the robot safe, and
    `outcome` how it will end. With no outcome, it is suspended.
    """

    def __init__(self, traits: Traits) -> None:
        self.phase = Phase.WAITING
        self.outcome: Outcome | None = None
        self.backs_out = False
        self.deadline = math.inf
        self._traits = traits
        self._has_run = False
        self._locks_lost = 0

    def handle(self, event: Event, now: float) -> bool:
        """Take in an event, and return whether the step has entered another phase."""
        before = self.phase
        match event:
            case Observed(conditions) if before not in (Phase.STOPPING, Phase.ENDED):
                self._observe(conditions, now)
            case Completed(result):
                self._advance(result, now)
            case Failed():
                self._fail(event)
            case Stuck():
                reason = (self.outcome and self.outcome.reason) or "it did not stop."
                self.phase, self.outcome = Phase.ENDED, Outcome("failed", reason, half_done=True)
        return self.phase is not before

    def _advance(self, result: Any, now: float) -> None:
        match self.phase:
            case Phase.WAITING:
                self.phase = Phase.PREPARING
            case Phase.PREPARING:
                self.phase = Phase.STARTING
            case Phase.STARTING:
                self.phase, self.deadline = Phase.RUNNING, now + self._traits.time_limit
            case Phase.RUNNING:
                self._stop(Outcome("done", result=result))
            case Phase.STOPPING:
                self.phase = Phase.ENDED if self.outcome else Phase.WAITING

    def _observe(self, conditions: Mapping[Condition, str], now: float) -> None:
        for condition in (each for each in TABLE if each in conditions):
            reaction, reason = self._reaction(condition), conditions[condition]
            if reaction is SUSPEND and condition is Condition.LOCK_LOST:
                self._locks_lost += 1
                reaction = FAIL if self._locks_lost >= _LOCK_ATTEMPTS else SUSPEND
            if reaction is CANCEL:
                self._stop(Outcome("cancelled", half_done=self._is_unsure()))
            elif reaction is SUSPEND:
                self._stop(None)
            elif reaction is FAIL:
                self._cut_short(reason, "obstacle")
            if reaction is not GO_ON:
                return
        if now >= self.deadline:
            self._cut_short(f"it took over {self._traits.time_limit:g} s.", "fault")

    def _reaction(self, condition: Condition) -> Reaction:
        row, traits = TABLE[condition], self._traits
        if self.phase is Phase.WAITING:
            # Whatever else holds may have passed by the time that the step's turn comes.
            return CANCEL if row.not_running is CANCEL else GO_ON
        if self.phase is not Phase.RUNNING:
            # A drained robot finishes the step that it has begun.
            is_exempt = condition is Condition.DRAINED and self._has_run
            return GO_ON if is_exempt else row.not_running
        if condition is Condition.RELEASED and traits.yields_to_replan:
            return CANCEL
        if not traits.repeatable:
            return row.unrepeatable
        if condition is Condition.LEASE_OVER and not ends_with_lease(True, traits.outlives_lease):
            return GO_ON
        return row.repeatable_joint if traits.joint else row.repeatable

    def _fail(self, failed: Failed) -> None:
        unsure, cause = self._is_unsure(), failed.cause
        half_done = cause == "unsure" or (cause is None and unsure)
        cause = cause or ("final" if unsure else "fault")
        self._stop(Outcome("failed", failed.reason, cause, half_done=half_done))
        self.backs_out |= failed.partner_absent

    def _cut_short(self, reason: str, cause: Cause) -> None:
        unsure = self._is_unsure()
        self._stop(Outcome("failed", reason, "unsure" if unsure else cause, half_done=unsure))

    def _is_unsure(self) -> bool:
        return self.phase is Phase.RUNNING and self._traits.recovery == "unsure"

    def _stop(self, outcome: Outcome | None) -> None:
        was_running = self.phase is Phase.RUNNING
        is_done = outcome is not None and outcome.state == "done"
        self.backs_out = self._traits.joint and was_running and not is_done
        self._has_run |= was_running
        self.phase, self.outcome, self.deadline = Phase.STOPPING, outcome, math.inf
