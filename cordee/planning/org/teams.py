"""The smallest teams of a fleet that support a functionality."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from cordee.errors import CordeeError
from cordee.planning.org.docking import INTERFACE, can_dock
from cordee.planning.org.members import Member, offer
from cordee.planning.org.model import Model

LARGEST = 4

_MAX_TRIES = 200_000


def minimal_teams(
    model: Model,
    functionality: str,
    fleet: Sequence[Member],
    largest: int = LARGEST,
    interface: str = INTERFACE,
) -> Iterator[list[Member]]:
    """Yield the teams that support a functionality with no member to spare, the smallest first.

    A team has at most `largest` members. Of members that can stand in for each other, the first in
    `fleet` are named. A member may be there only as an adapter between two others.
    """
    needs = model.needs(functionality)
    if model.missing(functionality, offer(model, fleet)):
        return
    groups = [
        group
        for group in by_kind(fleet)
        if (has := offer(model, group[:1]))[interface] or has.keys() & needs.keys()
    ]
    offers = [offer(model, group[:1]) for group in groups]
    found: list[Counter[int]] = []
    # A team is the kinds of its members, in rising order.
    insufficient: list[tuple[int, ...]] = [()]
    for _ in range(largest):
        grown = _grown(insufficient, groups, [bool(each[interface]) for each in offers])
        insufficient = []
        for number, kinds in enumerate(grown):
            if number == _MAX_TRIES:
                raise CordeeError(f"there are too many teams of {len(kinds)} to try them all.")
            counts = Counter(kinds)
            if any(counts >= smaller for smaller in found):
                continue
            team = [member for kind, n in counts.items() for member in groups[kind][:n]]
            full = all(sum(offers[kind][part] for kind in kinds) >= n for part, n in needs.items())
            if full and can_dock(model, team, interface):
                found.append(counts)
                yield team
            else:
                insufficient.append(kinds)


def by_kind(fleet: Sequence[Member]) -> list[list[Member]]:
    """Group the members that can stand in for each other."""
    groups = defaultdict(list)
    for member in fleet:
        groups[member.kind].append(member)
    return list(groups.values())


def _grown(
    teams: list[tuple[int, ...]], groups: list[list[Member]], docks: list[bool]
) -> Iterator[tuple[int, ...]]:
    """Yield each team with one more member, in every way that may still dock."""
    for team in teams:
        for kind in range(max(team, default=0), len(groups)):
            if team.count(kind) < len(groups[kind]) and (
                not team or (docks[team[0]] and docks[kind])
            ):
                yield (*team, kind)
