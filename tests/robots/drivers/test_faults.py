"""A user's driver that goes wrong, on the virtual clock and, where it blocks, on real threads."""

import asyncio
import math
import threading

import pytest

from cordee import InputError, RobotState, StepFailed
from cordee.planning.execution.executor.errors import NeedsOperator
from tests.helpers import until
from tests.robots.drivers.test_piloted import running
from tests.robots.drivers.test_place import call

DRIVER = """
import asyncio, cordee

class Cart(cordee.Driver):
    '''It drives at 3 m/s. `faults` has what each method does first, or instead.'''
    faults, stops, at, goal = {}, 0, 0j, None

    def __init__(self, port: int = 1):
        self.faults.get("init", int)()

    async def state(self):
        if "state" in self.faults:
            return await self.faults["state"]()
        return cordee.RobotState(self.at.real, self.at.imag, 0, 1, self.goal is not None)

    async def go_to(self, waypoint):
        if "go_to" in self.faults:
            return await self.faults["go_to"]()
        Cart.goal = complex(waypoint.x, waypoint.y)
        while self.goal is not None:
            await asyncio.sleep(0.1)
            way = self.goal - self.at
            Cart.at += way if abs(way) <= 0.3 else 0.3 * way / abs(way)
            Cart.goal = None if abs(way) <= 0.3 else self.goal

    async def stop(self):
        if "stop" in self.faults:
            return await self.faults["stop"]()
        Cart.goal, Cart.stops = None, self.stops + 1

    async def act(self, command, **arguments):
        if "act" in self.faults:
            return await self.faults["act"]()
        return [command, arguments]
"""


@pytest.fixture
def lab(lab):
    lab.write("cart.py", DRIVER)
    lab.edit("robots/rover.toml", 'kind = "simulated"', 'kind = "cart.py:Cart"')
    lab.give_capability(
        "rover",
        "class Weld(cordee.Capability):\n"
        "    async def run(self, step): return await step.use('Torch', 'weld', amps=9)",
    )
    return lab


def raises(error):
    async def fault():
        raise error

    return fault


def returns(value):
    async def fault():
        return value

    return fault


def hangs():
    return asyncio.sleep(1e6)


def rover(fleet):
    return fleet.actions["rover"], fleet._setups["rover"].user_driver


def test_a_users_driver_does_the_sample_return_mission_on_the_virtual_clock(lab, simulate):
    async def story(fleet):
        actions, cart = rover(fleet)
        assert await actions.run(call(actions, "weld", "lander")) == ["weld", {"amps": 9}]
        record = await fleet.dispatch(lab.mission('deliver = "ice"; to = "apron"; robot = "rover"'))
        assert (record.state, cart.at) == ("done", pytest.approx(6))

    simulate(story)


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (raises(OSError("no route")), "state() raised OSError: no route."),
        (raises(SystemExit(3)), "state() raised SystemExit: 3."),
        (raises(asyncio.CancelledError()), "state() raised CancelledError."),
        (hangs, "state() has not answered within 3 s."),
        (returns(None), "returned None, which is not a cordee.RobotState."),
        (returns(RobotState(math.nan, 0)), "returned x = nan"),
        (returns(RobotState(0, "1")), "returned y = '1'"),
        (returns(RobotState(0, 0, battery=87)), "battery = 87, which is not from 0 to 1."),
        (returns(RobotState(0, 0, moving="no")), "moving = 'no'"),
        (returns(RobotState(0, 0, error="bumper\npressed")), "it reports: bumper pressed."),
    ],
)
def test_a_bad_state_stops_a_drive_and_keeps_the_robot_out_until_it_is_good(
    simulate, fault, reason
):
    async def story(fleet):
        actions, cart = rover(fleet)
        cart.faults["go_to"], stops = hangs, cart.stops
        drive = asyncio.create_task(actions.run(call(actions, "drive", "dock")))
        await asyncio.sleep(0.5)
        cart.faults["state"] = fault
        with pytest.raises(StepFailed):
            await drive
        health = await fleet.world("health")
        assert reason in health["rover"]["out_of_service"] and cart.stops > stops
        assert health["scout"]["out_of_service"] is None
        cart.faults.clear()
        await fleet.until(lambda: actions.at_rest and not actions.out_of_service)
        await actions.run(call(actions, "drive", "dock"))
        assert cart.at == pytest.approx(3)

    simulate(story)


@pytest.mark.parametrize(
    ("method", "fault", "error", "text", "out"),
    [
        ("go_to", returns(None), StepFailed, "returned 3.00 m short of dock", False),
        ("go_to", raises(StepFailed("a box")), StepFailed, "a box", False),
        ("go_to", raises(KeyError("x")), StepFailed, r"go_to\(\) raised KeyError", True),
        ("go_to", hangs, StepFailed, "neither moved it nor returned for 20 s", True),
        ("act", raises(StepFailed("no gas")), StepFailed, "no gas", False),
        ("act", raises(OSError("reset")), NeedsOperator, r"act\(\) raised OSError: reset", True),
    ],
)
def test_a_failed_command_has_its_result(simulate, method, fault, error, text, out):
    async def story(fleet):
        actions, cart = rover(fleet)
        cart.faults[method] = fault
        step = call(actions, *(("drive", "dock") if method == "go_to" else ("weld", "lander")))
        with pytest.raises(StepFailed, match=text) as raised:
            await actions.run(step)
        assert isinstance(raised.value, NeedsOperator) == (error is NeedsOperator)
        assert bool(actions.out_of_service) == out
        await fleet.until(lambda: not actions.out_of_service)

    simulate(story, errors=int(out and fault is not hangs))


