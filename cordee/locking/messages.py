"""The lock protocol's messages: FIPA-ACL messages whose content is versioned JSON.

Tags and field names are wire keys. Where a field has a `name`, that is its key.
"""

from enum import IntEnum
from functools import lru_cache
from typing import Annotated, ClassVar, Literal, NamedTuple

import msgspec

from cordee.fipa import AgentId, Message, Performative
from cordee.fipa.identifier import as_id
from cordee.fipa.message import Details, assemble

VERSION = 1
ONTOLOGY = "cordee-locks"

AlgorithmName = Literal["ricart-agrawala", "suzuki-kasami"]
State = Literal["free", "held", "abandoned", "starting", "stopping", "stop-failed"]

Stamp = tuple[int, int, int]
"""Where the Suzuki-Kasami privilege is: its generation, its hops so far, and a member's number."""


class Member(NamedTuple):
    """A node among a resource's contenders, from joining to leaving.

    The owner gives it the number, and never reuses one.
    """

    number: int
    node: str


class Phase(IntEnum):
    """How far a contender's turn has come. It only ever moves down this list."""

    WAITING = 0
    CLAIMING = 1
    HOLDING = 2
    DONE = 3
    LEFT = 4


class MessagePart(msgspec.Struct, frozen=True, omit_defaults=True, tag_field="is"):
    """The base of message bodies and their tagged parts. `act` is a body's performative."""

    act: ClassVar[Performative] = Performative.INFORM


class Request(MessagePart, frozen=True, tag="request"):
    """A contender's request for a turn, with a Lamport time or a request number.

    Both algorithms use it.
    """

    number: int


class Agree(MessagePart, frozen=True, tag="agree"):
    """Ricart-Agrawala's reply to the request with that number."""

    number: int


class Privilege(MessagePart, frozen=True, tag="privilege"):
    """Suzuki-Kasami's token, under the paper's name so as to tell it from a fencing token."""

    stamp: Stamp
    served: tuple[tuple[int, int], ...]
    queue: tuple[Member, ...]


Move = Request | Agree | Privilege


class PeerMessage(MessagePart, frozen=True, tag="peer"):
    """A message between two contenders, which carries one move of the algorithm.

    `source` and `target` are member numbers under the owner's incarnation `epoch`.
    """

    epoch: str
    source: int
    target: int
    move: Move
    ended: int
    """The highest token known to be given back. It may outrun the holder's own report."""


class ContenderReport(MessagePart, frozen=True, tag="report"):
    """A contender's whole state, sent to the owner. Any report makes up for a lost one."""

    act = Performative.REQUEST

    join_id: str = msgspec.field(name="visit")
    """Chosen anew by the contender each time that it joins."""
    epoch: str
    """The owner's incarnation."""
    member_number: int = msgspec.field(name="seat")
    """0 asks to join."""
    turn: int
    phase: Phase
    sent: float
    """On the contender's clock. The lease that answers this report counts from here."""
    view: int = 0
    seen: int = 0
    """The highest token that this node has accepted."""
    ended: int = 0
    clock: int = 0
    stamp: Stamp = (0, 0, 0)
    beat: bool = False
    trying: bool = False
    awaits: tuple[str, ...] = ()


class View(MessagePart, frozen=True, tag="view"):
    """The owner's numbered list of a resource's members.

    A member numbered up to `top` that is not listed is gone for ever.
    """

    number: int
    top: int
    members: tuple[Member, ...] = msgspec.field(name="seats")


class Advice(MessagePart, frozen=True, tag="advice"):
    """The owner's input to the algorithm, with which it survives changes of membership."""

    clock: int = 0
    generation: int = 0
    privilege: Privilege | None = None


class Lease(MessagePart, frozen=True, tag="lease"):
    """The owner's grant for one turn, with its fencing token.

    `resumed` says that the node already occupied the zone.
    """

    turn: int
    token: int
    zone: bool = False
    resumed: bool = False


