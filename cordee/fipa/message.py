"""The ACL message and its parameters (FIPA SC00061)."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from cordee.errors import InputError
from cordee.fipa.identifier import NO_PARAMS, AgentId, as_id, frozen_params
from cordee.fipa.performative import BY_NAME, Performative, performative_named

Content = str | bytes | None

TEXT_PARAMETERS = (
    "language",
    "encoding",
    "ontology",
    "protocol",
    "conversation_id",
    "reply_with",
    "in_reply_to",
)


class Details(NamedTuple):
    """The parameters that many messages leave out, kept apart so that those are cheap to make."""

    language: str | None = None
    encoding: str | None = None
    ontology: str | None = None
    protocol: str | None = None
    conversation_id: str | None = None
    reply_with: str | None = None
    in_reply_to: str | None = None
    reply_by: datetime | None = None
    reply_to: tuple[AgentId, ...] = ()
    user_params: Mapping[str, str] = NO_PARAMS


NO_DETAILS = Details()
_NO_TEXTS = (None,) * len(TEXT_PARAMETERS)
_PARAMETERS = ("sender", "receivers", "content", *Details._fields)


class Message:
    """An immutable FIPA-ACL message. `Agent.send` fills in the sender."""

    __slots__ = ("_content", "_details", "_performative", "_receivers", "_sender")

    def __init__(
        self,
        performative: str,
        *,
        sender: str | None = None,
        receivers: Iterable[str] = (),
        content: Content = None,
        language: str | None = None,
        encoding: str | None = None,
        ontology: str | None = None,
        protocol: str | None = None,
        conversation_id: str | None = None,
        reply_with: str | None = None,
        in_reply_to: str | None = None,
        reply_by: datetime | None = None,
        reply_to: Iterable[str] = (),
        user_params: Mapping[str, str] | None = None,
    ) -> None:
        if content is not None and not isinstance(content, (str, bytes)):
            raise InputError(
                f"content must be str or bytes, not {type(content).__name__}. "
                "Encode it first, for example with json.dumps."
            )
        self._performative = BY_NAME.get(performative) or performative_named(performative)
        self._sender = None if sender is None else as_id(sender)
        self._receivers = _as_ids(receivers)
        self._content = content
        texts = (language, encoding, ontology, protocol, conversation_id, reply_with, in_reply_to)
        if texts == _NO_TEXTS and reply_by is None and not reply_to and not user_params:
            self._details = NO_DETAILS
            return
        for text in texts:
            if text is not None and not isinstance(text, str):
                name = TEXT_PARAMETERS[texts.index(text)]
                raise InputError(f"{name} must be text, not {text!r}.")
        self._details = Details(
            *texts, _in_utc(reply_by), _as_ids(reply_to), frozen_params(user_params)
        )

    @property
    def performative(self) -> Performative:
        return self._performative

    @property
    def sender(self) -> AgentId | None:
        return self._sender

    @property
    def receivers(self) -> tuple[AgentId, ...]:
        return self._receivers

    @property
    def content(self) -> Content:
        return self._content

    @property
    def language(self) -> str | None:
        return self._details.language

    @property
    def encoding(self) -> str | None:
        return self._details.encoding

    @property
    def ontology(self) -> str | None:
        return self._details.ontology

    @property
    def protocol(self) -> str | None:
        return self._details.protocol

    @property
    def conversation_id(self) -> str | None:
        return self._details.conversation_id

    @property
    def reply_with(self) -> str | None:
        return self._details.reply_with

    @property
    def in_reply_to(self) -> str | None:
        return self._details.in_reply_to

    @property
    def reply_by(self) -> datetime | None:
        """A wish for the receiver to read, in UTC. Delivery never depends on wall clocks."""
        return self._details.reply_by

    @property
    def reply_to(self) -> tuple[AgentId, ...]:
        return self._details.reply_to

    @property
    def user_params(self) -> Mapping[str, str]:
        return self._details.user_params

    def reply(self, performative: str, content: Content = None, **parameters: Any) -> "Message":
        """Make an answer in the same conversation, addressed to `reply_to` or else the sender."""
        details = self._details
        receivers = details.reply_to or (() if self._sender is None else (self._sender,))
        if details is NO_DETAILS and not parameters:
            return Message(performative, receivers=receivers, content=content)
        inherited: dict[str, Any] = {
            "receivers": receivers,
            "language": details.language,
            "ontology": details.ontology,
            "protocol": details.protocol,
            "conversation_id": details.conversation_id,
            "in_reply_to": details.reply_with,
        }
        return Message(performative, content=content, **(inherited | parameters))

    def replace(self, **changes: Any) -> "Message":
        """Make a copy with some parameters, or the performative, changed."""
        parameters = self._given() | changes
        return Message(parameters.pop("performative", self._performative), **parameters)

    def _given(self) -> dict[str, Any]:
        values = ((name, getattr(self, name)) for name in _PARAMETERS)
        return {name: value for name, value in values if value not in (None, (), NO_PARAMS)}

    def _key(self) -> tuple[object, ...]:
        params = frozenset(self.user_params.items())
        head = (self._performative, self._sender, self._receivers, self._content)
        return (*head, *self._details[:-1], params)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Message) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __deepcopy__(self, memo: object) -> "Message":
        return self

    def __repr__(self) -> str:
        given = "".join(f", {name}={value!r:.200}" for name, value in self._given().items())
        return f"Message({self._performative.value!r}{given})"


def assemble(
    performative: Performative,
    sender: AgentId | None,
    receivers: tuple[AgentId, ...],
    content: Content,
    details: Details,
) -> Message:
    """Make a message from parts that are already checked."""
    message = Message.__new__(Message)
    message._performative = performative
    message._sender = sender
    message._receivers = receivers
    message._content = content
    message._details = details
    return message


def sent_by(message: Message, sender: AgentId) -> Message:
    """A fast ``message.replace(sender=sender)``."""
    return assemble(
        message._performative, sender, message._receivers, message._content, message._details
    )


def _as_ids(names: Iterable[str]) -> tuple[AgentId, ...]:
    return (as_id(names),) if isinstance(names, str) else tuple(map(as_id, names))


def _in_utc(moment: datetime | None) -> datetime | None:
    if moment is not None and not isinstance(moment, datetime):
        raise InputError(f"reply_by must be a datetime, not {moment!r}.")
    return moment and moment.astimezone(UTC)