def test_a_fault_in_a_shared_device_leaves_the_outcome_unknown_too(lab, simulate):
    lab.edit("own.py", "'Torch'", "'Camera'")
    lab.edit("own.py", "    async def", "    needs = 'ImageProvider'\n    async def")

    async def story(fleet):
        rover(fleet)[1].faults["act"] = raises(OSError("reset"))
        record = await fleet.submit(lab.mission('do = "weld"; robot = "rover"'))
        record = await fleet.follow(record, lambda later: later.state == "paused")
        assert record.state == "paused" and "OSError: reset" in record.reason

    simulate(story, errors=2)


def test_a_robot_that_ignores_a_stop_is_not_at_rest_and_is_told_again(simulate):
    async def story(fleet):
        actions, cart = rover(fleet)
        cart.goal, cart.faults["stop"] = 3 + 0j, returns(None)
        await asyncio.sleep(1)
        await actions.stop()
        await fleet.until(lambda: "still moves" in actions.out_of_service)
        assert not actions.at_rest
        cart.faults.clear()
        await fleet.until(lambda: actions.at_rest and not actions.out_of_service)

    simulate(story)


def test_a_pose_that_changes_is_motion_whatever_the_driver_says(simulate):
    async def story(fleet):
        actions, cart = rover(fleet)
        for _ in range(20):
            cart.at += 0.03
            await asyncio.sleep(0.1)
        assert not actions.at_rest
        await fleet.until(lambda: actions.at_rest)

    simulate(story)


async def test_a_blocked_driver_is_still_stopped_and_its_daemon_runs_on(lab, monkeypatch):
    lab.edit("robots/rover.toml", "[driver]", "[driver]\ntimeout = 0.5")
    setup, gate = lab.setup("rover"), threading.Event()
    monkeypatch.setattr(lab, "setup", lambda _: setup)
    cart = setup.user_driver

    async def blocks():
        gate.wait(60)

    cart.faults["init"] = lambda: gate.wait(60)
    async with running(lab) as actions:
        await until(lambda: "has not started within 0.5 s" in actions.out_of_service)
        await actions.stop()
        gate.set()
        await until(lambda: actions.at_rest and not actions.out_of_service)

        gate.clear()
        cart.faults["go_to"], stops = blocks, cart.stops
        with pytest.raises(StepFailed, match=r"blocked in go_to\(\)"):
            await actions.run(call(actions, "drive", "dock"))
        assert cart.stops > stops and not actions.at_rest and actions.out_of_service
        gate.set()
        await until(lambda: actions.at_rest and not actions.out_of_service)
    await until(lambda: not any(each.name.startswith("driver") for each in threading.enumerate()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("cart.py:Cart", "ros", 'driver, kind: ros: there is no such driver.*"ros2"'),
        ("cart.py:Cart", "car.py:Cart", "driver, kind: .*no such file"),
        ("cart.py:Cart", "cart.py:Kart", 'driver, kind: .*has no class "Kart".*"Cart"'),
        ("cart.py:Cart", "pathlib:Path", "driver, kind: .*not a subclass of cordee.Driver"),
        ("[driver]", "[driver]\noptions.prot = 1", 'driver, options, prot: .*"port"'),
        ("[driver]", "[driver]\noptions.port = 'a'", "driver, options, port: expected int"),
        ('"own.py"', '"explore"', "capabilities 1: explore runs a control loop"),
        ("port: int = 1", "port", 'driver, options: Cart needs the option "port"'),
        ("async def stop", "async def halt", r"driver, kind: .*async def stop\(self\)"),
        ("go_to(self, waypoint)", "go_to(self, x, y)", "driver, kind: .*its go_to must be"),
    ],
)
def test_a_wrong_driver_is_named_with_its_place(lab, old, new, message):
    lab.edit("cart.py" if old in DRIVER else "robots/rover.toml", old, new)
    with pytest.raises(InputError, match=f"rover.toml, {message}"):
        lab.setup("rover")


def test_an_installed_package_offers_a_driver_as_an_entry_point(lab, tmp_path, monkeypatch):
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[cordee.drivers]\nacme-cart = acme_cart:Cart\n")
    (tmp_path / "acme_cart.py").write_text(DRIVER)
    monkeypatch.syspath_prepend(tmp_path)
    lab.edit("robots/rover.toml", "cart.py:Cart", "acme-cart")
    assert lab.setup("rover").user_driver.__module__ == "acme_cart"
