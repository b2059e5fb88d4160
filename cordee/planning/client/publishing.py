"""Compares a folder's map and model with the fleet's version, and publishes an edit."""

import logging

from cordee.errors import CordeeError, InputError
from cordee.fleet import Fleet
from cordee.planning.client.audit_log import operator_name
from cordee.planning.client.robots import Robots, Unanswered
from cordee.planning.execution.map_folder import copy_in, note_base
from cordee.planning.execution.map_version import NO_MAP, MapCopy, MapVersion
from cordee.planning.execution.messages import TASKS, MapExchange
from cordee.planning.execution.snapshot import Snapshot
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.names import listing
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap
from cordee.transport.clock import wall_time

PUBLISH = "cordee map publish"

_log = logging.getLogger(__name__)


class MapPublisher:
    """One folder's dealings with the fleet's version. Without a `fleet` there is no base."""

    def __init__(self, robots: Robots, fleet: Fleet | None) -> None:
        self._robots, self._fleet = robots, fleet
        self._file = fleet.map_file if fleet else None

    async def versions(self) -> list[MapVersion]:
        """The fleet's latest version alone or, if none is published, each that a robot has.

        Robots of the first release have none, so there may be none at all.
        """
        snapshot = await Snapshot.take(self._robots.agent, ())
        stamps = {name: each.map for name, each in snapshot.robot_statuses.items() if each.map}
        asked = sorted(stamps, key=stamps.__getitem__, reverse=True)
        if asked and stamps[asked[0]] != NO_MAP:
            asked = [name for name in asked if stamps[name] == stamps[asked[0]]][:2]
        requests = (self._robots.ask(r, TASKS, MapExchange(NO_MAP), MapExchange) for r in asked)
        answers: list[MapExchange] = await those_that_answer(requests)
        found = {answer.map.digest: answer.map for answer in answers if answer.map}
        if asked and not found:
            raise Unanswered(f"{asked[0]} did not say which map the fleet has. Try again.")
        return sorted(found.values(), key=lambda each: each.stamp, reverse=True)

    async def latest(self) -> MapVersion | None:
        """The fleet's version, if one has been published."""
        return next((each for each in await self.versions() if each.number), None)

    async def reconcile(
        self, model: Model, site: SiteMap, publish: bool = True
    ) -> tuple[Model, SiteMap]:
        """The model and the map that a mission from this folder goes by.

        Those are the folder's if they are an edit of the fleet's, which this then publishes. Raises
        `InputError` if the edit would undo another, or switch a zone off.
        """
        versions = await self.versions()
        if not versions:
            return model, site
        latest = versions[0]
        copy = self.copy(model, site)
        match copy.verdict(latest) if latest.number else "edited":
            case "current":
                self._note(copy)
            case "stale":
                _log.warning("%s The fleet's are used.", describe_stale(latest))
                return latest.model, latest.site
            case "diverged":
                cause = (
                    f"this edit starts from an older map or model than {_named(latest)}, and would "
                    f"undo that. Make it again on a copy from there, or overrule it: {PUBLISH}"
                )
                raise InputError(cause, self._file)
            case "edited":
                if zones := copy.dropped_zones(versions):
                    cause = (
                        f"this map lacks the fleet's zone {listing(zones)}, which keeps robots "
                        f"apart. If that is meant, run: {PUBLISH}"
                    )
                    raise InputError(cause, self._file)
                if publish:
                    await self._publish(copy, versions)
        return model, site

    async def publish(self, model: Model, site: SiteMap) -> MapVersion:
        """Make these the fleet's version, whatever it has now."""
        self._robots.required()
        if not (versions := await self.versions()):
            raise CordeeError("no running robot keeps the fleet's map. Upgrade Cordee on them.")
        copy = self.copy(model, site)
        if versions[0].number and copy.digest == versions[0].digest:
            self._note(copy)
            return versions[0]
        return await self._publish(copy, versions)

    def copy(self, model: Model, site: SiteMap) -> MapCopy:
        if self._fleet is None:
            return MapCopy(site, model, saved=wall_time())
        return copy_in(self._fleet, model, site)

    async def _publish(self, copy: MapCopy, after: list[MapVersion]) -> MapVersion:
        sightings = (
            (await Snapshot.take(self._robots.agent, ())).sightings if after[0].number else {}
        )
        version = copy.published(after, sightings, operator_name(), wall_time())
        answers = await self._robots.ask_all(MapExchange(version.stamp, version), MapExchange)
        if not answers or any(answer.stamp[2] != version.digest for answer in answers):
            cause = "another was published at the same time" if answers else "no robot answered"
            raise CordeeError(f"this map was not taken up, as {cause}. Try again.")
        self._note(copy)
        return version

    def _note(self, copy: MapCopy) -> None:
        if self._fleet is not None:
            note_base(self._fleet, copy.digest)


def describe_stale(latest: MapVersion) -> str:
    return f"This folder's map or model is older than {_named(latest)}."


def _named(version: MapVersion) -> str:
    return f"the fleet's version {version.number}, which {version.by} published"
