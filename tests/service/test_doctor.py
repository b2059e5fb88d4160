"""Each cause is set up on a host of its own, and `cordee doctor` runs on another."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.fleets import Folder, eventually
from tests.netns import Lab
from tests.network.strings import in_the_run_on_zenoh

NETWORK = '[network]\ninterfaces = ["eth0"]\n'


@pytest.fixture
def net(lab):
    lab.edit("fleet.toml", "[planning]", f"{NETWORK}[planning]")
    lab.edit("robots/scout.toml", "borrows =", "# borrows =")
    with Lab() as hosts:
        yield hosts


def cordee(*arguments, prelude=""):
    return (
        sys.executable,
        "-c",
        f"import cordee.cli, sys\n{prelude}\ncordee.cli.main()",
        *arguments,
    )


def start_robot(net, lab, name, *edits, prelude="", key=None):
    """Run a robot from its own copy of the folder. Return its host, and its output's file."""
    if name not in lab.fleet.robot_files():
        lab.copy_robot("scout", name)
    theirs = Folder(shutil.copytree(lab.path, lab.path.parent / name), example=None)
    for edit in edits:
        theirs.edit(*edit)
    if key:
        theirs.write("fleet.key", key)
    host, out = net.host(name), theirs.path / "out"
    with out.open("w") as file:
        host.start(*cordee("robot", name, prelude=prelude), cwd=theirs.path, stdout=file)
    return host, out


def ready(*started):
    eventually(lambda: all("process" in out.read_text() for _, out in started), 90)
    return [host for host, _ in started]


def run(host, lab, *arguments, prelude=""):
    command = host.command(*cordee(*arguments, prelude=prelude))
    return subprocess.run(command, cwd=lab.path, capture_output=True, text=True, timeout=90)


def findings(host, lab, *hosts, prelude=""):
    done = run(host, lab, "doctor", "--json", *hosts, prelude=prelude)
    found = json.loads(done.stdout)["findings"]
    assert done.returncode == bool(found)
    return {(each["cause"], each["problem"].split()[0]): each["remedy"] for each in found}


def keep_only(lab, *robots):
    for name, file in lab.fleet.robot_files().items():
        if name not in robots:
            file.unlink()


def test_each_difference_between_machines_is_named(net, lab):
    keep_only(lab, "scout")
    started = [
        start_robot(net, lab, "scout"),
        start_robot(net, lab, "alien", ("fleet.toml", 'name = "', 'name = "other-')),
        start_robot(net, lab, "apart", ("fleet.toml", NETWORK, f"{NETWORK}domain = 18\n")),
        start_robot(net, lab, "keyed", key=f"cordee-key-1:{'0' * 64}"),
        start_robot(net, lab, "later", prelude="cordee.__version__ = '9.0'"),
        start_robot(net, lab, "unlike", ("model.owl", 'integer">2<', 'integer">3<')),
        start_robot(net, lab, "walled"),
    ]
    walled, laptop = started[-1][0], net.host("desk")
    walled.firewall("udp dport 11650-11699")
    ready(*started)
    assert "already running" in run(laptop, lab, "robot", "scout").stderr
    no_planner = "sys.modules.update(kairos=None, pyperplan=None, up_fast_downward=None)"
    found = findings(laptop, lab, prelude=no_planner)
    assert found.keys() == {
        ("name", "scout"),
        ("fleet", "alien"),
        ("domain", "apart"),
        ("key", "keyed"),
        ("version", "later"),
        ("model", "unlike"),
        ("firewall", "walled"),
        ("planner", "No"),
    }
    assert "11650 to 11699" in found["firewall", "walled"]


def test_blocked_multicast_is_told_from_a_firewall_and_its_remedy_works(net, lab):
    keep_only(lab, "scout")
    net.drop_multicast()
    scout, walled = ready(start_robot(net, lab, "scout"), start_robot(net, lab, "walled"))
    walled.firewall("ip protocol udp")
    laptop, idle = net.host("desk"), net.host("idle")
    found = findings(laptop, lab, scout.address, walled.address, idle.address, "10.77.0.99")
    assert found.keys() == {
        ("multicast", "scout"),
        ("firewall", "Packets"),
        ("not-running", idle.address),
        ("unreachable", "10.77.0.99"),
    }
    keep_only(lab, "scout")
    peers = found["multicast", "scout"].partition("[network]: ")[2]
    lab.edit("fleet.toml", NETWORK, f"{NETWORK}{peers}\n")
    assert findings(laptop, lab) == {}


def test_a_wrong_interface_is_named_with_the_right_one(net, lab):
    laptop, other = net.host("desk"), net.host("other")
    laptop.ip("link add wlan0 type veth peer name air")
    keep_only(lab)
    lab.edit("fleet.toml", 'interfaces = ["eth0"]', 'interfaces = ["wlan0"]')
    found = findings(laptop, lab, other.address)
    assert found.keys() == {("interface", "wlan0"), ("interface", other.address)}
    assert 'interfaces = ["eth0"]' in found["interface", other.address]


@in_the_run_on_zenoh
def test_a_robot_on_another_engine_and_a_lost_router_are_named(net, lab):
    keep_only(lab, "scout")
    without_dds = "import os; os.environ['CORDEE_WIRE'] = 'auto'; sys.modules['cyclonedds'] = None"
    (scout,) = ready(start_robot(net, lab, "scout", prelude=without_dds))
    laptop = net.host("desk")
    done = run(laptop, lab, "doctor", prelude=without_dds)
    assert "over Zenoh, since cyclonedds is not installed" in done.stderr
    assert done.stdout == "Nothing is wrong.\n"
    lab.edit("fleet.toml", NETWORK, f'{NETWORK}wire = "dds"\n')
    assert findings(laptop, lab, scout.address).keys() == {("wire", "scout")}
    assert findings(laptop, lab, prelude=without_dds).keys() == {("wire", "the")}
    lab.edit("fleet.toml", 'wire = "dds"', f'routers = ["{scout.address}"]')
    assert findings(laptop, lab).keys() == {("router", scout.address)}
