"""What a coordinator tells robots before it plans, where the fleet knows better than they do.

- A robot with another version of the map gets the later one, or gives it.
- A robot whose journal has fallen back is reminded of the step that it may have half done.
- A robot whose half-done step an operator has checked is cleared.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping

from cordee.agents import Agent
from cordee.planning.execution import messages
from cordee.planning.execution.map_sync import MapSync
from cordee.planning.execution.messages import TASKS, Clear, Remind, RobotStatus
from cordee.planning.execution.record import HalfDone, MissionRecord
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.mission.plan import Step


async def send(
    agent: Agent,
    map_sync: MapSync,
    records: Collection[MissionRecord],
    robots: Mapping[str, RobotStatus],
) -> bool:
    """Tell the robots what they lack. Returns whether any lacked something, and so has changed."""
    due = [*_reminders(records, robots), *_clearances(records, robots)]
    stamps = {name: each.map for name, each in robots.items() if each.map}
    if (latest := max(stamps, key=stamps.__getitem__, default=None)) and stamps[
        latest
    ] > map_sync.current.stamp:
        await map_sync.swap(agent, latest)
    behind = [name for name, stamp in stamps.items() if stamp < map_sync.current.stamp]
    await those_that_answer(map_sync.swap(agent, name, push=True) for name in behind)
    await those_that_answer(messages.ask_robot(agent, r, TASKS, m, RobotStatus) for r, m in due)
    return bool(due or behind)


def may_have_half_done(records: Iterable[MissionRecord], robots: Collection[str]) -> bool:
    """Whether the records have a half-done step of one of these robots."""
    steps = ((r, step) for r in records for step in (*r.dropped, *r.steps) if step.robot in robots)
    return any(_half_done(record, step) for record, step in steps)


def _reminders(
    records: Collection[MissionRecord], robots: Mapping[str, RobotStatus]
) -> Iterator[tuple[str, Remind]]:
    last: dict[str, tuple[int, MissionRecord, Step]] = {}
    for record in records:
        for step in (*record.dropped, *record.steps):
            if (robot := robots.get(step.robot)) is not None:
                known = last[step.robot][0] if step.robot in last else robot.acts
                if (serial := record.status(step).serial) > known:
                    last[step.robot] = serial, record, step
    for name, (serial, record, step) in last.items():
        # The status may only be newer than the robot's answer. Then the robot ignores this.
        yield name, Remind(serial, _half_done(record, step))


def _half_done(record: MissionRecord, step: Step) -> HalfDone | None:
    status = record.status(step)
    was_running = (status.state == "running" or status.is_unheard) and status.started is not None
    is_unsure = status.code == "half-done" or (was_running and step.id not in record.repeatable)
    if is_unsure and step.id not in record.checked:
        return HalfDone(record.id, step.id, step.label)
    return None


def _clearances(
    records: Collection[MissionRecord], robots: Mapping[str, RobotStatus]
) -> Iterator[tuple[str, Clear]]:
    checked = {(record.id, number) for record in records for number in record.checked}
    for name, robot in robots.items():
        if robot.half_done and (robot.half_done.mission, robot.half_done.step) in checked:
            yield name, Clear(robot.half_done)
