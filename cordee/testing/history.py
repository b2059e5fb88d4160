"""The checker: judges a history of lock events, whether simulated or from real processes."""

from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple

from cordee.errors import InputError

Kind = Literal["want", "withdraw", "enter", "inside", "use", "stop", "vacate", "refusal"]


class Event(NamedTuple):
    """Something that happened to a resource, timed by one clock for all nodes.

    want      the node begins to wait
    withdraw  it stops waiting of its own accord, or dies
    enter     it has a valid grant with this token
    inside    it still takes that grant for valid
    use       the owner accepted a use with this token
    stop      the owner has stopped the device
    vacate    the holder or an operator declares the zone empty of this token's grant
    refusal   the owner had to hold back a node that the algorithm had let through
    """

    time: float
    node: str
    kind: Kind
    resource: str
    token: int = 0


class Violation(AssertionError):
    """The error for a broken guarantee of the locks. `history` holds the events up to then."""

    def __init__(self, message: str, history: Iterable[Event] = ()) -> None:
        super().__init__(message)
        self.history = list(history)


class Rules(NamedTuple):
    """Which of the optional checks apply to a resource. See `check_history`."""

    zone: bool = False
    stopped: bool = False
    faultless: bool = False


class Tally(NamedTuple):
    """All that the checker remembers of one resource."""

    token: int = 0
    holder: str = ""
    vacated: int = 0
    moving: bool = False
    """Used, and not stopped since."""
    halted: bool = False
    """Stopped since the last entry."""
    waiting: frozenset[str] = frozenset()


def check_history(
    events: Iterable[Event],
    *,
    zones: Collection[str] = (),
    stopped: Collection[str] = (),
    faultless: bool = False,
) -> None:
    """Raise `Violation` unless the history keeps every promise.

    `stopped` names the devices whose stops were recorded. With `faultless`, a refusal is a
    violation too. The history must go on until every node that still waits has been served.
    """
    history = sorted(events, key=lambda event: event.time)
    tallies: dict[str, Tally] = {}
    for index, event in enumerate(history):
        rules = Rules(event.resource in zones, event.resource in stopped, faultless)
        try:
            tallies[event.resource] = advance(tallies.get(event.resource, Tally()), event, rules)
        except Violation as violation:
            place = f"{event.resource} at {event.time:.3f} s"
            raise Violation(f"{place}: {violation}", history[: index + 1]) from None
    for resource, tally in tallies.items():
        if tally.waiting:
            starved = ", ".join(sorted(tally.waiting))
            raise Violation(f"{resource}: starvation: {starved} never got it.", history)


def advance(tally: Tally, event: Event, rules: Rules) -> Tally:
    """Take one event into account, or raise `Violation`."""
    match event.kind:
        case "want":
            return tally._replace(waiting=tally.waiting | {event.node})
        case "withdraw":
            return tally._replace(waiting=tally.waiting - {event.node})
        case "enter":
            _check_entry(tally, event, rules)
            return Tally(
                event.token, event.node, tally.vacated, waiting=tally.waiting - {event.node}
            )
        case "inside" if event.token != tally.token:
            raise Violation(f"two holders: {event.node} is inside, and so is {tally.holder}.")
        case "use" if event.token != tally.token or tally.halted:
            raise Violation(f"stale use: the owner accepted {event.token} after its grant ended.")
        case "use":
            return tally if tally.moving else tally._replace(moving=True)
        case "stop":
            return tally._replace(moving=False, halted=True)
        case "vacate":
            return tally._replace(vacated=max(tally.vacated, event.token))
        case "refusal" if rules.faultless:
            raise Violation("refusal: with no fault, the algorithm let two nodes through.")
        case "inside" | "refusal":
            return tally
    raise InputError(f'"{event.kind}" is not a kind of event.')


def _check_entry(tally: Tally, event: Event, rules: Rules) -> None:
    if event.token <= tally.token:
        raise Violation(f"falling token: {event.node} got {event.token} after {tally.token}.")
    if rules.stopped and tally.moving:
        raise Violation(f"no stop: the device went to {event.node} while it was moving.")
    if rules.zone and tally.token > tally.vacated and event.node != tally.holder:
        raise Violation(f"occupied zone: {event.node} went in before {tally.holder} was out.")
