"""Watches the bodies of a simulated fleet for the promises on zones, lanes and halts."""

import asyncio
import collections
import contextvars
import math
from dataclasses import dataclass

from cordee.planning.site.locator import distance_to_segment

ZONE_RADIUS = 0.6

_TICK = 0.05
# The seconds that news takes to reach a robot and make it brake, if nothing is in the way.
_REACTION = 0.5
_AT = 0.4


def metres(one, other):
    return math.hypot(one.x - other.x, one.y - other.y)


@dataclass
class _Move:
    """A body's latest drive, to the place `goal`."""

    goal: str | None
    reserved: bool
    """Whether its robot knew the goal to be a zone when it set off."""
    pushed: bool = False
    blocked_since: float = math.inf


class Motion:
    """The part of `Ground` that looks at every body, 20 times a second while any moves.

    `outages` has, for each robot, the spans of time in which it may neither hear nor be heard.
    """

    def __init__(self, ground):
        self.outages = collections.defaultdict(list)
        self._ground, self._fleet = ground, ground.fleet
        self._moves, self._came_from = {}, {}
        self._inside = collections.defaultdict(dict)
        """For each robot and zone: since when it is there, and whether it drove in."""
        self._halt, self._is_due = None, False

    def forget_way(self, robot):
        """The robot can no longer know from which end it entered its lane."""
        self._came_from[robot] = None

    def have_talked(self, robots, since, until):
        """Whether these robots were all in touch for long enough, between the two times."""
        for start, end in sorted(span for robot in robots for span in self.outages[robot]):
            if start < since + _REACTION:
                since = max(since, end)
        return since + _REACTION <= until

    def on_drive(self, real):
        def spy(body, x, y):
            self.look()
            robot = self._ground.name_of(body)
            site = self._ground.map_of(robot)
            goal = next((n for n, at in site.places.items() if (at.x, at.y) == (x, y)), None)
            self._moves[robot] = _Move(goal, bool(site.zone(goal)))
            if lane := self._forbidden_lane(robot, goal):
                self._ground.offend(f"{robot} sets off along the blocked lane {lane}")
            if site.zone(goal) and goal not in self._inside[robot]:
                self._check_entry(robot, goal, "sets off for")
            real(body, x, y)
            self.look()

        return spy

    def on_push(self, real):
        def spy(body, *pose):
            robot = self._ground.name_of(body)
            if not self._drives(robot):
                return real(body, *pose)
            self.look()
            real(body, *pose)
            self.forget_way(robot)
            if robot in self._moves:
                self._moves[robot].pushed = True
            return self.look()

        return spy

    def on_map(self, real):
        async def spy(map_sync, version):
            robot, before = map_sync._node.name, map_sync.current.site
            if version.stamp > map_sync.current.stamp:
                moved = {(p.x, p.y, n) for n, p in before.places.items()}
                if moved != {(p.x, p.y, n) for n, p in version.site.places.items()}:
                    self.forget_way(robot)
                self._look_soon()
            await real(map_sync, version)

        return spy

    def on_halt(self, real):
        def spy(halt, *arguments, **options):
            self._halt = halt
            real(halt, *arguments, **options)
            self._look_soon()

        return spy

    def look(self):
        states = {name: body.state for name, body in self._fleet.bodies.items()}
        for robot in filter(self._drives, states):
            self._follow(robot, states[robot])
        if is_halted := self._halt is not None and self._halt.engaged:
            self._check_halt(states)
        if is_halted or any(state.moving for state in states.values()):
            self._look_soon()

    def _look_soon(self):
        def tick():
            self._is_due = False
            self.look()

        if not self._is_due:
            self._is_due = True
            # Outside every node's context, so that no crash stops the watch.
            contextvars.Context().run(asyncio.get_running_loop().call_later, _TICK, tick)

    def _drives(self, robot):
        return self._fleet._setups[robot].config.type != "Eye"

    def _follow(self, robot, state):
        site, now = self._ground.map_of(robot), self._fleet.sim.now
        move, was_in = self._moves.get(robot), self._inside[robot]
        near = {n: d for n, at in site.places.items() if (d := metres(state, at)) <= ZONE_RADIUS}
        if not state.moving and (here := [name for name in near if near[name] <= _AT]):
            self._came_from[robot] = here[0]
        self._inside[robot] = inside = {}
        for zone in filter(site.zone, near):
            drove_in = bool(move and move.goal == zone and move.reserved and not move.pushed)
            inside[zone] = was_in.get(zone, (now, drove_in))
            if zone not in was_in and drove_in:
                self._check_entry(robot, zone, "drives into")
        if move and state.moving and not self._fleet.bodies[robot]._braking:
            if not (lane := self._forbidden_lane(robot, move.goal)):
                move.blocked_since = math.inf
            elif self.have_talked([robot], move.blocked_since + _TICK - _REACTION / 2, now):
                self._ground.offend(f"{robot} drives on along the blocked lane {lane}")
            else:
                move.blocked_since = min(move.blocked_since, now)

    def _check_entry(self, robot, zone, verb):
        """A robot cannot know of another in the zone whom neither it nor the owner has heard."""
        ground = self._ground
        owner = ground.map_of(robot).places[zone].owner
        last_chance = self._fleet.sim.now - self._fleet.bodies[robot].braking_time
        for other, inside in self._inside.items():
            move, body = self._moves.get(other), self._fleet.bodies[other]
            is_bound = move and move.goal == zone and move.reserved and not move.pushed
            is_under_way = is_bound and body.state.moving and not body._braking
            if other != robot and is_under_way and owner not in ground.lost_disks:
                ground.offend(f"{robot} {verb} {zone}, which {other} is driving into")
            if other == robot or zone not in inside:
                continue
            since, drove_in = inside[zone]
            has_lock = drove_in and owner not in ground.lost_disks
            if has_lock or self.have_talked([robot, other], since, last_chance):
                ground.offend(f"{robot} {verb} {zone}, which {other} is in")

    def _forbidden_lane(self, robot, goal):
        """The lane to `goal` that the body is on, if it knows that to be blocked."""
        site, at = self._ground.map_of(robot), self._fleet.bodies[robot].state
        came_from = self._came_from.get(robot)
        if goal not in site.places or came_from in (None, goal) or came_from not in site.places:
            return None
        ends = [(site.places[name].x, site.places[name].y) for name in (came_from, goal)]
        is_on_lane = distance_to_segment((at.x, at.y), *ends) <= _AT
        is_there = metres(at, site.places[goal]) <= _AT
        lane = sorted((came_from, goal))
        is_blocked = self._ground.was_told(robot, "blocked", *lane)
        return "-".join(lane) if is_blocked and is_on_lane and not is_there else None

    def _check_halt(self, states):
        for robot in (name for name, confirmed in self._halt.robots().items() if confirmed):
            if states[robot].moving:
                self._ground.offend(f"{robot} has confirmed the halt, and moves")
            for run in self._ground.runs:
                if run.robot == robot and run.ended == math.inf:
                    self._ground.offend(f'{robot} has confirmed the halt, in "{run.step.label}"')
