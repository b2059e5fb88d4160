import asyncio
import itertools

import pytest

from cordee import CordeeError, InputError, LockLost, ResourceGone, StaleToken, Timing
from cordee.locking import fencing_tokens
from cordee.testing import Simulation
from tests.helpers import simulated
from tests.locking.simulated import LEASE, keep, start

ARM = "rover/arm"


async def fleet_with_arm(sim, algorithm="ricart-agrawala", **options):
    nodes = await start(sim, "rover", "a", "b")
    await sim.run_on("rover", nodes[0].locks.own("arm", algorithm, **options))
    return nodes


@simulated
async def test_tasks_of_all_nodes_and_of_the_owner_take_turns(sim, algorithm):
    nodes = await fleet_with_arm(sim, algorithm)
    log = []

    async def work(node):
        for _ in range(5):
            async with node.locks.hold(ARM) as grant:
                log.append(grant.token)
                await asyncio.sleep(0.01)
                nodes[0].locks.check("arm", grant.token)
                log.append(grant.token)

    await asyncio.gather(*map(work, nodes * 2))
    assert log == sorted(log) and len(set(log)) == 30
    assert (await nodes[1].locks.status(ARM)).refusals == 0


@simulated
async def test_the_owner_accepts_only_the_present_token(sim):
    rover, a, _ = await fleet_with_arm(sim)
    async with a.locks.hold(ARM) as grant:
        rover.locks.check(ARM, grant.token)
        for wrong in (grant.token - 1, grant.token + 1, None, str(grant.token)):
            with pytest.raises(StaleToken):
                rover.locks.check("arm", wrong)
    await asyncio.sleep(0.01)
    assert not grant.valid and await grant.lost() is None
    with pytest.raises(StaleToken):
        rover.locks.check("arm", grant.token)


@simulated
async def test_a_paused_holder_cannot_use_its_old_grant(sim, algorithm):
    rover, a, b = await fleet_with_arm(sim, algorithm)
    holding = sim.run_on("a", keep(a, ARM))
    await asyncio.sleep(1)
    old = a.locks.held(ARM)
    sim.pause("a", 3)
    async with b.locks.hold(ARM, timeout=2) as grant:
        assert grant.token > old.token and not old.valid
        with pytest.raises(StaleToken):
            rover.locks.check("arm", old.token)
        with pytest.raises(LockLost, match="paused or blocked") as loss:
            await holding
        assert type(loss.value) is LockLost


@simulated(drift=0.01)
async def test_the_next_waiter_has_the_device_soon_after_its_holder_dies(sim, algorithm):
    _, a, b = await fleet_with_arm(sim, algorithm)
    sim.run_on("a", keep(a, ARM))
    await asyncio.sleep(1)
    waiting = sim.run_on("b", keep(b, ARM, seconds=0))
    await asyncio.sleep(1)
    sim.crash("a")
    died = sim.now
    await waiting
    assert sim.now - died < 1.1 * LEASE


@pytest.mark.parametrize("ending", ["crash", "stop"])
@simulated
async def test_holder_and_waiters_are_told_that_the_owner_is_gone(sim, algorithm, ending):
    _, a, b = await fleet_with_arm(sim, algorithm)
    tasks = [sim.run_on(node.name, keep(node, ARM)) for node in (a, a, b, b)]
    await asyncio.sleep(1)
    gone = sim.now
    sim.crash("rover") if ending == "crash" else await sim.stop("rover")
    outcomes = await asyncio.gather(*tasks, return_exceptions=True)
    assert [type(outcome) for outcome in outcomes] == [ResourceGone] * 4
    assert sim.now - gone < (2.5 * LEASE if ending == "crash" else 0.2)


@simulated
async def test_a_wait_that_begins_as_the_owner_dies_is_told_too(sim):
    _, a, _ = await fleet_with_arm(sim)
    await asyncio.sleep(1)
    sim.crash("rover")
    with pytest.raises(ResourceGone):
        await keep(a, ARM, timeout=None)


@pytest.mark.parametrize("durable", [True, False])
@simulated
async def test_a_restarted_owner_outwaits_old_leases_and_counts_on(sim, algorithm, durable):
    a, b = await start(sim, "a", "b")

    async def own(node):
        await node.locks.own("arm", algorithm)

    await sim.start("rover", own, durable=durable)
    old = await a.locks.acquire(ARM)
    sim.crash("rover")
    sim.links.cut("a")
    await sim.start("rover", own, durable=durable)
    assert old.valid
    async with b.locks.hold(ARM) as grant:
        assert not old.valid and grant.token > old.token


@simulated
async def test_a_clean_restart_grants_at_once_and_needs_no_wall_clock(sim):
    asyncio.get_running_loop().wall_time = lambda: 0.0
    rover, a, _ = await fleet_with_arm(sim)
    before = await keep(rover, ARM, seconds=0)
    await sim.stop("rover")
    rover = await sim.start("rover")
    began = sim.now
    await rover.locks.own("arm")
    assert await keep(a, ARM, seconds=0) > before
    assert sim.now - began < 0.1


