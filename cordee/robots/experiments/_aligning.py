"""Runs the control loop of `align` on the simulated cell, as fast as it goes."""

from collections.abc import Iterator
from typing import Any

from cordee.robot_settings import DriverConfig
from cordee.robots.align.cell import SimulatedCell
from cordee.robots.align.control import AlignControl
from cordee.robots.align.task import AlignRequest, Task
from cordee.robots.arm.description import Description
from cordee.robots.arm.messages import ArmSetting


class Trial:
    """One simulated run of an alignment task. Iterate over the trial to step it."""

    def __init__(self, arm: Description, task: Task) -> None:
        self.control = AlignControl(AlignRequest(ArmSetting(arm, DriverConfig()), task))
        assert isinstance(self.control.robot.hardware, SimulatedCell)
        self.cell = self.control.robot.hardware
        self.result: Any = None

    def __iter__(self) -> Iterator[float]:
        """The time after each period, until the task is done."""
        while self.result is None:
            self.result = self.control.step(self.control.time)
            yield self.control.time
