"""share-load in daemons, each a process with its loop in another."""

import asyncio
import os

import pytest

from cordee import InputError
from tests.fleets import Folder, eventually

MISSION = "missions/load-sharing.toml"


@pytest.fixture
def lab(tmp_path):
    folder = Folder(tmp_path / "lab", "load-sharing")
    folder.edit("robots/pollux.toml", '"garage"', '"store"')
    yield folder
    folder.close()


def test_a_long_load_gets_a_carrier_and_a_leader_who_lock_arm_and_base(lab):
    choice = lab.plan(MISSION)
    steps = choice.candidates[0].steps
    assert sorted((step.action, step.role) for step in steps) == [
        ("share-load", "carrier"),
        ("share-load", "leader"),
    ]
    for step in steps:
        assert step.devices.keys() == {f"{step.robot}/arm", f"{step.robot}/base"}


def test_a_person_can_be_the_partner(lab):
    [step] = lab.plan("missions/with-a-person.toml").candidates[0].steps
    assert (step.action, step.role, step.partners) == ("share-load", "carrier", {})


def test_a_robot_without_a_lock_for_its_arm_is_refused(lab):
    lab.edit("robots/castor.toml", 'arm = "Manipulator"', "")
    with pytest.raises(InputError, match='castor.toml, devices: .*add arm = "Manipulator"'):
        lab.setup("castor")


async def test_a_carry_ends_done_and_a_kill_in_the_next_leaves_the_other_holding_still(lab):
    lab.edit("map.toml", "corner = { x = 4", "corner = { x = 0.8")
    daemons = {name: lab.start("robot", name) for name in ("castor", "pollux")}
    await asyncio.to_thread(
        eventually, lambda: all("is up" in d.out() for d in daemons.values()), 90
    )
    short = lab.mission('deliver = "frame"; to = "corner"')
    assert (await asyncio.to_thread(lab.json, "dispatch", short, "--wait"))["state"] == "done"

    async with lab.fleet.node("watcher") as node, node.subscribe("load.*") as reports:
        assert (await node.world.get("load", "castor")).value["state"] == "done"
        assert (await node.world.get("object", "frame")).value["place"] == "corner"
        lab.start("dispatch", MISSION)
        async with asyncio.timeout(90):
            async for report in reports:
                if report.value["role"] == "leader" and report.value.get("speed", 0) > 0.2:
                    break
            daemons[victim := report.source].kill()
            async for report in reports:
                if report.source != victim and report.value["reason"]:
                    break
        assert report.value["state"] == "stopped"
        assert report.value["speed"] < 0.02
        assert (await node.world.get("object", "frame")).value["place"] == "corner"
    eventually(lambda: not [line for line in lab.processes().values() if "loop.child" in line])


async def test_robots_that_grip_a_load_stay_put_after_a_cancel(lab):
    daemons = [lab.start("robot", name) for name in ("castor", "pollux")]
    await asyncio.to_thread(eventually, lambda: all("is up" in d.out() for d in daemons), 90)
    async with lab.fleet.node("watcher") as node, node.subscribe("load.*") as reports:
        carry = (await asyncio.to_thread(lab.json, "dispatch", MISSION))["id"]
        async with asyncio.timeout(90):
            async for report in reports:
                if report.value.get("speed", 0) > 0.1:
                    break
    assert lab.json("cancel", carry)["state"] == "cancelled"
    away = lab.json("dispatch", lab.mission('send = "castor"; to = "garage"'), code=1)
    assert (away["steps"], f"cordee resume {carry}" in away["reason"]) == ([], True)
    assert lab.json("missions")["half_done"].keys() == {"castor", "pollux"}


@pytest.mark.skipif(not os.environ.get("CORDEE_FULL"), reason="set CORDEE_FULL=1")
def test_the_demo_carries_round_a_corner(lab):
    mission = lab.json("demo", "load-sharing")
    carries = [step for step in mission["steps"] if step["action"] == "share-load"]
    assert (mission["state"], [step["state"] for step in carries]) == ("done", ["done", "done"])
