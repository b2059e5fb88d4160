"""Missions on whole daemons, with the simulator's network and clock."""

import asyncio
import itertools

import pytest

from cordee.directory import Timing
from cordee.planning import protocol
from cordee.planning.protocol import Engage, Order, Report, Standing
from cordee.robots.simulated import SimulatedDriver
from tests.fleets import labels

DELIVERED = {name: {"place": "dock", "carrier": None, "moves": 2} for name in ("basalt", "ice")}


def states(record):
    return {record.status(step).state for step in record.steps}


def paused(record):
    return record.state == "paused"


@pytest.fixture
def handled(monkeypatch):
    """Each pick and place that a driver has finished."""
    calls = []

    def watch(name):
        real = getattr(SimulatedDriver, name)

        async def spy(self, item):
            await real(self, item)
            calls.append((name, item))

        monkeypatch.setattr(SimulatedDriver, name, spy)

    watch("pick")
    watch("place")
    return calls


@pytest.fixture
def crowding(monkeypatch):
    """The moments at which two robots' bodies were in the dock, or on its lanes."""
    bodies, moments, real = {}, [], SimulatedDriver._update

    def spy(self, **changes):
        real(self, **changes)
        bodies[id(self._config)] = self._body
        if sum("dock" in (body.place, body.toward) for body in bodies.values()) > 1:
            moments.append(dict(bodies))

    monkeypatch.setattr(SimulatedDriver, "_update", spy)
    return moments


def test_a_mission_ends_done_and_the_world_model_shows_it(simulate, crowding):
    async def story(fleet):
        record = await fleet.dispatch()
        assert (record.state, states(record)) == ("done", {"done"})
        assert await fleet.world("object") == DELIVERED
        assert (await fleet.world("pose"))["scout"]["place"] == "apron"
        assert 0.8 < (await fleet.world("health"))["scout"]["battery"] < 1
        assert (await fleet.world("plan"))[record.id]["state"] == "done"
        assert {s["state"] for s in (await fleet.world("step"))["rover"]["steps"]} == {"done"}
        assert (await fleet.node.locks.status("lander/dock")).holder is None

    simulate(story)
    assert not crowding


def test_robots_would_collide_without_the_zone(lab, simulate, crowding):
    lab.edit("map.toml", ', owner = "lander"', "")
    simulate(lambda fleet: fleet.dispatch())
    assert crowding


@pytest.mark.parametrize("seed", range(3))
def test_the_scout_waits_for_the_dock_in_every_run(simulate, seed):
    record = simulate(lambda fleet: fleet.dispatch(), seed)
    first = next(step for step in record.steps if step.robot == "scout")
    (wait,) = record.status(first).waits
    assert (wait.resource, wait.holder) == ("lander/dock", "rover")
    assert wait.seconds > 1.5


def test_a_mission_runs_over_a_link_with_two_seconds_of_delay(simulate):
    async def story(fleet):
        fleet.sim.links.delay = 2.0
        return await fleet.dispatch()

    assert simulate(story, timing=Timing("slow")).state == "done"


def test_a_second_mission_starts_from_where_things_are(simulate, handled):
    async def story(fleet):
        await fleet.dispatch()
        again = await fleet.dispatch()
        assert again.state == "done"
        assert {step.action for step in again.steps} == {"drive", "take-image"}
        assert "drive to dock" not in labels(again.steps)
        back = await fleet.dispatch(fleet.folder.mission('deliver = "ice"; to = "ridge"'))
        assert (back.state, "pick ice at dock" in labels(back.steps)) == ("done", True)

    simulate(story)
    assert len(handled) == 6


@pytest.mark.parametrize("coordinators", [("lander", "lander"), ("rover", "scout")])
def test_two_missions_at_once_take_turns(simulate, handled, crowding, coordinators):
    async def story(fleet):
        brief = fleet.folder.brief()
        submitted = await asyncio.gather(
            *(
                fleet.client._ask_for_record(robot, protocol.Submit(f"m{number}", brief, []))
                for number, robot in enumerate(coordinators)
            )
        )
        records = await asyncio.gather(*map(fleet.follow, submitted))
        assert [record.state for record in records] == ["done", "done"]

    simulate(story)
    assert len(handled) == 4
    assert not crowding


