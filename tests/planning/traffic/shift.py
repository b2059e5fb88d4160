"""Whole daemons under traffic control in the simulator, judged by where their bodies are."""

import asyncio
import contextvars
import itertools
import logging
import math

from cordee.planning.execution.record import ENDED
from cordee.testing import Simulation
from tests.fleets import Folder, SimulatedFleet

_TICK = 0.05


def map_text(site):
    def table(value):
        keys = {name: getattr(value, name) for name in value.__struct_fields__}
        given = (f"{key} = {each!r}" for key, each in keys.items() if each or key in ("x", "y"))
        return f"{{ {', '.join(given).replace('True', 'true')} }}"

    lanes = "".join(f"{key} = {[*map(list, getattr(site, key))]}\n" for key in ("lanes", "one_way"))
    places = "".join(f'"{name}" = {table(place)}\n' for name, place in site.places.items())
    objects = "".join(f'"{name}" = {table(item)}\n' for name, item in site.objects.items())
    return f"{lanes}[places]\n{places}[objects]\n{objects}"


def furnish(path, site, robots, traffic="[traffic]"):
    """A fleet folder of tugs. `robots` has each one's start, or the text of its file."""
    folder = Folder(path, "rest-robot")
    folder.write("fleet.toml", f'name = "{path.name}"\nmodel = "model.ttl"\n{traffic}\n')
    folder.write("map.toml", map_text(site))
    (path / "robots/tug.toml").unlink()
    for name, text in robots.items():
        text = text if "=" in text else f'start = "{text}"'
        folder.write(f"robots/{name}.toml", f'type = "Tug"\nrange = 1e6\n{text}\n')
    return folder


class Shift(SimulatedFleet):
    """`touches` has each moment at which two bodies came closer than their radii.

    `pairs` may touch, and so may two that have not parted since they started or were pushed.
    """

    def __init__(self, folder, seed=0, **options):
        super().__init__(folder, Simulation(seed, **options), kinds=["auction"])
        self.touches, self.errors, self.pairs, self.taken_away = [], [], set(), set()
        self.radii, self.closest, self.on_look = {}, math.inf, lambda points: None
        self._apart = set()

    def play(self, story, running=None):
        """Run `story(shift)` once the robots are up, and require that none touched."""

        async def main():
            contextvars.Context().run(asyncio.get_running_loop().call_soon, self._look)
            await self.up(running)
            return await story(self)

        handler = logging.Handler(logging.ERROR)
        handler.emit = lambda record: self.errors.append(handler.format(record))
        logging.getLogger("cordee").addHandler(handler)
        try:
            result = self.sim.run(main(), limit=10_000)
        except Exception as error:
            assert not self.touches, self.touches[0]
            error.add_note("\n".join(self.errors[:2]))
            raise
        finally:
            logging.getLogger("cordee").removeHandler(handler)
        assert not self.touches, self.touches[0]
        assert not self.errors, self.errors[0]
        return result

    async def send(self, robot, place):
        return await self.submit(self.folder.mission(f'send = "{robot}"; to = "{place}"'))

    async def finish(self, *records):
        ended = [await self.follow(record) for record in records]
        assert all(each.state in ENDED for each in ended)
        assert [each.reason for each in ended if each.state != "done"] == []
        return ended

    def point(self, robot):
        state = self.bodies[robot].state
        return state.x, state.y

    def is_at(self, robot, place):
        spot = self._setups[robot].site.places[place]
        return math.dist(self.point(robot), (spot.x, spot.y)) < 0.05

    def push(self, robot, x, y):
        self._apart -= {pair for pair in self._apart if robot in pair}
        self.bodies[robot].push(x, y)

    def _look(self):
        points = {n: self.point(n) for n in self.bodies if n not in self.taken_away}
        radii = {n: self.radii.get(n, self._setups[n].config.base.radius) for n in points}
        self.on_look(points)
        for pair in itertools.combinations(sorted(filter(radii.get, points)), 2):
            room = math.dist(*map(points.get, pair)) - sum(map(radii.get, pair))
            if room >= 0:
                self._apart.add(pair)
            elif pair in self._apart and pair not in self.pairs:
                self.touches.append(f"{self.sim.now:.2f} s: {pair[0]} touches {pair[1]}")
            if pair in self._apart:
                self.closest = min(self.closest, room)
        asyncio.get_running_loop().call_later(_TICK, self._look)
