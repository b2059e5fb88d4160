import asyncio
import re
import shutil

import pytest

from cordee.errors import InputError
from cordee.planning.execution import messages
from cordee.planning.mission.problem import NoPlan
from cordee.planning.mission.validation import check_calls
from cordee.robots.drivers.simulated import SimulatedDriver
from tests.needs import ROOT


@pytest.fixture
def drill(lab):
    shutil.copy(ROOT / "examples/drill/drill.py", lab.path)
    shutil.copy(ROOT / "examples/drill/drill.toml", lab.path / "missions")
    lab.edit("robots/rover.toml", "[devices]", 'capabilities = ["drill.py"]\n[devices]')


def test_the_drill_example_reports_progress_and_a_result(drill, simulate):
    async def story(fleet):
        record = await fleet.submit("missions/drill.toml")
        record = await fleet.reach(record, "rover", "drill at apron")
        step = record.steps[-1]
        halfway = await fleet.follow(record, lambda later: later.status(step).progress > 0)
        assert halfway.status(step).progress == 0.5
        record = await fleet.follow(record)
        assert record.status(step).result == {"site": "apron", "depth": 0.2}

    simulate(story)


@pytest.mark.parametrize(
    ("arguments", "reason", "moved"),
    [
        ("{ depth = 2 }", "the drill is 0.5 m long, and 2.0 m is deeper", True),
        ('{ depth = "deep" }', 'rover needs a number for "depth"', False),
        ("{}", 'rover needs "depth" for drill', False),
    ],
)
def test_wrong_parameters_fail_with_the_reason(lab, drill, simulate, arguments, reason, moved):
    mission = lab.mission(f'do = "drill"; at = "apron"; with = {arguments}')
    record = simulate(lambda fleet: fleet.dispatch(mission))
    assert (record.state, reason in record.reason, bool(record.steps)) == ("failed", True, moved)


@pytest.mark.parametrize(
    ("body", "reason", "errors"),
    [
        ("1 / 0", "ZeroDivisionError", 1),
        ("raise TimeoutError", "TimeoutError. The robot's log has", 1),
        ("raise SystemExit(3)", "it called exit(3)", 0),
        ("raise asyncio.CancelledError", "it cancelled itself", 0),
        ("await asyncio.sleep(99)", "it took over 5 s", 0),
        ("await step.use('Camera', 'capture')", "did not lock it", 0),
    ],
)
def test_a_faulty_capability_fails_its_step_and_nothing_else(lab, simulate, body, reason, errors):
    header = "class Bad(cordee.Capability):\n    duration, timeout, repeatable = 1, 5, True\n"
    lab.edit("fleet.toml", "[planning]", "[planning]\nretries = 0")
    lab.give_capability("rover", f"{header}    async def run(self, step):\n        {body}\n")

    async def story(fleet):
        record = await fleet.dispatch(lab.mission('do = "bad"'))
        assert (record.state, reason in record.reason) == ("failed", True)
        assert (await fleet.dispatch(lab.mission('send = "rover"; to = "apron"'))).state == "done"

    simulate(story, errors=errors)


def test_a_result_that_json_cannot_hold_does_not_undo_the_step(lab, simulate):
    lab.give_capability("rover", "class Odd(cordee.Capability):\n async def run(s, step): return s")
    record = simulate(lambda fleet: fleet.dispatch(lab.mission('do = "odd"')))
    assert (record.state, "JSON cannot hold" in record.statuses[1].result) == ("done", True)


def test_a_lost_lock_cancels_a_step_that_cannot_be_repeated(lab, simulate):
    lab.give_capability(
        "scout",
        "class Film(cordee.Capability):\n"
        "    needs, stopped = 'ImageProvider', []\n"
        "    async def run(self, step):\n"
        "        try:\n"
        "            await asyncio.sleep(60)\n"
        "        finally:\n"
        "            self.stopped.append(True)\n",
    )

    async def story(fleet):
        record = await fleet.reach(await fleet.submit(lab.mission('do = "film"')), "scout", "film")
        fleet.sim.crash("rover")
        record = await fleet.follow(record, lambda later: "cordee resume" in later.reason)
        assert (record.state, "lost the lock rover/camera" in record.reason) == ("paused", True)
        assert fleet._setups["scout"].capabilities["film"].stopped == [True]

    simulate(story)


