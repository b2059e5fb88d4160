"""Fleets in which some nodes have no DDS, and nodes that meet at a router."""

import os
import signal
import subprocess
import sys
import time

import pytest

from cordee.transport import create_key_file
from tests.netns import packets_in
from tests.network.strings import PuppetError, Remote, all_see_all, in_the_run_on_zenoh, wait_until

FULL = bool(os.environ.get("CORDEE_FULL"))
at_full_size = pytest.mark.skipif(not FULL, reason="set CORDEE_FULL=1")

WITH_DDS = {"CORDEE_WIRE": "auto"}
WITHOUT_DDS = {"CORDEE_WIRE": "auto", "PUPPET_LACKS": "cyclonedds"}
OTHER_WAYS = ("loopback", "it-lists", "it-is-listed")
ROUTER = "10.77.0.1"


@pytest.mark.parametrize(
    "way", ["multicast", *(pytest.param(way, marks=in_the_run_on_zenoh) for way in OTHER_WAYS)]
)
def test_a_fleet_of_both_kinds_forms_with_no_setting(lab, tmp_path, way):
    hosts = [lab.host(name) for name in "abz"]
    ours = theirs = {}
    if way == "loopback":
        hosts, ours, theirs = [hosts[0]] * 3, {"interfaces": []}, {"interfaces": []}
    elif way != "multicast":
        lab.drop_multicast()
        ours = {"peers": [each.address for each in hosts[: 2 if way == "it-lists" else 3]]}
        theirs = ours if way == "it-lists" else {}
    a = Remote(hosts[0], tmp_path, name="a", env=WITH_DDS, **ours)
    assert "zenoh" not in a["modules"]
    z = Remote(hosts[2], tmp_path, name="z", env=WITHOUT_DDS, **theirs)
    b = Remote(hosts[1], tmp_path, name="b", env=WITH_DDS, **ours)
    all_see_all(a, b, z)
    assert a["ways"] == {"b": "dds", "z": "zenoh"}
    assert z("request", "b", "x" * 30_000) == "X" * 30_000
    z("own", "arm")
    assert a("hold", "z/arm", 20) > 0
    a("publish", "pose.a", {"x": 1})
    assert z("read", "pose.*") == [{"x": 1}]
    assert a["dropped"] == b["dropped"] == z["dropped"] == {}

    z.process.stdin.close()
    assert z.process.wait(10) == 0
    wait_until(lambda: a["nodes"]["z"] == b["nodes"]["z"] == "left")


@in_the_run_on_zenoh
def test_a_node_with_only_tcp_as_on_windows_meets_both_other_kinds(lab, tmp_path):
    a, z = (
        Remote(lab.host("a"), tmp_path, env=WITH_DDS),
        Remote(lab.host("z"), tmp_path, env=WITHOUT_DDS),
    )
    w = Remote(lab.host("w"), tmp_path, env={"CORDEE_WIRE": "zenoh-tcp"})
    all_see_all(a, z, w)
    assert a["ways"] == {"z": "zenoh", "w": "zenoh-tcp"}
    assert z["ways"] == {"a": "zenoh", "w": "zenoh-tcp"}
    assert w("request", "a", "one") + w("request", "z", "two") == "ONETWO"
    assert a["dropped"] == z["dropped"] == w["dropped"] == {}


@in_the_run_on_zenoh
def test_neither_a_stranger_nor_a_fleet_set_to_dds_starts_zenoh(lab, tmp_path):
    create_key_file(tmp_path / "other.key")
    other_key = {"key_file": str(tmp_path / "other.key")}
    a = Remote(lab.host("a"), tmp_path, env=WITH_DDS)
    b = Remote(lab.host("b"), tmp_path, wire="dds", options=other_key)
    Remote(lab.host("z"), tmp_path, env=WITHOUT_DDS, options=other_key)
    time.sleep(1)
    assert "zenoh" not in a["modules"] + b["modules"]


def test_a_frozen_node_on_loopback_stalls_nobody(lab, tmp_path):
    """There a link is TCP, whose buffers fill up."""
    host = lab.host("home")
    a, b, c = (Remote(host, tmp_path, name=n, interfaces=[], wire="zenoh") for n in "abc")
    all_see_all(a, b, c)
    c.process.send_signal(signal.SIGSTOP)
    a("flood", "c", 40_000_000)
    assert a("request", "b", "still") == "STILL"
    assert "node a: silent" not in b.log
    c.process.send_signal(signal.SIGCONT)
    assert a("request", "c", "again") == "AGAIN"


@in_the_run_on_zenoh
@pytest.mark.parametrize("engine", ["zenoh", "zenoh-tcp"])
def test_a_request_that_expired_in_a_short_cut_is_not_carried_out_after_it(lab, tmp_path, engine):
    """TCP and QUIC keep what they could not send, and bring it when the link is back."""
    setup = {"env": {"CORDEE_WIRE": engine}, "options": {"timing": "wifi"}}
    a, b = (Remote(lab.host(name), tmp_path, **setup) for name in "ab")
    a("request", "b", "first")
    lab.cut(a.host, b.host)
    a("send", "b", "x" * 20_000, expires_in=0.2)
    with pytest.raises(PuppetError):
        a("request", "b", "stale", timeout=0.3)
    time.sleep(1.5)
    lab.heal()
    a("request", "b", "last")
    assert b["heard"] == ["first", "last"]


