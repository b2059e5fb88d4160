"""The fleet's one version of the map and the organization model.

Every machine has a copy of both in its fleet folder, but robots and plans go by the latest version
that was published. Each copy knows its *base*: the version that it was last seen to be equal to.
That tells an edit of the latest version from a copy that has fallen behind.
"""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Literal

import msgspec

from cordee.planning.mission.problem import Sighting, later_sightings, told_at
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap

MapStamp = tuple[int, float, str]
"""What orders versions. Of two with one number, the one that was published first holds."""
NO_MAP: MapStamp = (0, 0.0, "")

Verdict = Literal["current", "edited", "stale", "diverged"]

_REMEMBERED = 500


class MapVersion(msgspec.Struct, frozen=True, kw_only=True):
    """One version. Number 0 is a robot's own files, until the fleet's first dispatch.

    `earlier` has the digests of the versions before it, and `objects` where those that an edit has
    moved were put. `saved` is when its files were last written, by the clock of `by`.
    """

    format: Literal[1] = 1
    number: int
    digest: str
    site: SiteMap
    model: Model
    by: str = ""
    published: float = 0.0
    saved: float = 0.0
    earlier: list[str] = []
    objects: dict[str, Sighting] = {}

    @property
    def stamp(self) -> MapStamp:
        return (self.number, -round(self.published, 1), self.digest) if self.number else NO_MAP


class MapCopy(msgspec.Struct, frozen=True):
    """The map and the model as one folder has them. `base` is a digest, or empty if unknown."""

    site: SiteMap
    model: Model
    base: str = ""
    saved: float = 0.0

    @property
    def digest(self) -> str:
        content = msgspec.json.encode((self.site, self.model.classes), order="sorted")
        return hashlib.sha256(content).hexdigest()[:12]

    def unpublished(self) -> MapVersion:
        return MapVersion(number=0, digest=self.digest, site=self.site, model=self.model)

    def verdict(self, latest: MapVersion) -> Verdict:
        """How the copy stands to the fleet's latest version, which has been published."""
        if (digest := self.digest) == latest.digest:
            return "current"
        if self.base == latest.digest:
            return "edited"
        if digest == self.base or digest in latest.earlier:
            return "stale"
        if self.base in latest.earlier:
            return "diverged"
        # It has never been compared with this fleet, so only its age can tell.
        return "edited" if self.saved > latest.saved else "stale"

    def dropped_zones(self, versions: Iterable[MapVersion]) -> list[str]:
        """The locks of the zones that those versions have, and this copy lacks."""
        zones = ((place, each.site.zone(place)) for each in versions for place in each.site.places)
        return sorted({zone for place, zone in zones if zone and zone != self.site.zone(place)})

    def published(
        self, after: list[MapVersion], sightings: Mapping[str, Sighting], by: str, now: float
    ) -> MapVersion:
        """The copy as the version that follows `after`, whose latest comes first.

        An object whose place has changed in the map was moved by a person since its `sightings`,
        unless that place has only been given a new name.
        """
        last = after[0]
        seen = last.objects | later_sightings(last.objects, sightings)
        objects = {name: each for name, each in last.objects.items() if name in self.site.objects}
        for name, item in self.site.objects.items():
            was = last.site.objects.get(name)
            is_renamed = was and was.at not in self.site.places and item.at not in last.site.places
            if last.number and (was is None or was.at != item.at) and not is_renamed:
                objects[name] = told_at(item.at, item.at, seen.get(name))
        earlier = dict.fromkeys([*last.earlier, *(each.digest for each in after)])
        return MapVersion(
            number=last.number + 1,
            digest=self.digest,
            site=self.site,
            model=self.model,
            by=by,
            published=now,
            saved=self.saved,
            earlier=list(earlier)[-_REMEMBERED:],
            objects=objects,
        )
