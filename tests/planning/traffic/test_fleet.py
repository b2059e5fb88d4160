"""Whole daemons keep apart, get past each other, and say why when they cannot."""

import asyncio
import math

import pytest
from msgspec.structs import replace

from cordee.planning.site.map import Item
from tests.fleets import Folder
from tests.planning.execution.stories import CAPABILITIES, paused, says
from tests.planning.traffic.shift import Shift, furnish
from tests.planning.traffic.sites import site_of

CORRIDOR = site_of("west 0 0, mid 6 0, east 12 0", "west-mid-east")
SIDING = site_of("west 0 0, mid 6 0, east 12 0, bay 6 3, far 6 6", "west-mid-east mid-bay-far")
LOOP = site_of("a 0 0, b 6 0, c 12 0, d 12 6, e 0 6, f -3 6", "a-b-c-d-e-a e-f")


def with_zone(site, place, owner):
    return replace(site, places=site.places | {place: replace(site.places[place], owner=owner)})


@pytest.fixture
def shift(tmp_path):
    def make(site, traffic="[traffic]", **robots):
        return Shift(furnish(tmp_path / "site", site, robots, traffic))

    return make


async def swap(shift, one="ann", other="bob"):
    records = await shift.finish(await shift.send(one, "east"), await shift.send(other, "west"))
    await asyncio.sleep(20)
    assert shift.is_at(one, "east") and shift.is_at(other, "west")
    return records


def test_two_robots_swap_ends_of_a_corridor_by_its_siding(shift):
    records = shift(SIDING, ann="west", bob="east").play(swap)
    assert [step.label for step in records[0].steps] == ["drive to east"]
    waits = [wait for each in records for step in each.steps for wait in each.status(step).waits]
    assert {wait.resource for wait in waits} == {"the way"}


def test_without_traffic_control_they_touch(shift):
    with pytest.raises(AssertionError, match="ann touches bob"):
        shift(SIDING, traffic="", ann="west", bob="east").play(swap)


def test_a_robot_alone_does_not_slow_down_on_a_free_lane(shift):
    async def story(shift):
        await shift.send("ann", "east")
        await shift.until(lambda: shift.point("ann")[0] > 0)
        await asyncio.sleep(12.05)
        assert shift.is_at("ann", "east")

    shift(CORRIDOR, ann="west").play(story)


def test_a_robot_that_gave_way_returns_to_where_it_was_sent(shift):
    async def story(shift):
        await shift.finish(await shift.send("bob", "mid"))
        await shift.finish(await shift.send("ann", "east"))
        await asyncio.sleep(10)
        assert shift.is_at("ann", "east") and shift.is_at("bob", "mid")

    shift(SIDING, ann="west", bob="far").play(story)


def test_robots_that_start_at_one_place_leave_it_one_by_one(shift):
    async def story(shift):
        goals = {"ann": "east", "bob": "far", "cy": "bay"}
        await shift.finish(*[await shift.send(*each) for each in goals.items()])

    shift(SIDING, ann="west", bob="west", cy="west").play(story)


def test_a_standstill_is_reported_within_ten_seconds_and_ends_when_room_is_made(shift):
    async def story(shift):
        record, began = await shift.send("ann", "east"), shift.sim.now
        record = await shift.follow(record, paused)
        assert shift.sim.now - began < 10 and "ann and bob find no room" in record.reason
        assert record.status(record.steps[0]).waits_for == ["bob"]
        assert (await shift.world("health"))["ann"]["waiting"]["robots"] == ["bob"]
        shift.push("bob", 12, 5)
        await shift.finish(record)

    shift(CORRIDOR, ann="west", bob="east").play(story)


def test_a_silent_robot_keeps_its_space_and_the_others_route_round_it(shift):
    async def story(shift):
        await shift.send("bob", "a")
        await shift.until(lambda: shift.point("bob")[0] < 10)
        shift.sim.crash("bob")
        await asyncio.sleep(60)
        await shift.finish(await shift.send("ann", "c"))
        assert 3 < shift.point("bob")[0] < 9
        record = await shift.follow(await shift.send("cy", "b"), paused)
        assert "bob is in the way" in record.reason and "cordee lost bob --clear" in record.reason
        await shift.client.declare_lost("bob")
        await asyncio.sleep(30)
        assert not shift.is_at("cy", "b")
        shift.taken_away.add("bob")
        await shift.client.declare_lost("bob", clear_zones=True)
        await shift.finish(record)

    shift(LOOP, ann="a", bob="c", cy="f").play(story)