def test_the_owner_checks_the_token_and_stops_its_device_between_holders(simulate, monkeypatch):
    finished, real = [], SimulatedDriver.use

    async def operate(self, *arguments):
        finished.append(await real(self, *arguments))

    monkeypatch.setattr(SimulatedDriver, "use", operate)

    async def story(fleet):
        async def use(token):
            request = messages.Use("rover/camera", token, "capture", {})
            return await fleet.client.robots.ask("rover", messages.DEVICES, request, messages.Used)

        async with fleet.node.locks.hold("rover/camera") as grant:
            assert not (await use(grant.token)).stale
            assert (await use(grant.token + 1)).stale
            interrupted = asyncio.create_task(use(grant.token))
            await asyncio.sleep(0.2)
        assert (await interrupted).stale
        assert (await use(grant.token)).stale
        await asyncio.sleep(2)

    simulate(story)
    assert len(finished) == 1


def test_a_lock_that_lapsed_while_the_loop_was_blocked_fails_the_step(lab, simulate):
    lab.give_capability(
        "scout",
        "class Block(cordee.Capability):\n"
        "    needs = 'ImageProvider'\n"
        "    async def run(self, step):\n"
        "        asyncio.get_running_loop().now += 4  # time.sleep, on the simulator's clock\n",
    )

    async def story(fleet):
        record = await fleet.submit(lab.mission('do = "block"'))
        return await fleet.follow(record, lambda later: later.replans)

    assert re.search(r"lost the lock \w+/camera", simulate(story).replans[0].reason)


@pytest.mark.parametrize("coordinator_dies", [False, True])
def test_a_capability_that_ignores_cancellation_is_named(lab, simulate, caplog, coordinator_dies):
    lab.give_capability(
        "rover",
        "class Stubborn(cordee.Capability):\n"
        "    async def run(self, step):\n"
        "        try:\n"
        "            await asyncio.sleep(60)\n"
        "        except asyncio.CancelledError:\n"
        "            await asyncio.sleep(60)\n",
    )
    named = 'the capability "stubborn" still runs on rover'

    async def story(fleet):
        record = await fleet.submit(lab.mission('do = "stubborn"'))
        record = await fleet.reach(record, "rover", "stubborn")
        if coordinator_dies:
            fleet.sim.crash("lander")
            await asyncio.sleep(3)
        record = await fleet.follow(await fleet.client.cancel(record))
        assert (record.state, named in record.reason) == ("failed", True)
        later = await fleet.submit(lab.mission('do = "stubborn"', 'image = "lander"'))
        later = await fleet.follow(later, lambda record: record.reason)
        assert (later.state, named in later.reason) == ("paused", True)
        await fleet.follow(later, lambda later: f"cordee resume {record.id}" in later.reason)
        await fleet.client.resume(record)
        assert (await fleet.follow(later, lambda record: record.planned)).state == "running"
        await asyncio.sleep(65)

    simulate(story, errors=1)
    assert named in caplog.text


@pytest.mark.parametrize(
    ("goal", "error", "message"),
    [
        ('do = "dril"', InputError, 'goal 1, do: .*Did you mean "drill"'),
        ('do = "weld"', NoPlan, "goal 1: .*Not running: welder"),
        ('do = "drill"; with = { depth = "1" }', InputError, "goal 1, with: rover needs a number"),
        ('do = "drill"; with = { mode = "z" }', InputError, "one of 'a' and 'b' for \"mode\""),
        ('do = "drill"; with = { bit = 3 }', InputError, 'one of 1 and 2 for "bit"'),
    ],
)
def test_a_wrong_call_is_found_before_planning(lab, goal, error, message):
    lab.give_capability(
        "rover",
        "import enum, typing\n"
        "Mode, Bit = typing.Literal['a', 'b'], enum.Enum('Bit', 'FINE COARSE')\n"
        "class Drill(cordee.Capability):\n"
        "    async def run(s, step, depth: float | None = None, mode: Mode = 'a', bit: Bit = 1):\n"
        "        pass\n",
    )
    right = lab.problem(lab.mission('do = "drill"; with = { depth = 1, mode = "b", bit = 2 }'))
    check_calls(right.brief.mission, right.robots)
    with pytest.raises(error, match=message):
        check_calls(lab.brief(lab.mission(goal)).mission, right.robots, ["welder"])
