"""Test hosts in network namespaces of our own, joined by a bridge that reaches nothing else.

with Lab() as lab:
    a, b = lab.host("a"), lab.host("b")     # each has `lo` and `eth0`, at host.address
    process = a.start(sys.executable, "script.py")
    lab.cut(a, b)
    lab.heal()
"""

import contextlib
import os
import select
import shutil
import signal
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

from tests.needs import need


def _run(*command, stdin=None):
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=30)
    assert done.returncode == 0, f"{' '.join(command)}: {done.stderr}"
    return done.stdout


def _need_tools(*tools):
    need(all(map(shutil.which, tools)), f"needs {', '.join(tools)}")


class Host:
    def __init__(self, lab, name, address=None):
        self.lab = lab
        self.name = name
        self.address = address
        self.namespace = f"{lab.prefix}-{name}"

    def command(self, *command):
        """The command line that runs `command` on this host, under the same process id."""
        return ["ip", "netns", "exec", self.namespace, *map(str, command)]

    def run(self, *command, stdin=None):
        return _run(*self.command(*command), stdin=stdin)

    def ip(self, *commands):
        _run("ip", "-n", self.namespace, "-batch", "-", stdin="\n".join(commands))

    def start(self, *command, **popen_arguments):
        """Start a process, which is killed with its group when the lab closes."""
        process = subprocess.Popen(
            self.command(*command), start_new_session=True, **popen_arguments
        )
        self.lab.processes.append(process)
        return process

    def move_to(self, address):
        """Change the address, as a robot does when it joins another access point."""
        self.ip(f"addr del {self.address}/24 dev eth0", f"addr add {address}/24 dev eth0")
        self.address = address

    def firewall(self, match):
        """Drop what comes in and matches, such as "udp dport 5353"."""
        chain = "add chain ip wall inward { type filter hook input priority 0; }"
        self.run("nft", f"add table ip wall; {chain}; add rule ip wall inward {match} drop")

    @contextlib.contextmanager
    def capture(self, path, interface="eth0", expression="ip or ip6"):
        """Record an interface into a pcap file while the block runs."""
        _need_tools("tcpdump")
        arguments = ("-Z", "root", "--immediate-mode", "-B", "32768", "-U", "-i", interface)
        dump = self.start("tcpdump", *arguments, "-w", path, expression, stderr=subprocess.PIPE)
        assert select.select([dump.stderr], [], [], 20)[0], "tcpdump did not start"
        assert b"listening" in dump.stderr.readline()
        try:
            yield
        finally:
            dump.terminate()
            dump.communicate(timeout=10)


def packets_in(path):
    """One line for each packet of a capture."""
    return _run("tcpdump", "-Z", "root", "-n", "-r", str(path)).splitlines()