@pytest.mark.parametrize("notice", ["drained", "paused", "half done"])
def test_a_robot_that_an_operator_has_stopped_does_not_give_way(shift, notice):
    async def story(shift):
        client = shift.client
        if notice == "drained":
            await client.drain("bob")
        else:
            own = await shift.submit(
                shift.folder.mission(
                    'do = "drill"; robot = "bob"', 'do = "listen"; robot = "bob"; after = 1'
                )
            )
            await shift.reach(own, "bob", "drill")
            await (client.pause if notice == "paused" else client.cancel)(own)
        record = await shift.follow(
            await shift.send("ann", "east"), says("bob is in the way at mid")
        )
        assert shift.is_at("bob", "mid") and "run: cordee" in record.reason
        await (
            client.drain("bob", False)
            if notice == "drained"
            else client.resume(await shift.latest(own))
        )
        await shift.finish(record)

    fleet = shift(SIDING, ann="west", bob='start = "mid"\ncapabilities = ["own.py"]')
    fleet.folder.give_capability("", CAPABILITIES)
    fleet.play(story)


def test_a_robot_is_stopped_for_one_that_is_pushed_into_its_granted_space(shift):
    async def story(shift):
        await shift.client.drain("bob")
        record = await shift.send("ann", "east")
        await shift.until(lambda: shift.point("ann")[0] > 1)
        shift.push("bob", 3.5, 0)
        await shift.follow(record, paused)
        await shift.client.drain("bob", False)
        await shift.finish(record)

    shift(SIDING, ann="west", bob="far").play(story)


def test_a_lane_that_is_blocked_under_a_robot_is_left_the_way_it_came(shift):
    async def story(shift):
        record = await shift.send("ann", "c")
        await shift.until(lambda: shift.point("ann")[0] > 2)
        await shift.client.block("a", "b", LOOP)
        farthest = 0.0
        while shift.point("ann")[1] < 1:
            farthest = max(farthest, shift.point("ann")[0])
            await asyncio.sleep(0.05)
        await shift.finish(record)
        assert farthest < 2.5

    shift(LOOP, ann="a").play(story)


def test_a_long_load_needs_more_room_than_its_robot(shift):
    site = site_of("a 0 0, b 5 0, c 10 0, beside 5 1.2, away 5 5", "a-b-c beside-away")

    async def story(shift):
        await shift.finish(await shift.send("ann", "c"))
        assert shift.is_at("bob", "beside")
        record = await shift.submit(
            shift.folder.mission('deliver = "beam"; to = "a"; robot = "ann"')
        )
        await shift.reach(record, "ann", "pick", "done")
        shift.radii["ann"] = 1.5
        await shift.finish(record)
        assert math.dist(shift.point("bob"), (5, 0)) > 1.8

    shift(replace(site, objects={"beam": Item("c", length=3)}), ann="a", bob="beside").play(story)


def test_robots_swap_although_every_place_is_a_zone(shift):
    site = SIDING
    for place in site.places:
        site = with_zone(site, place, "ann")
    shift(site, ann="west", bob="east").play(swap)


def test_a_zone_that_another_node_holds_is_not_entered(shift):
    async def story(shift):
        grant = await shift.node.locks.acquire("ann/mid")
        record = await shift.send("ann", "east")
        await asyncio.sleep(30)
        record = await shift.latest(record)
        assert shift.point("ann")[0] < 5 and "ann/mid" in record.status(record.steps[0]).reason
        await grant.release()
        await shift.finish(record)

    shift(with_zone(CORRIDOR, "mid", "ann"), ann="west").play(story)


