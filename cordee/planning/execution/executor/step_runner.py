"""Running one step: take its locks, meet its partners, journal it, and call its capability.

| while                      | a step that waits | a repeatable one | any other            |
| the plan is given up       | is cancelled      | has its lease    | runs on              |
| the mission is cancelled   | is cancelled      | is cancelled     | is cancelled         |
| the mission is paused      | waits             | stops and waits  | runs on              |
| the lease is over          | waits             | stops and waits  | runs on              |
| the fleet is halted        | waits             | stops and waits  | is cut short         |
| a lock is lost             | asks again        | stops, asks      | is cut short         |

A capability may declare that it `outlives_lease`, as a drive and a charge do, or that it
`yields_to_replan`, as a charge does. A joint step never starts again by itself: where another would
stop and wait, it backs out and fails.
"""

import asyncio
import logging
from typing import Any

from cordee.errors import CordeeError
from cordee.locking import Grant, LockLost
from cordee.planning.execution.executor.capability_task import CapabilityTask, as_json
from cordee.planning.execution.executor.errors import NeedsOperator, Obstacle
from cordee.planning.execution.executor.interfaces import PlanContext, StepCall
from cordee.planning.execution.executor.locks import StepLocks
from cordee.planning.execution.record import BACKING_OUT, Cause, State, StepStatus
from cordee.planning.execution.step_rules import ends_with_lease, moves
from cordee.planning.mission.capability import Capability, StepFailed
from cordee.planning.mission.plan import Step
from cordee.transport.clock import wall_time

_ATTEMPTS = 3
_OVERRUN = 5
_POLL_INTERVAL = 1.0
_BEATS = 5

_log = logging.getLogger(__name__)


class _Cancelled(Exception):
    """The step is given up with its plan or its mission."""


class _Suspended(Exception):
    """The step stops for now, and may start again."""


class _PartnerAbsent(Obstacle):
    """A partner of a joint step did not come."""


