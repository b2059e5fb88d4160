"""A robot's link to the leader of traffic control: it sends each report that has news."""

import asyncio
import itertools
from typing import Protocol

from cordee.planning.execution.traffic_control.context import TrafficContext
from cordee.planning.execution.traffic_control.messages import Reporting, leader_among
from cordee.planning.traffic.protocol import Instruction, TrafficReport, TrafficWait
from cordee.transport.wakeup import Wakeup

# In units of `suspect_after`.
_REPEAT, _REPEAT_WHEN_IDLE = 1, 10


class Vehicle(Protocol):
    """A robot as its link sees it."""

    changed: Wakeup
    no_controller: TrafficWait | None

    def report(self, epoch: int, sequence: int) -> TrafficReport: ...

    def on_new_controller(self) -> None: ...

    def on_instruction(self, instruction: Instruction) -> None: ...


class LeaderLink:
    """Reports to the `leader` of the latest `epoch`, and takes instructions from no other."""

    def __init__(self, context: TrafficContext, vehicle: Vehicle) -> None:
        self.leader: str | None = None
        self.epoch = 0
        self.why_no_leader: TrafficWait | None = None
        self._context, self._vehicle = context, vehicle
        self._sequence = itertools.count(1)
        self._loop = asyncio.get_running_loop()
        self._sent: TrafficReport | None = None
        self._sent_at = 0.0
        self._answered_trip = -1

    @property
    def is_heard(self) -> bool:
        """Whether a majority has stored the robot's present trip."""
        return self._vehicle.report(self.epoch, 0).trip == self._answered_trip

    def on_news(self) -> None:
        online = self._context.online
        before, self.leader = self.leader, leader_among(online)
        if self.leader and online[self.leader].leads != self.epoch:
            self.epoch = online[self.leader].leads
            self._vehicle.on_new_controller()
        if self.leader != before:
            self._sent = None
        wait = self.why_no_leader or TrafficWait("traffic control is electing a leader.")
        self._vehicle.no_controller = None if self.leader else wait
        self._vehicle.changed.fire()

    def on_instruction(self, instruction: Instruction) -> None:
        if instruction.epoch == self.epoch:
            self._answered_trip = instruction.trip
            self._vehicle.on_instruction(instruction)

    async def keep_reporting(self) -> None:
        while True:
            report = self._vehicle.report(self.epoch, next(self._sequence))
            is_active = report.request or report.ahead or report.trip != self._answered_trip
            interval = self._context.node.timing.suspect_after * (
                _REPEAT if is_active else _REPEAT_WHEN_IDLE
            )
            due = self._sent_at + interval
            is_news = self._sent is None or _news(report) != _news(self._sent)
            if self.leader and (is_news or self._loop.time() >= due):
                self._sent, self._sent_at = report, self._loop.time()
                await self._context.tell(self.leader, Reporting(report))
            else:
                await self._vehicle.changed.wait(
                    due if self.leader else self._loop.time() + interval
                )


def _news(report: TrafficReport) -> object:
    """A report without what only follows from the time, or from the leader's own instructions."""
    at = None if report.ahead else report.position
    return report.trip, report.passed, report.request, report.busy is None, report.fixed, at
