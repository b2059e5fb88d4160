"""Typed STRIPS with action costs: the text that planners read, and the meaning of their plans."""

import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

Fact = tuple[str, ...]


def facts(text: str) -> tuple[Fact, ...]:
    """Parse a text such as ``"at ?r ?p, free ?p"`` into facts."""
    return tuple(tuple(part.split()) for part in text.split(",") if part.strip())


class Symbols:
    """A two-way table between users' names and PDDL symbols.

    Each name gets a symbol of its own, so that no name can be read as PDDL syntax.
    """

    def __init__(self) -> None:
        self._symbols: dict[tuple[str, str], str] = {}
        self._names: dict[str, str] = {}

    def __call__(self, prefix: str, name: str) -> str:
        if (prefix, name) not in self._symbols:
            plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
            symbol = stem = "-".join([prefix, *re.findall("[a-z0-9]+", plain)])
            while symbol in self._names:
                symbol = f"{stem}_{len(self._names)}"
            self._symbols[prefix, name] = symbol
            self._names[symbol] = name
        return self._symbols[prefix, name]

    def name(self, symbol: str) -> str:
        """The name that a symbol stands for."""
        return self._names[symbol]


@dataclass(frozen=True)
class Action:
    """A ground action: a schema with objects in place of its parameters."""

    name: str
    arguments: tuple[str, ...]
    preconditions: frozenset[Fact]
    adds: frozenset[Fact]
    deletes: frozenset[Fact]

    def __str__(self) -> str:
        return _text((self.name, *self.arguments))


@dataclass(frozen=True)
class Schema:
    """An action schema: typed parameters, preconditions, add and delete effects, and a cost."""

    name: str
    parameters: dict[str, str]
    preconditions: tuple[Fact, ...]
    adds: tuple[Fact, ...]
    deletes: tuple[Fact, ...]
    cost: Fact | None = None

    def ground(self, arguments: tuple[str, ...]) -> Action:
        """The action that has `arguments` for the parameters."""
        values = dict(zip(self.parameters, arguments, strict=True))

        def bound(group: tuple[Fact, ...]) -> frozenset[Fact]:
            return frozenset(tuple(values.get(word, word) for word in fact) for fact in group)

        return Action(
            self.name, arguments, *map(bound, (self.preconditions, self.adds, self.deletes))
        )

    def text(self, costs: bool) -> str:
        """The schema in PDDL, with or without its cost."""
        effects = [*map(_text, self.adds), *(f"(not {_text(fact)})" for fact in self.deletes)]
        effects += [f"(increase (total-cost) {_text(self.cost) if self.cost else 1})"] * costs
        return (
            f"  (:action {self.name}\n"
            f"    :parameters ({_typed(self.parameters)})\n"
            f"    :precondition (and {' '.join(map(_text, self.preconditions))})\n"
            f"    :effect (and {' '.join(effects)}))\n"
        )


@dataclass
class Task:
    """A PDDL domain and problem together.

    `predicates` and `functions` give the types of their arguments, and `objects` each object's
    type.
    """

    predicates: dict[str, tuple[str, ...]]
    functions: dict[str, tuple[str, ...]]
    schemas: dict[str, Schema] = field(default_factory=dict)
    objects: dict[str, str] = field(default_factory=dict)
    initial: set[Fact] = field(default_factory=set)
    goal: set[Fact] = field(default_factory=set)
    costs: dict[Fact, int] = field(default_factory=dict)

    def actions(self, plan: str) -> list[Action]:
        """Read a planner's answer. Raises ValueError for a line that is no action."""
        calls = (line.split(";")[0].strip("() \t").lower().split() for line in plan.splitlines())
        return [self._action(*call) for call in calls if call]

    def _action(self, name: str, *arguments: str) -> Action:
        schema, kinds = self.schemas.get(name), [self.objects.get(each) for each in arguments]
        if schema is None or kinds != list(schema.parameters.values()):
            raise ValueError(f"{_text((name, *arguments)):.200} is no action of the domain")
        return schema.ground(arguments)

    def is_solved_by(self, actions: list[Action]) -> bool:
        """Whether the actions can run in this order from the initial state, and reach the goal."""
        state = set(self.initial)
        for action in actions:
            if not action.preconditions <= state:
                return False
            apply(action, state)
        return self.goal <= state

    def domain_text(self, costs: bool = True) -> str:
        """The domain file, with or without action costs."""
        types = sorted({kind for kinds in self.predicates.values() for kind in kinds})
        constants = self._constants()
        lines = [
            "(define (domain cordee)",
            f"  (:requirements :strips :typing{' :action-costs' if costs else ''})",
            f"  (:types {' '.join(types)})",
            *([_section(":constants", _declared(constants))] if constants else []),
            _section(":predicates", [_signature(*each) for each in self.predicates.items()]),
        ]
        if costs:
            functions = {"total-cost": (), **self.functions}.items()
            lines.append(_section(":functions", [f"{_signature(*f)} - number" for f in functions]))
        actions = "".join(schema.text(costs) for schema in self.schemas.values())
        return "\n".join(lines) + f"\n{actions})\n"

    def problem_text(self, costs: bool = True, complete: bool = True) -> str:
        """The problem file, with or without action costs.

        Validators ask for a `complete` table of costs, with the entries that no action uses.
        """
        constants = self._constants()
        objects = {name: kind for name, kind in self.objects.items() if name not in constants}
        initial = [_text(fact) for fact in sorted(self.initial)]
        if costs:
            terms = [("total-cost",), *(self._terms() if complete else sorted(self.costs))]
            initial += [f"(= {_text(term)} {self.costs.get(term, 0)})" for term in terms]
        lines = [
            "(define (problem mission)",
            "  (:domain cordee)",
            _section(":objects", _declared(objects)),
            _section(":init", initial),
            _section(":goal (and", [_text(fact) for fact in sorted(self.goal)]) + ")",
            *(["  (:metric minimize (total-cost))"] if costs else []),
        ]
        return "\n".join(lines) + "\n)\n"

    def _constants(self) -> dict[str, str]:
        """The objects that actions name."""
        named = {
            word
            for each in self.schemas.values()
            for fact in (*each.preconditions, *each.adds, *each.deletes, each.cost or ())
            for word in fact[1:]
        }
        return {name: kind for name, kind in self.objects.items() if name in named}

    def _terms(self) -> Iterator[Fact]:
        """Every ground term of the cost functions."""
        for function, kinds in self.functions.items():
            choices = ([name for name, k in self.objects.items() if k == kind] for kind in kinds)
            yield from itertools.product([function], *choices)


def apply(action: Action, state: set[Fact]) -> None:
    """Change `state` by the action's effects."""
    state -= action.deletes
    state |= action.adds


def _text(fact: Fact) -> str:
    return f"({' '.join(fact)})"


def _declared(objects: dict[str, str]) -> list[str]:
    return [f"{name} - {kind}" for name, kind in objects.items()]


def _typed(parameters: dict[str, str]) -> str:
    return " ".join(f"{name} - {kind}" for name, kind in parameters.items())


def _signature(name: str, kinds: tuple[str, ...]) -> str:
    typed = _typed({f"?x{number}": kind for number, kind in enumerate(kinds, 1)})
    return f"({name} {typed})" if kinds else f"({name})"


def _section(head: str, items: list[str]) -> str:
    return "\n    ".join([f"  ({head}", *items]) + ")"
