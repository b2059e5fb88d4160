"""The decorators that give an agent's methods their behaviour."""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from cordee.agents.protocols import ROLES
from cordee.agents.protocols.role import Role
from cordee.agents.template import Template
from cordee.errors import InputError
from cordee.storage import suggest

Method = TypeVar("Method", bound=Callable[..., Any])
_MARK = "_cordee_behaviours"


@dataclass(frozen=True)
class Reaction:
    """A behaviour that messages trigger: what `on` or `serve` records on a method."""

    template: Template
    role: Role | None = None
    takes_cancel: bool = False
    """A method that asks for ``cancel`` by name gets it, in place of the conversation."""


@dataclass(frozen=True)
class Schedule:
    """A behaviour that the clock triggers: the first delay and the period, in seconds."""

    first: float
    period: float | None


def on(
    performative: str | Iterable[str] | Template | None = None, **parameters: Any
) -> Callable[[Method], Method]:
    """Call the method with each message that matches, one at a time and in order.

    The arguments are a `Template`, or those of one. If the method raises, the sender gets
    ``failure``, and the agent carries on.
    """
    if callable(performative):
        raise InputError("write @on(...) with brackets.")
    if isinstance(performative, Template):
        given, template = performative, performative & Template(**parameters)
    else:
        given = template = Template(performative, **parameters)
    return _marker(Reaction(template, takes_cancel="cancel" in given._performatives))


def serve(
    role: str = "request", template: Template | None = None, /, **parameters: Any
) -> Callable[[Method], Method]:
    """Take part in each conversation of a protocol whose first message matches, many at a time.

    For a ``request``, what the method returns is the content of the ``inform``. If it raises
    `Refused` the answer is ``refuse``, and for any other exception it is ``failure``.
    """
    if not isinstance(role, str) or not isinstance(template, Template | None):
        raise InputError('write @serve() or @serve("query", ontology="..."), with brackets.')
    if role not in ROLES:
        raise InputError(f"serve takes one of {', '.join(ROLES)}.{suggest(role, ROLES)}")
    opens = ROLES[role].opens._narrowed(**parameters)
    return _marker(Reaction(opens if template is None else opens & template, ROLES[role]))


def every(seconds: float) -> Callable[[Method], Method]:
    """Call the method now and at this period, skipping the turns that it overruns.

    With 0 it is cyclic: it runs again as soon as it ends, so it should wait for something.
    """
    return _marker(Schedule(0.0, _checked(seconds)))


def once(after: float = 0.0) -> Callable[[Method], Method]:
    """Call the method one time, that many seconds after the agent starts."""
    return _marker(Schedule(_checked(after), None))


def _checked(seconds: float) -> float:
    if not isinstance(seconds, int | float) or not 0 <= seconds < math.inf:
        raise InputError(f"expected seconds in the decorator's brackets, not {seconds!r}.")
    return seconds


def _marker(behaviour: Reaction | Schedule) -> Callable[[Method], Method]:
    """Make a decorator that checks a method and records `behaviour` on it."""

    def mark(method: Method) -> Method:
        yields = isinstance(behaviour, Reaction) and behaviour.role and behaviour.role.yields
        fits: bool = (inspect.isasyncgenfunction if yields else inspect.iscoroutinefunction)(method)
        if not fits:
            that = " that yields" if yields else ""
            raise InputError(f"{method.__qualname__} must be an async def{that}.")
        setattr(method, _MARK, (*getattr(method, _MARK, ()), behaviour))
        return method

    return mark


def behaviours_of(kind: type) -> list[tuple[str, Reaction | Schedule]]:
    """A class's behaviours by method name, in the order written, its own before its parents'.

    An override with no decorator keeps the behaviour of the method that it replaces.
    """
    found: dict[str, tuple[Reaction | Schedule, ...]] = {}
    for ancestor in kind.__mro__[:-1]:
        for name, member in vars(ancestor).items():
            if inspect.isfunction(member) and hasattr(member, _MARK):
                found.setdefault(name, getattr(member, _MARK))
    return [(name, each) for name, marks in found.items() for each in marks]
