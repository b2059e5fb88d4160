"""A process that owns the true positions of robots and objects. It imports nothing of Cordee.

Each robot has the HTTP interface of the rest-robot example under ``/NAME``, and drives on to its
last target whatever becomes of its daemon. ``GET /`` tells how close any two have ever come.

python world.py '{"robots": {"NAME": [x, y, speed, radius]}, "objects": {"NAME": [x, y]}}'
"""

import asyncio
import itertools
import json
import socket
import sys
import time

from aiohttp import web

_REACH, _TICK = 0.45, 0.02


class Robot:
    def __init__(self, x, y, speed, radius):
        self.at = self.goal = complex(x, y)
        self.speed, self.radius, self.holds = speed, radius, None
        self.drives = []
        """The times at which it set off and came to rest."""


class World:
    def __init__(self, robots, objects):
        self.robots = {name: Robot(*each) for name, each in robots.items()}
        self.objects = {name: complex(*at) for name, at in objects.items()}
        self.least_room, self._time = None, time.monotonic()

    def advance(self):
        """Move on to the present, in steps too short to hide a touch."""
        while (seconds := min(_TICK, time.monotonic() - self._time)) > 1e-4:
            self._time += seconds
            for robot in (each for each in self.robots.values() if each.at != each.goal):
                way, metres = robot.goal - robot.at, robot.speed * seconds
                robot.at = robot.goal if abs(way) <= metres else robot.at + way * metres / abs(way)
                robot.drives[-1][1] = self._time
            for one, other in itertools.combinations(self.robots.values(), 2):
                room = abs(one.at - other.at) - one.radius - other.radius
                self.least_room = room if self.least_room is None else min(self.least_room, room)

    async def report(self, _):
        self.advance()
        return web.json_response(
            {
                "least_room": self.least_room,
                "objects": {name: [at.real, at.imag] for name, at in self.objects.items()},
                "robots": {n: [r.at.real, r.at.imag] for n, r in self.robots.items()},
                "drives": {name: robot.drives for name, robot in self.robots.items()},
            }
        )

    async def obey(self, request):
        body = await request.json() if request.can_read_body else {}
        self.advance()
        robot, item = self.robots[request.match_info["robot"]], body.get("item")
        match request.match_info["command"]:
            case "move":
                robot.drives += [[self._time, self._time]] * (robot.at == robot.goal)
                robot.goal = complex(body["x"], body["y"])
            case "stop":
                robot.goal = robot.at
            case "pick":
                if (
                    robot.holds
                    or item not in self.objects
                    or abs(self.objects[item] - robot.at) > _REACH
                ):
                    return web.Response(status=409, text=f"it cannot take {item}.")
                robot.holds, _ = item, self.objects.pop(item)
            case "place":
                if robot.holds != item:
                    return web.Response(status=409, text=f"it does not hold {item}.")
                robot.holds, self.objects[item] = None, robot.at
        return web.json_response(
            {"x": robot.at.real, "y": robot.at.imag, "moving": robot.at != robot.goal}
        )


async def main():
    world, app = World(**json.loads(sys.argv[1])), web.Application()
    app.add_routes([web.get("/", world.report), web.route("*", "/{robot}/{command}", world.obey)])
    runner = web.AppRunner(app, access_log=None)
    await runner.setup()
    listener = socket.create_server(("127.0.0.1", 0))
    await web.SockSite(runner, listener).start()
    print(listener.getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    asyncio.run(main())
