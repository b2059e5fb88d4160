"""The fixed part of the PDDL domain: driving and docking. `actions` adds the jobs.

A `spot` is a place, and is either a `zone` or `open`. A zone is `free` while no robot is in it, and
`tidy` unless a robot has entered it in this plan and stayed. Missions end with their zones tidy, so
that nobody is left parked in a doorway. A robot that starts on a lane is `astray` until it rejoins
a place.

A robot drives along the lanes of a leg that it `follows`: all lanes, or the lanes to its next job.
A host's `shape` is the kinds of module on it, and it `grows` only into shapes that the model says
can dock. A job is `due` until it is `done`.
"""

from cordee.planning.pddl.strips import Schema, facts

PREDICATES = {
    "at": ("robot", "spot"),
    "astray": ("robot", "spot", "spot"),
    "mobile": ("robot",),
    "follows": ("robot", "leg"),
    "leads": ("leg", "lane", "spot", "spot"),
    "known": ("spot",),
    "open": ("spot",),
    "zone": ("spot",),
    "free": ("spot",),
    "tidy": ("spot",),
    "docked": ("robot", "robot"),
    "single": ("robot",),
    "shape": ("robot", "form"),
    "bare": ("form",),
    "grows": ("robot", "form", "robot", "form"),
    "lies": ("item", "spot"),
    "carries": ("robot", "item"),
    "load": ("robot", "level"),
    "room": ("robot", "level", "level", "level"),
    "due": ("job",),
    "done": ("job",),
}
FUNCTIONS = {
    "travel": ("robot", "lane"),
    "docking": ("robot",),
    "work": ("robot", "job"),
}
# The locks of zones keep robots apart, so these facts call for no order between steps.
ZONE_PREDICATES = ("free", "tidy")


def _drive(name: str, leaves_zone: bool, enters_zone: bool) -> Schema:
    start = "zone ?from" if leaves_zone else "open ?from"
    end = "zone ?to, free ?to" if enters_zone else "open ?to"
    lane = "follows ?r ?g, leads ?g ?l ?from ?to, known ?to"
    return Schema(
        name,
        {"?r": "robot", "?from": "spot", "?to": "spot", "?l": "lane", "?g": "leg"},
        preconditions=facts(f"at ?r ?from, mobile ?r, {lane}, {start}, {end}"),
        adds=facts("at ?r ?to" + (", free ?from, tidy ?from" if leaves_zone else "")),
        deletes=facts("at ?r ?from" + (", free ?to, tidy ?to" if enters_zone else "")),
        cost=("travel", "?r", "?l"),
    )


_REJOIN = Schema(
    "rejoin",
    {"?r": "robot", "?from": "spot", "?to": "spot"},
    preconditions=facts("astray ?r ?from ?to, mobile ?r"),
    adds=facts("at ?r ?to, free ?from"),
    deletes=facts("astray ?r ?from ?to"),
)

DRIVES = {
    schema.name: schema
    for schema in (
        _drive("drive", leaves_zone=False, enters_zone=False),
        _drive("drive-in", leaves_zone=False, enters_zone=True),
        _drive("drive-out", leaves_zone=True, enters_zone=False),
        _drive("drive-across", leaves_zone=True, enters_zone=True),
        _REJOIN,
    )
}


def drive_name(leaves_zone: bool, enters_zone: bool) -> str:
    """The name of the drive schema for a lane with these ends."""
    return list(DRIVES)[2 * leaves_zone + enters_zone]


_PAIR = {"?r": "robot", "?m": "robot", "?p": "spot", "?less": "form", "?more": "form"}
_MEETING = "at ?r ?p, open ?p, grows ?r ?less ?m ?more"
_APART, _JOINED = "at ?m ?p, single ?m, shape ?r ?less", "docked ?m ?r, shape ?r ?more"

DOCKS = {
    "dock": Schema(
        "dock",
        _PAIR | {"?none": "form"},
        preconditions=facts(f"{_MEETING}, {_APART}, shape ?m ?none, bare ?none"),
        adds=facts(_JOINED),
        deletes=facts(_APART),
        cost=("docking", "?r"),
    ),
    "undock": Schema(
        "undock",
        _PAIR,
        preconditions=facts(f"{_MEETING}, {_JOINED}"),
        adds=facts(_APART),
        deletes=facts(_JOINED),
        cost=("docking", "?r"),
    ),
}
