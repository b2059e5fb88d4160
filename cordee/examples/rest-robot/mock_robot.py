"""A pretend robot with an HTTP interface on loopback. It knows nothing of Cordee.

It owns the truth: where it is, what it holds, and where the objects lie.
"""

import argparse
import contextlib
import json
import math
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

REACH = 0.5


class Refusal(Exception):
    """The robot cannot do what it was asked."""


class Robot:
    """Drives in straight lines, and carries one object. Its commands are its public methods."""

    def __init__(self, speed: float) -> None:
        self._speed, self._seen = speed, time.monotonic()
        self._at, self._heading, self._battery = 0j, 0.0, 1.0
        self._goal: complex | None = None
        self._holding: str | None = None
        self._objects = {"crate": 4 + 0j}

    def state(self) -> dict[str, Any]:
        x, y, moving = self._at.real, self._at.imag, self._goal is not None
        return {
            "x": x,
            "y": y,
            "heading": self._heading,
            "battery": self._battery,
            "moving": moving,
        }

    def world(self) -> dict[str, Any]:
        objects = {name: [at.real, at.imag] for name, at in self._objects.items()}
        return {"holding": self._holding, "objects": objects}

    def move(self, x: float, y: float) -> None:
        self._goal = _point(x, y)
        if way := self._goal - self._at:
            self._heading = math.atan2(way.imag, way.real)

    def stop(self) -> None:
        self._goal = None

    def pick(self, item: str) -> None:
        if self._holding:
            raise Refusal(f"it already holds {self._holding}.")
        if item not in self._objects or abs(self._objects[item] - self._at) > REACH:
            raise Refusal(f"{item} is not within reach.")
        del self._objects[item]
        self._holding = item

    def place(self, item: str) -> None:
        if self._holding != item:
            raise Refusal(f"it does not hold {item}.")
        self._objects[item], self._holding = self._at, None

    def charge(self, level: float) -> None:
        self._battery = min(1.0, max(self._battery, level))

    def push(self, x: float, y: float) -> None:
        self._at = _point(x, y)

    def _advance(self) -> None:
        before, self._seen = self._seen, time.monotonic()
        if self._goal is not None:
            way = self._goal - self._at
            metres = min(abs(way), (self._seen - before) * self._speed)
            self._battery = max(0.0, self._battery - metres / 1000)
            if metres == abs(way):
                self._at, self._goal = self._goal, None
            else:
                self._at += way * metres / abs(way)


def _point(x: float, y: float) -> complex:
    if not math.isfinite(x + y):
        raise ValueError("x and y must be finite")
    return complex(x, y)


def serve(port: int = 8480, speed: float = 1.0) -> ThreadingHTTPServer:
    """A server for a new robot at (0, 0). Call its `serve_forever`."""
    robot, lock = Robot(speed), threading.Lock()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self._run("state", "world")

        def do_POST(self) -> None:
            self._run("move", "stop", "pick", "place", "charge", "push")

        def _run(self, *commands: str) -> None:
            try:
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                if self.path[1:] not in commands:
                    raise Refusal(f"it has no {self.command} {self.path}.")
                with lock:
                    robot._advance()
                    answer = getattr(robot, self.path[1:])(**json.loads(body or "{}"))
            except Refusal as refusal:
                self._reply(409, "text/plain", str(refusal))
            except (TypeError, ValueError) as error:
                self._reply(400, "text/plain", str(error))
            else:
                self._reply(200, "application/json", json.dumps(answer or {}))

        def _reply(self, status: int, kind: str, text: str) -> None:
            with contextlib.suppress(ConnectionError):
                self.send_response(status)
                self.send_header("Content-Type", f"{kind}; charset=utf-8")
                self.send_header("Content-Length", str(len(text.encode())))
                self.end_headers()
                self.wfile.write(text.encode())

        def log_message(self, *_: Any) -> None:
            pass

    return ThreadingHTTPServer(("127.0.0.1", port), Handler)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8480)
    parser.add_argument("--speed", type=float, default=1.0, help="in metres a second")
    server = serve(**vars(parser.parse_args()))
    print(f"The robot listens on http://127.0.0.1:{server.server_port}", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        server.serve_forever()