def behind_a_nat(lab, name):
    """A host at 192.168.1.2, which can dial out but not be dialled."""
    gateway, inner = lab.host(f"{name}-nat"), lab.host(name)
    inner.ip("link del eth0")
    gateway.ip(
        f"link add eth1 type veth peer name eth0 netns {inner.namespace}",
        "addr add 192.168.1.1/24 dev eth1",
        "link set eth1 up",
    )
    inner.ip(
        "addr add 192.168.1.2/24 dev eth0", "link set eth0 up", "route add default via 192.168.1.1"
    )
    gateway.run("sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward")
    chain = "add chain ip nat out { type nat hook postrouting priority 100; }"
    gateway.run("nft", f'add table ip nat; {chain}; add rule ip nat out oifname "eth0" masquerade')
    return inner


def start_router(host, address=ROUTER):
    router = host.start(sys.executable, "-m", "cordee", "router", address, stdout=subprocess.PIPE)
    assert b"listens" in router.stdout.readline()
    return router


def test_nodes_behind_two_nats_meet_at_a_router_and_outlast_its_restart(lab, tmp_path):
    hub = lab.host("hub")
    robot = Remote(behind_a_nat(lab, "robot"), tmp_path, wire="zenoh", routers=[ROUTER])
    desk = Remote(
        behind_a_nat(lab, "desk"), tmp_path, env=WITH_DDS, interfaces=[], routers=[f"{ROUTER}:7447"]
    )
    wait_until(lambda: "cannot reach the router tcp/10.77.0.1:7447" in robot.log)
    router = start_router(hub)
    all_see_all(robot, desk)
    assert desk["ways"] == {"robot": "router"}
    with hub.capture(tmp_path / "hub.pcap"):
        assert desk("request", "robot", "open the door") == "OPEN THE DOOR"
        robot("own", "arm")
        assert desk("hold", "robot/arm", 20) > 0
    assert b"open the door" not in (tmp_path / "hub.pcap").read_bytes().lower()
    packets = packets_in(tmp_path / "hub.pcap")
    assert packets and all(f"{ROUTER}.7447" in line for line in packets)

    router.terminate()
    assert router.wait(10) == 0
    desk("send", "robot", "meanwhile")
    start_router(hub)
    wait_until(lambda: robot["heard"] == ["open the door", "meanwhile"])


def test_neighbours_use_a_router_only_while_the_direct_way_is_cut(lab, tmp_path):
    start_router(lab.host("hub"))
    a, b = (Remote(lab.host(name), tmp_path, routers=[ROUTER]) for name in "ab")
    wait_until(lambda: a.sees(b) and a["ways"]["b"] != "router")
    lab.cut(a.host, b.host)
    assert a("request", "b", "round") == "ROUND"
    assert a["ways"] == {"b": "router"}
    lab.heal()
    wait_until(lambda: a["ways"]["b"] != "router")
    assert "node b: silent" not in a.log
    assert a["dropped"] == b["dropped"] == {}


@at_full_size
def test_a_router_is_reached_over_tls_if_its_certificate_is_trusted(lab, tmp_path):
    key, certificate = tmp_path / "hub.key", tmp_path / "hub.pem"
    request = f"""req -x509 -newkey rsa:2048 -nodes -keyout {key} -out {certificate} -subj /CN=hub
        -addext subjectAltName=IP:{ROUTER} -addext basicConstraints=CA:FALSE"""
    subprocess.run(["openssl", *request.split()], check=True, capture_output=True)
    files = f"listen_private_key_file={key};listen_certificate_file={certificate}"
    start_router(lab.host("hub"), f"tls/{ROUTER}#{files}")
    trusting = [f"tls/{ROUTER}#root_ca_certificate_file={certificate}"]
    a, _ = (Remote(lab.host(name), tmp_path, interfaces=[], routers=trusting) for name in "ab")
    wary = Remote(lab.host("c"), tmp_path, interfaces=[], routers=[f"tls/{ROUTER}"])
    assert a("request", "b", "safe") == "SAFE"
    wait_until(lambda: "cannot reach the router" in wary.log)
    assert "c" not in a["nodes"]


@at_full_size
@pytest.mark.timeout(240)
def test_zenoh_is_closed_when_no_node_needs_it_and_opened_again(lab, tmp_path):
    a, host = Remote(lab.host("a"), tmp_path, env=WITH_DDS), lab.host("z")
    z = Remote(host, tmp_path, env=WITHOUT_DDS)
    all_see_all(a, z)
    z.process.kill()
    wait_until(lambda: "no node needs zenoh" in a.log, 130)
    wait_until(lambda: ":11680" not in a.host.run("ss", "-uan"))
    assert Remote(host, tmp_path, env=WITHOUT_DDS)("request", "a", "back") == "BACK"


@at_full_size
def test_nodes_on_zenoh_find_each_other_through_heavy_loss(lab, tmp_path):
    lab.lose(20)
    remotes = [Remote(lab.host(name), tmp_path, wire="zenoh") for name in "abcd"]
    wait_until(lambda: all(each.sees(*remotes) for each in remotes), 90)
