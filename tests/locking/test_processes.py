import asyncio
import subprocess
import sys
import time

import pytest

import cordee
from cordee.testing import Violation, check_history
from tests.locking.processes import ZONE, LockProcesses
from tests.needs import ROOT
from tests.netns import Lab

LOSSES = "LockLost ResourceGone"


@pytest.fixture
def processes(fleet, tmp_path, algorithm):
    with Lab() as lab:
        processes = LockProcesses(lab, fleet, tmp_path, algorithm)
        processes.start("owner")
        processes.next("ready", "owner", after=0)
        yield processes


def test_a_device_stays_safe_through_kills_pauses_and_partitions(processes):
    names = ["a", "b", "c"]
    for name in names:
        processes.start(name)
    for name in names:
        processes.next("enter", name, after=0)

    with processes.holder(*names) as (name, others, _):
        processes.next("enter", *others, after=processes.kill(name))
    processes.start(name)

    with processes.holder(*names) as (name, others, before):
        processes.pause(name)
        processes.next("enter", *others, after=before)
        processes.resume(name)
        processes.next(LOSSES, name, after=before)
        processes.next("fenced", "owner", after=before)

    for one_way in (False, True):
        with processes.holder(*names) as (name, others, before):
            processes.lab.cut(processes.hosts[name], one_way=one_way)
            processes.next("enter", *others, after=before)
            processes.next(LOSSES, name, after=before)
        processes.lab.heal()

    with processes.holder(*names) as (name, _, _):
        processes.next("ResourceGone", name, after=processes.kill("owner"))
    processes.start("owner")
    processes.next("use", "owner")

    history = processes.check(*names)
    first_use = next(event for event in history if event.kind == "use")
    with pytest.raises(Violation, match="stale use"):
        check_history([*history, first_use._replace(time=time.monotonic())])


def test_a_zone_stays_occupied_through_the_death_of_its_holder_and_its_owner(processes):
    processes.start("a", ZONE, seconds=1000)
    processes.next("enter", "a", after=0)
    processes.start("b", ZONE)
    processes.next("want", "b", after=0)
    processes.kill("a"), processes.kill("owner")
    processes.start("owner")
    processes.next("ready", "owner")
    time.sleep(1.5)
    processes.start("a", ZONE)
    entries = [event.node for event in processes.check("a", "b") if event.kind == "enter"]
    assert entries[:2] == ["a", "a"]


async def test_a_holder_that_blocks_its_loop_gets_lock_lost_at_the_end(fleet, tmp_path):
    async with cordee.Node("rover", fleet, state_dir=tmp_path) as node:
        await node.locks.own("arm")
        with pytest.raises(cordee.LockLost, match="paused or blocked"):
            async with node.locks.hold("rover/arm") as grant:
                time.sleep(1.3)
                assert not grant.valid
                with pytest.raises(cordee.StaleToken):
                    node.locks.check("arm", grant.token)
        await asyncio.sleep(0.01)
        async with node.locks.hold("rover/arm") as again:
            assert again.token > grant.token


def test_locking_loads_no_networkx(fleet):
    code = f"""if True:
        import sys, cordee
        async def main():
            async with cordee.Node("a", "{fleet}") as node:
                await node.locks.own("x"), await node.locks.own("y")
                async with node.locks.hold("a/y"), node.locks.hold("a/x"):
                    print("networkx" in sys.modules)
        cordee.run(main())
    """
    assert subprocess.check_output([sys.executable, "-c", code], timeout=60) == b"False\n"


def test_the_cut_link_example_ends_with_the_rover_using_its_camera():
    example = ROOT / "examples" / "cut_link.py"
    output = subprocess.check_output([sys.executable, example], text=True, timeout=60)
    story = ["filming", "link is cut", "scout: LockLost", "camera stopped", "taking a picture"]
    assert sorted(story, key=output.index) == story
