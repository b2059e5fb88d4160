"""The PDDL domain: driving, carrying, and one action for each capability that a goal names.

A zone is `free` while no robot is in it, and `tidy` unless a robot has entered it in this plan and
stayed. Missions end with their zones tidy, so that nobody is left parked in a doorway.
"""

from cordee.planning.strips import Fact, Schema, facts

PREDICATES = {
    "at": ("robot", "spot"),
    "astray": ("robot", "spot", "spot"),
    "mobile": ("robot",),
    "leads": ("lane", "spot", "spot"),
    "open": ("spot",),
    "zone": ("spot",),
    "free": ("spot",),
    "tidy": ("spot",),
    "lies": ("item", "spot"),
    "carries": ("robot", "item"),
    "load": ("robot", "level"),
    "room": ("robot", "level", "level"),
    "fetches": ("robot", "item"),
    "source": ("item", "spot"),
    "destination": ("item", "spot"),
    "takes": ("robot", "job"),
    "done": ("job",),
}
FUNCTIONS = {
    "travel": ("robot", "lane"),
    "handling": ("robot",),
    "work": ("robot", "job"),
}
ZONE_PREDICATES = ("free", "tidy")


def _drive(name: str, leaves_zone: bool, enters_zone: bool) -> Schema:
    start = "zone ?from" if leaves_zone else "open ?from"
    end = "zone ?to, free ?to" if enters_zone else "open ?to"
    return Schema(
        name,
        {"?r": "robot", "?from": "spot", "?to": "spot", "?l": "lane"},
        needs=facts(f"at ?r ?from, mobile ?r, leads ?l ?from ?to, {start}, {end}"),
        adds=facts("at ?r ?to" + (", free ?from, tidy ?from" if leaves_zone else "")),
        deletes=facts("at ?r ?from" + (", free ?to, tidy ?to" if enters_zone else "")),
        cost=("travel", "?r", "?l"),
    )


_REJOIN = Schema(
    "rejoin",
    {"?r": "robot", "?from": "spot", "?to": "spot"},
    needs=facts("astray ?r ?from ?to, mobile ?r"),
    adds=facts("at ?r ?to, free ?from"),
    deletes=facts("astray ?r ?from ?to"),
    cost=("handling", "?r"),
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

_CARRYING = {"?r": "robot", "?o": "item", "?p": "spot", "?less": "level", "?more": "level"}
_HANDS = "at ?r ?p, fetches ?r ?o, room ?r ?less ?more"

CARRIES = {
    "pick": Schema(
        "pick",
        _CARRYING,
        needs=facts(f"{_HANDS}, source ?o ?p, lies ?o ?p, load ?r ?less"),
        adds=facts("carries ?r ?o, load ?r ?more"),
        deletes=facts("lies ?o ?p, load ?r ?less"),
        cost=("handling", "?r"),
    ),
    "place": Schema(
        "place",
        _CARRYING,
        needs=facts(f"{_HANDS}, destination ?o ?p, carries ?r ?o, load ?r ?more"),
        adds=facts("lies ?o ?p, load ?r ?less"),
        deletes=facts("carries ?r ?o, load ?r ?more"),
        cost=("handling", "?r"),
    ),
}


def job_schema(name: str, due: str) -> Schema:
    """The action of a capability. The predicate `due` says where each of its jobs is to be done."""
    wanted: Fact = (due, "?j", "?p")
    return Schema(
        name,
        {"?r": "robot", "?j": "job", "?p": "spot"},
        needs=(*facts("at ?r ?p, takes ?r ?j"), wanted),
        adds=facts("done ?j"),
        deletes=(),
        cost=("work", "?r", "?j"),
    )
