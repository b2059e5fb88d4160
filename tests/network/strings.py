"""The test's end of a puppet."""

import json
import os
import select
import subprocess
import sys
import time
from pathlib import Path

import pytest

ON_ZENOH = os.environ.get("CORDEE_WIRE") == "zenoh"
only_on_dds = pytest.mark.skipif(ON_ZENOH, reason="unsealed samples exist only on DDS")
in_the_run_on_zenoh = pytest.mark.skipif(
    not (ON_ZENOH or os.environ.get("CORDEE_FULL")), reason="set CORDEE_WIRE=zenoh"
)


class PuppetError(Exception):
    pass


def read_json(process, timeout=60):
    assert select.select([process.stdout], [], [], timeout)[0], "the process said nothing"
    line = process.stdout.readline()
    assert line, "the process ended"
    return json.loads(line)


def start_script(host, script, *arguments, **more):
    path = Path(__file__).with_name(script)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    return host.start(sys.executable, path, *arguments, **pipes, **more)


class Remote:
    def __init__(self, host, folder, *, name=None, env=None, options=None, **network):
        self.host = host
        self.name = name or host.name
        self._log = folder / f"{self.name}.log"
        network = network if "peers" in network else {"interfaces": ["eth0"]} | network
        setup = json.dumps([self.name, "lab", network, options or {}])
        with self._log.open("a") as log:
            environment = os.environ | (env or {})
            self.process = start_script(host, "puppet.py", setup, stderr=log, env=environment)
        read_json(self.process)

    def __call__(self, command, *arguments, **keywords):
        self.process.stdin.write(json.dumps([command, arguments, keywords]).encode() + b"\n")
        answer = read_json(self.process)
        if "error" in answer:
            raise PuppetError(answer["error"])
        return answer["result"]

    def __getitem__(self, key):
        return self("state")[key]

    def sees(self, *others):
        nodes = self["nodes"]
        return all(nodes.get(other.name) == "alive" for other in others)

    @property
    def log(self):
        return self._log.read_text()


def wait_until(condition, timeout=30):
    """Return how long it took."""
    start = time.monotonic()
    while not condition():
        assert time.monotonic() - start < timeout, f"not so after {timeout} s"
        time.sleep(0.05)
    return time.monotonic() - start


def all_see_all(*remotes):
    return wait_until(lambda: all(each.sees(*remotes) for each in remotes))
