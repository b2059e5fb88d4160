"""Running one step: take its locks, meet its partners, journal it, and call its capability.

The rules are in `step_machine`. This module has the activities, and watches the conditions.
"""

import asyncio
import logging
import math
from collections.abc import Awaitable, Callable
from typing import Any

from cordee.errors import CordeeError
from cordee.locking import Grant, LockLost
from cordee.planning.execution.executor import riding
from cordee.planning.execution.executor.barriers import why_barred, why_drained
from cordee.planning.execution.executor.capability_task import CapabilityTask, as_json
from cordee.planning.execution.executor.errors import NeedsOperator, Obstacle
from cordee.planning.execution.executor.interfaces import PlanContext, Show, StepCall
from cordee.planning.execution.executor.locks import StepLocks
from cordee.planning.execution.executor.step_machine import (
    Completed,
    Condition,
    Event,
    Failed,
    Observed,
    Phase,
    StepMachine,
    Stuck,
    Traits,
)
from cordee.planning.execution.executor.traffic_waits import TrafficWaits
from cordee.planning.execution.record import BACKING_OUT, State, StepStatus
from cordee.planning.mission.capability import Capability, StepFailed
from cordee.planning.mission.goals import DRIVE
from cordee.planning.mission.plan import Step
from cordee.transport.clock import wall_time

_OVERRUN = 5
_POLL_INTERVAL = 1.0
_BEATS = 5

_log = logging.getLogger(__name__)


class _PartnerAbsent(Obstacle):
    """A partner of a joint step did not come."""


