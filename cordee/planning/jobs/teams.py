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


class Unable(Exception):
    """The message goes on from the robot's name."""


class Teams:
    """A team is a host and the modules docked to it. Any robot with an interface can be either.

    `shunned` devices are borrowed only where no other will do.
    """

    def __init__(
        self,
        model: Model,
        robots: Iterable[Robot],
        unavailable: Collection[str] = (),
        shunned: Collection[str] = (),
    ) -> None:
        self.model = model
        self.robots = {robot.name: robot for robot in sorted(robots, key=lambda r: r.name)}
        self.members = {
            name: org.Member(name, robot.type, tuple(Counter(robot.broken).elements()))
            for name, robot in self.robots.items()
        }
        self._kinds = {name: member.kind for name, member in self.members.items()}
        self._shunned = shunned
        self._offer = functools.cache(self._offer_of)
        self._needs = functools.cache(model.needs)
        self._docks = functools.cache(self._can_dock)
        self._helpful = functools.cache(self._helpful_type)
        self._lineage = functools.cache(model.lineage)
        self._most = functools.cache(self._most_of_type)
        self.value = functools.cache(model.value)
        self.devices = _remembering(self._devices)
        self.teams = _remembering(self._teams)
        self.is_mobile = functools.cache(self._is_mobile)
        self._own = {name: self._working_devices(name) for name in self.robots}
        self._lent = {
            resource: part
            for devices in self._own.values()
            for resource, part in devices.items()
            if resource not in unavailable
        }
        self._lendable = {kind for each in self.robots.values() for kind in each.devices.values()}
        self._groups: dict[Kind, list[str]] = defaultdict(list)
        for name in self.robots:
            if self._offer(self.kind(name))[org.INTERFACE] and not self.absence(name):
                self._groups[self.kind(name)].append(name)

    def kind(self, name: str) -> Kind:
        return self._kinds[name]

    def host(self, name: str) -> str | None:
        return self.robots[name].host

    def absence(self, name: str) -> str:
        """Why a robot can get no step now, if it cannot."""
        robot = self.robots[name]
        if robot.drained:
            return "is drained"
        if robot.busy:
            return f"is working on mission {robot.busy}"
        if robot.host is None:
            return ""
        host = self.robots.get(robot.host)
        if host is None or host.drained or host.busy:
            why = self.absence(host.name) if host else "is not running"
            return f"is docked to {robot.host}, which {why}"
        return ""

    def can_dock(self, host: str, modules: Iterable[str]) -> bool:
        return self.can_hold(host, map(self.kind, modules))

    def can_hold(self, host: str, kinds: Iterable[Kind]) -> bool:
        return self._docks(tuple(sorted([self.kind(host), *kinds])))

    def capacity(self, name: str) -> int:
        stated = self.value(self.robots[name].type, "transportCapacity")
        return 1 if stated is None else max(0, int(stated))

    def slots(self, name: str, item: Item) -> int:
        """How much of its capacity an object takes: one, or more by its share of another limit."""
        mass, count = self.value(self.robots[name].type, "maxLoadMass"), self._most(name, item)
        share = max(item.mass / mass if mass else 0.0, 1 / count if count else 0.0)
        return max(1, math.ceil(self.capacity(name) * share - 1e-9))

    def overload(self, name: str, item: Item, shared: bool = False) -> str:
        """Why an object is too much for a robot, if it is. Two carriers bear half the mass each."""
        mass = self.value(self.robots[name].type, "maxLoadMass")
        length = self.value(self.robots[name].type, "maxLoadLength")
        if mass is not None and (borne := item.mass / (2 if shared else 1)) > mass:
            return f"would bear {borne:g} kg (maxLoadMass is {mass:g})"
        if self._most(name, item) == 0:
            return f"can carry no {item.type} (see hasTransportCapacity)"
        if length is not None and item.length > length and not shared:
            return f"cannot carry {item.length:g} m alone (maxLoadLength is {length:g})"
        return ""

    def locks(self, name: str, action: str) -> dict[str, str]:
        """The robot's own devices that a capability asks to hold."""
        wanted = {fold(each) for each in self.robots[name].capabilities[action].locks}
        return {
            resource: part
            for resource, part in self._own[name].items()
            if wanted & {fold(resource.partition("/")[2]), *map(fold, self._lineage(part))}
        }

    def has(self, name: str, need: str | None) -> bool:
        """Whether a robot has a functionality with no module, if perhaps by borrowing."""
        try:
            self.devices(name, need)
        except Unable:
            return False
        return True

    def actor(self, host: str, action: str, modules: Modules = ()) -> str:
        """The member of a team whose capability runs."""
        for name in (host, *modules):
            if action in self.robots[name].capabilities:
                return name
        raise Unable(f'does not have the capability "{action}"')

    def need(self, host: str, action: str, modules: Modules = ()) -> str | None:
        return self.robots[self.actor(host, action, modules)].capabilities[action].needs

    def _most_of_type(self, name: str, item: Item) -> float | None:
        """How many objects of that type it can carry, if the object has one."""
        if item.type is None:
            return None
        kind = next((c for c in self.model.classes if fold(c) == fold(item.type)), item.type)
        return self.model.capacity(self.robots[name].type, kind)

    def _devices(self, host: str, need: str | None, modules: Modules = ()) -> dict[str, str]:
        """The resources that a team locks for a functionality, and the part that each serves as."""
        if need is None:
            return {}
        if need not in self.model.classes:
            raise Unable(f"needs {need} for it, which {self.model.file} does not have")
        team, robot = (host, *modules), self.robots[host]
        own = {resource: part for name in team for resource, part in self._own[name].items()}
        devices = self._assign(own, Counter(self._needs(need)))
        loans = sorted(robot.borrows, key=self._shunned.__contains__)
        borrowed = {
            each: self._lent[each] for each in loans if each in self._lent and each not in own
        }
        short = Counter(self._needs(need))
        for name in team:
            short -= self._offer(self.kind(name))
        devices |= self._assign(borrowed, short)
        if short := +short:
            lacks = listing(f"{count} {part}" for part, count in short.items())
            broken = f" (broken: {listing(robot.broken)})" if robot.broken else ""
            raise Unable(f"lacks {lacks} for {need}{broken}{self._remedy(robot, short)}")
        return devices

    def _teams(self, host: str, action: str, need: str | None = None) -> list[list[list[str]]]:
        """The least that `host` must dock for an action, perhaps nothing. Raises `Unable`.

        Each team lists, for each of its modules, the robots that can be that module. `need` stands
        in for what the capability needs.
        """
        try:
            self._check(host, action, need, ())
            return [[]]
        except Unable as error:
            alone = error
        teams = list(self._docked_teams(host, action, need))
        if not teams:
            raise alone
        return teams

    def _docked_teams(self, host: str, action: str, need: str | None) -> Iterator[list[list[str]]]:
        if not self._offer(self.kind(host))[org.INTERFACE]:
            return
        alike: dict[object, list[str]] = defaultdict(list)
        for name in (each for group in self._groups.values() for each in group if each != host):
            alike[self.kind(name), action in self.robots[name].capabilities].append(name)
        groups = list(alike.values())
        found: list[Counter[int]] = []
        for size in range(1, MAX_MODULES + 1):
            for picks in itertools.combinations_with_replacement(range(len(groups)), size):
                counts = Counter(picks)
                modules = tuple(name for at, n in counts.items() for name in groups[at][:n])
                if len(modules) < size or any(counts >= smaller for smaller in found):
                    continue
                try:
                    self._check(host, action, need, modules)
                except Unable:
                    continue
                if self.can_dock(host, modules):
                    found.append(counts)
                    yield [groups[at] for at in picks]

    def _check(self, host: str, action: str, need: str | None, modules: Modules) -> None:
        self.devices(host, need or self.need(host, action, modules), modules)
        self.actor(host, action, modules)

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
        """The devices of its config that, by the model, it really has."""
        left, working = self._offer(self.kind(name)).copy(), {}
        for device, kind in self.robots[name].devices.items():
            if left[kind] > 0:
                left[kind] -= 1
                working[f"{name}/{device}"] = kind
        return working

    def _remedy(self, robot: Robot, short: Counter[str]) -> str:
        absent = [resource for resource in robot.borrows if resource not in self._lent]
        if absent and (not self._lendable or self._lendable & set(short)):
            return f"; it may borrow {listing(absent)}, but no running robot has that"
        if not self._offer(self.kind(robot.name))[org.INTERFACE]:
            return ""
        helpful = self._helpful(self.kind(robot.name), tuple(short.items()))
        return f"; docking a {helpful} would do, but none is free" if helpful else ""

    def _helpful_type(self, host: Kind, short: tuple[tuple[str, int], ...]) -> str | None:
        for kind in ((each, ()) for each in self.model.robot_types()):
            if all(self._offer(kind)[part] >= n for part, n in short) and self._docks((host, kind)):
                return kind[0]
        return None


def _remembering(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """A cache that keeps excuses too."""
    answers: dict[object, _T | Unable] = {}

    def remembered(*arguments: _P.args, **named: _P.kwargs) -> _T:
        if (key := (arguments, *named.items())) not in answers:
            try:
                answers[key] = function(*arguments, **named)
            except Unable as why:
                answers[key] = why
        if isinstance(answer := answers[key], Unable):
            raise Unable(*answer.args)
        return answer

    return remembered