class StepRunner:
    """Runs one step on this robot, by the table above, and gives its last status."""

    def __init__(self, step: Step, plan: PlanContext, locks: StepLocks) -> None:
        self._locks = locks
        self._step = step
        self._plan = plan
        self._context = plan.context
        self._actions = plan.context.actions
        self._task = CapabilityTask()
        self._progress = 0.0
        self._started: float | None = None
        self._grants: list[Grant] = []
        self._devices: Grant | None = None
        capability = self._actions.capabilities.get(step.action)
        self._repeatable = bool(capability and capability.repeatable)
        self._outlives_lease = bool(capability and capability.outlives_lease)
        self._yields = bool(capability and capability.yields_to_replan)

    @property
    def acting(self) -> bool:
        return self._task.running

    async def run(self) -> StepStatus:
        """The step's last status, which the caller writes down."""
        self._locks.waits = []
        try:
            return self._status("done", result=as_json(await self._attempts()))
        except _Cancelled:
            return self._status("cancelled")
        except NeedsOperator as error:
            return self._status("failed", reason=str(error), cause="unsure")
        except Obstacle as error:
            return self._status("failed", reason=str(error), cause="obstacle")
        except CordeeError as error:
            final = isinstance(error, StepFailed) and not error.retry
            return self._status("failed", reason=str(error), cause="final" if final else "fault")
        except Exception as error:
            _log.exception("the capability %s raised an error", self._step.action)
            detail = f": {str(error).rstrip('.')}." if str(error) else "."
            detail += " The robot's log has the traceback."
            # Nobody knows how far it came, so it runs again only if that is safe.
            cause: Cause = "final" if self._recovery() == "unsure" else "fault"
            return self._status("failed", reason=f"{type(error).__name__}{detail}", cause=cause)

    async def stopped(self) -> None:
        """Wait for a capability that goes on although it was cancelled."""
        await self._task.stopped()

    async def _attempts(self) -> Any:
        capability = self._actions.capabilities.get(self._step.action)
        if capability is None:
            raise Obstacle(f'it no longer has the capability "{self._step.action}".')
        losses = 0
        while await self._plan.permission(self._step):
            try:
                await self._prepare(capability)
                return await self._act(capability)
            except _Suspended:
                pass
            except LockLost as loss:
                if (losses := losses + 1) == _ATTEMPTS or self._recovery() != "again":
                    raise self._cut_short(f"it lost the lock {loss}") from None
            finally:
                devices, self._devices = self._devices, None
                if devices is not None:
                    await devices.release()
            if self.acting:
                raise NeedsOperator("it did not stop.")
            if self._plan.statuses.get(self._step.id, StepStatus()).state == "running":
                await self._plan.write(self._step, self._status("pending"))
        raise _Cancelled

    async def _prepare(self, capability: Capability) -> None:
        self._check_waiting()
        task = asyncio.create_task(self._gather(capability))
        task.add_done_callback(self._context.news.fire)
        try:
            while not task.done():
                await self._context.news.wait_for(min(_POLL_INTERVAL, self._context.lease_left()))
                self._check_waiting()
            task.result()
        except _PartnerAbsent:
            await self._back_out()
            raise
        finally:
            if task.cancel():
                await asyncio.wait([task])
            elif not task.cancelled():
                task.exception()

    async def _gather(self, capability: Capability) -> None:
        step, part, locks = self._step, self._plan.part, self._locks

        def show(status: StepStatus) -> None:
            self._plan.show(step, status)

        alone = not step.partners and not self._context.journal.memory.riding
        # Once the robot is inside, a zone stays its own even if the grant lapses. So it can leave
        # one whose owner is down.
        here = self._actions.position.place
        wanted = [p for p in step.zones or [step.place] * alone if p != here or p == step.place]
        zones = await locks.occupy(wanted, part, show)
        entered = {step.place, *step.route} - {here}
        self._grants = [grant for place, grant in zones.items() if place in entered]
        if step.devices:
            deadline = asyncio.get_running_loop().time() + part.lock_timeout
            self._devices = await locks.take(list(step.devices), deadline, show)
            self._grants.append(self._devices)
        if step.partners:
            await self._meet(capability.patience)

    async def _meet(self, patience: float) -> None:
        loop, peers = asyncio.get_running_loop(), self._plan.peers
        deadline = loop.time() + patience
        # From here on a partner may begin, whether or not this robot gets to.
        self._started = self._started or wall_time()
        while late := peers.unready(self._step):
            if why := peers.partner_failure(self._step, begun=False):
                raise _PartnerAbsent(why)
            if loop.time() >= deadline:
                raise _PartnerAbsent(
                    f"its partner {late[0]} did not show up within {patience:g} s."
                )
            status = StepStatus("pending", f"waits for {late[0]}", waits_for=late, ready=True)
            self._plan.show(self._step, status)
            self._context.announce(urgent=True)
            await asyncio.sleep(self._context.suspect_after / _BEATS / 2)

    async def _act(self, capability: Capability) -> Any:
        step, loop = self._step, asyncio.get_running_loop()
        self._started = self._started or wall_time()
        await self._plan.write(step, self._status("running", cause=self._recovery()))
        self._check_waiting()
        if not all(grant.valid for grant in self._grants):
            raise _Suspended
        limit = max(capability.timeout, _OVERRUN * step.duration)
        try:
            return await self._watch(self._call(), limit, loop.time() + limit)
        except Exception:
            await self._back_out()
            raise

    def _call(self) -> StepCall:
        step, plan = self._step, self._plan
        key = f"{plan.mission}-{min([step.id, *step.partners.values()])}"
        return StepCall(step, plan.part.site, key, self._grants, self._on_progress, self._agree)

    async def _agree(self, decides: bool) -> None:
        self._plan.show(self._step, self._status("running", ready=True))
        while not self._plan.peers.have_agreed(self._step, done=not decides):
            await self._context.news.wait_for(_POLL_INTERVAL)

    async def _back_out(self) -> None:
        """Make the robot safe after a joint step, and tell its partners at once."""
        if self._step.partners and not self.acting and not self._context.halt.engaged:
            self._plan.show(
                self._step, self._status("running", reason=BACKING_OUT, code="backing-out")
            )
            await self._task.back_out(self._actions.back_out(self._call()), self._context)

    async def _watch(self, call: StepCall, limit: float, deadline: float) -> Any:
        loop, context = asyncio.get_running_loop(), self._context
        blocked = set(context.journal.memory.notices.lanes())
        interval = context.suspect_after / _BEATS if self._step.partners else _POLL_INTERVAL
        beat = loop.time() + interval
        async with self._task.start(self._actions.run(call), call.grants, context.news) as task:
            while not task.has_ended():
                self._check_acting(blocked)
                if loop.time() >= deadline:
                    raise self._cut_short(f"it took over {limit:g} s.", StepFailed)
                if self._step.partners and loop.time() >= beat:
                    beat = loop.time() + interval
                    context.announce(urgent=True)
                await context.news.wait_for(
                    min(interval, deadline - loop.time(), context.lease_left() or interval)
                )
            return task.result()

    def _check_waiting(self) -> None:
        if self._plan.released or self._plan.aborted:
            raise _Cancelled
        if self._plan.hold():
            raise _Suspended
        if why := self._withdrawal():
            raise Obstacle(why)

    def _check_acting(self, blocked_before: set[tuple[str, str]]) -> None:
        step, plan, again = self._step, self._plan, self._recovery() == "again"
        if plan.aborted or (plan.released and self._yields):
            raise _Cancelled
        over = (
            ends_with_lease(self._repeatable, self._outlives_lease)
            and self._context.lease_left() <= 0
        )
        if self._context.halt.engaged or (plan.paused and again) or over:
            raise _Suspended if again else self._cut_short(plan.hold())
        if why := self._withdrawal() or plan.peers.partner_failure(step, begun=True):
            raise self._cut_short(why)
        position = self._actions.position
        lane = (
            min(position.place, position.toward or ""),
            max(position.place, position.toward or ""),
        )
        notices = self._context.journal.memory.notices
        if moves(step) and lane not in blocked_before and notices.says("blocked", *lane):
            raise self._cut_short(f"the lane between {lane[0]} and {lane[1]} is blocked.")

    def _withdrawal(self) -> str:
        """Why the capability, or one of the robot's parts that it uses, is down."""
        step, down = self._step, self._actions.withdrawn
        own = [part for name, part in step.devices.items() if name.startswith(f"{step.robot}/")]
        for name in (step.action, *own):
            if name in down:
                return f"{name} is down: {down[name]}"
        notices = self._context.journal.memory.notices
        broken = (name for name in step.devices if notices.says("broken", *name.split("/")))
        return next((f"{name} is broken." for name in broken), "")

    def _recovery(self) -> Cause:
        """What becomes of the step if it is cut short."""
        if self._repeatable and not self._step.partners:
            return "again"
        return (
            "obstacle" if self._repeatable or self._actions.knows_outcome(self._step) else "unsure"
        )

    def _cut_short(self, why: str, kind: type[StepFailed] = Obstacle) -> StepFailed:
        return NeedsOperator(why) if self._recovery() == "unsure" else kind(why)

    def _on_progress(self, fraction: float) -> None:
        if self._task.wanted:
            self._progress = round(min(1.0, max(0.0, fraction)), 2)
            self._plan.show(self._step, self._status("running"))

    def _status(self, state: State, **more: Any) -> StepStatus:
        return StepStatus(
            state,
            progress=1.0 if state == "done" else self._progress,
            waits=list(self._locks.waits),
            started=self._started,
            ended=None if state in ("pending", "running") else wall_time(),
            **more,
        )
