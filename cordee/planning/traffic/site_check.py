"""Warnings of a map and starts on which traffic control would bring robots to a standstill."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cordee.planning.names import listing
from cordee.planning.site.map import SiteMap
from cordee.planning.traffic.giving_way import Body, GivingWay
from cordee.planning.traffic.roadmap import Roadmap
from cordee.planning.traffic.sipp import run_to_end
from cordee.planning.traffic.space import Space

_MOST_PLACES_TRIED, _LISTED = 40, 5


class Start(NamedTuple):
    """A robot at its start `place`, with the `radius` that it is granted."""

    robot: str
    place: str
    radius: float
    is_mobile: bool


def warnings(site: SiteMap, starts: Sequence[Start]) -> Iterator[str]:
    roadmap = Roadmap(site)
    spaces = {s.robot: Space([roadmap.points[roadmap.nodes[s.place]]], s.radius) for s in starts}
    for one, other in itertools.combinations(starts, 2):
        if spaces[one.robot].overlaps(spaces[other.robot]):
            where = " and ".join(dict.fromkeys((one.place, other.place)))
            yield (
                f"{one.robot} and {other.robot} overlap where they start, at {where}. Give one "
                "another start or, if it cannot drive and takes no room, radius = 0 under [base]."
            )
    mobile = sorted((s for s in starts if s.is_mobile), key=lambda each: -each.radius)
    if len(mobile) > 1 and (places := _without_room(roadmap, *mobile[:2])):
        more = " and more" * (len(places) > _LISTED)
        yield (
            f"if {mobile[0].robot} stands at {listing(places[:_LISTED])}{more}, it cannot give way "
            f"to {mobile[1].robot}. Add a lane to a place where one of them can wait."
        )


def _without_room(roadmap: Roadmap, resting: Start, driving: Start) -> list[str]:
    """The places that one robot cannot reach while the other rests there, dead ends first."""
    here, found = roadmap.spot(roadmap.nodes[driving.place]), []
    places = sorted(roadmap.nodes, key=lambda name: len(roadmap.exits[roadmap.nodes[name]]))
    for place in places[:_MOST_PLACES_TRIED]:
        goal = roadmap.nodes[place]
        bodies = {
            driving.robot: Body(Space([here.point], driving.radius), here, goal),
            resting.robot: Body(
                Space([roadmap.points[goal]], resting.radius), roadmap.spot(goal), goal
            ),
        }
        is_apart = not bodies[driving.robot].space.overlaps(bodies[resting.robot].space)
        if is_apart and roadmap.distance(here, goal) < math.inf:
            search = GivingWay(roadmap, bodies, bodies)
            found += [place] * (run_to_end(search.to_reach(driving.robot, goal)) is None)
        if len(found) > _LISTED:
            break
    return found
