"""Holds the reason for a pause against the world, and takes the way out that it states."""

import re

from tests.planning.execution.motion import metres
from tests.planning.execution.storm import edits
from tests.planning.execution.storm.schedule import MOBILE, ROBOTS

_LONGEST_LANE = 6.0


class Pauses:
    """Each claim that a reason can make is a method, which returns its remedy if it is true."""

    def __init__(self, storm):
        self._storm, self._ground, self._operator = storm, storm.ground, storm.operator
        self._claims = {
            r"cordee approve (\S+)": self._approval,
            r"Check (\w+), then run: cordee resume (\S+)": self._half_done,
            r"(\w+)(?:, which owns \S+,)? is not answering": self._silence,
            r"may be on (\w+)": self._silence,
            r"Not answering: ([\w, ]+)\.": self._silence,
            r"(\w+) occupies \S+\.": self._silence,
            r"\b(?!it )(\w+) is out of service": self._off_the_map,
            r"(\w+) are in each other's way at (\S+)\. Move": self._crowded,
            r'names the place "(\S+)".* Put it back in the map': self._lost_name,
            r"cordee moved (\S+) PLACE": self._stranded,
            r"mission (\S+), which is paused": self._behind,
        }

    def remedies(self, record, records):
        """What to do about a pause. Empty if it waits for another; None if its reason is untrue."""
        self._records = records
        found = {
            (claim, words.groups()): claim(*words.groups())
            for pattern, claim in self._claims.items()
            for words in re.finditer(pattern, record.reason)
        }
        if not found or None in found.values():
            return None
        return [remedy for remedies in found.values() for remedy in remedies]

    def _approval(self, mission):
        record = self._records[mission]

        async def approve():
            await self._operator.client.approve(record)

        return [approve] if self._storm.request_of(record).approve else None

    def _half_done(self, robot, mission):
        """A robot that went down in a step, or lost its disk, cannot know how far it came."""
        ground, record = self._ground, self._records[mission]
        runs = [run for run in ground.runs if (run.robot, run.mission) == (robot, mission)]
        is_cut_short = any(run.outcome in ("cut short", "done elsewhere") for run in runs)
        went_down = any(
            began <= start
            for (name, _), began in ground.begun.items()
            for start, _ in ground.motion.outages[robot]
            if name == mission
        )

        async def check_and_resume():
            await self._storm.take_stock(robot)
            await self._operator.client.resume(record)

        return [check_and_resume] if is_cut_short or went_down else None

    def _silence(self, names):
        storm = self._storm
        named = [name for name in ROBOTS if name in names]
        if not named or not set(named) <= storm.faults.dead - self._operator.lost:
            return None

        async def revive_or_write_off():
            for name in (each for each in named if each in storm.faults.dead):
                if storm.sim.random.random() < 0.5:
                    await storm.faults.revive(name)
                else:
                    await self._operator.declare_lost(name)

        return [revive_or_write_off]

    def _off_the_map(self, robot):
        async def put_back():
            self._storm.people.put_back(robot)

        return [put_back] if self._storm.people.is_off_the_map(robot) else None

    def _crowded(self, robot, place):
        async def make_room():
            self._storm.people.put_back(robot)

        spot, bodies = self._operator.site.places[place], self._storm.fleet.bodies
        is_true = all(metres(bodies[name].state, spot) < _LONGEST_LANE for name in MOBILE)
        return [make_room] if is_true else None

    def _lost_name(self, place):
        async def restore_name():
            await self._operator.publish(edits.rename_place, self._operator.name_of(place), place)

        return None if place in self._operator.site.places else [restore_name]

    def _stranded(self, item):
        async def report_object():
            await self._operator.report(item)

        return [report_object] if self._ground.first_names else None

    def _behind(self, mission):
        return [] if self._records[mission].state == "paused" else None
