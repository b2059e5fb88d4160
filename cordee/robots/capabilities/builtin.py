"""The capabilities that every daemon has. The model says which robots can use them."""

import asyncio
from typing import Any

from cordee.planning.mission.capability import MOVE_TO, Capability, StepContext, StepFailed
from cordee.robots.driver import COMMAND_TIME, DOCKING_TIME, HANDLING_TIME
from cordee.robots.step_context import RunningStep

_TICK = 0.5


class Drive(Capability):
    """Drives to the step's place: along one lane, or by the way that traffic control grants."""

    needs = MOVE_TO
    repeatable = True
    outlives_lease = True

    async def run(self, step: RunningStep) -> None:
        target = step.site.places[step.place]
        await step.driver.drive(step.place, target.x, target.y, step.progress)


class Pick(Capability):
    """Picks up an item at the step's place."""

    needs = "ManipulationProvider"
    duration = HANDLING_TIME

    async def run(self, step: RunningStep, item: str) -> None:
        if step.whereabouts(item).place != step.place:
            raise StepFailed(f"{item} is no longer at {step.place}.")
        await step.driver.pick(item)
        step.moved(item, carrier=step.robot)


class Place(Capability):
    """Puts down a carried item at the step's place."""

    needs = "ManipulationProvider"
    duration = HANDLING_TIME

    async def run(self, step: RunningStep, item: str) -> None:
        if step.whereabouts(item).carrier != step.robot:
            raise StepFailed(f"it does not carry {item}.")
        await step.driver.place(item)
        step.moved(item, place=step.place)


class TakeImage(Capability):
    """Captures an image with the robot's camera."""

    needs = "ImageProvider"
    duration = COMMAND_TIME
    repeatable = True

    async def run(self, step: StepContext) -> Any:
        return await step.use("Camera", "capture", site=step.place)


class _Coupling(Capability):
    """The base of dock and undock. Host and module both run the step and record its outcome."""

    duration = DOCKING_TIME
    joint = True
    moves_base = True

    async def back_out(self, step: Any) -> None:
        await step.driver.act("back_out")


class Dock(_Coupling):
    """Couples a module to its host."""

    async def run(self, step: RunningStep) -> None:
        host, module = step.couple
        before = step.docking(module)
        await step.driver.act("dock", partner=step.partners[0], role=step.role)
        await step.docked(module, before, host)


class Undock(_Coupling):
    """Uncouples a module from its host."""

    async def run(self, step: RunningStep) -> None:
        _, module = step.couple
        before = step.docking(module)
        await step.driver.act("undock", partner=step.partners[0], role=step.role)
        await step.docked(module, before, None)


class Charge(Capability):
    """Charges the battery to `level`, from 0 to 1, at a charger."""

    repeatable = True
    outlives_lease = True
    yields_to_replan = True

    async def run(self, step: RunningStep, level: float = 1.0) -> None:
        await step.driver.charge(level, step.progress)


class Provide(Capability):
    """Stays at a place, with the devices for a functionality locked."""

    duration = 1.0
    repeatable = True

    async def run(self, step: StepContext, functionality: str, seconds: float) -> None:
        loop = asyncio.get_running_loop()
        end = loop.time() + seconds
        while (left := end - loop.time()) > 0:
            step.progress(1 - left / seconds)
            await asyncio.sleep(min(left, _TICK) + 1e-6)


BUILT_IN = (Drive, Pick, Place, TakeImage, Dock, Undock, Charge, Provide)
WITH_KNOWN_OUTCOME = (Pick, Place, Dock, Undock)
