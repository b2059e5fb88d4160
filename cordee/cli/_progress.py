"""A mission as it unfolds: a log by robot, and on a terminal a live line for each below it."""

import asyncio
import json
import os
import shutil
import sys
from collections.abc import Sequence

import click

from cordee.cli._output import count, print_json, table
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.messages import lease_for
from cordee.planning.execution.record import ENDED, THE_WAY, MissionRecord, StepStatus
from cordee.planning.execution.step_rules import TIME_TO_STOP
from cordee.planning.mission.goals import TAKE_IMAGE
from cordee.planning.mission.plan import Candidate, Step
from cordee.terminal import printable

# In leases. The wait outlasts a take-over, and the replan that follows a robot's silence.
_PAUSE_TOLERATED = 3
_BAR = 12
_RESULT = 100
_COLOURS = ("cyan", "magenta", "green", "blue")


def plan_table(steps: Sequence[Step]) -> str:
    """A plan's steps as a table, with the steps of other robots that each waits for."""
    robot_of = {step.id: step.robot for step in steps}
    rows: list[Sequence[object]] = [("step", "at", "robot", "does", "after")]
    for step in steps:
        earlier = sorted(step.after + step.follows)
        others = [n for n in earlier if robot_of.get(n, step.robot) != step.robot]
        after = ", ".join(f"{robot_of[number]} {number}" for number in others)
        rows.append((f"{step.id:4}", f"{step.start:4.1f} s", step.robot, step.label, after))
    return table(rows, "  ") if steps else "  Every goal is reached already."


async def watch(
    client: MissionClient,
    submitted: MissionRecord,
    to_end: bool,
    view: "View",
    through_pauses: bool = False,
) -> MissionRecord:
    """Show a mission until it ends or, unless `through_pauses`, stays paused or needs approval.

    Without `to_end`, only until it is under way.
    """
    loop = asyncio.get_running_loop()
    tolerance = _PAUSE_TOLERATED * lease_for(client.node.timing) + TIME_TO_STOP
    paused_at = None
    try:
        async for record in client.follow(submitted):
            view.show(record)
            paused_at = (paused_at or loop.time()) if record.state == "paused" else None
            stuck = paused_at is not None and loop.time() - paused_at > tolerance
            if not through_pauses and (stuck or record.candidates):
                break
            if not to_end and (record.planned or record.reason):
                break
    finally:
        view.clear()
    view.conclude(record)
    return record


def finish(record: MissionRecord, as_json: bool) -> None:
    """End a command that reports one mission."""
    if as_json:
        print_json(record.document())
    if record.state in ("paused", "failed", "cancelled"):
        raise click.exceptions.Exit(1)


