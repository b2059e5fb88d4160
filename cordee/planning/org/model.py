"""The organization model as plain data, and MoreOrg's closed-world counting rule.

- A robot type offers what it lists as ``has max n C``, read as "exactly n". It inherits its
  parents' lists; of two limits on one class the lower holds. A class counts for its parents.
- A functionality needs what it, its parents and the functionalities that it names list as
  ``has min n C``. The largest n for each class holds. One that lists nothing needs one of itself.
"""

import math
from collections import Counter
from collections.abc import Mapping

import msgspec

ACTOR = "Actor"
FUNCTIONALITY = "Functionality"
_HEADINGS = (FUNCTIONALITY, "Capability", "Service", "ServiceProvider")


class Failure(msgspec.Struct, frozen=True, omit_defaults=True):
    """A part's failure law: a `constant` chance, or a Weibull distribution over seconds.

    An exponential law is Weibull's with a `beta` of 1.
    """

    eta: float = 36000.0
    beta: float = 1.0
    constant: float | None = None

    def survives(self, seconds: float) -> float:
        """The chance that the part still works after `seconds`."""
        if self.constant is not None:
            return 1 - self.constant
        try:
            return math.exp(-math.pow(seconds / self.eta, self.beta))
        except OverflowError:
            return 0.0


class ModelClass(msgspec.Struct, omit_defaults=True):
    """One class of the model, such as a robot type, a part or a functionality.

    `at_most` has the parts that it offers, and `at_least` the parts that it needs. `values` are its
    numbers, `compatible` the interfaces that it fits, and `carries` its limits by type of cargo.
    """

    parents: list[str] = []
    at_most: dict[str, int] = {}
    at_least: dict[str, int] = {}
    values: dict[str, float] = {}
    compatible: list[str] = []
    carries: dict[str, int] = {}
    failure: Failure | None = None


class Model(msgspec.Struct, frozen=True):
    """An organization model: the robot types, their parts, and the functionalities they allow.

    `load_model` reads one from an OWL file.
    """

    file: str
    classes: dict[str, ModelClass]

    def lineage(self, name: str) -> list[str]:
        """`name` and every class above it, the nearest first."""
        found = [name]
        seen = {name}
        for each in found:
            for parent in self.classes[each].parents if each in self.classes else ():
                if parent not in seen:
                    seen.add(parent)
                    found.append(parent)
        return found

    def is_a(self, name: str, ancestor: str) -> bool:
        """Whether the class `name` is `ancestor` or lies below it."""
        return ancestor in self.lineage(name)

    def robot_types(self) -> list[str]:
        """The classes below ``Actor``."""
        general = self.lineage(ACTOR)
        return [name for name in self.classes if name not in general and self.is_a(name, ACTOR)]

    def functionalities(self) -> list[str]:
        """The classes below ``Functionality``, sorted, without MoreOrg's general headings."""
        named = (name for name in self.classes if name not in _HEADINGS)
        return sorted(name for name in named if self.is_a(name, FUNCTIONALITY))

    def parts(self, robot_type: str) -> dict[str, int]:
        """How many of each part a robot type has, inherited ones included."""
        parts: dict[str, int] = {}
        for entry in self._entries(robot_type):
            for part, count in entry.at_most.items():
                parts[part] = min(count, parts.get(part, count))
        return parts

    def offer(self, pool: Mapping[str, int]) -> Counter[str]:
        """How many of each class a pool of ``{robot type: count}`` has."""
        offer: Counter[str] = Counter()
        for robot_type, robots in pool.items():
            for part, count in self.parts(robot_type).items():
                offer.update(dict.fromkeys(self.lineage(part), count * robots))
        return +offer

    def needs(self, functionality: str) -> dict[str, int]:
        """How many of each class of part a functionality needs."""
        return self._stated_needs(functionality) or {functionality: 1}

    def missing(self, functionality: str, offer: Mapping[str, int]) -> dict[str, int]:
        """How many more of each class a functionality needs than `offer` has.

        The result is empty if the resources are full.
        """
        short = {part: n - offer.get(part, 0) for part, n in self.needs(functionality).items()}
        return {part: n for part, n in short.items() if n > 0}

    def value(self, name: str, quantity: str) -> float | None:
        """A number such as ``transportCapacity``, from the nearest class that states it."""
        stated = (
            entry.values[quantity] for entry in self._entries(name) if quantity in entry.values
        )
        return next(stated, None)

    def capacity(self, robot_type: str, carried: str | None = None) -> float | None:
        """How much a robot can carry at once, of the type `carried` if one is given."""
        covering = self.lineage(carried) if carried else []
        limits: list[float] = [
            count
            for entry in self._entries(robot_type)
            for cargo, count in entry.carries.items()
            if cargo in covering
        ]
        general = self.value(robot_type, "transportCapacity")
        return min(limits if general is None else [general, *limits], default=None)

    def fits(self, one: str, other: str) -> bool:
        """Whether two interfaces can be joined. A kind of interface fits what its parents fit."""
        return any(
            not set(entry.compatible).isdisjoint(self.lineage(b))
            for a, b in ((one, other), (other, one))
            for entry in self._entries(a)
        )

    def failure(self, part: str) -> Failure:
        """A part's failure law, from the nearest class that states one, or else the default."""
        return next((entry.failure for entry in self._entries(part) if entry.failure), Failure())

    def _entries(self, name: str) -> list[ModelClass]:
        return [self.classes[each] for each in self.lineage(name) if each in self.classes]

    def _stated_needs(self, functionality: str) -> dict[str, int]:
        needs: dict[str, int] = {}
        unfolded = [functionality]
        for name in unfolded:
            for entry in self._entries(name):
                for part, count in entry.at_least.items():
                    if not self._is_composite(part):
                        needs[part] = max(count, needs.get(part, 0))
                    elif count and part not in unfolded:
                        unfolded.append(part)
        return dict(sorted(needs.items()))

    def _is_composite(self, name: str) -> bool:
        """Whether a class is a functionality that lists needs of its own."""
        return self.is_a(name, FUNCTIONALITY) and any(e.at_least for e in self._entries(name))
