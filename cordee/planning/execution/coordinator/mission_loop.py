"""The main loop of a mission: plan, run the plan, and plan again until the mission ends."""

import asyncio
import contextlib
import logging

from msgspec.structs import replace

from cordee.planning.execution import messages
from cordee.planning.execution.coordinator import history, triggers
from cordee.planning.execution.coordinator.context import CoordinatorContext
from cordee.planning.execution.coordinator.plan_monitor import PlanMonitor
from cordee.planning.execution.coordinator.proposer import Deposed, Proposer
from cordee.planning.execution.coordinator.replanning import Replanner, standstill
from cordee.planning.execution.messages import TASKS, Lease, Release, StepReport
from cordee.planning.execution.record import (
    CANCELLED,
    MissionRecord,
    Replan,
    State,
    StepStatus,
    at_the_end,
    outcome,
)
from cordee.planning.execution.waiting import those_that_answer
from cordee.transport.clock import wall_time
from cordee.transport.wakeup import Wakeup

Ending = tuple[State, str]

_RETRY_INTERVAL = 0.3
_POLL_INTERVAL = 1.0
_MIN_INTERVAL = 0.05
_RENEWALS = 5
_CONFIRMATION_LEASES = 3
_UNCONFIRMED = "its dispatch failed, so it was never started."

_log = logging.getLogger(__name__)


