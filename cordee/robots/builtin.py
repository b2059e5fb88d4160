"""The capabilities that every daemon has. The model says which robots can use them."""

from typing import Any

from cordee.planning.capability import Capability, StepContext, StepFailed
from cordee.robots.context import RunningStep
from cordee.robots.simulated import COMMAND_TIME, HANDLING_TIME


class Drive(Capability):
    needs = "MoveTo"
    repeatable = True

    async def run(self, step: RunningStep) -> None:
        target = step.site.places[step.place]
        await step.driver.drive(step.place, target.x, target.y, step.progress)


class Pick(Capability):
    needs = "ManipulationProvider"
    duration = HANDLING_TIME

    async def run(self, step: RunningStep, item: str) -> None:
        if step.whereabouts(item).place != step.place:
            raise StepFailed(f"{item} is no longer at {step.place}.")
        await step.driver.pick(item)
        step.moved(item, carrier=step.robot)


class Place(Capability):
    needs = "ManipulationProvider"
    duration = HANDLING_TIME

    async def run(self, step: RunningStep, item: str) -> None:
        if step.whereabouts(item).carrier != step.robot:
            raise StepFailed(f"it does not carry {item}.")
        await step.driver.place(item)
        step.moved(item, place=step.place)


class TakeImage(Capability):
    needs = "ImageProvider"
    duration = COMMAND_TIME
    repeatable = True

    async def run(self, step: StepContext) -> Any:
        return await step.use("Camera", "capture", site=step.place)


BUILT_IN = (Drive, Pick, Place, TakeImage)
