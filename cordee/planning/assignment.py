"""A robot's part of one plan. It runs the steps in order, and waits for other robots directly."""

import asyncio
import logging
from typing import Protocol

from msgspec.structs import replace

from cordee.planning.holdings import Holdings
from cordee.planning.journal import RobotJournal
from cordee.planning.performance import TIME_TO_STOP, ActionLayer, Performance
from cordee.planning.plan import Step
from cordee.planning.protocol import Part
from cordee.planning.records import ENDED, State, StepStatus
from cordee.planning.waiting import Signal

_ASK_EVERY = 1.0

_log = logging.getLogger(__name__)


class Desk(Protocol):
    """What an assignment needs of its task layer."""

    journal: RobotJournal
    actions: ActionLayer
    holdings: Holdings
    heard: dict[int, State]
    news: Signal

    def is_leased(self) -> bool: ...

    def announce(self, urgent: bool) -> None: ...

    async def enquire(self, robot: str, mission: str) -> bool:
        """Ask a robot how its steps stand, and say whether it answered."""


class Assignment:
    """`runaway` tells of a capability that goes on although it was cancelled, while it does."""

    def __init__(self, desk: Desk, mission: str, part: Part) -> None:
        self.mission = mission
        self.part = part
        self.statuses = dict(desk.journal.steps.get(mission, {}))
        self.runaway = ""
        self._desk = desk
        self._released = False
        self._aborted = False
        self._current: tuple[Performance, asyncio.Task[StepStatus]] | None = None

    async def run(self) -> None:
        for step in self.part.steps:
            state = self.statuses.get(step.id, StepStatus()).state
            if state not in ENDED and not self._released:
                state = await self._perform(step, interrupted=state == "running")
            if state != "done":
                return

    def release(self, abort: bool) -> None:
        """Start nothing more. A step that is only waiting is cancelled; with `abort`, any."""
        self._released = True
        if self._current and not self._aborted:
            performance, task = self._current
            if abort or not performance.acting:
                self._aborted = task.cancel()

    def is_leased(self) -> bool:
        return self._desk.is_leased()

    async def permission(self, step: Step) -> None:
        loop, in_touch = asyncio.get_running_loop(), True
        next_enquiry = loop.time() + _ASK_EVERY
        while not self._released and ((awaited := self._awaited(step)) or not self.is_leased()):
            if not self.is_leased():
                self.show(step, StepStatus("paused", "it has lost touch with its coordinator."))
            elif in_touch:
                self.show(step, StepStatus("pending", f"waits for {awaited[0]}"))
            else:
                self.show(step, StepStatus("paused", f"{awaited[0]} is not answering."))
            await self._desk.news.wait(_ASK_EVERY)
            # What a robot said while this one was restarting or out of reach is lost.
            if loop.time() >= next_enquiry and (awaited := self._awaited(step)):
                in_touch = await self._desk.enquire(awaited[0], self.mission)
                next_enquiry = loop.time() + _ASK_EVERY
        if self._released:
            raise asyncio.CancelledError
        self.show(step, StepStatus())

    def show(self, step: Step, status: StepStatus) -> None:
        last = self.statuses.get(step.id, StepStatus())
        if status != last:
            self.statuses[step.id] = status
            self._desk.announce(urgent=status.state != last.state)

    async def write(self, step: Step, status: StepStatus) -> None:
        body = self._desk.actions.body
        if status.state == "running" and body.toward is None and body.place != step.place:
            # After a crash the robot may be on the lane, and must not give up the zone ahead.
            body = replace(body, toward=step.place)
        self._desk.journal.memory.body = body
        self._desk.journal.memory.worked += status.state == "done"
        await self._desk.journal.save_step(self.mission, step.id, status)
        self.show(step, status)

    async def _perform(self, step: Step, interrupted: bool) -> State:
        capability = self._desk.actions.capabilities.get(step.action)
        if interrupted and not (capability and capability.repeatable):
            reason = (
                "a restart interrupted it, and it is not safe to repeat. Check the robot, then "
                "dispatch the mission again."
            )
            await self.write(step, StepStatus("failed", reason))
            return "failed"
        performance = Performance(step, self, self._desk.actions, self._desk.holdings)
        task = asyncio.create_task(performance.run())
        self._current = performance, task
        try:
            await asyncio.wait([task])
        finally:
            # If the daemon is stopping, the journal is left to say that the step was interrupted.
            self._current = None
            if task.cancel():
                await asyncio.wait([task])
        status = StepStatus("cancelled") if task.cancelled() else task.result()
        if not await performance.stops_in_time():
            self.runaway = (
                f'the capability "{step.action}" still runs on {step.robot}, '
                f"{TIME_TO_STOP:g} s after it was told to stop. Make {step.robot} safe, and "
                "restart its daemon."
            )
            _log.error("%s A capability must let CancelledError through.", self.runaway)
            status = replace(status, state="failed", reason=status.reason or "it did not stop.")
        await self.write(step, status)
        await performance.stopped()
        self.runaway = ""
        await self._desk.holdings.vacate(self._desk.actions.body)
        return status.state

    def _awaited(self, step: Step) -> list[str]:
        """The robots that have still to do, or start, a step that this one waits for."""
        heard, doers = self._desk.heard, self.part.doers
        late = [n for n in step.after if heard.get(n) != "done"]
        late += [n for n in step.follows if heard.get(n) not in ("running", "done")]
        return [doers[number] for number in late if number in doers]