@simulated
async def test_with_no_disk_and_no_clock_a_node_still_sees_its_tokens_rise(sim):
    asyncio.get_running_loop().wall_time = lambda: 0.0
    a, tokens = await sim.start("a"), []
    for _ in range(3):
        await sim.start("rover", lambda node: node.locks.own("arm"), durable=False)
        tokens.append(await keep(a, ARM, seconds=0))
        sim.crash("rover")
        await asyncio.sleep(1)
    assert tokens == [1, 2, 3]


@simulated
async def test_granting_a_device_writes_nothing_until_half_a_block_is_used(sim, monkeypatch):
    monkeypatch.setattr(fencing_tokens, "BLOCK", 100)
    rover, a, _ = await fleet_with_arm(sim)
    writes, commit = [], rover.database.commit
    monkeypatch.setattr(rover.database, "commit", lambda *s: writes.append(s) or commit(*s))
    for _ in range(50):
        await keep(a, ARM, seconds=0)
    assert not writes
    for _ in range(100):
        await keep(a, ARM, seconds=0)
    assert len(writes) == 2


@simulated
async def test_a_device_is_stopped_before_it_changes_hands(sim, algorithm):
    log = []

    async def stop():
        await asyncio.sleep(3)
        log.append("stopped")

    _, a, b = await fleet_with_arm(sim, algorithm, stop=stop)

    async def work(node):
        async with node.locks.hold(ARM):
            log.append("held")

    await asyncio.gather(work(a), work(b))
    assert log == ["held", "stopped", "held"]


@pytest.mark.parametrize("failure", ["raises", "hangs", "is cancelled"])
@simulated
async def test_a_device_that_does_not_stop_is_not_handed_on(sim, failure, caplog):
    broken = True

    async def stop():
        if broken and failure == "hangs":
            await asyncio.sleep(1000)
        elif broken:
            raise OSError("no brake") if failure == "raises" else asyncio.CancelledError

    _, a, b = await fleet_with_arm(sim, stop=stop, stop_timeout=1)
    await keep(a, ARM, seconds=0)
    with pytest.raises(TimeoutError):
        await keep(b, ARM, timeout=10)
    assert (await b.locks.status(ARM)).state == "stop-failed"
    assert "did not stop" in caplog.text
    broken = False
    await keep(b, ARM, seconds=0)


@simulated
async def test_a_device_in_use_is_stopped_when_its_owner_closes_or_comes_back(sim):
    stops = []
    _, a, _ = await fleet_with_arm(sim, stop=lambda: stops.append("closing"))
    await a.locks.acquire(ARM)
    await sim.stop("rover")
    rover = await sim.start("rover")
    await rover.locks.own("arm", stop=lambda: stops.append("back"))
    assert stops == ["closing", "back"]


@simulated
async def test_a_try_gets_a_free_device_and_does_not_wait_for_a_held_one(sim, algorithm):
    _, a, b = await fleet_with_arm(sim, algorithm)
    async with a.locks.hold(ARM, timeout=0):
        began = sim.now
        for node in (a, b):
            with pytest.raises(TimeoutError, match="in use"):
                await keep(node, ARM, timeout=0)
        assert sim.now - began < 0.01
    await asyncio.sleep(0.01)
    await keep(b, ARM, seconds=0, timeout=0)


@simulated
async def test_hold_waits_for_an_owner_that_is_not_there_yet(sim, algorithm):
    a = await sim.start("a")
    waiting = sim.run_on("a", keep(a, ARM, seconds=0))
    await asyncio.sleep(5)
    rover = await sim.start("rover")
    await asyncio.sleep(5)
    await rover.locks.own("arm", algorithm)
    assert await asyncio.wait_for(waiting, 0.1) > 0


@pytest.mark.parametrize(
    ("resource", "hint"),
    [
        ("rovr/arm", 'Did you mean "rover"'),
        ("rover/arn", 'Did you mean "arm"'),
        (ARM, "who has it"),
    ],
)
@simulated
async def test_a_timeout_says_why(sim, resource, hint):
    _, a, b = await fleet_with_arm(sim)
    await a.locks.acquire(ARM)
    with pytest.raises(TimeoutError, match=hint):
        await keep(b, resource, timeout=3)


@simulated
async def test_cancelling_at_any_moment_leaves_nothing_held(sim, algorithm):
    rover, a, b = await fleet_with_arm(sim, algorithm)
    await rover.locks.own("door", algorithm, zone=True)
    for halves, turns in itertools.product(range(24), range(4)):
        rival = sim.run_on("b", keep(b, ARM, seconds=0.002))
        task = sim.run_on("a", a.locks.acquire(ARM, "rover/door"))
        await asyncio.sleep(halves * 0.0005 + 2e-6)
        for _ in range(turns):
            await asyncio.sleep(0)
        if not task.cancel():
            await task.result().release()
        await rival
        await keep(b, ARM, "rover/door", seconds=0, timeout=0.1)
        await asyncio.sleep(halves % 2)
    assert (await a.locks.status(ARM)).refusals == 0