@pytest.mark.parametrize("kind", ["scout", "rover"])
@pytest.mark.parametrize("missions_before", [0, 1, 2])
def test_a_robot_that_joins_later_gets_work(simulate, kind, missions_before):
    async def story(fleet):
        for _ in range(missions_before):
            await fleet.dispatch()
        fleet.folder.copy_robot(kind, "tracker")
        await fleet.start("tracker")
        await fleet.until(lambda: "tracker" in fleet.client.robots_online())
        return await fleet.dispatch()

    record = simulate(story)
    assert record.state == "done"
    assert any(step.robot == "tracker" and step.action != "drive" for step in record.steps)


@pytest.mark.parametrize(
    ("robot", "fault", "reason"),
    [
        ("scout", "pick", "scout could not pick basalt at crater: basalt slipped"),
        ("scout", "drive", "scout could not drive to dock: its wheels are stuck"),
        ("lander", "capture", "lander/camera: its Camera failed to capture"),
    ],
)
def test_a_failed_step_fails_the_mission_and_the_next_one_recovers(
    lab, simulate, crowding, robot, fault, reason
):
    lab.edit(f"robots/{robot}.toml", "[driver]", f"[driver]\nfail = {{ {fault} = 1 }}")

    async def story(fleet):
        record = await fleet.dispatch()
        assert (record.state, reason in record.reason) == ("failed", True)
        assert states(record) <= {"done", "failed", "cancelled"}
        assert (await fleet.dispatch()).state == "done"
        assert await fleet.world("object") == DELIVERED

    simulate(story)
    assert not crowding


def test_a_dead_robot_pauses_the_mission_until_it_returns(simulate, handled):
    async def story(fleet):
        record = await fleet.reach(await fleet.submit(), "scout", "drive to crater")
        fleet.sim.crash("scout")
        record = await fleet.follow(record, paused)
        assert record.reason.startswith("scout is not answering")
        await asyncio.sleep(30)
        await fleet.start("scout")
        assert (await fleet.follow(record)).state == "done"

    simulate(story)
    assert len(handled) == 4


def test_an_interrupted_pick_is_not_repeated(simulate, handled):
    async def story(fleet):
        record = await fleet.reach(await fleet.submit(), "scout", "pick")
        fleet.sim.crash("scout")
        await fleet.start("scout")
        record = await fleet.follow(record)
        assert (record.state, "not safe to repeat" in record.reason) == ("failed", True)
        assert ("pick", "basalt") not in handled

    simulate(story)


def test_a_zone_stays_held_by_a_robot_that_is_down(simulate, crowding):
    async def story(fleet):
        record = await fleet.reach(await fleet.submit(), "rover", "drive to apron")
        await fleet.sim.stop("rover")
        await asyncio.sleep(20)
        assert (await fleet.node.locks.status("lander/dock")).holder == "rover"
        assert (await fleet.world("pose"))["scout"]["place"] == "lander"
        await fleet.start("rover")
        assert (await fleet.follow(record)).state == "done"

    simulate(story)
    assert not crowding


def test_a_robot_that_starts_in_a_zone_holds_it_until_a_plan_moves_it(lab, simulate):
    lab.edit("robots/rover.toml", 'start = "lander"', 'start = "dock"')

    async def story(fleet):
        await asyncio.sleep(2)
        assert (await fleet.node.locks.status("lander/dock")).holder == "rover"
        record = await fleet.dispatch(lab.mission('send = "scout"; to = "dock"'))
        assert (record.state, len(labels(record.steps, "rover"))) == ("done", 1)
        await asyncio.sleep(20)
        assert (await fleet.node.locks.status("lander/dock")).holder == "scout"

    simulate(story)


def test_losing_a_borrowed_camera_pauses_the_step_until_its_owner_is_back(lab, simulate):
    async def story(fleet):
        record = await fleet.submit(lab.mission('image = "ridge"; robot = "scout"'))
        record = await fleet.reach(record, "scout", "rover/camera")
        fleet.sim.links.cut("rover")
        record = await fleet.follow(record, paused)
        assert "rover, which owns rover/camera, is not answering" in record.reason
        fleet.sim.links.heal()
        assert (await fleet.follow(record)).state == "done"

    simulate(story)


