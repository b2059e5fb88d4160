"""The rule for when a robot may drive on to the next place."""

from collections.abc import Collection

from cordee.planning.site.map import SiteMap
from cordee.planning.site.position import Position


def why_not_enter(
    position: Position, place: str, site: SiteMap, blocked: Collection[tuple[str, str]]
) -> str:
    """Why the robot may not drive from where it is to `place`, or "" if it may.

    The rule is the same before a move and while it runs. A robot that is on a `blocked` lane may
    only go back to the end from which it came.
    """
    ends = [end for end in (position.place, position.toward) if end]
    if place not in site.places:
        return f'the map no longer has "{place}".'
    if ends == [place]:
        return ""
    if position.toward is None:
        if (position.place, place) not in site.exits():
            return f"it is at {position.place}, and no lane leads from there to {place}."
    elif place not in ends:
        return f"it is between {ends[0]} and {ends[1]}, and not on a lane to {place}."
    elif place == position.origin:
        return ""
    return why_blocked(position.origin, place, blocked)


def why_blocked(start: str, end: str, blocked: Collection[tuple[str, str]]) -> str:
    """The reason if the lane is among the `blocked`, whose ends are sorted, or else ""."""
    a, b = sorted((start, end))
    return f"the lane between {a} and {b} is blocked." if (a, b) in blocked else ""
