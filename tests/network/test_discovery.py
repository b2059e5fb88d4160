import shutil
import sys
import time

from tests.needs import need
from tests.netns import packets_in
from tests.network.strings import (
    Remote,
    all_see_all,
    only_on_dds,
    read_json,
    start_script,
    wait_until,
)

DISCOVERY_PORTS = "11650-11653"


def test_a_request_and_its_reply_pass_through_a_relay(lab, tmp_path):
    hosts = [lab.host(name) for name in "abc"]
    lab.cut(hosts[0], hosts[2])
    a, c = Remote(hosts[0], tmp_path), Remote(hosts[2], tmp_path)
    b = Remote(hosts[1], tmp_path, relay=True)
    all_see_all(a, b, c)
    assert a["via"]["c"] == ["b"]
    assert a("request", "c", "over the hill") == "OVER THE HILL"
    c("publish", "far.away", {"n": 1})
    assert a("read", "far.*") == [{"n": 1}]

    lab.heal()
    wait_until(lambda: a["via"]["c"] == [])
    assert a("request", "c", "near") == "NEAR"


def test_a_relay_with_two_interfaces_joins_two_networks(lab, tmp_path):
    near, relay, far = (lab.host(name) for name in "abc")
    far.ip("link del eth0")
    relay.ip(
        f"link add eth1 type veth peer name eth0 netns {far.namespace}",
        "addr add 10.77.1.1/24 dev eth1",
        "link set eth1 up",
    )
    far.ip("addr add 10.77.1.2/24 dev eth0", "link set eth0 up")
    a, c = Remote(near, tmp_path), Remote(far, tmp_path)
    b = Remote(relay, tmp_path, interfaces=["eth*"], relay=True)
    all_see_all(a, b, c)
    assert c("request", "a", "across") == "ACROSS"
    a("own", "arm")
    assert c("hold", "a/arm", 20) > 0


def test_a_lost_interface_is_survived_quietly_and_its_loss_restarts_nobody_else(lab, tmp_path):
    a, b = Remote(lab.host("a"), tmp_path), Remote(lab.host("b"), tmp_path)
    assert a("request", "b", "before") == "BEFORE"
    b.host.ip("link set eth0 down")
    a("send", "b", "meanwhile")
    time.sleep(7)
    b.host.ip("link set eth0 up")
    wait_until(lambda: b["heard"] == ["before", "meanwhile"])
    assert a.log.count("talking from") == 1
    assert "staying on loopback" in b.log
    assert b.log.count("failed with retcode") < 30, "Cyclone went on sending into the void"


def test_a_node_that_is_no_relay_forwards_nothing(lab, tmp_path):
    hosts = [lab.host(name) for name in "abc"]
    lab.cut(hosts[0], hosts[2])
    a, b, c = (Remote(host, tmp_path) for host in hosts)
    wait_until(lambda: b.sees(a, c) and a.sees(b))
    time.sleep(1)
    assert "c" not in a["nodes"]


def test_naming_one_peer_is_enough_to_form_a_fleet_without_multicast(lab, tmp_path):
    hosts = [lab.host(name) for name in "abc"]
    lab.drop_multicast()
    a = Remote(hosts[0], tmp_path)
    b, c = (Remote(host, tmp_path, peers=[hosts[0].address]) for host in hosts[1:])
    all_see_all(a, b, c)
    assert b("request", "c", "hello") == "HELLO"
    assert b["via"]["c"] == []


def test_zeroconf_forms_the_fleet_where_only_mdns_multicast_passes(lab, tmp_path):
    hosts = [lab.host(name) for name in "ab"]
    lab.drop_multicast(DISCOVERY_PORTS)
    a, b = (Remote(host, tmp_path) for host in hosts)
    assert not a.sees(b)
    all_see_all(a, b)
    assert a("request", "b", "found") == "FOUND"


def test_a_node_that_starts_before_its_interface_has_an_address_joins_later(lab, tmp_path):
    early, other = lab.host("early"), lab.host("other")
    early.ip("addr flush dev eth0")
    a, b = Remote(early, tmp_path), Remote(other, tmp_path)
    assert "staying on loopback" in a.log
    early.ip(f"addr add {early.address}/24 dev eth0")
    all_see_all(a, b)


def test_avahi_lists_the_nodes(lab, tmp_path):
    need(shutil.which("avahi-browse") and shutil.which("dbus-daemon"), "needs avahi and dbus")
    a, b = Remote(lab.host("a"), tmp_path), Remote(lab.host("b"), tmp_path)
    # The namespace gets a /run of its own, so this avahi and its bus are nobody else's.
    script = """
        mount -t tmpfs none /run && mkdir /run/dbus || exit
        dbus-daemon --system --nofork --nopidfile &
        until [ -S /run/dbus/system_bus_socket ]; do sleep 0.1; done
        avahi-daemon --no-drop-root --no-chroot --no-rlimits 2>/dev/null &
        until avahi-browse --all --cache >/dev/null 2>&1; do sleep 0.1; done
        avahi-browse --parsable --resolve _cordee._udp
    """
    with (listing := tmp_path / "listing").open("w") as output:
        lab.host("browser").start("sh", "-c", script, stdout=output)

    def listed(remote):
        wanted = (f";{remote.host.address};", f'"node={remote.name}"', '"fleet=lab"')
        return any(all(w in line for w in wanted) for line in listing.read_text().splitlines())

    wait_until(lambda: listed(a) and listed(b))


def test_nodes_without_a_network_section_send_nothing_even_when_asked(lab, tmp_path):
    home, other = lab.host("home"), lab.host("other")
    home.ip("route add default dev eth0")
    capture = tmp_path / "eth0.pcap"
    # Joining the mDNS group on eth0, as avahi does, makes the network's queries reach the host.
    join = f"""
import socket, time
s = socket.socket(type=socket.SOCK_DGRAM)
group = socket.inet_aton("224.0.0.251") + socket.inet_aton("{home.address}")
s.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
time.sleep(60)"""
    home.start(sys.executable, "-c", join)
    with home.capture(capture, expression="udp or tcp"):
        a, _ = (Remote(home, tmp_path, name=name, interfaces=[]) for name in "ab")
        assert a("request", "b", "inside") == "INSIDE"
        time.sleep(1)
        outside = Remote(other, tmp_path, interfaces=["eth0"], peers=[home.address])
        time.sleep(3)
        assert set(outside["nodes"]) == {"other"}
    packets = packets_in(capture)
    assert any(f"IP {other.address}." in line for line in packets), "the capture saw nothing"
    assert [line for line in packets if f"IP {other.address}." not in line] == []


@only_on_dds
def test_any_dds_program_reads_an_unsealed_topic_and_only_that(lab, tmp_path):
    a = Remote(lab.host("a"), tmp_path)
    for x in range(4):
        a("publish", "pose.a", {"x": x}, key="base", history=2, sealed=False)
    a("publish", "pose.secret", {"x": 99})
    host = lab.host("reader")
    reader = start_script(host, "outsider.py", "read", host.address)
    expected = [["pose.a", "base", "a", f'{{"x":{x}}}'] for x in (2, 3, 4)]
    assert [read_json(reader), read_json(reader)] == expected[:2]
    a("publish", "pose.a", {"x": 4}, key="base", history=2, sealed=False)
    assert read_json(reader) == expected[2]