def test_without_traffic_control_a_deadlock_between_zones_is_reported(shift):
    site = site_of("w -4 0, west 0 0, east 4 0, e 8 0", "w-west-east-e")
    site = with_zone(with_zone(site, "west", "ann"), "east", "ann")

    async def story(shift):
        listening = await shift.submit(shift.folder.mission('do = "listen"; robot = "bob"'))
        await shift.reach(listening, "bob", "listen")
        await shift.follow(await shift.send("ann", "e"), lambda record: record.planned)
        record = await shift.follow(await shift.send("bob", "w"), lambda record: record.planned)
        began = shift.sim.now
        record = await shift.follow(record, says("deadlock"))
        assert record.state == "paused" and "ann and bob are in a deadlock" in record.reason
        assert shift.sim.now - began < 10

    own = 'capabilities = ["own.py"]\nstart = "{}"'.format
    fleet = shift(site, traffic="", ann=own("west"), bob=own("east"))
    fleet.folder.give_capability("", CAPABILITIES)
    fleet.play(story)


def test_a_half_done_robot_that_has_lost_its_disk_does_not_give_way(shift):
    async def story(shift):
        own = await shift.submit(shift.folder.mission('do = "drill"; robot = "bob"'))
        await shift.follow(await shift.client.cancel(await shift.reach(own, "bob", "drill")))
        await shift.follow(await shift.send("ann", "east"), paused)
        shift.sim.crash("bob")
        shift.sim._wipe_disk("bob")
        await shift.start("bob")
        await asyncio.sleep(20)
        assert shift.is_at("bob", "mid")

    fleet = shift(SIDING, ann="west", bob='start = "mid"\ncapabilities = ["own.py"]', cy="far")
    fleet.folder.give_capability("", CAPABILITIES)
    fleet.play(story)


def test_a_robot_that_waits_for_a_device_gives_way_and_then_returns_to_its_work(shift):
    async def story(shift):
        grant = await shift.node.locks.acquire("bob/arm")
        work = await shift.submit(
            shift.folder.mission('deliver = "crate"; to = "far"; robot = "bob"')
        )
        await shift.follow(work, lambda record: record.planned)
        await shift.finish(await shift.send("ann", "east"))
        await grant.release()
        [record] = await shift.finish(work)
        assert record.replans == [] and shift.is_at("bob", "far")

    bob = 'start = "mid"\n[devices]\narm = "Manipulator"'
    shift(replace(SIDING, objects={"crate": Item("mid")}), ann="west", bob=bob).play(story)


@pytest.mark.parametrize("room", [0, 2])
def test_a_capability_moves_the_base_only_within_its_room(shift, room):
    source = f"""
class Shuffle(cordee.Capability):
    needs, room, repeatable = "MoveTo", {room}, True
    async def run(self, step):
        step.driver.guard.native.body.drive_to(6, -1.8)
        await asyncio.sleep(3)
"""

    async def story(shift):
        record = await shift.dispatch(
            shift.folder.mission('do = "shuffle"; robot = "ann"; at = "mid"')
        )
        assert record.state == "done" if room else "more room" in record.replans[0].reason
        assert (math.dist(shift.point("bob"), (6, 0)) > 2.7) == bool(room)

    site = site_of("mid 6 0, near 6 2, far 6 6", "mid-near-far")
    fleet = shift(site, ann='start = "mid"\ncapabilities = ["own.py"]', bob="near")
    fleet.folder.give_capability("", source)
    fleet.folder.write(
        "fleet.toml", (fleet.folder.path / "fleet.toml").read_text() + "[planning]\nretries = 0"
    )
    fleet.play(story)


def test_a_host_with_its_module_takes_more_room_and_the_module_keeps_its_spot(tmp_path):
    async def story(shift):
        shift.pairs.add(("camera", "scout"))
        record = await shift.submit("missions/reconfigure.toml")
        await shift.reach(record, "scout", "take-image")
        claims = (await shift.client.traffic.status()).claims
        assert claims["scout"].radius == pytest.approx(1.0) and not claims["camera"].points
        await shift.reach(record, "camera", "undock", "done")
        shift.sim.crash("camera")
        await shift.finish(await shift.send("scout", "plain"))
        await shift.follow(
            await shift.send("hauler", "depot"), says("camera is in the way at depot")
        )

    Shift(Folder(tmp_path / "lab", "reconfigure")).play(story)