class OwnerReply(MessagePart, frozen=True, tag="standing"):
    """The owner's message to a contender: its member number (0 for none), and any grant."""

    join_id: str = msgspec.field(name="visit")
    epoch: str
    member_number: int = msgspec.field(name="seat")
    algorithm: AlgorithmName
    lease_time: Annotated[float, msgspec.Meta(gt=0)] = msgspec.field(name="term")
    """The length of a lease, which is the owner's to choose."""
    echo: float = 0.0
    """The `sent` of the contender's latest report."""
    advice: Advice = Advice()
    view: View | None = None
    lease: Lease | None = None
    retry: bool = False
    """A move seems to be lost: repeat yours."""
    busy: int = 0
    """The turn that only tried, and found others first."""


class Gone(MessagePart, frozen=True, tag="gone"):
    """Tells a contender or an inquirer that this node does not own the resource, or no longer.

    For an inquirer, `join_id` is the nonce of its message.
    """

    act = Performative.FAILURE

    join_id: str = msgspec.field(name="visit")


class Vacate(MessagePart, frozen=True, tag="vacate"):
    """Tells a zone's owner that `node` is out, if it occupies the zone under exactly `token`."""

    act = Performative.CANCEL

    nonce: str
    node: str
    token: int
    by_operator: bool = False


class Occupied(MessagePart, frozen=True, tag="occupied"):
    """The answer to `Vacate`: the token under which the disk still has the node inside, or 0."""

    nonce: str
    token: int


class Query(MessagePart, frozen=True, tag="query"):
    """Asks an owner for a resource's status."""

    act = Performative.QUERY_REF

    nonce: str


class Waiter(msgspec.Struct, frozen=True):
    """A node in a resource's queue, and the seconds for which it has waited."""

    node: str
    age: float


class LockStatus(msgspec.Struct, frozen=True):
    """The status of a resource as its owner sees it: its state, holder and queue."""

    resource: str
    owner: str
    kind: Literal["device", "zone"]
    algorithm: AlgorithmName
    state: State
    holder: str | None
    token: int | None
    age: float | None
    """Seconds since the holder got it."""
    queue: tuple[Waiter, ...]
    awaits: tuple[str, ...]
    """The resources for which the holder is waiting."""
    refusals: int
    """How often the algorithm let a node through while another held the grant."""


class Answer(MessagePart, frozen=True, tag="answer"):
    """The owner's answer to a `Query`."""

    nonce: str
    status: LockStatus


Body = PeerMessage | ContenderReport | OwnerReply | Gone | Vacate | Occupied | Query | Answer


class _Versioned(msgspec.Struct):
    """The part of a message's content that every version has."""

    version: int


class _Content(_Versioned):
    """A message's whole content."""

    resource: str
    body: Body


class Unreadable(ValueError):
    """A message is malformed, or of a version that this Cordee does not speak."""


_DETAILS = Details(language="json", ontology=ONTOLOGY)
_MOVE_ACTS = {
    Request: Performative.REQUEST,
    Agree: Performative.AGREE,
    Privilege: Performative.INFORM,
}
_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(_Content).decode


def write(sender: str, receiver: str, resource: str, body: Body) -> Message:
    """Wrap a body about `resource` in an ACL message."""
    act = _MOVE_ACTS[type(body.move)] if type(body) is PeerMessage else body.act
    content = _encode(_Content(VERSION, resource, body)).decode()
    return assemble(act, as_id(sender), (as_id(receiver),), content, _DETAILS)


def read(message: Message) -> tuple[str, str, Body]:
    """Return the sending node, the resource and the body."""
    sender, text = message.sender, message.content
    if sender is None or text is None:
        raise Unreadable("it has no sender or no content")
    try:
        content = _decode(text)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        raise Unreadable(_other_version(text) or f"it is malformed ({error})") from None
    if content.version != VERSION:
        raise Unreadable(_other_version(text))
    return _node_of(sender), content.resource, content.body


@lru_cache(maxsize=1024)
def _node_of(sender: AgentId) -> str:
    return str(sender.local_name)


def _other_version(text: str | bytes) -> str | None:
    try:
        version = msgspec.json.decode(text, type=_Versioned).version
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None
    if version == VERSION:
        return None
    return f"it has version {version} and this node speaks {VERSION}. Upgrade the older node"
