"""What nodes say about locks: FIPA-ACL messages whose content is versioned JSON."""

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
"""Where the Suzuki-Kasami privilege is: its generation, its hops so far, and a seat's number."""


class Seat(NamedTuple):
    """One stay of a node among a resource's contenders. The owner never reuses a number."""

    number: int
    node: str


class Phase(IntEnum):
    """How far a contender's turn has come. It only ever moves down this list."""

    WAITING = 0
    CLAIMING = 1
    HOLDING = 2
    DONE = 3
    LEFT = 4


class Part(msgspec.Struct, frozen=True, omit_defaults=True, tag_field="is"):
    act: ClassVar[Performative] = Performative.INFORM


class Request(Part, frozen=True, tag="request"):
    """Both algorithms: asks for a turn, with a Lamport time or a request number."""

    number: int


class Agree(Part, frozen=True, tag="agree"):
    """Ricart-Agrawala: the answer to the request with that number."""

    number: int


class Privilege(Part, frozen=True, tag="privilege"):
    """Suzuki-Kasami's token, under the paper's name so as to tell it from a fencing token."""

    stamp: Stamp
    served: tuple[tuple[int, int], ...]
    queue: tuple[Seat, ...]


Move = Request | Agree | Privilege


class Peer(Part, frozen=True, tag="peer"):
    """Contender to contender: one move of the algorithm."""

    epoch: str
    source: int
    target: int
    move: Move
    ended: int
    """The highest token known to be given back. It may outrun the holder's own report."""


class ContenderReport(Part, frozen=True, tag="report"):
    """Contender to owner: its whole state, so that any report makes up for a lost one."""

    act = Performative.REQUEST

    visit: str
    epoch: str
    seat: int
    """0 asks for a seat."""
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


class View(Part, frozen=True, tag="view"):
    """The contenders. A seat numbered up to `top` that is not listed is gone for ever."""

    number: int
    top: int
    seats: tuple[Seat, ...]


class Advice(Part, frozen=True, tag="advice"):
    """What the owner adds to the algorithm, so that it survives changes of membership."""

    clock: int = 0
    generation: int = 0
    privilege: Privilege | None = None


class Lease(Part, frozen=True, tag="lease"):
    turn: int
    token: int
    zone: bool = False
    resumed: bool = False


class Standing(Part, frozen=True, tag="standing"):
    """Owner to contender: its seat (0 for none), and the grant if it has it."""

    visit: str
    epoch: str
    seat: int
    algorithm: AlgorithmName
    term: Annotated[float, msgspec.Meta(gt=0)]
    """The length of a lease, which is the owner's to choose."""
    echo: float = 0.0
    advice: Advice = Advice()
    view: View | None = None
    lease: Lease | None = None
    retry: bool = False
    """A move seems to be lost: repeat yours."""
    busy: int = 0
    """The turn that only tried, and found others first."""


class Gone(Part, frozen=True, tag="gone"):
    """To a contender or an inquirer: this node does not own that resource, or no longer."""

    act = Performative.FAILURE

    visit: str


class Vacate(Part, frozen=True, tag="vacate"):
    """To a zone's owner: `node` is out, if it occupies the zone under exactly this token."""

    act = Performative.CANCEL

    nonce: str
    node: str
    token: int
    by_operator: bool = False


class Occupied(Part, frozen=True, tag="occupied"):
    """Answers `Vacate` from the disk: the token under which that node is still in, or 0."""

    nonce: str
    token: int


class Query(Part, frozen=True, tag="query"):
    act = Performative.QUERY_REF

    nonce: str


class Waiter(msgspec.Struct, frozen=True):
    """A node in a resource's queue, and the seconds for which it has waited."""

    node: str
    age: float


class LockStatus(msgspec.Struct, frozen=True):
    """A resource as its owner sees it."""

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


class Answer(Part, frozen=True, tag="answer"):
    nonce: str
    status: LockStatus


Body = Peer | ContenderReport | Standing | Gone | Vacate | Occupied | Query | Answer


class _Versioned(msgspec.Struct):
    version: int


class _Content(_Versioned):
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
    act = _MOVE_ACTS[type(body.move)] if type(body) is Peer else body.act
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
