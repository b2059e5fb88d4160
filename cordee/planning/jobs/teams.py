"""What each robot can do: alone, with a borrowed device, or with modules docked to it."""

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import ParamSpec, TypeVar

from cordee.planning import org
from cordee.planning.mission.goals import DRIVE
from cordee.planning.mission.problem import Robot
from cordee.planning.names import fold, listing
from cordee.planning.org.model import Model
from cordee.planning.site.map import Item

MAX_MODULES = 3

Kind = tuple[str, tuple[str, ...]]
Modules = tuple[str, ...]
_P = ParamSpec("_P")
_T = TypeVar("_T")


class Infeasible(Exception):
    """The error for work that one robot cannot do.

    The message continues a sentence that starts with the robot's name, as in "cannot drive".
    """


class Teams:
    """Answers what the running robots can do and carry, by the organization model.

    A team is a host and the modules docked to it. Any robot with an interface can be either.
    `unavailable` devices are never borrowed, and `avoided` ones only where no other will do.

    `devices`, `minimal_teams` and `is_mobile` are the memoized forms of the private methods with
    those names.
    """

    def __init__(
        self,
        model: Model,
        robots: Iterable[Robot],
        unavailable: Collection[str] = (),
        avoided: Collection[str] = (),
    ) -> None:
        self.model = model
        self.robots = {robot.name: robot for robot in sorted(robots, key=lambda r: r.name)}
        self.members = {
            name: org.Member(name, robot.type, tuple(Counter(robot.broken).elements()))
            for name, robot in self.robots.items()
        }
        self._kinds = {name: member.kind for name, member in self.members.items()}
        self._avoided = avoided
        self._offer = functools.cache(self._offer_of)
        self._needs = functools.cache(model.needs)
        self._docks = functools.cache(self._can_dock)
        self._helpful_module = functools.cache(self._helpful_type)
        self._lineage = functools.cache(model.lineage)
        self._type_limit = functools.cache(self._count_limit)
        self.value = functools.cache(model.value)
        self.devices = _memoize(self._devices)
        self.minimal_teams = _memoize(self._minimal_teams)
        self.is_mobile = functools.cache(self._is_mobile)
        self._devices_of = {name: self._working_devices(name) for name in self.robots}
        self._lent = {
            resource: part
            for devices in self._devices_of.values()
            for resource, part in devices.items()
            if resource not in unavailable
        }
        self._lendable = {kind for each in self.robots.values() for kind in each.devices.values()}
        self._groups: dict[Kind, list[str]] = defaultdict(list)
        for name in self.robots:
            if self._offer(self.kind(name))[org.INTERFACE] and not self.unavailable_reason(name):
                self._groups[self.kind(name)].append(name)

    def kind(self, name: str) -> Kind:
        """A robot's type and broken parts. Robots of one kind can stand in for each other."""
        return self._kinds[name]

    def host(self, name: str) -> str | None:
        """The robot that this one is docked to, if any."""
        return self.robots[name].host

    def unavailable_reason(self, name: str) -> str:
        """Why a robot can get no step now. Empty if it can."""
        robot = self.robots[name]
        if robot.drained:
            return robot.why_drained
        if robot.busy:
            return f"is working on mission {robot.busy}"
        if robot.host is None:
            return ""
        host = self.robots.get(robot.host)
        if host is None or host.drained or host.busy:
            reason = self.unavailable_reason(host.name) if host else "is not running"
            return f"is docked to {robot.host}, which {reason}"
        return ""

    def can_dock(self, host: str, modules: Iterable[str]) -> bool:
        """Whether the host and these modules can be linked into one body."""
        return self.can_hold(host, map(self.kind, modules))

    def can_hold(self, host: str, kinds: Iterable[Kind]) -> bool:
        """Whether the host and modules of these kinds can be linked into one body."""
        return self._docks(tuple(sorted([self.kind(host), *kinds])))

    def capacity(self, name: str) -> int:
        """A robot's ``transportCapacity``, in slots. It is one if the model states none."""
        stated = self.value(self.robots[name].type, "transportCapacity")
        return 1 if stated is None else max(0, int(stated))

    def slots(self, name: str, item: Item) -> int:
        """The slots that an object takes: one, or more by its share of a mass or type limit."""
        mass, count = (
            self.value(self.robots[name].type, "maxLoadMass"),
            self._type_limit(name, item),
        )
        share = max(item.mass / mass if mass else 0.0, 1 / count if count else 0.0)
        return max(1, math.ceil(self.capacity(name) * share - 1e-9))

    def overload_reason(self, name: str, item: Item, shared: bool = False) -> str:
        """Why an object is too much for a robot. Empty if it is not.

        If the load is `shared`, two carriers bear half the mass each.
        """
        mass = self.value(self.robots[name].type, "maxLoadMass")
        length = self.value(self.robots[name].type, "maxLoadLength")
        if mass is not None and (borne := item.mass / (2 if shared else 1)) > mass:
            return f"would bear {borne:g} kg (maxLoadMass is {mass:g})"
        if self._type_limit(name, item) == 0:
            return f"can carry no {item.type} (see hasTransportCapacity)"
        if length is not None and item.length > length and not shared:
            return f"cannot carry {item.length:g} m alone (maxLoadLength is {length:g})"
        return ""

    def locks(self, name: str, capability: str) -> dict[str, str]:
        """The robot's own devices that a capability asks to hold."""
        wanted = {fold(each) for each in self.robots[name].capabilities[capability].locks}
        return {
            resource: part
            for resource, part in self._devices_of[name].items()
            if wanted & {fold(resource.partition("/")[2]), *map(fold, self._lineage(part))}
        }

    def has(self, name: str, need: str | None) -> bool:
        """Whether a robot has a functionality with no module, if perhaps by borrowing."""
        try:
            self.devices(name, need)
        except Infeasible:
            return False
        return True

    def actor(self, host: str, capability: str, modules: Modules = ()) -> str:
        """The member of a team whose capability runs."""
        for name in (host, *modules):
            if capability in self.robots[name].capabilities:
                return name
        raise Infeasible(f'does not have the capability "{capability}"')

    def need(self, host: str, capability: str, modules: Modules = ()) -> str | None:
        """The functionality or part that a team needs for a capability, if any."""
        return self.robots[self.actor(host, capability, modules)].capabilities[capability].needs

    def _count_limit(self, name: str, item: Item) -> float | None:
        """How many objects of the item's type a robot can carry. None if there is no limit."""
        if item.type is None:
            return None
        kind = next((c for c in self.model.classes if fold(c) == fold(item.type)), item.type)
        return self.model.capacity(self.robots[name].type, kind)

    def _devices(self, host: str, need: str | None, modules: Modules = ()) -> dict[str, str]:
        """The resources that a team locks for a functionality, and the part that each serves as."""
        if need is None:
            return {}
        if need not in self.model.classes:
            raise Infeasible(f"needs {need} for it, which {self.model.file} does not have")
        team, robot = (host, *modules), self.robots[host]
        team_devices = {
            resource: part for name in team for resource, part in self._devices_of[name].items()
        }
        devices = self._assign(team_devices, Counter(self._needs(need)))
        loans = sorted(robot.borrows, key=self._avoided.__contains__)
        borrowed = {
            each: self._lent[each]
            for each in loans
            if each in self._lent and each not in team_devices
        }
        short = Counter(self._needs(need))
        for name in team:
            short -= self._offer(self.kind(name))
        devices |= self._assign(borrowed, short)
        if short := +short:
            lacks = listing(f"{count} {part}" for part, count in short.items())
            broken = f" (broken: {listing(robot.broken)})" if robot.broken else ""
            raise Infeasible(f"lacks {lacks} for {need}{broken}{self._remedy(robot, short)}")
        return devices

    def _minimal_teams(
        self, host: str, capability: str, need: str | None = None
    ) -> list[list[list[str]]]:
        """The smallest sets of modules that `host` must dock for a capability, perhaps none.

        Each team lists, for each of its modules, the robots that can be that module. `need` stands
        in for what the capability needs. Raises `Infeasible`.
        """
        try:
            self._check(host, capability, need, ())
            return [[]]
        except Infeasible as error:
            alone = error
        teams = list(self._docked_teams(host, capability, need))
        if not teams:
            raise alone
        return teams

    def _docked_teams(
        self, host: str, capability: str, need: str | None
    ) -> Iterator[list[list[str]]]:
        if not self._offer(self.kind(host))[org.INTERFACE]:
            return
        alike: dict[object, list[str]] = defaultdict(list)
        for name in (each for group in self._groups.values() for each in group if each != host):
            alike[self.kind(name), capability in self.robots[name].capabilities].append(name)
        groups = list(alike.values())
        found: list[Counter[int]] = []
        for size in range(1, MAX_MODULES + 1):
            for picks in itertools.combinations_with_replacement(range(len(groups)), size):
                counts = Counter(picks)
                modules = tuple(name for at, n in counts.items() for name in groups[at][:n])
                if len(modules) < size or any(counts >= smaller for smaller in found):
                    continue
                try:
                    self._check(host, capability, need, modules)
                except Infeasible:
                    continue
                if self.can_dock(host, modules):
                    found.append(counts)
                    yield [groups[at] for at in picks]

    def _check(self, host: str, capability: str, need: str | None, modules: Modules) -> None:
        self.devices(host, need or self.need(host, capability, modules), modules)
        self.actor(host, capability, modules)

    def _is_mobile(self, name: str) -> bool:
        return DRIVE in self.robots[name].capabilities and self.has(name, self.need(name, DRIVE))

    def _offer_of(self, kind: Kind) -> Counter[str]:
        return org.offer(self.model, [org.Member("", *kind)])

    def _can_dock(self, kinds: tuple[Kind, ...]) -> bool:
        team = [org.Member(str(number), *kind) for number, kind in enumerate(kinds)]
        return org.can_dock(self.model, team)

    def _assign(self, devices: dict[str, str], wanted: Counter[str]) -> dict[str, str]:
        """Pick devices for the parts in `wanted`, and count these down."""
        assigned = {}
        for resource, kind in devices.items():
            if part := next((p for p in self._lineage(kind) if wanted[p] > 0), None):
                wanted[part] -= 1
                assigned[resource] = part
        return assigned

    def _working_devices(self, name: str) -> dict[str, str]:
        """The devices in a robot's config that, by the model, the robot really has."""
        left, working = self._offer(self.kind(name)).copy(), {}
        for device, kind in self.robots[name].devices.items():
            if left[kind] > 0:
                left[kind] -= 1
                working[f"{name}/{device}"] = kind
        return working

    def _remedy(self, robot: Robot, short: Counter[str]) -> str:
        """A hint on borrowing or docking the parts that a robot is `short` of."""
        absent = [resource for resource in robot.borrows if resource not in self._lent]
        if absent and (not self._lendable or self._lendable & set(short)):
            return f"; it may borrow {listing(absent)}, but no running robot has that"
        if not self._offer(self.kind(robot.name))[org.INTERFACE]:
            return ""
        helpful = self._helpful_module(self.kind(robot.name), tuple(short.items()))
        return f"; docking a {helpful} would do, but none is free" if helpful else ""

    def _helpful_type(self, host: Kind, short: tuple[tuple[str, int], ...]) -> str | None:
        """A robot type that could dock to the host and supply the missing parts, if any."""
        for kind in ((each, ()) for each in self.model.robot_types()):
            if all(self._offer(kind)[part] >= n for part, n in short) and self._docks((host, kind)):
                return kind[0]
        return None


def _memoize(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Memoize `function`, including the `Infeasible` errors that it raises."""
    answers: dict[object, _T | Infeasible] = {}

    def memoized(*arguments: _P.args, **named: _P.kwargs) -> _T:
        if (key := (arguments, *named.items())) not in answers:
            try:
                answers[key] = function(*arguments, **named)
            except Infeasible as reason:
                answers[key] = reason
        if isinstance(answer := answers[key], Infeasible):
            raise Infeasible(*answer.args)
        return answer

    return memoized
