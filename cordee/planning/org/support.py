"""Whether a team supports a functionality: it has the parts, and it can dock."""

import math
from collections.abc import Sequence
from typing import Literal

import msgspec

from cordee.planning.org.docking import INTERFACE, can_dock
from cordee.planning.org.members import Member, offer
from cordee.planning.org.model import Model


class Support(msgspec.Struct, frozen=True):
    """The answer to whether a team supports a functionality.

    It is `supported` if the `resources` are full and the team is `connectable`, which means that it
    can dock. `missing` has how many more of each part it would take.
    """

    supported: bool
    missing: dict[str, int]
    resources: Literal["full", "partial", "none"]
    connectable: bool


def supports(
    model: Model, functionality: str, team: Sequence[Member], interface: str = INTERFACE
) -> Support:
    """Find whether a team has the parts for a functionality, and can dock."""
    missing = model.missing(functionality, offer(model, team))
    connectable = can_dock(model, team, interface)
    if not missing:
        return Support(connectable, missing, "full", connectable)
    nothing = missing == model.missing(functionality, {})
    return Support(False, missing, "none" if nothing else "partial", connectable)


def functionalities(model: Model, team: Sequence[Member]) -> list[str]:
    """The functionalities that the team has the parts for. Whether it can dock is not asked."""
    has = offer(model, team)
    return [name for name in model.functionalities() if not model.missing(name, has)]


def saturation(model: Model, functionality: str, robot_type: str) -> int:
    """The number of robots of a type beyond which one more adds only spares to a functionality."""
    has = model.offer({robot_type: 1})
    needs = model.needs(functionality).items()
    return max((math.ceil(n / has[part]) for part, n in needs if has[part]), default=0)


def is_minimal(model: Model, functionality: str, team: Sequence[Member]) -> bool:
    """Whether the team has the parts, and needs every member for that. Docking is not asked."""
    has = offer(model, team)
    kinds = {member.kind: member for member in team}.values()
    return not model.missing(functionality, has) and all(
        model.missing(functionality, has - offer(model, [member])) for member in kinds
    )
