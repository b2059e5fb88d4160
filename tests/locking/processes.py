"""Real lock processes in network namespaces, and the history that they record."""

import contextlib
import json
import signal
import sys
import time
import typing
from pathlib import Path

from cordee.testing import Event, check_history
from cordee.testing.history import Kind

DEVICE, ZONE = "owner/arm", "owner/door"
_ACTOR = Path(__file__).with_name("actor.py")


class LockProcesses:
    """Namespaces share the monotonic clock, so the processes' records merge into one history."""

    def __init__(self, lab, fleet, folder, algorithm):
        self.lab, self.hosts, self.processes = lab, {}, {}
        self._arguments = (fleet, folder, algorithm)
        self._folder = folder
        self._own_events = []

    def start(self, name, resource=DEVICE, seconds=0.3):
        if name not in self.hosts:
            self.hosts[name] = self.lab.host(name)
        with open(self._folder / f"{name}.history", "a") as file:
            command = (sys.executable, _ACTOR, name, *self._arguments, resource, seconds)
            self.processes[name] = self.hosts[name].start(*command, stdout=file)

    def kill(self, name):
        """Returns the time just before the death."""
        before = time.monotonic()
        self.processes[name].kill()
        self.processes[name].wait(10)
        self._own_events += [Event(time.monotonic(), name, "withdraw", r) for r in (DEVICE, ZONE)]
        return before

    def pause(self, name):
        self.processes[name].send_signal(signal.SIGSTOP)

    def resume(self, name):
        self.processes[name].send_signal(signal.SIGCONT)

    @contextlib.contextmanager
    def holder(self, *nodes):
        """Yields the holder, who stays inside meanwhile, the others, and the time."""
        (self._folder / "stay").touch()
        event = self.next("inside", *nodes)
        yield event.node, [node for node in nodes if node != event.node], event.time
        (self._folder / "stay").unlink()

    def events(self):
        texts = (path.read_text() for path in self._folder.glob("*.history"))
        lines = (line for text in texts for line in text.split("\n")[:-1])
        return sorted([*(Event(*json.loads(line)) for line in lines), *self._own_events])

    def next(self, kinds, *nodes, after=None):
        """Wait for an event from now on, of one of these kinds and nodes."""
        after = time.monotonic() if after is None else after
        deadline = time.monotonic() + 40
        while time.monotonic() < deadline:
            for event in self.events():
                if event.time > after and event.kind in kinds.split() and event.node in nodes:
                    return event
            time.sleep(0.02)
        raise AssertionError(f"no {kinds} from {nodes}; the last events: {self.events()[-8:]}")

    def check(self, *nodes):
        """Wait until these nodes have been served once more, end them, and judge the history."""
        calm = time.monotonic()
        for node in nodes:
            self.next("enter", node, after=calm)
        for node in nodes:
            self.kill(node)
        history = [event for event in self.events() if event.kind in typing.get_args(Kind)]
        check_history(history, zones=[ZONE], stopped=[DEVICE])
        return history
