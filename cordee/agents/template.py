"""Choosing messages by their parameters."""

from collections.abc import Callable, Iterable
from typing import Any

from cordee.errors import InputError
from cordee.fipa import AgentId, Message
from cordee.fipa.message import TEXT_PARAMETERS
from cordee.fipa.performative import performative_named
from cordee.storage import suggest

_PARAMETERS = ("sender", "content", *TEXT_PARAMETERS)


class Template:
    """A filter that matches the messages that have all the given values.

    Combine templates with ``&``, ``|`` and ``~``. `performative` may list several. A `sender`
    without ``@`` matches that name in any fleet. `where` is any further test.
    """

    def __init__(
        self,
        performative: str | Iterable[str] | None = None,
        *,
        where: Callable[[Message], object] | None = None,
        **parameters: str | bytes | None,
    ) -> None:
        for name in parameters.keys() - _PARAMETERS:
            raise InputError(f'a template cannot match "{name}".{suggest(name, _PARAMETERS)}')
        names = [performative] if isinstance(performative, str) else performative or ()
        self._performatives = frozenset(map(performative_named, names))
        self._sender = parameters.pop("sender", None)
        self._parameters = tuple(parameters.items())
        self._where = where

    def matches(self, message: Message) -> bool:
        """Whether the message passes every test of this template."""
        if self._performatives and message._performative not in self._performatives:
            return False
        if self._sender is not None and not self._is_from(message.sender):
            return False
        for name, value in self._parameters:
            if getattr(message, name) != value:
                return False
        return self._where is None or bool(self._where(message))

    def _narrowed(self, **parameters: Any) -> "Template":
        """As ``self & Template(**parameters)``, for a template of performatives and `where`."""
        both = Template(self._performatives, **parameters)
        return both if self._where is None else both & self

    def _is_from(self, sender: AgentId | None) -> bool:
        return sender is not None and self._sender in (sender, sender.local_name)

    def __and__(self, other: "Template") -> "Template":
        return Template(where=lambda message: self.matches(message) and other.matches(message))

    def __or__(self, other: "Template") -> "Template":
        return Template(where=lambda message: self.matches(message) or other.matches(message))

    def __invert__(self) -> "Template":
        return Template(where=lambda message: not self.matches(message))