def test_a_lock_that_never_comes_fails_the_mission(simulate):
    async def story(fleet):
        await fleet.node.locks.acquire("lander/dock")
        return await fleet.dispatch()

    record = simulate(story)
    assert (record.state, "lander/dock was not granted" in record.reason) == ("failed", True)


def test_a_cut_off_robot_starts_no_step_after_its_lease(lab, simulate):
    lab.give_capability(
        "rover",
        "class Tick(cordee.Capability):\n"
        "    starts = []\n"
        "    async def run(self, step):\n"
        "        self.starts.append(asyncio.get_running_loop().time())\n"
        "        await asyncio.sleep(1)\n",
    )

    async def story(fleet):
        record = await fleet.submit(lab.mission(*['do = "tick"'] * 15))
        record = await fleet.reach(record, "rover", "tick")
        starts = fleet._setups["rover"].capabilities["tick"].starts
        fleet.sim.links.cut("rover")
        await asyncio.sleep(40)
        assert 5 < starts[-1] - starts[0] <= protocol.lease_for(fleet.node.timing)
        fleet.sim.links.heal()
        assert ((await fleet.follow(record)).state, len(starts)) == ("done", 15)

    simulate(story)


def test_a_restarted_coordinator_goes_on_with_a_higher_epoch(simulate, handled):
    async def story(fleet):
        record = await fleet.reach(await fleet.submit(), "scout", "drive to ridge")
        fleet.sim.crash("lander")
        await asyncio.sleep(20)
        (listed,) = await fleet.client.missions()
        assert (listed.state, "coordinator, lander" in listed.reason) == ("paused", True)
        await fleet.start("lander")
        record = await fleet.follow(record)
        assert (record.state, record.epoch) == ("done", 2)

    simulate(story)
    assert len(handled) == 4


def test_a_mission_that_was_not_yet_planned_outlives_a_restart_of_the_fleet(simulate):
    async def story(fleet):
        record = await fleet.submit()
        for name in fleet.nodes:
            fleet.sim.crash(name)
        for name in ("lander", "rover", "scout"):
            await fleet.start(name)
        record = await fleet.follow(record)
        assert (record.state, bool(labels(record.steps, "scout"))) == ("done", True)

    simulate(story)


def test_robots_refuse_an_older_epoch_and_a_mission_that_was_overtaken(simulate):
    async def story(fleet):
        async def ask(content, shape):
            return await fleet.client._ask("scout", protocol.TASKS, content, shape)

        await ask(Engage("a", epoch=2, lease=1), Standing)
        assert not (await ask(Order("a", 2, 1, False, {}, None), Report)).refusal
        assert "epoch 1" in (await ask(Order("a", 1, 1, False, {}, None), Report)).refusal
        assert (await ask(Engage("b", 1, 1), protocol.Busy)).mission == "a"
        await asyncio.sleep(2)
        await ask(Engage("b", 1, 1), Standing)
        assert "mission b" in (await ask(Order("a", 3, 1, False, {}, None), Report)).refusal

    simulate(story)


def test_a_mission_fails_if_another_claimed_its_robot_during_a_step(lab, simulate):
    lab.edit("robots/scout.toml", "speed = 5.0", "speed = 0.1")

    async def story(fleet):
        record = await fleet.submit(lab.mission('send = "scout"; to = "ridge"'))
        record = await fleet.reach(record, "scout", "drive to apron")
        fleet.sim.links.cut("lander", "scout")
        await asyncio.sleep(10)
        await fleet.client._ask("scout", protocol.TASKS, Engage("other", 1, 1), protocol.Busy)
        fleet.sim.links.heal()
        record = await fleet.follow(record)
        assert (record.state, "scout refused its order" in record.reason) == ("failed", True)

    simulate(story)


def test_a_message_of_a_newer_version_is_refused(simulate):
    async def story(fleet):
        with pytest.raises(Exception, match="version 2.*Upgrade Cordee"):
            await fleet.client._ask("scout", protocol.TASKS, protocol.Describe(version=2), Standing)

    simulate(story)


def test_robots_wait_for_each_other_without_their_coordinator(lab, simulate):
    lab.write("robots/base.toml", 'type = "Lander"\nstart = "lander"')

    async def story(fleet):
        record = await fleet.reach(await fleet.submit(), "rover", "drive to dune")
        fleet.sim.crash(record.coordinator)
        await asyncio.sleep(20)
        assert record.coordinator == "base"
        assert (await fleet.world("object"))["ice"]["place"] == "dock"

    simulate(story)


