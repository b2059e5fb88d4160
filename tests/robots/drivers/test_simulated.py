import asyncio
import itertools
import math
from types import SimpleNamespace

import pytest

from cordee.planning.site.locator import Locator
from cordee.planning.site.map import Place, SiteMap
from cordee.planning.site.position import Position
from cordee.robot_settings import DriverConfig, RobotConfig
from cordee.robots import Route, StepFailed
from cordee.robots.drivers.registry import open_driver
from cordee.testing import Simulation


def drive(story, battery=1.0, b=(10, 0), **settings):
    async def main():
        config = RobotConfig("Rover", "a", speed=2, range=100, driver=DriverConfig(**settings))
        setup = SimpleNamespace(config=config, body=None, user_driver=None, navigates=False)
        places = {"a": Place(0, 0), "b": Place(*b), "c": Place(10, 6)}
        site, start = SiteMap(places, [("a", "b"), ("b", "c")]), Position("a", 0, 0, None, battery)
        locator = Locator(site, start, tolerance=0.4, lane_tolerance=1, radius=0.3)
        async with open_driver(None, setup, locator) as driver:
            await story(driver, simulation)

    simulation = Simulation()
    simulation.run(main())


def test_driving_takes_time_and_charge_and_resting_restores_it():
    async def story(driver, simulation):
        progress = []
        await driver.drive("b", 6, 8, progress.append)
        assert simulation.now == pytest.approx(5, abs=0.01)
        assert driver.position == Position(
            "b", 6, 8, battery=pytest.approx(0.9), heading=math.atan2(8, 6)
        )
        assert (progress == sorted(progress), progress[-1]) == (True, 1)
        await asyncio.sleep(10)
        assert driver.position.battery == pytest.approx(0.92, abs=0.0021)

    drive(story, b=(6, 8))


def test_a_flat_battery_leaves_the_robot_on_its_lane():
    async def story(driver, _):
        with pytest.raises(StepFailed, match="battery is flat"):
            await driver.drive("b", 10, 0, print)
        assert (driver.position.x, driver.position.toward) == (pytest.approx(4), "b")

    drive(story, battery=0.04)


def test_a_robot_that_turns_back_is_still_between_both_places():
    async def story(driver, _):
        for target, x in (("b", 10), ("a", 0)):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(driver.drive(target, x, 0, print), 2 if x else 1)
        assert (driver.position.place, driver.position.toward) == ("b", "a")
        assert driver.position.origin == "a"
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(driver.drive("b", 10, 0, print), 1)
        assert (driver.position.toward, driver.position.origin) == ("b", "a")

    drive(story)


def test_a_cancelled_drive_ends_only_when_a_slow_body_is_at_rest():
    async def story(driver, simulation):
        body = driver.guard.native.body
        body.braking_time = 3
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(driver.drive("b", 10, 0, print), 1)
        assert (body.state.moving, body.state.x) == (False, pytest.approx(5, abs=0.01))
        assert driver.guard.at_rest and 4 <= simulation.now < 4.3

    drive(story)


def test_a_route_is_driven_no_farther_than_it_is_released_and_without_a_stop_on_a_lane():
    async def story(driver, _):
        body, points = driver.guard.native.body, [(0, 0), (4, 0), (7, 0), (10, 0), (10, 6)]
        ahead = [driver.waypoint(*end, None, start) for start, end in itertools.pairwise(points)]
        route, targets, drive_to = Route(ahead, released=1), [], body.drive_to
        body.drive_to = lambda *point: (
            targets.append((body.state.moving, point)),
            drive_to(*point),
        )
        following = asyncio.create_task(driver.follow(route, lambda: None))
        await asyncio.sleep(60)
        assert body.state.x == 4
        route.revise(ahead, 2)
        await asyncio.sleep(0.5)
        route.revise(ahead[:3], 4)
        await following
        assert targets == [(False, (4, 0)), (False, (7, 0)), (True, (10, 0))]

    drive(story)


def test_random_faults_follow_their_rate():
    async def story(driver, _):
        results = [
            await asyncio.gather(driver.pick("x"), return_exceptions=True) for _ in range(200)
        ]
        assert 30 < sum(result != [None] for result in results) < 70

    drive(story, failure_rate=0.25)


def test_charging_takes_its_share_of_the_time_and_can_be_broken_off():
    async def story(driver, simulation):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(driver.charge(0.9, print), 60.1)
        assert driver.position.battery == pytest.approx(0.5, abs=0.002)
        await driver.charge(0.9, print)
        assert (simulation.now, driver.position.battery) == pytest.approx((300, 0.9), abs=0.5)

    drive(story, battery=0.4, recharge=0)
