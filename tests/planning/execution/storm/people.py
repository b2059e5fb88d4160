"""What people on the site do: push robots about, and move objects."""

import asyncio
import math

from cordee.planning.site.locator import distance_to_segment
from tests.planning.execution.motion import ZONE_RADIUS
from tests.planning.execution.storm.schedule import MOBILE, PLACES

_OFF_THE_MAP = (1.0, 6.0)
_LANE_TOLERANCE = 1.0


class People:
    def __init__(self, storm):
        self._storm, self._fleet, self._ground = storm, storm.fleet, storm.ground
        self._random = storm.sim.random

    async def push(self, event, robot):
        """Push a robot to a place, into a zone, onto a lane, a little aside, or off the map."""
        robot = robot if robot in MOBILE else self._random.choice(MOBILE)
        point = event.where or self._somewhere(robot)
        if robot in self._storm.faults.dead or self._is_taken(point, robot):
            return
        self._fleet.bodies[robot].push(*point)
        if point == _OFF_THE_MAP and event.seconds < 10:
            await asyncio.sleep(event.seconds)
            self.put_back(robot)

    def put_back(self, robot):
        """Take a robot to a place where it is in nobody's way."""
        name = "lander" if robot in MOBILE else "apron"
        self._fleet.bodies[robot].push(*self._point(name))

    def is_off_the_map(self, robot):
        at, site = self._fleet.bodies[robot].state, self._storm.operator.site
        if robot not in MOBILE:
            return self._ground.place_of(robot) is None
        lanes = (map(self._point, lane) for lane in site.lanes)
        return all(distance_to_segment((at.x, at.y), *ends) > _LANE_TOLERANCE for ends in lanes)

    def move_object(self, place=None):
        """Carry an object that lies somewhere to another place. Returns the object, if any does."""
        objects = self._ground.objects
        lying = [item for item, at in objects.items() if at not in MOBILE]
        if not lying:
            return None
        item = self._random.choice(lying)
        self.lay(item, place or self._random.choice([p for p in PLACES if p != objects[item]]))
        return item

    def lay(self, item, place):
        for body in self._fleet.bodies.values():
            body.let_go(item)
        self._ground.objects[item] = place
        self._ground.unreported.add(item)
        self._ground.on_placed(item)

    def _somewhere(self, robot):
        random, site = self._random, self._storm.operator.site
        at, share = self._fleet.bodies[robot].state, random.uniform(0.1, 0.9)
        (x, y), (u, v) = map(self._point, random.choice(site.lanes))
        return random.choice(
            [
                self._point(random.choice(list(site.places))),
                self._point(random.choice([name for name in site.places if site.zone(name)])),
                (x + share * (u - x), y + share * (v - y)),
                (at.x + random.uniform(-0.7, 0.7), at.y + random.uniform(-0.7, 0.7)),
                _OFF_THE_MAP,
            ]
        )

    def _is_taken(self, point, robot):
        """Whether the point is in a zone that has no room for another robot."""
        site = self._storm.operator.site
        others = (self._fleet.bodies[name].state for name in MOBILE if name != robot)
        return any(
            max(math.dist(self._point(zone), each) for each in (point, (other.x, other.y)))
            <= 2 * ZONE_RADIUS
            for other in others
            for zone in filter(site.zone, site.places)
        )

    def _point(self, name):
        place = self._storm.operator.site.places[name]
        return place.x, place.y
