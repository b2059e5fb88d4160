"""The reasons for which a robot waits, in an operator's words and with the way out."""

import math
from collections.abc import Sequence

from cordee.planning.names import listing
from cordee.planning.site.map import SiteMap
from cordee.planning.traffic.protocol import TrafficWait
from cordee.planning.traffic.roadmap import Roadmap
from cordee.planning.traffic.space import Point
from cordee.planning.traffic.track import Track

_AT = 0.5


def behind(robots: Sequence[str]) -> TrafficWait:
    return TrafficWait(f"waits for {listing(robots)}", tuple(robots))


def for_fixed(tracks: Sequence[Track], roadmap: Roadmap) -> TrafficWait:
    """A wait for robots that will not move by themselves."""
    reasons = (f"{t.name} is in the way {_where(t, roadmap)}, and {_why_fixed(t)}" for t in tracks)
    return TrafficWait(" ".join(reasons), tuple(track.name for track in tracks), "standstill")


def without_room(robot: str, others: Sequence[str]) -> TrafficWait:
    return TrafficWait(
        f"{listing([robot, *others])} find no room to give way to each other. Move one of them by "
        "hand, cancel its mission, or add a passing place to the map.",
        tuple(others),
        "standstill",
    )


def unreachable(place: str, roadmap: Roadmap) -> TrafficWait:
    if place not in roadmap.nodes:
        return TrafficWait(f'the map no longer has "{place}".', kind="unreachable")
    causes = [f"The lane between {a} and {b} is blocked." for a, b in sorted(roadmap.blocked)[:3]]
    causes += [
        f"{roadmap.site.places[zone].owner}, which owns {zone}, is not answering."
        for zone in sorted(roadmap.closed)[:3]
    ]
    return TrafficWait(" ".join([f"no open lane leads to {place}.", *causes]), kind="unreachable")


def _why_fixed(track: Track) -> str:
    if track.report is None or not track.is_online:
        return f"is not answering. If it has been taken away, run: cordee lost {track.name} --clear"
    return track.report.fixed or "does not get on. See what holds it up."


def _where(track: Track, roadmap: Roadmap) -> str:
    return whereabouts(track.space.points if track.space else [(0.0, 0.0)], roadmap.site)


def whereabouts(line: Sequence[Point], site: SiteMap) -> str:
    """Where a robot is that may be anywhere on this line, in words such as "near dock"."""
    (before, first), (after, last) = (
        min((math.dist(point, (at.x, at.y)), name) for name, at in site.places.items())
        for point in (line[0], line[-1])
    )
    if first != last:
        return f"somewhere between {first} and {last}"
    return f"{'at' if max(before, after) <= _AT else 'near'} {last}"
