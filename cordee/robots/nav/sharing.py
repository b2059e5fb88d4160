"""Shares footprints, surveys and found places among robots, through the world model.

``footprint`` and ``survey`` are by robot, and ``found`` is by place.
"""

import asyncio
import itertools
import logging
import math
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import msgspec

from cordee.node import Node
from cordee.planning.site.map import SiteMap
from cordee.robots.nav.messages import Footprint, PeerUpdate, PilotReport, Point
from cordee.robots.nav.pilot_client import PilotClient

T = TypeVar("T")

_log = logging.getLogger(__name__)

_POLL_INTERVAL, _POLLS_PER_SURVEY = 0.1, 10
_MAX_FOOTPRINT_AGE = 3.0
_SAME_OBJECT, _MIN_CORRECTION = 1.0, 0.1


class _Found(msgspec.Struct, frozen=True):
    """Where an unknown place was found, by seeing its object: the world model's ``found``."""

    x: float
    y: float
    object: str
    guess: Point
    """The map's guess at the place. Once the map says otherwise, the place is unknown again."""
    version: Literal[1] = 1


class _PackedSurvey(msgspec.Struct, frozen=True):
    """A robot's `Survey.packed`: the world model's ``survey``."""

    cells: bytes
    version: Literal[1] = 1


class MapSharing:
    """Publishes what this robot's pilot reports, and passes the others' reports to the pilot.

    `found` has the positions of the unknown places that any robot has found.
    """

    def __init__(self, node: Node, site: Callable[[], SiteMap], pilot: PilotClient) -> None:
        self.found: dict[str, Point] = {}
        self.others_exploring = False
        self._node, self._site, self._pilot = node, site, pilot
        self._survey: bytes | None = None
        self._seen: dict[str, Point] = {}
        self._published: dict[str, Any] = {}
        self._unreadable: set[tuple[str, str]] = set()
        pilot.listeners.append(self._on_report)

    def _on_report(self, report: PilotReport) -> None:
        self._survey = report.survey or self._survey
        self._seen |= report.objects

    async def keep_sharing(self) -> None:
        for turn in itertools.count():
            await self._share_footprints(slow=turn % _POLLS_PER_SURVEY == 0)
            await self._share_finds()
            await asyncio.sleep(_POLL_INTERVAL)

    async def _share_footprints(self, slow: bool) -> None:
        await self._put("footprint", self._pilot.report.footprint, always=slow)
        others = await self._read("footprint", Footprint, _MAX_FOOTPRINT_AGE)
        others.pop(self._node.name, None)
        self.others_exploring = any(each.target for each in others.values())
        ranked = [(each, name < self._node.name) for name, each in others.items()]
        self._pilot.send(PeerUpdate(ranked, await self._surveys() if slow else None))

    async def _surveys(self) -> list[bytes] | None:
        """Publish this robot's survey, and return those of all robots.

        This robot's own is included, for a pilot that has been restarted.
        """
        if self._survey is None:
            return None
        surveys = await self._read("survey", _PackedSurvey)
        await self._put("survey", _PackedSurvey(self._survey))
        return [each.cells for each in surveys.values()]

    async def _share_finds(self) -> None:
        unknown = {name: place for name, place in self._site().places.items() if place.unknown}
        if not unknown:
            return
        self.found = {
            name: (each.x, each.y)
            for name, each in (await self._read("found", _Found)).items()
            if name in unknown and each.guess == (unknown[name].x, unknown[name].y)
        }
        seen, self._seen = self._seen, {}
        for name, item in self._site().objects.items():
            if item.at not in unknown or (point := seen.get(name.casefold())) is None:
                continue
            # A closer look may correct a find. An object seen far from it has been carried off.
            before = self.found.get(item.at)
            if before is None or _MIN_CORRECTION < math.dist(before, point) < _SAME_OBJECT:
                found = _Found(*point, name, (unknown[item.at].x, unknown[item.at].y))
                self.found[item.at] = point
                await self._node.world.put("found", item.at, found, durable=True)

    async def _put(self, kind: str, value: Any, always: bool = False) -> None:
        if value is not None and (always or value != self._published.get(kind)):
            self._published[kind] = value
            await self._node.world.put(kind, self._node.name, value)

    async def _read(self, kind: str, shape: type[T], max_age: float = math.inf) -> dict[str, T]:
        """The world model's entries of one kind, without those that are too old or unreadable."""
        read = {}
        for name, sample in (await self._node.world.all(kind)).items():
            try:
                if sample.age < max_age:
                    read[name] = msgspec.convert(sample.value, shape)
            except msgspec.ValidationError as error:
                if (kind, sample.source) not in self._unreadable:
                    self._unreadable.add((kind, sample.source))
                    text = "The %s from %s is passed over; is its Cordee newer? (%s)"
                    _log.warning(text, kind, sample.source, error)
        return read
