"""The operator, who dispatches, steers and edits the map, and knows only what it has said."""

import asyncio
import collections
import contextlib
import math
from dataclasses import dataclass, field

from msgspec.structs import replace

from cordee.agents import Agent
from cordee.errors import CordeeError, InputError
from cordee.planning.client.dispatching import OutcomeUnknown
from cordee.planning.client.mission_file import mission_from
from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.halt import Halt
from cordee.planning.execution.record import ENDED
from tests.planning.execution.storm import edits
from tests.planning.execution.storm.schedule import MOBILE

_RETRY_INTERVAL = 2.0
_TIME_TO_HALT = 6.0


@dataclass
class Request:
    """One mission as the operator has asked for it, under a `file` name of its own."""

    file: str
    goals: list
    asked_at: float
    approve: bool
    ids: set = field(default_factory=set)
    """The missions that its dispatches have returned."""
    unknown: bool = False
    """Whether a dispatch has ended in `OutcomeUnknown`."""


class Operator:
    """`site` is the map in the operator's folder. `standing` has the notices that it has given.

    `ever` has those that it has given at any time, and `lost` the robots that it has written off.
    """

    def __init__(self, storm, brief):
        self.site, self.requests = brief.site, []
        self.standing, self.ever, self.lost = set(), set(), set()
        self._storm, self._fleet, self._brief = storm, storm.fleet, brief
        self._random, self._ground = storm.sim.random, storm.ground
        self._editing, self._speaking = asyncio.Lock(), collections.defaultdict(asyncio.Lock)
        self._doubtful = {}
        """The commands that may not have reached every robot, to be given again."""

    async def sit_down(self, own_folder, stale_folder):
        node = self._fleet.node
        self.client = MissionClient(node, await node.spawn(Agent("desk")), own_folder)
        self._stale = MissionClient(node, await node.spawn(Agent("laptop")), stale_folder)
        self.halt = Halt(node)

    async def dispatch(self, order):
        """Dispatch a mission. With a key, do so until that has worked, and then once more."""
        await asyncio.sleep(order.delay)
        file = f"m{len(self.requests)}"
        data = {"goal": order.goals, "policy": {"approve": order.approve}}
        mission = mission_from(data, self._brief.site, file)
        request = Request(file, mission.goals, self._storm.sim.now, order.approve)
        self.requests.append(request)
        for _ in range(6 if order.key else 1):
            was_accepted = bool(request.ids)
            async with self._editing:
                brief = replace(self._brief, mission=mission, site=self.site)
                await self._submit(self.client, request, brief, file if order.key else None)
            if was_accepted or not order.key:
                return
            await asyncio.sleep(self._random.uniform(0, 4))

    async def command(self, event, robot, mission):
        """Give a command, and take it back after the event's time."""
        kind = event.kind
        if kind == "halt":
            return await self._halt(event.seconds)
        if kind == "block":
            lane = event.where or self._lane_near(robot)
            notice = ("blocked", *sorted(lane))
        elif kind in ("pause", "cancel"):
            known = sorted(name for request in self.requests for name in request.ids)
            if not (mission := mission or (known and self._random.choice(known))):
                return None
            notice = ("paused" if kind == "pause" else "cancelled", mission)
        elif kind == "drain":
            notice = ("drained", robot)
        else:
            notice = ("broken", "rover", "camera")
        await self.say(notice, True)
        if kind != "cancel":
            await asyncio.sleep(event.seconds)
            await self.say(notice, False)
        return None

    async def say(self, notice, active):
        """Give or withdraw a notice. A withdrawal that fails is repeated when all is calm."""
        async with self._speaking[notice]:
            if not active and notice not in self.standing and notice not in self._doubtful:
                return
            self.ever.add(notice)
            self.standing = self.standing | {notice} if active else self.standing - {notice}
            began, failed = self._storm.sim.now, False
            try:
                await self._post(notice, active)
            except CordeeError:
                failed = True
            self._doubtful.pop(notice, None)
            if failed or not self._storm.was_calm(began):
                self._doubtful[notice] = active, failed

    async def repeat_doubtful(self):
        """Say again what failed, and what only a robot that has since lost it may have heard."""
        is_lossy = bool(self._storm.faults.dead or self._ground.lost_disks)
        for notice, (active, failed) in list(self._doubtful.items()):
            if failed or is_lossy or not active:
                await self.say(notice, active)

    async def declare_lost(self, robot):
        """Tow a dead robot out of the way, and say that it is lost."""
        self._fleet.gone.add(robot)
        if robot in MOBILE:
            self._storm.people.put_back(robot)
        # A zone whose owner is down cannot be cleared, and is closed anyway.
        with contextlib.suppress(CordeeError):
            await self.client.declare_lost(robot, clear_zones=True)
            self.lost.add(robot)

    async def report(self, item):
        """Say where an object is that a person has moved, until what was said last is true."""
        has_spoken = False
        while (place := self._ground.objects[item]) not in MOBILE or has_spoken:
            has_spoken = True
            began = self._storm.sim.now
            with contextlib.suppress(CordeeError):
                name = place if place in MOBILE else self.name_of(place)
                await self.client.report_moved(item, name, self.site)
                if self._storm.was_calm(began) and self._ground.objects[item] == place:
                    break
                if self._storm.is_over and self._ground.objects[item] == place:
                    break
            is_down = place in self._storm.faults.dead or not self.client.robots_online()
            if self._storm.is_over and is_down:
                return
            await asyncio.sleep(_RETRY_INTERVAL)
        self._storm.note_report(item)

    async def edit(self, event):
        """Change the map in the operator's folder, and publish it."""
        random, kind = self._random, event.kind
        if kind == "stale copy":
            return await self._dispatch_from_stale_copy()
        place = self.name_of(event.where or random.choice(edits.OUTER_PLACES))
        if kind == "move place":
            shift = random.choice([0.3, 0.8, 1.5])
            await self.publish(edits.move_place, place, shift, random.choice([0, shift]))
        elif kind == "rename place" and not self._ground.first_names:
            self._ground.first_names[f"new-{place}"] = place
            await self.publish(edits.rename_place, place, f"new-{place}")
        elif kind == "remove lane" and len(self.site.lanes) == len(self._brief.site.lanes):
            await self.publish(edits.remove_lane, random.choice(edits.SPARE_LANES))
        elif kind == "add zone" and len(list(filter(self.site.zone, self.site.places))) == 1:
            await self.publish(edits.set_owner, place, "lander")
            if event.seconds < 3:
                await asyncio.sleep(event.seconds)
                await self.publish(edits.set_owner, self.name_of(place), None)
        elif kind == "edit object" and (item := self._storm.people.move_object()):
            began, place = self._storm.sim.now, self.name_of(self._ground.objects[item])
            is_edit = self.site.objects[item].at != place
            await self.publish(edits.put_object, item, place)
            if is_edit and self._storm.was_calm(began):
                self._storm.note_report(item)
            else:
                await self.report(item)
        return None

    async def publish(self, change=lambda site: site, *arguments):
        async with self._editing:
            self.site = change(self.site, *arguments)
            with contextlib.suppress(CordeeError):
                await self.client.maps.publish(self._brief.model, self.site)

    def name_of(self, place):
        """What the operator's map calls a place."""
        first = self._ground.first_name(place)
        return next(name for name in self.site.places if self._ground.first_name(name) == first)

    async def _submit(self, client, request, brief, key):
        tally = self._storm.tally
        try:
            request.ids.add((await client.submit(brief, key)).id)
        except OutcomeUnknown:
            request.unknown = True
            tally["dispatches of unknown outcome"] += 1
        except InputError:
            tally["dispatches refused"] += 1
        except CordeeError:
            tally["dispatches failed"] += 1

    async def _dispatch_from_stale_copy(self):
        file = f"m{len(self.requests)}"
        mission = mission_from({"goal": [{"do": "listen", "at": "apron"}]}, self._brief.site, file)
        self.requests.append(request := Request(file, mission.goals, self._storm.sim.now, False))
        await self._submit(self._stale, request, replace(self._brief, mission=mission), None)

    async def _post(self, notice, active):
        client, (kind, *subject) = self.client, notice
        if kind == "blocked":
            await client.block(*subject, self.site, active)
        elif kind == "drained":
            await client.drain(*subject, active)
        elif kind == "broken":
            await client.report_broken(*subject, self._brief.model, active)
        elif (record := await client.find(*subject)).state in ENDED:
            return
        elif kind == "cancelled":
            await client.cancel(record)
        elif active:
            await client.pause(record)
        # Otherwise a resume would pass for the word that a half-done step has been checked.
        elif (await client._all_notices()).says("paused", record.id):
            await client.resume(record)

    async def _halt(self, seconds):
        sim = self._storm.sim
        async with self._speaking["halt"]:
            began = sim.now
            self.halt.engage("operator", "a test")
            await asyncio.sleep(seconds)
            if seconds >= _TIME_TO_HALT and self._storm.was_calm(began):
                unconfirmed = [name for name, still in self.halt.robots().items() if not still]
                assert not unconfirmed, f"{unconfirmed[0]} does not confirm the halt"
            self.halt.release()

    def _lane_near(self, robot):
        """A lane at random, but as often the one that the robot is on or is about to take."""
        at, places = self._fleet.bodies[robot].state, self.site.places

        def distance(lane):
            x, y = (sum(getattr(places[end], axis) for end in lane) / 2 for axis in "xy")
            return math.hypot(at.x - x, at.y - y)

        return self._random.choice(
            [*self.site.lanes[2:5], *sorted(self.site.lanes, key=distance)[:2] * 2]
        )