@simulated
async def test_a_loss_is_raised_even_if_the_body_swallows_its_cancellation(sim):
    _, a, _ = await fleet_with_arm(sim)
    with pytest.raises(LockLost):
        async with a.locks.hold(ARM):
            sim.links.cut("a")
            with pytest.raises(asyncio.CancelledError):
                await asyncio.sleep(10)
    assert asyncio.current_task().cancelling() == 0
    await asyncio.sleep(1)


@simulated
async def test_a_cancellation_from_outside_is_not_mistaken_for_the_loss(sim):
    _, a, _ = await fleet_with_arm(sim)

    async def body():
        async with a.locks.hold(ARM):
            sim.links.cut("a")
            try:
                await asyncio.sleep(10)
            finally:
                asyncio.current_task().cancel()
                await asyncio.sleep(1)

    task = sim.run_on("a", body())
    await asyncio.wait([task])
    assert task.cancelled()


@simulated
async def test_losing_an_outer_grant_ends_the_inner_block_too(sim):
    _, a, _ = await fleet_with_arm(sim)
    await a.locks.own("lamp")
    with pytest.raises(LockLost, match=ARM):
        async with a.locks.hold(ARM), a.locks.hold("a/lamp"):
            sim.links.cut("a")
            await asyncio.sleep(10)
    assert a.locks.held("a/lamp") is None


@simulated
async def test_a_closing_node_hands_its_device_on_at_once(sim, algorithm):
    _, a, b = await fleet_with_arm(sim, algorithm)
    holding = sim.run_on("a", keep(a, ARM))
    await asyncio.sleep(1)
    await asyncio.gather(sim.stop("a"), keep(b, ARM, seconds=0, timeout=0.1))
    with pytest.raises(LockLost, match="closing"):
        await holding
    with pytest.raises(CordeeError, match="not running"):
        await keep(a, ARM)


@simulated
async def test_an_idle_node_has_no_lock_timer_and_sends_no_lock_message(
    sim, algorithm, monkeypatch
):
    nodes = await fleet_with_arm(sim, algorithm)
    await asyncio.gather(*(keep(node, ARM, seconds=0.1) for node in nodes))
    await asyncio.sleep(LEASE)
    sent = []
    for node in nodes:
        monkeypatch.setattr(node.locks._port, "send", lambda message, **_: sent.append(message))
        assert node.locks._runner._timer is None
    await asyncio.sleep(60)
    assert not sent


@pytest.mark.parametrize(
    ("preset", "delay", "loss"), [("lan", 0.05, 0), ("wifi", 0.1, 0.1), ("slow", 2.0, 0.05)]
)
def test_each_preset_keeps_grants_on_its_kind_of_link(algorithm, preset, delay, loss):
    sim = Simulation(timing=Timing(preset), drift=0.01)
    sim.links.delay, sim.links.loss = delay, loss

    async def main():
        _, *nodes = await fleet_with_arm(sim, algorithm)
        work = (sim.run_on(n.name, keep(n, ARM, seconds=60, timeout=200)) for n in nodes)
        return await asyncio.gather(*work)

    assert len(set(sim.run(main()))) == 2


@simulated
async def test_the_owners_lease_is_the_one_that_counts(sim):
    await sim.start("rover", lambda node: node.locks.own("arm"))
    sim._timing = Timing(lease=30)
    a = await sim.start("a")
    async with a.locks.hold(ARM) as grant:
        await asyncio.sleep(10)
        assert 0 < grant.remaining <= LEASE


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda locks: locks.acquire("arm"), "rover/camera"),
        (lambda locks: locks.acquire(["rover/arm"]), "not a resource"),
        (lambda locks: locks.acquire(), "at least one"),
        (lambda locks: locks.acquire(ARM, timeout=-1), "0 or more"),
        (lambda locks: locks.acquire(ARM, timeout=float("nan")), "0 or more"),
        (lambda locks: locks.own("arm"), "already owned"),
        (lambda locks: locks.own("two\nlines"), "not a resource"),
        (lambda locks: locks.own("leg", "suzuki-kasam"), 'Did you mean "suzuki-kasami"'),
        (lambda locks: locks.own("leg", stop="halt"), "must be a function"),
        (lambda locks: locks.check("arn", 1), 'Did you mean "arm"'),
        (lambda locks: locks.clear(ARM), "is a device"),
    ],
)
@simulated
async def test_bad_arguments_get_a_clear_error(sim, call, cause):
    rover, _, _ = await fleet_with_arm(sim)
    with pytest.raises(InputError, match=cause):
        await call(rover.locks)
