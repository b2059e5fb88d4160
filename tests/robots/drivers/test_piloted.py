"""A daemon's driver on real processes: a node, and the pilot under it."""

import asyncio
import contextlib
import math
import os
import signal
import time

import pytest

from cordee import InputError, StepFailed
from cordee.daemon import attach_robot
from cordee.planning.execution.executor.errors import Obstacle
from cordee.robots.nav.site import load_site
from tests.fleets import Folder
from tests.helpers import until
from tests.robots.drivers.test_place import call

FAST = "[base]\nacceleration = 4\nturn_rate = 4\n\n[driver]"


@contextlib.asynccontextmanager
async def running(folder, name="rover"):
    """The robot's action layer, in this process."""
    setup, node = folder.setup(name), folder.fleet.node(name, state_dir=folder.fleet.state_dir)
    async with node, attach_robot(node, setup) as actions:
        yield actions


def pilot_pid(driver):
    return driver.guard.native.pilot._loop._child.pid


@pytest.fixture
def store(lab):
    """8 by 5 m, with a shelf in the middle, three places and no lanes."""
    rows = [[0 if 30 <= x < 50 and 20 <= y < 30 else 254 for x in range(80)] for y in range(50)]
    (lab.path / "store.pgm").write_bytes(b"P5 80 50 255\n" + b"".join(map(bytes, rows)))
    lab.write(
        "store.yaml",
        "{image: store.pgm, resolution: 0.1, origin: [0, 0, 0], "
        "occupied_thresh: 0.65, free_thresh: 0.2}",
    )
    lab.edit("fleet.toml", "[planning]", '[navigation]\noccupancy = "store.yaml"\n[planning]')
    places = "lander = { x = 1, y = 1 }\nfar = { x = 7, y = 1 }\ntop = { x = 7, y = 4 }"
    lab.write("map.toml", f"[places]\n{places}\n")
    lab.edit("robots/rover.toml", "[driver]", FAST)
    return lab


def test_a_map_without_lanes_gets_lanes_round_the_shelf(store):
    steps = store.plan(store.mission('send = "rover"; to = "top"')).chosen.steps
    assert len(steps) > 1 and steps[-1].place == "top"
    store.edit("map.toml", "[places]", 'lanes = [["lander", "top"]]\n[places]')
    assert load_site(store.fleet).lanes == [("lander", "top")]


@pytest.mark.parametrize(
    ("place", "cause"), [("x = 4, y = 2.5", "in an obstacle"), ("x = 9, y = 1", "off the ground")]
)
def test_a_place_that_no_robot_can_be_at_is_named(store, place, cause):
    store.edit("map.toml", "x = 7, y = 4", place)
    with pytest.raises(InputError, match=f"map.toml, places, top: it is {cause}"):
        load_site(store.fleet)


async def test_a_drive_goes_round_a_crate_stops_when_cancelled_and_outlasts_its_pilot(store):
    store.write("world.toml", "boxes = [[3.8, 0, 4.2, 2]]")
    store.edit("robots/rover.toml", 'kind = "simulated"', 'world = "world.toml"')
    async with running(store) as actions:
        driver, track = actions.driver, []
        await driver.drive("far", 7, 1, lambda _: track.append(driver.position.y))
        there = driver.position
        assert (there.place, there.toward) == ("far", None)
        assert math.dist((there.x, there.y), (7, 1)) <= 0.1
        assert max(track) > 3.3 and there.battery < 1

        with pytest.raises(StepFailed, match=r"\(4.00, 2.50\) is 0.00 m from an obstacle"):
            await driver.drive("top", 4, 2.5, print)
        assert (driver.position.x, driver.position.y) == pytest.approx((there.x, there.y), abs=0.01)

        back = asyncio.create_task(driver.drive("lander", 1, 1, lambda _: None))
        await until(lambda: driver.position.y > 2)
        back.cancel()
        await asyncio.wait([back])
        stopped = driver.position
        await asyncio.sleep(0.5)
        assert math.dist((driver.position.x, driver.position.y), (stopped.x, stopped.y)) < 0.02
        assert stopped.toward == "lander" and stopped.x > 2

        back = asyncio.create_task(driver.drive("lander", 1, 1, lambda _: None))
        await until(lambda: abs(driver.position.x - stopped.x) > 0.2)
        os.kill(pilot_pid(driver), signal.SIGKILL)
        with pytest.raises(StepFailed, match="control loop's process ended"):
            await back
        await until(lambda: "control loop" in actions.out_of_service)
        await until(lambda: not actions.out_of_service)
        await driver.drive("lander", 1, 1, lambda _: None)
        assert math.dist((driver.position.x, driver.position.y), (1, 1)) <= 0.1


