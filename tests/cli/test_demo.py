import json
import os
import pty
import re
import signal
import subprocess

import pytest

from tests.fleets import CORDEE, Folder, eventually
from tests.netns import Lab, packets_in


@pytest.fixture
def here(tmp_path):
    folder = Folder(tmp_path, example=None)
    folder.environment |= {"TMPDIR": str(tmp_path), "TERM": "xterm"}
    yield folder
    folder.close()


def on_a_terminal(folder, *arguments):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*CORDEE, *arguments], env=folder.environment, stdout=theirs, stderr=theirs
    )
    os.close(theirs)
    screen = b""
    with open(ours, "rb", buffering=0) as terminal, pytest.raises(OSError, match="Input/output"):
        while True:
            screen += terminal.read(4096)
    return process.wait(10), screen.decode()


def test_two_demos_at_once_each_run_their_own_fleet(here):
    piped = here.start("demo", "--json")
    code, screen = on_a_terminal(here, "demo")
    assert (code, piped.wait(120)) == (0, 0)
    mission = json.loads(piped.out())
    assert (mission["state"], {step["state"] for step in mission["steps"]}) == ("done", {"done"})
    assert ("\x1b[" in piped.err(), "[############] done" in screen) == (False, True)
    joined = []
    for text in (piped.err(), re.sub(r"\x1b\[\d*\w", "", screen)):
        joined += re.findall(r"\w+ joined: a \w+, process (\d+)", text)
        assert re.search(r"(scout|rover) +waits for (rover|scout)", text)
        assert re.search(r"scout +take-image at ridge with rover/camera", text)
        assert re.search(r"Mission \S+ is done", text)
        assert "WARNING" not in text
    assert len(joined) == len(set(joined)) == 6
    assert (here.processes(), list(here.path.glob("cordee-*"))) == ({}, [])


MOMENTS = {
    "starting": lambda here, demo: any("robot" in line for line in here.processes().values()),
    "planning": lambda here, demo: any("worker" in line for line in here.processes().values()),
    "driving": lambda here, demo: "waits for" in demo.out(),
}


@pytest.mark.parametrize(
    ("moment", "number"),
    [
        ("starting", signal.SIGINT),
        ("planning", signal.SIGINT),
        ("driving", signal.SIGTERM),
        ("starting", signal.SIGKILL),
        ("planning", signal.SIGKILL),
    ],
)
def test_a_signal_leaves_no_process_behind(here, moment, number):
    demo = here.start("demo")
    eventually(lambda: MOMENTS[moment](here, demo), 60)
    os.killpg(demo.pid, number)
    code = demo.wait(30)
    if number == signal.SIGKILL:
        eventually(lambda: not here.processes(), 15)
    else:
        assert (code, here.processes(), list(here.path.glob("cordee-*"))) == (130, {}, [])
    assert "Traceback" not in demo.err()


def test_the_demo_sends_nothing_on_a_second_interface(tmp_path):
    with Lab() as network:
        host, witness = network.host("robot"), network.host("witness")
        host.ip(f"route add default via {witness.address}")
        with host.capture(tmp_path / "demo.pcap", expression=""):
            demo = host.start(*CORDEE, "demo", stdout=subprocess.DEVNULL)
            assert demo.wait(120) == 0
        with host.capture(tmp_path / "control.pcap", expression=""):
            host.run("bash", "-c", f"echo > /dev/udp/{witness.address}/9; sleep 0.3")
    assert packets_in(tmp_path / "demo.pcap") == []
    assert packets_in(tmp_path / "control.pcap")


def test_the_scout_that_is_cut_off_from_one_camera_uses_another(here):
    mission = here.json("demo", "cut-off")
    assert (mission["state"], {step["state"] for step in mission["steps"]}) == ("done", {"done"})
    assert "rover/camera" in mission["replans"][0]["reason"]
    images = [step for step in mission["steps"] if step["action"] == "take-image"]
    assert (len(images), images[-1]["devices"]) == (2, {"lander/camera": "Camera"})
