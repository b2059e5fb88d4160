"""Choosing an engine for a machine, and a wire for each neighbour."""

import asyncio
import subprocess
import sys

import pytest

import cordee
from cordee.transport import Network, seal
from cordee.transport.engines import usable_engines
from cordee.transport.network import router_endpoint
from cordee.transport.wire_choice import WireChoice
from cordee.transport.zenoh.lateness import Lateness

DDS, ROUTER = 0, 3
ZENOH = ("zenoh", "zenoh-tcp")


@pytest.fixture(autouse=True)
def _no_wire_chosen(monkeypatch):
    monkeypatch.delenv("CORDEE_WIRE", raising=False)


@pytest.mark.parametrize(
    ("wire", "lacking", "engines"),
    [
        ("auto", "nothing", ("dds", *ZENOH)),
        ("auto", "cyclonedds", ZENOH),
        ("auto", "cyclonedds.domain", ZENOH),
        ("auto", "zenoh", ("dds",)),
        ("dds", "nothing", ("dds",)),
        ("zenoh", "nothing", ZENOH),
    ],
)
def test_dds_comes_first_where_it_works(monkeypatch, wire, lacking, engines):
    monkeypatch.setitem(sys.modules, lacking, None)
    assert usable_engines(Network(wire=wire)) == engines


@pytest.mark.parametrize(
    ("settings", "lacking", "error"),
    [
        ({"wire": "dds"}, "cyclonedds", "cyclonedds is not installed"),
        ({"wire": "zenoh"}, "zenoh", "pip install eclipse-zenoh"),
        ({"routers": ["127.0.0.1"]}, "zenoh", "pip install eclipse-zenoh"),
    ],
)
async def test_a_node_says_which_engine_it_lacks(monkeypatch, fleet, settings, lacking, error):
    monkeypatch.setitem(sys.modules, lacking, None)
    with pytest.raises(cordee.CordeeError, match=error):
        async with cordee.Node("a", fleet, network=Network(**settings)):
            pass


def test_a_machine_may_choose_only_where_the_fleet_has_not(monkeypatch):
    monkeypatch.setenv("CORDEE_WIRE", "zenoh")
    assert usable_engines(Network()) == ZENOH
    assert usable_engines(Network(wire="dds")) == ("dds",)
    monkeypatch.setenv("CORDEE_WIRE", "udp")
    with pytest.raises(cordee.InputError, match="CORDEE_WIRE"):
        usable_engines(Network())


@pytest.mark.parametrize(
    "settings",
    [
        {"wire": "udp"},
        {"wire": "dds", "routers": ["hub"]},
        {"routers": list("abcde")},
        *({"routers": [bad]} for bad in ("", "hub:0", "hub:70000", "1.2.3", "serial/hub", "a b")),
    ],
    ids=str,
)
def test_wrong_settings_are_refused(settings):
    with pytest.raises(cordee.InputError):
        Network(**settings)


def test_a_router_gets_tcp_and_zenohs_port_unless_it_names_others():
    assert router_endpoint("hub") == "tcp/hub:7447"
    assert router_endpoint("tls/10.0.0.1:443#a=/b") == "tls/10.0.0.1:443#a=/b"


async def test_both_kinds_meet_on_loopback_without_multicast(fleet):
    async with (
        cordee.Node("a", fleet, network=Network(multicast=False, domain=41)) as a,
        cordee.Node("z", fleet, network=Network(multicast=False, domain=41, wire="zenoh")),
        asyncio.timeout(20),
    ):
        while not ((z := a.directory.node("z")) and z.alive):
            await asyncio.sleep(0.02)


@pytest.mark.parametrize("routers", [[], ["127.0.0.1:1"]], ids=["open", "dialling"])
def test_a_program_that_never_closes_its_node_still_exits_cleanly(fleet, routers):
    program = f"""
import asyncio, cordee, time
class Slow:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
shutting_down = Slow()
node = cordee.Node("a", "{fleet}", network=cordee.Network(wire="zenoh", routers={routers}))
asyncio.new_event_loop().run_until_complete(node.__aenter__())"""
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == 0


def beat(number):
    return bytes([seal.VERSION, seal.HEARTBEAT, number])


def test_the_better_wire_is_used_even_if_its_copies_come_second():
    choice = WireChoice()
    choice.on_heartbeat("b", beat(1), ROUTER)
    assert choice.best == {"b": ROUTER}
    assert choice.is_copy(beat(1), DDS)
    assert choice.best == {"b": DDS}


def test_a_wire_is_left_after_three_missed_heartbeats_and_an_old_copy_does_not_bring_it_back():
    choice, ways = WireChoice(), []
    choice.on_heartbeat("b", beat(0), DDS)
    for number in range(1, 6):
        choice.on_heartbeat("b", beat(number), ROUTER)
        ways.append(choice.best["b"])
    assert ways == [DDS, DDS, ROUTER, ROUTER, ROUTER]
    assert choice.is_copy(beat(1), DDS)
    assert choice.best == {"b": ROUTER}


def test_a_replay_or_an_unknown_frame_is_left_to_the_seal():
    choice = WireChoice()
    choice.on_heartbeat("b", beat(1), ROUTER)
    assert not choice.is_copy(beat(1), ROUTER)
    assert not choice.is_copy(beat(2), DDS)
    assert choice.best == {"b": ROUTER}


def test_a_backlog_is_late_however_slowly_it_comes_and_what_follows_is_not():
    lateness = Lateness(0.5)
    assert not lateness.is_late(b"b", stamp=100.0, now=0.0)
    assert all(lateness.is_late(b"b", 101.0 + n, 9.0 + n / 4) for n in range(8))
    assert not lateness.is_late(b"b", 111.0, 11.1)


def test_a_path_that_stays_slower_becomes_the_usual_one():
    lateness = Lateness(0.5)
    lateness.is_late(b"b", 100.0, 0.0)
    late = [lateness.is_late(b"b", 101.0 + n / 5, 3.0 + n / 5) for n in range(5)]
    assert late == [True, True, True, False, False]