async def test_a_robot_that_stops_beside_a_taken_place_works_only_once_it_is_there(store):
    store.edit("robots/scout.toml", 'start = "lander"', 'start = "far"')
    store.edit("map.toml", "x = 7, y = 1", "x = 3, y = 1")
    async with running(store) as actions, running(store, "scout") as other:
        await until(lambda: actions.driver.search.pilot._loop)
        await asyncio.sleep(1.2)
        await actions.driver.drive("far", 3, 1, lambda _: None)
        assert actions.position.place == "far" and actions.position.x < 2.5
        with pytest.raises(Obstacle, match="from far, and works only within 0.4 m"):
            await actions.run(call(actions, "provide", "far", functionality="", seconds=0.1))
        assert actions.position.toward == "far"
        again = asyncio.create_task(actions.driver.drive("far", 3, 1, lambda _: None))
        await other.driver.drive("top", 5, 1, lambda _: None)
        await again
        assert math.dist((actions.position.x, actions.position.y), (3, 1)) <= 0.4
        await actions.run(call(actions, "provide", "far", functionality="", seconds=0.1))


async def test_a_daemon_that_stalls_stops_its_base_and_then_drives_on(store):
    store.edit("robots/rover.toml", "speed = 3.0", "speed = 1.0")
    async with running(store) as actions:
        driver, pilot, heard = actions.driver, pilot_pid(actions.driver), []
        drive = asyncio.create_task(driver.drive("far", 4.5, 1, lambda _: None))
        await until(lambda: driver.position.x > 1.1)
        driver.guard.native.pilot.listeners.append(heard.append)
        time.sleep(2)
        await drive
        stopped = [each.footprint for each in heard if each.lapsed and each.finished]
        assert stopped and stopped[-1].pose[0] < 4 and abs(stopped[-1].speed) < 0.06
        assert math.dist((driver.position.x, driver.position.y), (4.5, 1)) <= 0.1
        assert pilot_pid(driver) == pilot


async def test_a_failed_part_takes_its_functionality_from_the_planner_until_it_is_back(lab):
    script = "test -e broken && exit; echo $$ > eye.pid; exec sleep 60"
    part = f'[parts.eye]\nrun = ["sh", "-c", "{script}"]\noffers = ["Camera"]\n[driver]'
    lab.edit("robots/rover.toml", "[driver]", part)
    async with running(lab) as actions:
        assert actions.describe().broken == {}
        noted = lab.path / "eye.pid"
        await until(lambda: noted.exists() and noted.read_text())
        lab.write("broken", "")
        os.kill(int(noted.read_text()), signal.SIGKILL)
        await until(lambda: actions.describe().broken == {"Camera": 1})
        (lab.path / "broken").unlink()
        await until(lambda: actions.describe().broken == {})


async def test_an_object_that_is_not_there_fails_the_search_by_name(tmp_path):
    with contextlib.closing(Folder(tmp_path / "yard", "spacebot")) as yard:
        yard.edit("fleet.toml", "21, 21.5", "7, 5")
        guesses = "".join(f"{n}-site = {{ x = 3, y = 3, unknown = true }}\n" for n in "ab")
        objects = '[objects]\nCup = { at = "a-site" }\nkey = { at = "b-site" }'
        yard.write("map.toml", f"[places]\nwest-pad = {{ x = 1, y = 1 }}\n{guesses}{objects}")
        yard.write("world.toml", "objects = { cup = [6, 4] }")
        async with running(yard, "artemis") as actions:
            await actions.driver.drive("a-site", 3, 3, lambda _: None)
            assert 0.5 < math.dist((actions.position.x, actions.position.y), (6, 4)) < 0.95
            with pytest.raises(StepFailed, match="has been searched, and not found: b-site"):
                await actions.driver.drive("b-site", 3, 3, lambda _: None)


def test_the_spacebot_demo_finds_fetches_and_assembles(tmp_path):
    with contextlib.closing(Folder(tmp_path, example=None)) as here:
        mission = here.json("demo", "spacebot")
        assert not here.processes()
    done = [step for step in mission["steps"] if step["state"] == "done"]
    assert mission["state"] == "done" and done[-1]["action"] == "assemble"
    assert [step["action"] for step in done].count("place") == 2
    found = {"battery-site": [3.5, 15.5], "cup-site": [17.5, 7.5], "base-site": [13.0, 14.5]}
    assert [step["result"] for step in done if step["action"] == "explore"] == [found, found]