def test_cancelling_stops_a_running_step_and_frees_the_robots(simulate, crowding):
    async def story(fleet):
        record = await fleet.reach(await fleet.submit(), "rover", "drive to dune")
        record = await fleet.follow(await fleet.client.cancel(record))
        assert (record.state, states(record)) == ("cancelled", {"done", "cancelled"})
        assert (await fleet.world("pose"))["rover"]["toward"] == "dune"
        assert (await fleet.dispatch()).state == "done"

    simulate(story)
    assert not crowding


def test_a_mission_behind_a_paused_one_says_how_to_go_on(simulate):
    async def story(fleet):
        first = await fleet.reach(await fleet.submit(), "scout", "drive to ridge")
        fleet.sim.crash("scout")
        first = await fleet.follow(first, paused)
        second = await fleet.follow(await fleet.submit(lost=["scout"]), paused)
        assert f"cordee cancel {first.id}" in second.reason
        await fleet.client.cancel(first)
        second = await fleet.follow(second)
        assert (second.state, labels(second.steps, "scout")) == ("done", [])

    simulate(story)


def test_a_mission_cancelled_without_its_coordinator_does_not_resume(simulate):
    async def story(fleet):
        record = await fleet.reach(await fleet.submit(), "scout", "drive to ridge")
        fleet.sim.crash("lander")
        await asyncio.sleep(2)
        await fleet.client.cancel(record)
        assert [each.state for each in await fleet.client.missions()] == ["cancelled"]
        poses = await fleet.world("pose")
        await fleet.start("lander")
        await asyncio.sleep(20)
        assert (await fleet.world("pose")).items() >= poses.items()
        (listed,) = await fleet.client.missions()
        assert (listed.state, "was cancelled" in listed.reason) == ("failed", True)

    simulate(story)


def test_a_waiting_mission_can_be_cancelled(simulate):
    async def story(fleet):
        first, second = await fleet.submit(), await fleet.submit()
        second = await fleet.follow(await fleet.client.cancel(second))
        assert (second.state, (await fleet.follow(first)).state) == ("cancelled", "done")

    simulate(story)


def test_no_plan_enters_a_zone_whose_owner_is_down(simulate):
    async def story(fleet):
        await fleet.sim.stop("lander")
        await asyncio.sleep(1)
        return await fleet.dispatch()

    record = simulate(story)
    assert (record.state, record.steps) == ("failed", [])
    assert 'The zone dock is closed, since its owner "lander" is not running' in record.reason


async def _upset(fleet, random):
    for _ in range(random.randint(1, 3)):
        await asyncio.sleep(random.uniform(0, 6))
        victims = random.sample(sorted(fleet.nodes), random.choice([1, 1, 2, 3]))
        seconds, fault = (
            random.choice([0.1, 2, 12]),
            random.choice(["crash", "stop", "cut", "pause"]),
        )
        for name in victims:
            if fault == "stop":
                await fleet.sim.stop(name)
            elif fault == "pause":
                fleet.sim.pause(name, seconds)
            else:
                (fleet.sim.crash if fault == "crash" else fleet.sim.links.cut)(name)
        await asyncio.sleep(seconds)
        fleet.sim.links.heal()
        if fault in ("crash", "stop"):
            await asyncio.gather(*map(fleet.start, victims))


@pytest.mark.parametrize("seed", [*range(10), 35])
def test_under_random_faults_a_mission_ends_and_nothing_is_done_twice(
    simulate, handled, crowding, seed
):
    async def story(fleet):
        record = await fleet.submit()
        await _upset(fleet, fleet.sim.random)
        record = await fleet.follow(record)
        if record.state != "done":
            assert record.state == "failed"
            assert any(
                why in record.reason for why in ("safe to repeat", "lost the lock", "no robot can")
            )
            await asyncio.sleep(5)
            record = await fleet.dispatch()
        assert record.state == "done", record.reason
        assert await fleet.world("object") == DELIVERED
        assert sorted(handled) == list(itertools.product(("pick", "place"), ("basalt", "ice")))
        assert not crowding

    simulate(story, seed)
