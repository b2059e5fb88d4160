import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from cordee import InputError
from cordee.robot_settings import PartSettings
from cordee.robots.parts.network import check_parts
from cordee.robots.parts.supervisor import run_parts
from tests.fleets import eventually
from tests.helpers import until

FILE = Path("robots/rover.toml")


def check(**parts):
    return check_parts(parts, ["drive", "take-image"], ["Camera", "MoveTo"], FILE)


def program(name, body="echo up; while :; do sleep 0.05; done", **more):
    """It notes its process id, its start and its end."""
    script = (
        f"echo $$ > {name}.pid; echo +{name} >> log; trap 'echo -{name} >> log; exit' TERM; {body}"
    )
    return PartSettings(["sh", "-c", script], **{"ready": "up"} | more)


class Robot:
    """A stand-in for a daemon, which runs parts and notes what is withdrawn."""

    def __init__(self, folder):
        self.folder, self.down, self.driver_error = folder, {}, None

    def running(self, **parts):
        def withdraw(down):
            self.down = down

        return run_parts(check(**parts), self.folder, lambda: self.driver_error, withdraw)

    def log(self):
        return (self.folder / "log").read_text().split()

    def pid(self, name):
        return int((self.folder / f"{name}.pid").read_text())


@pytest.fixture
def robot(tmp_path):
    return Robot(tmp_path)


def is_alive(pid):
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    return False


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            {"a": program("a", offers=["scan"]), "b": program("b", needs=["scans"])},
            'rover.toml, parts, b, needs: no part offers "scans". Did you mean "scan"',
        ),
        (
            {
                "c": program("c", needs=["a"]),
                "a": program("a", needs=["pose"], offers=["map"]),
                "b": program("b", needs=["map"], offers=["pose"]),
            },
            'for each other: a needs "pose" from b, and b needs "map" from a.$',
        ),
        ({"a": PartSettings(capability="drvie")}, 'parts, a, capability: .*"drive"'),
        ({"a": PartSettings(driver=True), "b": PartSettings(driver=True)}, "one driver"),
        ({"a b": program("a")}, "cannot be the name"),
    ],
)
def test_a_network_that_cannot_work_is_refused(parts, message):
    with pytest.raises(InputError, match=message):
        check(**parts)


def test_a_misspelt_functionality_is_warned_of(caplog):
    check(eye=program("eye", offers=["Camra"]))
    assert 'Did you mean "Camera"' in caplog.text


async def test_nothing_starts_if_one_program_is_missing(robot):
    with pytest.raises(InputError, match='parts, b, run: there is no program "./lidar"'):
        async with robot.running(a=program("a"), b=PartSettings(["./lidar"])):
            pass
    assert not (robot.folder / "log").exists()


async def test_parts_start_in_order_and_stop_in_reverse(robot):
    slow = "sleep 0.3; echo =lidar >> log; echo up; while :; do sleep 0.05; done"
    async with robot.running(
        drive=PartSettings(capability="Drive", needs=["pose"], offers=["moveto"]),
        localiser=program("localiser", needs=["SCAN"], offers=["pose"]),
        lidar=program("lidar", slow, offers=["scan"]),
    ):
        assert robot.down == {}
    assert robot.log() == ["+lidar", "=lidar", "+localiser", "-localiser", "-lidar"]


async def test_what_depends_on_a_dead_part_is_withdrawn_until_it_has_been_restarted(robot):
    async with robot.running(
        lidar=program("lidar", offers=["scan"]),
        localiser=program("localiser", needs=["scan"], offers=["pose"]),
        drive=PartSettings(capability="drive", needs=["pose"], offers=["MoveTo"]),
        eye=program("eye", offers=["Camera"]),
    ):
        (robot.folder / "log").write_text("")
        os.kill(robot.pid("lidar"), signal.SIGKILL)
        await until(lambda: robot.down)
        assert robot.down.keys() == {"drive", "MoveTo"}
        assert robot.down["MoveTo"].startswith("its part lidar failed: it ended by signal 9")
        await until(lambda: not robot.down)
        assert sorted(robot.log()[:2]) == ["+lidar", "-localiser"]
        assert robot.log()[2:] == ["+localiser"]


@pytest.mark.parametrize(
    ("part", "reason"),
    [
        (program("eye", "echo no device; exit 3"), "it ended with code 3, saying 'no device'"),
        (program("eye", "exec sleep 60", timeout=0.2), 'after 0.2 s, it did not print "up"'),
        (program("eye", "echo up; exec sleep 60", silence=0.2), "it printed nothing for 0.2 s"),
    ],
)
async def test_a_part_that_does_not_work_holds_up_no_other(robot, part, reason):
    camera = PartSettings(capability="take-image", needs=["eye"])
    async with robot.running(eye=part, camera=camera, drive=PartSettings(capability="drive")):
        await until(lambda: robot.down == {"take-image": f"its part eye failed: {reason}"})
        await until(lambda: robot.log().count("+eye") >= 2)


async def test_an_offer_stands_while_a_spare_makes_it_and_the_driver_counts_as_a_part(robot):
    async with robot.running(
        base=PartSettings(driver=True, offers=["Camera", "MoveTo"]),
        spare=program("spare", offers=["Camera"]),
    ):
        robot.driver_error = "no odometry comes on /odom"
        await until(lambda: robot.down)
        assert robot.down == {"MoveTo": "its part base failed: no odometry comes on /odom"}
        robot.driver_error = None
        await until(lambda: not robot.down)


async def test_what_a_program_started_ends_with_it(robot):
    async with robot.running(a=program("a", "sleep 60 & echo $! > b.pid; echo up; wait")):
        child = robot.pid("b")
        os.kill(robot.pid("a"), signal.SIGKILL)
        await until(lambda: not is_alive(child))


def test_a_program_does_not_outlive_a_daemon_that_is_killed(robot):
    source = """if True:
        import asyncio, pathlib
        from cordee.robot_settings import PartSettings
        from cordee.robots.parts.program import Program
        async def main():
            part = PartSettings(["sh", "-c", "echo $$ > a.pid; exec sleep 60"])
            kept = Program("a", part, pathlib.Path("{}"))
            print(flush=True)
            await asyncio.sleep(60)
        asyncio.run(main())"""
    command = [sys.executable, "-c", source.format(robot.folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as daemon:
        daemon.stdout.readline()
        eventually(lambda: any(each.read_text() for each in robot.folder.glob("a.pid")))
        assert is_alive(robot.pid("a"))
        daemon.kill()
    eventually(lambda: not is_alive(robot.pid("a")))
