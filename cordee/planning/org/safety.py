"""A team's redundancy, and its chance of keeping a functionality for some time."""

import math
from collections import Counter
from collections.abc import Sequence

from cordee.planning.org.members import Member, offer, parts
from cordee.planning.org.model import Model

# So many spares of one part leave no chance of failure that a float can hold.
_MAX_UNITS = 10_000


def redundancy(model: Model, functionality: str, team: Sequence[Member]) -> dict[str, float]:
    """For each part that a functionality needs, how many times over the team has it."""
    has = offer(model, team)
    return {part: has[part] / n for part, n in model.needs(functionality).items() if n}


def survival(model: Model, functionality: str, team: Sequence[Member], seconds: float) -> float:
    """The chance that the team still has the functionality after `seconds`, by MoreOrg's formula.

    A need for n units that each survive with chance p, given m units, is met with chance
    1 - (1 - p^n)^(m/n). Each unit serves one need, and spares go to the weakest need first.
    """
    needs = {part: n for part, n in model.needs(functionality).items() if n}
    survives = {part: model.failure(part).survives(seconds) for part in needs}
    matching = _UnitMatching(model, parts(model, team), list(needs))
    if not all(matching.give(part) for part, n in needs.items() for _ in range(n)):
        return 0.0

    def chance(part: str) -> float:
        n = needs[part]
        return 1 - math.pow(1 - survives[part] ** n, matching.given[part].total() / n)

    wanting = list(needs)
    while wanting:
        weakest = min(wanting, key=chance)
        if matching.given[weakest].total() >= _MAX_UNITS or not matching.give(weakest):
            wanting.remove(weakest)
    return math.prod(map(chance, needs))


class _UnitMatching:
    """A bipartite matching of a team's units of parts to a functionality's needs.

    A need may swap a unit for another, so that a second need is met.
    """

    def __init__(self, model: Model, units: Counter[str], needs: list[str]) -> None:
        self.given: dict[str, Counter[str]] = {need: Counter() for need in needs}
        self._spare = units
        self._serving = {need: [u for u in units if model.is_a(u, need)] for need in needs}

    def give(self, need: str, tried: set[str] | None = None) -> bool:
        """Match one more unit to `need`, by an augmenting path. False if none can be had."""
        tried = set() if tried is None else tried
        for unit in sorted(self._serving[need], key=lambda unit: not self._spare[unit]):
            if unit not in tried:
                tried.add(unit)
                if self._spare[unit] or self._free(unit, tried):
                    self._spare[unit] -= 1
                    self.given[need][unit] += 1
                    return True
        return False

    def _free(self, unit: str, tried: set[str]) -> bool:
        """Make a unit spare by giving the need that holds it another."""
        for holder, held in self.given.items():
            if held[unit] and self.give(holder, tried):
                held[unit] -= 1
                self._spare[unit] += 1
                return True
        return False