class StepRunner:
    """Runs one step on this robot, and gives its last status."""

    def __init__(self, step: Step, plan: PlanContext, locks: StepLocks) -> None:
        self._step, self._plan, self._locks = step, plan, locks
        self._context = context = plan.context
        self._actions = context.actions
        self._loop = asyncio.get_running_loop()
        self._capability = self._actions.capabilities.get(step.action) or Capability()
        self._traits = _traits(step, self._capability, self._actions.knows_outcome(step))
        if self._actions.traffic and step.action == DRIVE:
            # It may have to wait for any time, and can end anywhere.
            self._traits = self._traits._replace(time_limit=math.inf, yields_to_replan=True)
        self._machine = StepMachine(self._traits)
        self._waits = TrafficWaits()
        self._task = CapabilityTask(context.threads, context.news)
        self._progress = 0.0
        self._started: float | None = None
        self._is_journalled = False
        self._grants: list[Grant] = []
        self._devices: Grant | None = None

    @property
    def acting(self) -> bool:
        return self._task.running

    async def run(self) -> StepStatus:
        """The step's last status, which the caller writes down."""
        machine, self._locks.waits = self._machine, []
        activities: dict[Phase, Callable[[], Awaitable[Any]]] = {
            Phase.WAITING: lambda: self._plan.await_turn(self._step),
            Phase.PREPARING: self._prepare,
            Phase.STARTING: self._start,
            Phase.RUNNING: self._call_capability,
        }
        try:
            while machine.phase is not Phase.ENDED:
                if machine.phase is Phase.STOPPING:
                    machine.handle(await self._stop(), self._loop.time())
                elif machine.phase is Phase.RUNNING or not self._observe():
                    await self._carry_out(activities[machine.phase])
        except asyncio.CancelledError:
            await self._let_go()
            raise
        assert machine.outcome is not None
        state, reason, cause, result, half_done = machine.outcome
        code = "half-done" if half_done else ""
        return self._status(state, reason=reason, cause=cause, result=as_json(result), code=code)

    async def stopped(self) -> None:
        """Wait for a capability that goes on although it was cancelled."""
        await self._task.stopped()

    async def _carry_out(self, activity: Callable[[], Awaitable[Any]]) -> None:
        """Run the present phase's activity until the step leaves that phase."""
        context, machine = self._context, self._machine
        joint = self._step.partners and machine.phase in (Phase.STARTING, Phase.RUNNING)
        interval = context.suspect_after / _BEATS if joint else _POLL_INTERVAL
        beat = self._loop.time() + interval
        task = asyncio.create_task(self._event_of(activity()))
        task.add_done_callback(context.news.fire)
        try:
            while True:
                left = machine.deadline - self._loop.time()
                await context.news.wait_for(min(interval, left, context.lease_left() or interval))
                if machine.phase is Phase.RUNNING and self._task.has_ended:
                    await asyncio.wait([task])
                if task.done():
                    event = task.result()
                    # The last look comes just before the capability is called.
                    is_about_to_run = machine.phase is Phase.STARTING and isinstance(
                        event, Completed
                    )
                    if not (is_about_to_run and self._observe()):
                        machine.handle(event, self._loop.time())
                if task.done() or self._observe():
                    return
                self._show_traffic()
                if joint and self._loop.time() >= beat:
                    beat = self._loop.time() + interval
                    context.announce(urgent=True)
        finally:
            if machine.phase is Phase.STOPPING:
                self._task.cancel()
            if task.cancel():
                await asyncio.wait([task])

    def _observe(self) -> bool:
        """Tell the machine which conditions hold, and return whether that ends the phase."""
        step, plan, phase = self._step, self._plan, self._machine.phase
        conditions = plan.conditions()
        if phase is not Phase.WAITING:
            running = phase is Phase.RUNNING
            barrier = why_barred(self._context, step, plan.site, phase)
            if step.action not in self._actions.capabilities:
                barrier = f'it no longer has the capability "{step.action}".'
            reasons = {
                Condition.BARRED: barrier
                or (plan.peers.partner_failure(step, begun=True) if running else ""),
                Condition.DRAINED: why_drained(self._context, step),
                Condition.LOCK_LOST: "" if phase is Phase.PREPARING else self._lapsed_lock(),
            }
            conditions |= {condition: why for condition, why in reasons.items() if why}
        return self._machine.handle(Observed(conditions), self._loop.time())

    def _show_traffic(self) -> None:
        traffic = self._actions.traffic
        if traffic and self._waits.note(traffic.wait, self._loop.time()):
            state: State = "running" if self._machine.phase is Phase.RUNNING else "pending"
            self._plan.show(self._step, self._status(state))

    def _lapsed_lock(self) -> str:
        loss = self._task.loss(self._grants)
        return f"it lost the lock {loss}" if loss else ""

    async def _event_of(self, activity: Awaitable[Any]) -> Event:
        try:
            return Completed(await activity)
        except LockLost as loss:
            return Observed({Condition.LOCK_LOST: f"it lost the lock {loss}"})
        except NeedsOperator as error:
            return Failed(str(error), "unsure")
        except Obstacle as error:
            return Failed(str(error), "obstacle", isinstance(error, _PartnerAbsent))
        except CordeeError as error:
            final = isinstance(error, StepFailed) and not error.retry
            return Failed(str(error), "final" if final else "fault")
        except Exception as error:
            _log.exception("the capability %s raised an error", self._step.action)
            detail = f": {str(error).rstrip('.')}." if str(error) else "."
            return Failed(
                f"{type(error).__name__}{detail} The robot's log has the traceback.", None
            )

    async def _prepare(self) -> None:
        step, plan, locks = self._step, self._plan, self._locks

        def show(status: StepStatus) -> None:
            plan.show(step, status)

        traffic, self._grants = self._actions.traffic, []
        if traffic is None:
            # The map may have made the step's place a zone since the plan was made.
            alone = not step.partners and not self._context.journal.memory.riding
            await self._occupy({*step.zones, *[step.place] * alone}, show)
        if step.devices:
            deadline = self._loop.time() + plan.part.lock_timeout
            self._devices = await locks.take(list(step.devices), deadline, show)
            self._grants.append(self._devices)
        if traffic is not None:
            following = plan.part.steps[plan.part.steps.index(step) + 1 :]
            await traffic.begin(step, following, self._actions.room_for(step))
            # The first robot of a shared load holds the zones for both.
            await self._occupy(set(step.route) if step.role == "carrier" else set(), show)
        if step.partners:
            await self._meet(self._capability.patience)
        if host := riding.host_of(self._context, step):
            await riding.require_host_at(self._context, host, step.place)

    async def _occupy(self, places: set[str], show: Show) -> None:
        """Take the locks of those places that are zones.

        Once the robot is inside, a zone stays its own even if the grant lapses. So it can leave one
        whose owner is down, or back off from one that another robot has.
        """
        step, plan, position = self._step, self._plan, self._actions.position
        here, ahead = position.place, {step.place, *step.route[1:]}
        wanted = [p for p in places if p not in (here, position.toward) or p in ahead]
        zones = await self._locks.occupy(wanted, plan.site, plan.part.lock_timeout, show)
        entered = {step.place, *step.route} - {here}
        self._grants += [grant for place, grant in zones.items() if place in entered]

    async def _meet(self, patience: float) -> None:
        peers, deadline = self._plan.peers, self._loop.time() + patience
        # From here on a partner may begin, whether or not this robot gets to.
        self._started = self._started or wall_time()
        while late := peers.unready(self._step):
            if why := peers.partner_failure(self._step, begun=False):
                raise _PartnerAbsent(why)
            if self._loop.time() >= deadline:
                reason = f"its partner {late[0]} did not show up within {patience:g} s."
                raise _PartnerAbsent(reason)
            status = StepStatus("pending", f"waits for {late[0]}", waits_for=late, ready=True)
            self._plan.show(self._step, status)
            self._context.announce(urgent=True)
            await asyncio.sleep(self._context.suspect_after / _BEATS / 2)

    async def _start(self) -> None:
        """Record the start on this robot's disk and, if it must not be repeated, on others too."""
        self._started, self._is_journalled = self._started or wall_time(), True
        await self._plan.write(self._step, self._status("running", cause=self._traits.recovery))
        if not self._traits.repeatable:
            await self._context.await_witness(self._plan.mission)

    def _call_capability(self) -> Awaitable[Any]:
        self._task.start(self._actions.run(self._call()), self._grants)
        if host := riding.host_of(self._context, self._step):
            return riding.while_host_stays(
                self._context, host, self._step, self._task.result, self._traits.repeatable
            )
        return self._task.result()

    async def _stop(self) -> Event:
        machine = self._machine
        await self._task.stop()
        if machine.backs_out and not self.acting and not self._context.halt.engaged:
            # Its partners learn at once that the robot has given up.
            status = self._status("running", reason=BACKING_OUT, code="backing-out")
            self._plan.show(self._step, status)
            await self._task.back_out(self._actions.back_out(self._call()), self._context.halt)
        await self._give_back()
        if self.acting:
            return Stuck()
        if machine.outcome is None and self._is_journalled:
            self._is_journalled = False
            await self._plan.write(self._step, self._status("pending"))
        return Completed()

    async def _let_go(self) -> None:
        """End the capability as the daemon stops. The journal then says that it was running."""
        await self._task.stop()
        await self._give_back()

    async def _give_back(self) -> None:
        """Release the step's devices, and let the robot give way again."""
        if traffic := self._actions.traffic:
            outcome = self._machine.outcome
            traffic.end(done=outcome is not None and outcome.state == "done")
            self._waits.note(None, self._loop.time())
        devices, self._devices, self._grants = self._devices, None, []
        if devices is not None:
            await devices.release()

    def _call(self) -> StepCall:
        step, plan = self._step, self._plan
        key = f"{plan.mission}-{min([step.id, *step.partners.values()])}"
        return StepCall(step, plan.site, key, self._grants, self._on_progress, self._agree)

    async def _agree(self, decides: bool) -> None:
        self._plan.show(self._step, self._status("running", ready=True))
        while not self._plan.peers.have_agreed(self._step, done=not decides):
            await self._context.news.wait_for(_POLL_INTERVAL)

    def _on_progress(self, fraction: float) -> None:
        if self._task.wanted:
            self._progress = round(min(1.0, max(0.0, fraction)), 2)
            self._plan.show(self._step, self._status("running"))

    def _status(self, state: State, **more: Any) -> StepStatus:
        return StepStatus(
            state,
            progress=1.0 if state == "done" else self._progress,
            waits=self._locks.waits + self._waits.past(),
            started=self._started,
            ended=None if state in ("pending", "running") else wall_time(),
            **self._waits.fields() | more,
        )


def _traits(step: Step, capability: Capability, knows_outcome: bool) -> Traits:
    return Traits(
        repeatable=bool(capability.repeatable),
        joint=bool(step.partners),
        knows_outcome=knows_outcome,
        outlives_lease=capability.outlives_lease,
        yields_to_replan=capability.yields_to_replan,
        time_limit=max(capability.timeout, _OVERRUN * step.duration),
    )
