"""Questions about a whole fleet: which actors it has, and what it would lose."""

from collections.abc import Iterable, Sequence

import msgspec
from msgspec.structs import replace

from cordee.planning.org.members import Member
from cordee.planning.org.model import Model
from cordee.planning.org.teams import LARGEST, minimal_teams


class Actors(msgspec.Struct, frozen=True):
    """The actors of a fleet, where an actor is a single robot or a docked team.

    Each actor is given by the names of its members. The `operative` ones exist now. A `dormant` one
    would take docking or undocking: a member of a docked team by itself, or a smallest team for
    some functionality.
    """

    operative: list[list[str]]
    dormant: list[list[str]]


class Loss(msgspec.Struct, frozen=True):
    """The functionalities that a fleet would lose along with a robot or a part.

    No team could provide the `lost` ones any more. One robot could provide each of `only_docked`
    before, and now it would take docking.
    """

    lost: list[str]
    only_docked: list[str]


def actors(
    model: Model,
    fleet: Sequence[Member],
    docked: Iterable[tuple[str, str]] = (),
    largest: int = LARGEST,
) -> Actors:
    """List a fleet's operative and dormant actors.

    `docked` has the pairs of members that are linked now. Dormant teams have at most `largest`
    members.
    """
    import networkx

    bodies: networkx.Graph[str] = networkx.empty_graph([member.name for member in fleet])
    bodies.add_edges_from(pair for pair in docked if all(name in bodies for name in pair))
    operative = sorted(sorted(body) for body in networkx.connected_components(bodies))
    possible = {(member.name,) for member in fleet} | {
        tuple(sorted(member.name for member in team))
        for functionality in model.functionalities()
        for team in minimal_teams(model, functionality, fleet, largest)
    }
    return Actors(
        operative, [list(team) for team in sorted(possible) if list(team) not in operative]
    )


def loss(
    model: Model,
    fleet: Sequence[Member],
    robot: str,
    part: str | None = None,
    largest: int = LARGEST,
) -> Loss:
    """What the fleet would lose with `robot`, or with one unit of that robot's `part`."""
    after = [
        replace(member, broken=(*member.broken, part)) if part and member.name == robot else member
        for member in fleet
        if part or member.name != robot
    ]
    lost, only_docked = [], []
    for functionality in model.functionalities():
        old, new = (
            len(next(minimal_teams(model, functionality, each, largest), ()))
            for each in (fleet, after)
        )
        if old and not new:
            lost.append(functionality)
        elif old == 1 < new:
            only_docked.append(functionality)
    return Loss(lost, only_docked)