class Lab:
    def __enter__(self):
        need(os.geteuid() == 0, "needs root, to make network namespaces")
        _need_tools("ip", "nft")
        self.prefix = f"cordee{uuid.uuid4().hex[:6]}"
        self.processes = []
        self.hosts = []
        self._folder = tempfile.TemporaryDirectory()
        self.switch = self._namespace("switch")
        self.switch.ip("link add lan type bridge mcast_snooping 0", "link set lan up")
        self.switch.run(
            "nft",
            "add table bridge faults; "
            "add chain bridge faults passing { type filter hook forward priority 0; }; "
            "add chain bridge faults lasting { type filter hook forward priority 1; }",
        )
        return self

    def __exit__(self, *error):
        for process in self.processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait(10)
            for pipe in (process.stdin, process.stdout, process.stderr):
                if pipe:
                    with contextlib.suppress(OSError):
                        pipe.close()
        for host in self.hosts:
            _run("ip", "netns", "del", host.namespace)
        self._folder.cleanup()

    def _namespace(self, name, address=None):
        host = Host(self, name, address)
        _run("ip", "netns", "add", host.namespace)
        self.hosts.append(host)
        # The kernel's own IPv6 chatter would show in captures.
        host.run("sh", "-c", "echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6 || true")
        host.ip("link set lo up")
        return host

    def host(self, name):
        host = self._namespace(name, f"10.77.0.{len(self.hosts)}")
        self.switch.ip(
            f"link add to-{name} type veth peer name eth0 netns {host.namespace}",
            f"link set to-{name} master lan up",
        )
        host.ip(f"addr add {host.address}/24 dev eth0", "link set eth0 up")
        return host

    def cabled(self, one, other):
        """Two hosts that are joined directly, and not to the bridge."""
        hosts = [self._namespace(name, f"10.78.0.{n}") for n, name in enumerate((one, other), 1)]
        hosts[0].ip(f"link add eth0 type veth peer name eth0 netns {hosts[1].namespace}")
        for host in hosts:
            host.ip(f"addr add {host.address}/24 dev eth0", "link set eth0 mtu 1500 up")
        return hosts

    def _drop(self, rule, chain="passing"):
        self.switch.run("nft", f"add rule bridge faults {chain} {rule} drop")

    def cut(self, one, other=None, *, one_way=False):
        """Drop all that passes between two hosts, or between `one` and everybody."""
        for here, there in [("iif", "oif")] if one_way else [("iif", "oif"), ("oif", "iif")]:
            far_end = f'{there}name "to-{other.name}"' if other else ""
            self._drop(f'{here}name "to-{one.name}" {far_end}')

    def lose(self, percent):
        """Drop that share of the IP packets, in every direction."""
        self._drop(f"ether type ip numgen random mod 100 < {percent}")

    def drop_multicast(self, port=None):
        """Drop all multicast, or that to a UDP port or range such as "11650-11651"."""
        self._drop("ip daddr 224.0.0.0/4" + (f" udp dport {port}" if port else ""), "lasting")

    def heal(self):
        """End all cuts and losses. Multicast that was dropped stays dropped."""
        self.switch.run("nft", "flush chain bridge faults passing")

    @contextlib.contextmanager
    def delayed(self, host, milliseconds):
        """Delay the host's link by that much each way while the block runs."""
        _need_tools("vde_switch", "wirefilter")
        near, far, side = (f"{part}-{host.name}" for part in ("near", "far", "side"))
        socket = Path(self._folder.name) / uuid.uuid4().hex[:8]
        self.switch.ip(
            f"link add {side} type bridge mcast_snooping 0",
            f"link set {side} up",
            f"tuntap add {near} mode tap",
            f"tuntap add {far} mode tap",
            f"link set {near} master {side} txqueuelen 10000 up",
            f"link set {far} master lan txqueuelen 10000 up",
        )
        # Both programs end when their standard input does.
        quiet = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        hub = self.switch.start("vde_switch", "--hub", "--tap", near, "--sock", socket, **quiet)
        deadline = time.monotonic() + 10
        while not (socket / "ctl").exists():
            assert time.monotonic() < deadline, "vde_switch did not start"
            time.sleep(0.02)
        plugs = f"{socket}:tap://{far}"
        wire = self.switch.start("wirefilter", "-v", plugs, "-d", milliseconds, **quiet)
        self._pin_neighbours(host)
        self.switch.ip(f"link set to-{host.name} master {side}")
        try:
            yield
        finally:
            self.switch.ip(f"link set to-{host.name} master lan")
            for process in (wire, hub):
                process.kill()
                process.wait(10)
            self.switch.ip(*(f"link del {link}" for link in (near, far, side)))

    def _pin_neighbours(self, host):
        """ARP gives up after 3 s, which is less than a long round trip."""
        for other in self.hosts:
            if other.address and other is not host:
                for here, there in ((host, other), (other, host)):
                    mac = there.run("cat", "/sys/class/net/eth0/address").strip()
                    here.ip(f"neigh replace {there.address} lladdr {mac} dev eth0")