class View:
    """Prints a mission's progress, with a live line for each robot on a terminal."""

    def __init__(self, to_stderr: bool) -> None:
        self._to_stderr = to_stderr
        terminal = (sys.stderr if to_stderr else sys.stdout).isatty()
        self._live = terminal and os.environ.get("TERM", "dumb") != "dumb"
        self._clock = asyncio.get_running_loop().time
        self._began = self._clock()
        self._robots: list[str] | None = None
        self._said: set[tuple[object, ...]] = set()
        self._reason = ""
        self._round = -1
        self._drawn = 0

    def show(self, record: MissionRecord) -> None:
        self.clear()
        if record.planned and record.round != self._round:
            self._introduce(record)
        for step in record.steps:
            self._log(step, record)
        if record.state not in ENDED and record.reason != self._reason and not _replanning(record):
            self._say(_news(record))
        self._reason = record.reason
        if self._live and self._robots:
            self._draw(record, self._robots)

    def remark(self, text: str) -> None:
        self.clear()
        self._say(f"{self._clock() - self._began:6.1f} s  {text}", bold=True)

    def clear(self) -> None:
        if self._drawn:
            click.echo(f"\x1b[{self._drawn}A\x1b[J", nl=False, err=self._to_stderr, color=True)
            self._drawn = 0

    def conclude(self, record: MissionRecord) -> None:
        head = f"Mission {record.id} is {record.state}"
        if record.state == "done":
            self._say(f"\n{head} after {self._clock() - self._began:.1f} s.", bold=True)
        elif record.state in ("pending", "running"):
            self._say(f"\n{head}. Follow it with: cordee missions")
            return
        else:
            text = f"\nMission {record.id} failed" if record.state == "failed" else f"\n{head}"
            click.echo(f"{text}: {record.reason}", err=True)
        if record.candidates:
            self._say(f"  Candidate {record.choice}.\n{_candidate_table(record.candidates)}")
        elif record.state == "paused":
            self._say(
                f"It goes on when that is mended. To give it up:\n  cordee cancel {record.id}\n"
            )
        if self._robots:
            self._say(table([_summary(record, robot) for robot in self._robots], "  "))

    def _introduce(self, record: MissionRecord) -> None:
        first, self._round = self._robots is None, record.round
        self._robots = sorted({step.robot for step in record.steps})
        steps = [s for s in record.steps if first or record.status(s).state != "done"]
        size = f"{count(len(steps), 'step')} for {count(len({s.robot for s in steps}), 'robot')}"
        self._say(f"\n{'Plan' if first else 'New plan'} for mission {record.id}: {size}", bold=True)
        if record.replans and not first:
            self._say(f"  The last was given up because {record.replans[-1].reason}")
        self._reason = ""
        self._say(f"  Candidate {record.choice}.\n{plan_table(steps)}")
        for goal, why in record.held.items():
            self._say(f"  Goal {goal} is left for later: {why}")
        self._say("")
        if first:
            self._began = self._clock()

    def _log(self, step: Step, record: MissionRecord) -> None:
        status = record.status(step)
        events = [
            (f"got {wait.resource} after waiting {wait.seconds:.1f} s for {wait.holder}", True)
            for wait in status.waits
            if wait.resource != THE_WAY
        ]
        if status.state == "pending" and status.reason:
            events.append((status.reason, "lock" in status.reason))
        elif status.state in ("running", "done"):
            events.append((step.label, False))
            events += [(status.reason, False)] * (bool(status.waits_for) and not status.code)
        elif status.state == "failed":
            events = [(f"could not {step.label}: {status.reason}", True)]
        if status.state == "done" and status.result is not None and step.action != TAKE_IMAGE:
            events.append((f"{step.action} returned {_brief(status.result)}", False))
        later = (s for s in record.steps if s.id > step.id and s.robot == step.robot)
        if status.state == "done" and not any(later):
            events.append(("has finished", False))
        for text, notable in events:
            if (step.id, text) not in self._said:
                self._said.add((step.id, text))
                text = self._styled(text, fg="yellow") if notable else text
                self._say(f"{self._clock() - self._began:6.1f} s  {self._name(step.robot)}  {text}")

    def _draw(self, record: MissionRecord, robots: list[str]) -> None:
        columns, rows = shutil.get_terminal_size()
        shown = robots[: max(1, rows // 2)]
        room = max(0, columns - _BAR - max(map(len, robots)) - 8)
        self._say("")
        for robot in shown:
            steps = [(step, record.status(step)) for step in record.steps if step.robot == robot]
            filled = round(_BAR * sum(status.progress for _, status in steps) / len(steps))
            doing = next((_doing(*each) for each in steps if each[1].state != "done"), "done")
            self._say(f"  {self._name(robot)} [{'#' * filled:.<{_BAR}}] {doing[:room]}")
        self._drawn = len(shown) + 1

    def _name(self, robot: str) -> str:
        robots = self._robots or [robot]
        colour = _COLOURS[robots.index(robot) % len(_COLOURS)]
        return self._styled(robot.ljust(max(map(len, robots))), fg=colour)

    def _styled(self, text: str, fg: str | None = None, bold: bool | None = None) -> str:
        plain = not self._live or os.environ.get("NO_COLOR")
        return text if plain else click.style(text, fg=fg, bold=bold)

    def _say(self, text: str, bold: bool = False) -> None:
        click.echo(self._styled(text, bold=True) if bold else text, err=self._to_stderr)


def _candidate_table(candidates: Sequence[Candidate]) -> str:
    rows = [
        (
            each.name,
            f"{each.makespan:.1f} s",
            f"{each.energy:.1f} Wh",
            f"{each.safety:.4f}",
            each.objection,
        )
        for each in candidates
    ]
    return table([("candidate", "time", "energy", "safety", ""), *rows], "  ")


def _brief(result: object) -> str:
    """One line, with nothing in it that a terminal would act on."""
    text = result if isinstance(result, str) else json.dumps(result, ensure_ascii=False)
    text = printable(text[: _RESULT + 1])
    return text if len(text) <= _RESULT else f"{text[: _RESULT - 3]}..."


def _replanning(record: MissionRecord) -> bool:
    return record.spent and record.state == "running"


def _news(record: MissionRecord) -> str:
    if not record.reason:
        return "It goes on."
    # A running mission has a reason only between two plans or at its end, and that says so.
    state = "" if record.state == "running" else f"{record.state}: "
    return f"Mission {state}{record.reason}"


def _doing(step: Step, status: StepStatus) -> str:
    return status.reason.partition("\n")[0] or step.label


def _summary(record: MissionRecord, robot: str) -> tuple[str, str, str]:
    statuses = [record.status(step) for step in record.steps if step.robot == robot]
    done = sum(status.state == "done" for status in statuses)
    waited: dict[str, float] = {}
    for wait in (wait for status in statuses for wait in status.waits):
        waited[wait.resource] = waited.get(wait.resource, 0.0) + wait.seconds
    waits = ", ".join(f"{seconds:.1f} s for {_named(name)}" for name, seconds in waited.items())
    return robot, f"{done} of {count(len(statuses), 'step')} done", waits and f"waited {waits}"


def _named(resource: str) -> str:
    return resource if resource == THE_WAY else f"the lock {resource}"