class MissionLoop:
    """Runs one mission for as long as this node is its coordinator."""

    def __init__(self, context: CoordinatorContext, proposer: Proposer) -> None:
        self.proposer = proposer
        self.replanner = Replanner(context, proposer)
        self._context = context
        self._brief = proposer.submit.brief
        self._loop = asyncio.get_running_loop()
        self._monitor: PlanMonitor | None = None
        self._news, self._phase_changed = Wakeup(), Wakeup()
        self._heard = asyncio.Event()

    @property
    def record(self) -> MissionRecord:
        return self.proposer.record

    def on_report(self, report: StepReport) -> None:
        if self._monitor is not None:
            self._monitor.on_report(report, self._loop.time())
            self._heard.set()

    async def witness(self, report: StepReport) -> bool:
        """Have a majority store a robot's report, and return whether the plan goes on with it."""
        if (plan := self._monitor) is None:
            return False
        self.on_report(report)
        self.proposer.update(statuses=dict(plan.statuses))
        running = [number for number, each in report.steps.items() if each.state == "running"]
        stored = [self.record.statuses.get(number, StepStatus()) for number in running]
        is_current = all(
            (each.state, each.serial) == ("running", report.steps[number].serial)
            for number, each in zip(running, stored, strict=True)
        )
        return is_current and await self.proposer.flush(_POLL_INTERVAL)

    def on_news(self) -> None:
        self.proposer.let_go_of_leavers()
        self._news.fire()
        self._heard.set()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                renewing = group.create_task(self.proposer.renew())
                await self._end(await self._run_to_end())
                renewing.cancel()
        except* Deposed:
            _log.info("mission %s has another coordinator now", self.record.id)

    async def _run_to_end(self) -> Ending:
        try:
            while not (ending := self.record.ending):
                if self.record.planned and not self.record.spent:
                    ending = await self._supervise()
                else:
                    ending = await self._unless_cancelled(asyncio.create_task(self._prepare()))
                if ending:
                    break
        except Exception as error:
            _log.exception("mission %s broke off", self.record.id)
            return "failed", f"its coordinator failed: {error!r}"
        return ending

    async def _prepare(self) -> Ending | None:
        # No successor may take the last plan up again once another is being made.
        await self.proposer.commit()
        if not await self._await_confirmation():
            # From here on a confirmation comes too late.
            self.proposer.update(ending=("cancelled", _UNCONFIRMED))
            return self.record.ending
        if len(self.record.replans) > triggers.MAX_REPLANS:
            last = self.record.replans[-1].reason
            return "failed", f"it has had {triggers.MAX_REPLANS} new plans, and again {last}"
        return await self.replanner.run()

    async def _await_confirmation(self) -> bool:
        deadline = self._loop.time() + _CONFIRMATION_LEASES * self._context.lease
        while not self.record.confirmed and self._loop.time() < deadline:
            await self._context.news.wait_for(deadline - self._loop.time())
        return self.record.confirmed

    def _is_cancelled(self) -> bool:
        return self._context.notices.says("cancelled", self.record.id)

    async def _unless_cancelled(self, task: "asyncio.Task[Ending | None]") -> Ending | None:
        task.add_done_callback(self._news.fire)
        try:
            while not task.done() and not self._is_cancelled():
                await self._news.wait_for(self._context.lease)
            return task.result() if task.done() else ("cancelled", CANCELLED)
        finally:
            if task.cancel():
                await asyncio.wait([task])

    async def _end(self, ending: Ending) -> None:
        """Store how the mission ends, and release every robot.

        A cancelled mission ends even without a majority: no successor would go on with it.
        """
        record, context = self.record, self._context
        statuses = at_the_end(record.steps, record.statuses, ())
        self.proposer.update(ending=ending, statuses=statuses, wanted=[], candidates=[])
        await self._unless_cancelled(asyncio.create_task(self.proposer.commit()))
        # A robot that had no step must know where things are too, in case the others are away.
        release = Release(record.id, record.epoch, record.round + 1, True, record.sightings)
        await those_that_answer(
            context.ask(r, TASKS, release, StepReport) for r in sorted(context.online)
        )
        self.proposer.update(state=ending[0], reason=ending[1])
        _log.info("it has ended: %s %s", *ending)
        await self.proposer.flush(context.lease)

    async def _supervise(self) -> Ending | None:
        """Run the current plan until it is over. None means that another is needed."""
        # No lease goes out for a plan that a successor might not know.
        await self._unless_cancelled(asyncio.create_task(self.proposer.commit()))
        site = self.replanner.brief.site
        plan = PlanMonitor(self.record, site, self._context.lease, self._loop.time())
        self._monitor = plan
        unanswered: set[str] = set()
        last = _phases(plan)
        async with asyncio.TaskGroup() as group:
            renewals = [
                group.create_task(self._renew_lease(r, plan, unanswered)) for r in plan.robots
            ]
            while True:
                silent = set(plan.robots) - self._context.online | unanswered
                self._look(plan, silent)
                self._heard.clear()
                if (phases := _phases(plan)) != last:
                    last = phases
                    self._phase_changed.fire()
                if plan.is_over(self._loop.time()):
                    break
                # A large fleet reports far more often than a look at the whole plan is worth.
                await asyncio.sleep(_MIN_INTERVAL)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_POLL_INTERVAL):
                        await self._heard.wait()
            for task in renewals:
                task.cancel()
        self._monitor = None
        return self._wind_up(plan)

    def _look(self, plan: PlanMonitor, silent: set[str]) -> None:
        hold = standstill(self._context, self.record)
        if self._is_cancelled():
            plan.give_up(CANCELLED, abort=True)
        elif plan.why is None and not hold and (why := self._outside_reason(plan)):
            plan.give_up(why)
        plan.on_silence(silent, self._loop.time())
        state: State = "running"
        if plan.abort:
            reason = f"stopping, because {CANCELLED}"
        elif plan.why is not None and not hold:
            now = replace(self.record, statuses=plan.statuses)
            aim = (
                ""
                if history.final_failure(now, self._brief.settings.retries)
                else " for a new plan"
            )
            reason = plan.why and f"stopping{aim}, because {plan.why}"
        elif reason := hold or plan.pause():
            state = "paused"
        self.proposer.update(
            state=state,
            reason=reason,
            statuses=dict(plan.statuses),
            sightings=dict(plan.sightings),
            wanted=self.record.crew if plan.why and not plan.abort else [],
        )

    def _outside_reason(self, plan: PlanMonitor) -> str:
        context, record, left = self._context, self.record, plan.unfinished()
        rivals = (r for r in context.journal.unfinished.values() if r.coordinator in context.online)
        new = context.online.difference(record.accounted)
        idle = [
            name
            for name in new
            if messages.summary_of(context.node, name).mission in ("", record.id)
        ]
        return (
            triggers.from_notices(record, left, context.notices.on_the_fleet())
            or triggers.from_rivals(record, left, rivals)
            or triggers.from_newcomers(record, ((s, record.status(s)) for s in left), idle)
        )

    def _wind_up(self, plan: PlanMonitor) -> Ending | None:
        record = replace(
            self.record, statuses=plan.final_statuses(), sightings=plan.sightings, spent=True
        )
        ending: Ending | None = None
        if not plan.why and not record.held:
            ending = "done", ""
        elif plan.abort:
            ending = outcome("cancelled", CANCELLED, plan.runaways())
        elif any(plan.runaways()):
            ending = outcome("failed", plan.why or "", plan.runaways())
        elif why := history.final_failure(record, self._brief.settings.retries):
            ending = "failed", why
        elif plan.why:
            left = [
                step.id
                for step in plan.unfinished()
                for status in [record.status(step)]
                if status.started or status.state == "failed" or status.is_unheard
            ]
            replans = [*record.replans, Replan(wall_time(), plan.why, left)]
            reason = f"planning again, because {plan.why}"
            _log.info("%s", reason)
            record = replace(record, replans=replans, state="running", reason=reason)
        self.proposer.publish(replace(record, ending=ending))
        return ending

    async def _renew_lease(self, robot: str, plan: PlanMonitor, unanswered: set[str]) -> None:
        """Keep one robot's lease fresh, and in the end release the robot."""
        while not plan.is_settled(robot):
            phase, wait = (plan.is_to_stop(robot), plan.abort), _RETRY_INTERVAL
            if robot in self._context.online:
                request = plan.request_for(robot, self.proposer.ends)
                try:
                    report = await self._context.ask(robot, TASKS, request, StepReport)
                except messages.FAILURES:
                    unanswered.add(robot)
                else:
                    unanswered.discard(robot)
                    plan.on_answer(request, report, self._loop.time())
                    wait = self._rest(request, report)
                self._heard.set()
            deadline = self._loop.time() + wait
            while (plan.is_to_stop(robot), plan.abort) == phase and self._loop.time() < deadline:
                await self._phase_changed.wait_for(deadline - self._loop.time())

    def _rest(self, request: Lease | Release, report: StepReport) -> float:
        """Seconds until the next renewal. A lease made from old news is renewed sooner."""
        usual = self._context.lease / _RENEWALS
        if isinstance(request, Release) or report.refusal:
            return usual
        if request.incarnation != report.incarnation:
            return 0.0
        return usual if request.until - report.clock > 2 * usual else _RETRY_INTERVAL


def _phases(plan: PlanMonitor) -> object:
    return plan.abort, [plan.is_to_stop(robot) for robot in plan.robots]
