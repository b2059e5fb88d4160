import asyncio
import signal
import sys
from pathlib import Path

import pytest

from cordee import StepFailed
from tests.robots.controls import counter

ROOT = Path(__file__).parents[2]
BRAKED = "braked 5 times"


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    return tmp_path / "log"


async def test_a_loop_brakes_then_returns_its_result_and_counts_missed_periods(log):
    loop = counter(log)
    loop.send("dawdle")
    assert await loop.run() == {"done": True}
    assert log.read_text() == BRAKED
    assert loop.timing.missed >= 3


@pytest.mark.parametrize(
    ("command", "reason"), [("fail", "sensor is silent"), ("crash", "ZeroDiv")]
)
async def test_a_loop_that_fails_brakes_and_gives_the_reason(log, command, reason):
    loop = counter(log)
    loop.send(command)
    with pytest.raises(StepFailed, match=reason):
        await loop.run()
    assert log.read_text() == BRAKED


async def test_a_lost_grant_stops_the_loop(log):
    reports = []
    loop = counter(log, permit=lambda: 0 if reports else 5, on_report=reports.append)
    with pytest.raises(StepFailed, match="grant was lost"):
        await loop.run()
    assert log.read_text() == BRAKED


async def test_cancelling_returns_only_when_the_robot_is_at_rest(log):
    running = asyncio.Event()
    task = asyncio.create_task(counter(log, on_report=lambda value: running.set()).run())
    await asyncio.wait_for(running.wait(), 60)
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled()
    assert log.read_text() == BRAKED


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
async def test_the_loop_brakes_when_its_daemon_dies_or_hangs(log, blow):
    daemon = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "tests.robots.controls", log, stdout=asyncio.subprocess.PIPE
    )
    try:
        async with asyncio.timeout(60):
            assert await daemon.stdout.readline() == b"running\n"
            assert not log.exists()
            daemon.send_signal(blow)
            while not log.exists() or not log.read_text():
                await asyncio.sleep(0.05)
    finally:
        if daemon.returncode is None:
            daemon.kill()
        await daemon.wait()
    assert log.read_text() == BRAKED
