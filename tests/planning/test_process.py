"""The planning process ends on a timeout, on cancelling, and with its parent."""

import asyncio
import os
import signal

import pytest

from cordee.planning import process
from cordee.planning.mission.problem import NoPlan
from tests.fleets import eventually


@pytest.fixture
def endless(lab, monkeypatch, tmp_path):
    """A mission that no planner finishes soon: a sliding puzzle with two of its robots swapped."""
    monkeypatch.setenv("CORDEE_TEST_MARK", lab.mark)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    lab.environment["TMPDIR"] = str(tmp_path)
    pairs = [(n, n + 4) for n in range(12)] + [(n, n + 1) for n in range(16) if n % 4 < 3]
    lanes = "".join(f'["bay{a}", "bay{b}"], ' for a, b in pairs)
    places = "".join(
        f'bay{n} = {{ x = {n % 4}, y = {n // 4}, owner = "lander" }}\n' for n in range(16)
    )
    lab.edit("map.toml", "lanes = [", f"lanes = [{lanes}")
    lab.edit("map.toml", "[places]\n", f"[places]\n{places}")
    for number in range(15):
        lab.copy_robot("scout", f"s{number}")
        lab.edit(f"robots/s{number}.toml", 'start = "lander"', f'start = "bay{number}"')
    ends = [1, 0, *range(2, 15)]
    return lab.mission(*(f'send = "s{n}"; to = "bay{end}"' for n, end in enumerate(ends)))


def searching(lab):
    return any("bin/downward" in command for command in lab.processes().values())


def assert_nothing_is_left(lab):
    eventually(lambda: not lab.processes().keys() - {os.getpid()}, 10)
    assert not list(lab.path.parent.glob("cordee-plan-*"))


async def test_a_planner_that_runs_out_of_time_is_ended(lab, endless):
    lab.edit("fleet.toml", "[planning]", "[planning]\ntime_limit = 2")
    with pytest.raises(NoPlan, match="no plan in 2 s.*time_limit"):
        await process.plan(lab.problem(endless))
    assert_nothing_is_left(lab)


async def test_cancelling_ends_the_planner(lab, endless):
    planning = asyncio.create_task(process.plan(lab.problem(endless)))
    await asyncio.to_thread(eventually, lambda: searching(lab))
    planning.cancel()
    await asyncio.wait([planning])
    assert_nothing_is_left(lab)


def test_the_planner_dies_with_its_parent(lab, endless):
    (lab.path / "fleet.key").unlink()
    command = lab.start("plan", endless)
    eventually(lambda: searching(lab))
    command.send_signal(signal.SIGKILL)
    assert_nothing_is_left(lab)
