import asyncio
import os
import signal

import pytest

from cordee.planning import child
from cordee.planning.problem import NoPlan
from tests.fleets import eventually


@pytest.fixture
def endless(lab, monkeypatch, tmp_path):
    """A mission that no planner finishes soon: 12 robots sent to 11 zones."""
    monkeypatch.setenv("CORDEE_TEST_MARK", lab.mark)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    lab.environment["TMPDIR"] = str(tmp_path)
    bays = [f"bay{number}" for number in range(11)]
    lanes = "".join(f'["{a}", "{b}"], ' for a in bays for b in ["lander", *bays] if a != b)
    places = "".join(
        f'{bay} = {{ x = 1, y = {n}, owner = "lander" }}\n' for n, bay in enumerate(bays)
    )
    lab.edit("map.toml", "lanes = [", f"lanes = [{lanes}")
    lab.edit("map.toml", "[places]\n", f"[places]\n{places}")
    for number in range(12):
        lab.copy_robot("scout", f"s{number}")
    return lab.mission(*(f'send = "s{n}"; to = "{bays[n % 11]}"' for n in range(12)))


def searching(lab):
    return any("bin/downward" in command for command in lab.processes().values())


def assert_nothing_is_left(lab):
    eventually(lambda: not lab.processes().keys() - {os.getpid()}, 10)
    assert not list(lab.path.parent.glob("cordee-plan-*"))


async def test_a_planner_that_runs_out_of_time_is_ended(lab, endless):
    lab.edit("fleet.toml", "[planning]", "[planning]\ntime_limit = 2")
    with pytest.raises(NoPlan, match="no plan in 2 s.*time_limit"):
        await child.plan(lab.problem(endless))
    assert_nothing_is_left(lab)


async def test_cancelling_ends_the_planner(lab, endless):
    planning = asyncio.create_task(child.plan(lab.problem(endless)))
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
