"""Sees one mission through: engages the robots, has it planned, and drives its supervision."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Any, Protocol

from msgspec.structs import replace

from cordee.planning import protocol
from cordee.planning.doubts import accounted_for, picks, with_doubts
from cordee.planning.engagement import Engagement
from cordee.planning.plan import Choice
from cordee.planning.problem import NoPlan, Problem, Robot, Sighting
from cordee.planning.protocol import Busy, Content, Release, Report, Submit
from cordee.planning.records import CANCELLED, ENDED, Record
from cordee.planning.supervision import Supervision
from cordee.planning.waiting import Signal

Planner = Callable[[Problem], Awaitable[Choice]]

_RETRY = 0.3
_LOOK = 0.2


class Office(Protocol):
    """What a mission needs of its coordinator."""

    lease: float

    def robots_online(self) -> set[str]: ...

    def nodes_alive(self) -> set[str]: ...

    def records(self) -> list[Record]: ...

    def mission_before(self, mission: str) -> Record | None:
        """The unfinished mission that was submitted here first, unless it is this one."""

    async def ask_robot(self, robot: str, content: Content, shape: Any) -> Any: ...

    async def publish(self, record: Record, durable: bool) -> None: ...


class Conduct:
    def __init__(self, office: Office, planner: Planner, submit: Submit, record: Record) -> None:
        self.record = record
        self._office = office
        self._planner = planner
        self._submit = submit
        self._engagement = Engagement(office.ask_robot, record.id, record.epoch, office.lease)
        self._objects: dict[str, Sighting] = {}
        self._accounted: list[str] = []
        self._supervision: Supervision | None = None
        self._preparing: asyncio.Task[Choice] | None = None
        self._cancelled = False
        self._news = Signal()

    async def run(self) -> None:
        if not self.record.planned:
            await self._prepare()
        if self.record.state not in ENDED:
            await self._supervise()

    def on_report(self, report: Report) -> None:
        if self._supervision is not None:
            self._supervision.on_report(report)
            self._news.send()

    def cancel(self) -> None:
        self._cancelled = True
        self._news.send()
        if self._preparing is not None:
            self._preparing.cancel()

    async def update(self, **changes: Any) -> None:
        await self._publish(replace(self.record, **changes))

    async def _publish(self, record: Record) -> None:
        last = self.record
        if (record := replace(record, revision=last.revision)) != last:
            self.record = replace(record, revision=last.revision + 1)
            await self._office.publish(self.record, _essence(record) != _essence(last))

    async def _prepare(self) -> None:
        self._preparing = asyncio.create_task(self._plan())
        try:
            choice = await self._preparing
        except NoPlan as error:
            await self._give_up(state="failed", reason=str(error))
        except asyncio.CancelledError:
            task = asyncio.current_task()
            if not self._cancelled or (task and task.cancelling()):
                raise
            await self._give_up(state="cancelled", reason=CANCELLED)
        else:
            plan = choice.chosen
            summary = f'"{plan.name}" of {len(choice.candidates)}, because {choice.why}'
            await self.update(
                state="running",
                reason="",
                planned=True,
                choice=summary,
                steps=plan.steps,
                objects={item: self._objects[item] for item in picks(plan.steps)},
                accounted=self._accounted,
            )

    async def _give_up(self, **outcome: Any) -> None:
        await self._engagement.release(self._engagement.asked)
        await self.update(**outcome)

    async def _plan(self) -> Choice:
        brief, robots = self._submit.brief, await self._engage()
        absent = brief.site.owners() - self._office.nodes_alive()
        problem = with_doubts(Problem(brief, robots, sorted(absent)), self._office.records())
        self._objects, self._accounted = problem.objects(), accounted_for(problem)
        await self.update(state="pending", reason="")
        renewing = asyncio.create_task(self._engagement.keep([r.name for r in problem.robots]))
        try:
            return await self._planner(problem)
        finally:
            renewing.cancel()

    async def _engage(self) -> list[Robot]:
        expected = set(self._submit.robots)
        while True:
            if earlier := self._office.mission_before(self.record.id):
                answer: list[Robot] | Busy = Busy(earlier.id, earlier.state == "paused")
            else:
                answer = await self._engagement.attempt(expected | self._office.robots_online())
            if isinstance(answer, list):
                if not answer:
                    raise NoPlan("no robot answered.")
                return answer
            expected = set()
            await self._wait_behind(answer)

    async def _wait_behind(self, busy: Busy) -> None:
        reason = f"the robots are working on mission {busy.mission}"
        if busy.paused:
            reason += f", which is paused. Mend that, or run: cordee cancel {busy.mission}"
        state = "paused" if busy.paused or busy.runaway else "pending"
        await self.update(state=state, reason=busy.runaway or reason)
        await asyncio.sleep(_RETRY)

    async def _supervise(self) -> None:
        loop, office = asyncio.get_running_loop(), self._office
        supervision = self._supervision = Supervision(
            self.record, self._submit.brief.site, self._objects, office.lease, loop.time()
        )
        unanswered: set[str] = set()
        async with asyncio.TaskGroup() as group:
            idle = self._engagement.asked.difference(supervision.robots)
            helpers = [group.create_task(self._engagement.release(idle, self._objects))]
            for robot in supervision.robots:
                helpers.append(group.create_task(self._command(robot, supervision, unanswered)))
            while True:
                if self._cancelled:
                    supervision.cancel()
                supervision.on_silence(
                    set(supervision.robots) - office.robots_online() | unanswered
                )
                if (record := supervision.record(loop.time())).state in ENDED:
                    break
                await self._publish(record)
                await self._news.wait(_LOOK)
            for helper in helpers:
                helper.cancel()
        # A robot that had no step must know where things are too, in case the others are away,
        # and before the next mission is planned.
        await self._engagement.release(office.robots_online(), supervision.objects)
        await self._publish(record)

    async def _command(self, robot: str, supervision: Supervision, unanswered: set[str]) -> None:
        """Keep one robot's order fresh, and in the end release it."""
        loop = asyncio.get_running_loop()
        while True:
            ending, has_part = supervision.ending, True
            if robot in self._office.robots_online():
                request = supervision.request_for(robot, loop.time())
                try:
                    report = await self._office.ask_robot(robot, request, Report)
                except protocol.FAILURES:
                    unanswered.add(robot)
                else:
                    unanswered.discard(robot)
                    supervision.on_answer(request, report)
                    has_part = report.has_part or isinstance(request, Release)
                self._news.send()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._office.lease / 8 if has_part else _RETRY):
                    while supervision.ending == ending:
                        await self._news.wait(_LOOK)


def _essence(record: Record) -> object:
    """All but progress: a change in this is worth a write."""
    states = {step: status.state for step, status in record.statuses.items()}
    return record.state, record.reason, record.planned, states
