"""Robots as the model sees them, and the parts that they have left."""

from collections import Counter
from collections.abc import Iterable, Mapping

import msgspec

from cordee.planning.org.model import Model


class Member(msgspec.Struct, frozen=True):
    """One robot or module of a team.

    `broken` names a part's class once for each unit that is broken.
    """

    name: str
    type: str
    broken: tuple[str, ...] = ()

    @property
    def kind(self) -> tuple[str, tuple[str, ...]]:
        """The type and the broken parts. Members of one kind can stand in for each other."""
        return self.type, tuple(sorted(self.broken))


def members_of(pool: Mapping[str, int]) -> list[Member]:
    """Make members from ``{robot type: count}``, each named after its type."""
    return [
        Member(f"{kind} {number}" if count > 1 else kind, kind)
        for kind, count in pool.items()
        for number in range(1, count + 1)
    ]


def parts(model: Model, team: Iterable[Member]) -> Counter[str]:
    """The working parts of a team, each counted once, under the class that its robot lists."""
    total: Counter[str] = Counter()
    for (robot_type, broken), robots in Counter(member.kind for member in team).items():
        own = Counter(model.parts(robot_type))
        for part in broken:
            kinds = [each for each in +own if model.is_a(each, part)]
            own.subtract([part] if part in kinds else kinds[:1])
        total.update({part: count * robots for part, count in own.items()})
    return +total


def offer(model: Model, team: Iterable[Member]) -> Counter[str]:
    """How many of each class a team has. A part counts for its parents too."""
    total: Counter[str] = Counter()
    for part, count in parts(model, team).items():
        total.update(dict.fromkeys(model.lineage(part), count))
    return total
