"""Joins a robot's drives along single lanes into legs, whose ways traffic control chooses."""

import itertools
from collections import Counter

from msgspec.structs import replace

from cordee.planning.candidates.decode import DecodedAction
from cordee.planning.mission.plan import Step


def join_drives(actions: list[DecodedAction], steps: list[Step]) -> list[Step]:
    """The actions' steps, numbered anew, without the drives that only lead on to the next."""
    passing = _passing(actions, steps)
    kept: list[Step] = []
    begun: dict[str, Step] = {}
    for step in steps:
        if first := begun.pop(step.robot, None):
            seconds = round(first.duration + step.duration, 2)
            step = replace(step, after=first.after, start=first.start, duration=seconds)
        if step.id in passing:
            begun[step.robot] = step
        else:
            kept.append(step)
    numbers = {step.id: number for number, step in enumerate(kept, 1)}
    return [
        replace(
            step,
            id=numbers[step.id],
            after=[numbers[each] for each in step.after],
            partners={robot: numbers[each] for robot, each in step.partners.items()},
        )
        for step in kept
    ]


def _passing(actions: list[DecodedAction], steps: list[Step]) -> set[int]:
    """The drives after which nothing happens but their robot's next drive, at once."""
    awaited = Counter(number for step in steps for number in step.after)
    own_steps, passing = iter(steps), set()
    drives: dict[str, tuple[DecodedAction, Step]] = {}
    for action in actions:
        for step in itertools.islice(own_steps, len(action.steps)):
            _, last = drives.pop(step.robot, (None, None))
            if action.is_drive:
                drives[step.robot] = action, step
                if last and step.after == [last.id] and awaited[last.id] == 1:
                    passing.add(last.id)
        if not action.steps:
            # A goal that is only checked may be the very reason for a drive.
            drives = {r: each for r, each in drives.items() if not each[0].changes & action.reads}
    return passing
