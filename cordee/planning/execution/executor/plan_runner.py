"""Running a robot's part of one plan."""

import asyncio
import logging

from msgspec.structs import replace

from cordee import logs
from cordee.errors import CordeeError
from cordee.planning.execution.executor.errors import Obstacle
from cordee.planning.execution.executor.interfaces import ExecutorContext
from cordee.planning.execution.executor.locks import StepLocks
from cordee.planning.execution.executor.peers import Peers
from cordee.planning.execution.executor.step_machine import Condition
from cordee.planning.execution.executor.step_runner import StepRunner
from cordee.planning.execution.messages import PlanPart
from cordee.planning.execution.record import ENDED, State, StepStatus
from cordee.planning.execution.step_rules import TIME_TO_STOP, moves
from cordee.planning.mission.plan import Step
from cordee.planning.site.map import SiteMap

_ASK_EVERY = 1.0
_HOLDS = {
    Condition.HALTED: "the fleet is halted.",
    Condition.PAUSED: "the operator paused it.",
    Condition.LEASE_OVER: "it has lost touch with its coordinator.",
}

_log = logging.getLogger(__name__)


class PlanRunner:
    """Runs the steps of a part in order, and waits for other robots' steps without the coordinator.

    `runaway` tells of a capability that goes on although it was cancelled, while it does.
    """

    def __init__(
        self, context: ExecutorContext, locks: StepLocks, mission: str, part: PlanPart
    ) -> None:
        self.context = context
        self.locks = locks
        self.mission = mission
        self.part = part
        self.statuses = dict(context.journal.steps.get(mission, {}))
        self.peers = Peers(part, context.suspect_after)
        self.runaway = ""
        self.released = False
        self._aborted = False
        self._current: StepRunner | None = None
        self._step: Step | None = None

    @property
    def acting(self) -> bool:
        """Whether a capability is running, so that the robot may be moving."""
        return self._current is not None and self._current.acting

    @property
    def site(self) -> SiteMap:
        return self.context.site

    @property
    def is_in_joint_step(self) -> bool:
        return bool(self._step and self._step.partners)

    async def run(self) -> None:
        logs.mission.set(self.mission)
        for step in self.part.steps:
            state = self.statuses.get(step.id, StepStatus()).state
            if state not in ENDED and not self.released:
                state = await self._perform(step)
                await self.locks.vacate(step.keeps)
            if state != "done":
                break
        await self.locks.vacate()

    def release(self, abort: bool) -> None:
        """Start nothing more. A step that is only waiting is cancelled; with `abort`, any."""
        self.released = True
        self._aborted |= abort
        self.context.news.fire()

    def conditions(self) -> dict[Condition, str]:
        context, notices = self.context, self.context.journal.memory.notices
        holding = {
            Condition.CANCELLED: self._aborted or notices.says("cancelled", self.mission),
            Condition.RELEASED: self.released,
            Condition.HALTED: context.halt.engaged,
            Condition.PAUSED: notices.says("paused", self.mission),
            Condition.LEASE_OVER: context.lease_left() <= 0,
        }
        return {each: _HOLDS.get(each, "") for each, holds in holding.items() if holds}

    async def await_turn(self, step: Step) -> None:
        """Wait until nothing holds the plan up, and the steps that come first are far enough."""
        loop, in_touch = asyncio.get_running_loop(), True
        next_enquiry = loop.time() + _ASK_EVERY
        while True:
            hold, awaited = (
                next(filter(None, self.conditions().values()), ""),
                self.peers.awaited(step),
            )
            self.locks.deadlocks.note(awaited[0] if awaited and not hold else "")
            if not hold and not awaited:
                self.show(step, StepStatus())
                return
            if hold:
                self.show(step, StepStatus("paused", hold))
            elif in_touch:
                self.show(step, StepStatus("pending", f"waits for {awaited[0]}", waits_for=awaited))
            else:
                reason = f"{awaited[0]} is not answering."
                self.show(step, StepStatus("paused", reason, waits_for=awaited))
            await self.context.news.wait_for(_ASK_EVERY)
            # What a robot said while this one was restarting or out of reach is lost.
            if loop.time() >= next_enquiry and (awaited := self.peers.awaited(step)):
                in_touch = await self.context.enquire(awaited[0], self.mission)
                next_enquiry = loop.time() + _ASK_EVERY

    def show(self, step: Step, status: StepStatus) -> None:
        """Report a step's status without writing it to the journal."""
        last = self.statuses.get(step.id, StepStatus())
        if (status := replace(status, serial=max(status.serial, last.serial))) != last:
            self.statuses[step.id] = status
            self.context.announce(urgent=_digest(status) != _digest(last))

    async def write(self, step: Step, status: StepStatus) -> None:
        """Write a step's status to the journal, and report it."""
        journal, position = self.context.journal, self.context.actions.position
        takes_a_lane = not position.toward and self.context.actions.traffic is None
        if status.state == "running" and moves(step) and takes_a_lane:
            # After a crash the robot may be on the lane, and must not give up the zone ahead.
            ahead = next((p for p in (*step.route, step.place) if p != position.place), None)
            position = replace(position, toward=ahead, turned=False)
        journal.locate(position)
        try:
            await journal.save_step(self.mission, step.id, status, step.label)
        except CordeeError as error:
            # How a step has ended is true whether or not the disk takes it.
            if status.state == "running":
                raise Obstacle(f"its journal cannot be written: {error}") from None
        _log.info("step %d, %s: %s %s", step.id, step.label, status.state, status.reason)
        self.show(step, journal.steps[self.mission][step.id])

    async def _perform(self, step: Step) -> State:
        # If the daemon stops meanwhile, the journal is left to say that the step was interrupted.
        step_runner = self._current = StepRunner(step, self, self.locks)
        self._step = step
        status = await step_runner.run()
        self.locks.deadlocks.note("")
        if step_runner.acting:
            self.runaway = (
                f'the capability "{step.action}" still runs on {step.robot}, '
                f"{TIME_TO_STOP:g} s after it was told to stop. Make {step.robot} safe, and "
                "restart its daemon."
            )
            _log.error("%s It must let CancelledError through, and end its threads.", self.runaway)
        await self.write(step, status)
        await step_runner.stopped()
        self.runaway, self._current, self._step = "", None, None
        self.context.news.fire()
        return status.state


def _digest(status: StepStatus) -> object:
    """The part of a status that other robots must hear of at once."""
    return status.state, status.ready, status.is_backing_out, status.code
