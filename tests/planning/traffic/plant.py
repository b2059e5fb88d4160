"""Real daemons, a process each, whose robots are in a world that another process owns."""

import contextlib
import json
import subprocess
import sys
import urllib.request
from pathlib import Path

from tests.fleets import eventually
from tests.planning.traffic.shift import furnish

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Plant:
    """`robots` has a `Robot` of a scenario for each name. `settings` go into ``fleet.toml``."""

    def __init__(self, path, site, robots, settings="[traffic]"):
        def point(place):
            return [site.places[place].x, site.places[place].y]

        truth = {
            "robots": {name: [*point(r.start), r.speed, r.radius] for name, r in robots.items()},
            "objects": {name: point(item.at) for name, item in site.objects.items()},
        }
        program = [sys.executable, str(Path(__file__).with_name("world.py")), json.dumps(truth)]
        self._world = subprocess.Popen(program, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._url = f"http://127.0.0.1:{int(self._world.stdout.readline())}"
        files = {
            name: f'start = "{each.start}"\nspeed = {each.speed}\n'
            f"[base]\nradius = {each.radius}\nacceleration = {each.acceleration}\n"
            f'[driver]\nkind = "tug.py:Tug"\noptions = {{ url = "{self._url}/{name}" }}'
            for name, each in robots.items()
        }
        self.folder, self.daemons = furnish(path, site, files, settings), {}

    def start(self, *robots):
        self.daemons |= {name: self.folder.start("robot", name) for name in robots}
        eventually(lambda: all("is up" in self.daemons[name].out() for name in robots), 120)

    def truth(self):
        with _DIRECT.open(self._url, timeout=30) as reply:
            return json.load(reply)

    def is_driving(self, robot):
        before = self.truth()["robots"][robot]
        return self.truth()["robots"][robot] != before

    def close(self):
        self.folder.close()
        with contextlib.suppress(BrokenPipeError):
            self._world.communicate(timeout=30)
