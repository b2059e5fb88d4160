"""A robot's place follows its pose. The simulated bodies are pushed, and are the judges."""

import asyncio
import math

import pytest
from msgspec.structs import replace

from cordee.planning.execution.executor.errors import NeedsOperator, Obstacle
from cordee.planning.execution.executor.interfaces import StepCall
from cordee.planning.mission.plan import Step
from cordee.planning.site.locator import Locator
from cordee.planning.site.map import Place, SiteMap
from cordee.planning.site.position import Position

PLACES = {"home": Place(0, 0), "hall": Place(3, 0), "bay": Place(6, 0, "b"), "exit": Place(3, 5)}
SITE = SiteMap(PLACES, [("home", "hall"), ("hall", "bay")], one_way=[("hall", "exit")])
WORK = """
class Work(cordee.Capability):
    repeatable = {}
    began = 0
    async def run(self, step):
        self.began += 1
        await asyncio.sleep(5)
"""


def located(x, y, site=SITE, lane_tolerance=1.0):
    start = Position("home", 0, 0)
    locator = Locator(SITE, start, tolerance=0.4, lane_tolerance=lane_tolerance, radius=0.3)
    locator.use_site(site)
    locator.measured(x, y, 0, None)
    locator.check()
    return locator


def call(actions, action, place, **arguments):
    step = Step(id=1, robot="rover", action=action, place=place, label="", arguments=arguments)
    return StepCall(step, actions.driver.locator.site, "m-1", [], lambda _: None, None)


@pytest.mark.parametrize(
    ("pose", "place", "toward", "zones"),
    [
        ((0.3, 0.1), "home", None, set()),
        ((6, 0.2), "bay", None, {"bay"}),
        ((0.6, 0.5), "hall", "home", set()),
        ((5.4, 0), "hall", "bay", {"bay"}),
        ((3.2, 1), "hall", "exit", set()),
        ((0, 4), "", None, set()),
    ],
)
def test_a_pushed_robot_is_at_a_place_on_a_lane_or_lost(pose, place, toward, zones):
    locator = located(*pose)
    assert (locator.position.place, locator.position.toward) == (place, toward)
    assert (locator.occupied_zones(), locator.lost) == (zones, not place)


def test_a_robot_that_finds_its_own_way_goes_on_from_anywhere_and_a_fixed_one_from_nowhere():
    assert located(0, -9, lane_tolerance=math.inf).position.toward == "home"
    assert located(1, 0, lane_tolerance=None).lost


def test_an_edit_of_the_map_leaves_the_robot_where_it_is():
    renamed = SiteMap({"porch": Place(0, 0), "hall": Place(3, 0)}, [("porch", "hall")])
    assert located(0, 0, renamed).position.place == "porch"
    moved = located(0, 0, replace(SITE, places=PLACES | {"home": Place(-2, 0)})).position
    assert {moved.place, moved.toward} == {"home", "hall"}
    removed = located(0, 0, SiteMap({"hall": Place(3, 0)}))
    assert removed.lost and "(0.00, 0.00), 3.0 m from hall and on no lane" in removed.why_lost()


def test_a_robot_pushed_into_a_zone_is_there_and_drives_home_before_it_works(lab, simulate):
    lab.give_capability("rover", WORK.format(True))

    async def story(fleet):
        body, actions = fleet.bodies["rover"], fleet.actions["rover"]
        body.push(3, 0)
        assert (await fleet.world("pose"))["rover"]["place"] == "dock"
        assert actions.occupied_zones() == {"dock"}
        with pytest.raises(Obstacle, match="3.00 m from lander, and works only within 0.4 m"):
            await actions.run(call(actions, "work", "lander"))
        assert actions.capabilities["work"].began == 0
        record = await fleet.submit(lab.mission('do = "work"; at = "lander"; robot = "rover"'))
        await fleet.until(lambda: actions.capabilities["work"].began)
        assert (body.state.x, (await fleet.follow(record)).state) == (0, "done")

    simulate(story)


def test_a_robot_far_from_every_lane_is_out_of_service_until_it_is_put_back(simulate):
    async def story(fleet):
        fleet.bodies["rover"].push(0, 9)
        reason = (await fleet.world("health"))["rover"]["out_of_service"]
        assert "(0.00, 9.00)" in reason and "Move it to a place" in reason
        fleet.bodies["rover"].push(6, 0)
        assert (await fleet.world("health"))["rover"]["out_of_service"] is None
        assert fleet.actions["rover"].position.place == "apron"

    simulate(story)


def test_a_robot_that_was_moved_while_its_daemon_was_down_starts_where_it_is(simulate):
    async def story(fleet):
        fleet.sim.crash("scout")
        fleet.bodies["scout"].push(10, 3)
        await asyncio.sleep(10)
        await fleet.start("scout")
        await asyncio.sleep(10)
        assert (await fleet.world("pose"))["scout"]["place"] == "canyon"

    simulate(story)


@pytest.mark.parametrize(("repeatable", "error"), [(True, Obstacle), (False, NeedsOperator)])
def test_work_is_cut_short_when_the_robot_is_pushed_away(lab, simulate, repeatable, error):
    lab.give_capability("rover", WORK.format(repeatable))

    async def story(fleet):
        actions = fleet.actions["rover"]
        asyncio.get_running_loop().call_later(1, fleet.bodies["rover"].push, 1, 0)
        with pytest.raises(error, match="moved 1.00 m from lander during the step"):
            await actions.run(call(actions, "work", "lander"))

    simulate(story)


def test_a_robot_that_is_pushed_off_its_lane_stops_there(simulate):
    async def story(fleet):
        actions, body = fleet.actions["rover"], fleet.bodies["rover"]
        asyncio.get_running_loop().call_later(0.3, body.push, 1, 4)
        with pytest.raises(Obstacle, match="off its lane"):
            await actions.run(call(actions, "drive", "dock"))
        await asyncio.sleep(5)
        assert body.state.y > 3.5 and actions.at_rest and actions.out_of_service

    simulate(story)
