"""The receiving side of the post: records become messages in mailboxes."""

from collections.abc import Callable

import msgspec

from cordee.transport import codec
from cordee.transport.channel import ChannelRecord, RecordKind
from cordee.transport.mesh import Link, Mesh
from cordee.transport.post.durable import Durable, DurableStore
from cordee.transport.post.letters import TURNED_BACK, Courier, Undelivered, decode_batch
from cordee.transport.post.mailbox import Mailbox

_decode_durable = msgspec.msgpack.Decoder(Durable).decode
_RECEIPT_FLOW = " receipts"
_MAX_TURNED_BACK = 10_000


class Receipt(msgspec.Struct, array_like=True):
    """News for a sender: a durable letter was `read` or not, or the agent is not here."""

    agent: str
    serial: int = 0
    read: bool = False
    attempt: int = 0
    returned: list[bytes] = []
    undelivered: Undelivered | None = None
    """With `read`: a gateway is done with the letter, but could not hand it over."""


Answer = Callable[[Receipt], None]


class Arrivals:
    def __init__(self, mesh: Mesh, durable_store: DurableStore, clock: Callable[[], float]) -> None:
        self.mailboxes: dict[str, Mailbox] = {}
        self.courier: Courier | None = None
        """Set while this node is a gateway."""
        self._mesh = mesh
        self._durable_store = durable_store
        self._clock = clock
        self._paused: dict[str, dict[Link, None]] = {}
        self._in_mailboxes: dict[tuple[str, int], tuple[Durable, Answer]] = {}
        self._turned_back: dict[tuple[str, str], int] = {}
        mesh.handlers[RecordKind.LETTERS] = self._on_letters
        mesh.handlers[RecordKind.DURABLE_LETTER] = self._on_durable

    def _on_letters(self, link: Link, data: bytes, born: float) -> None:
        agent, packed = decode_batch(data)
        mailbox = self.mailboxes.get(agent)
        returned = []
        for each in packed:
            try:
                message = codec.unpack(each)
            except (msgspec.DecodeError, ValueError, RecursionError):
                self._mesh.dropped["malformed"] += 1
                continue
            if mailbox is not None:
                mailbox.put(message)
            elif message.sender is not None:
                returned.append(codec.pack(message.replace(content=None), message.sender))
        if mailbox is None:
            self._answer(link, Receipt(agent, returned=returned))
        elif mailbox.full:
            self._pause(link, agent)

    def _on_durable(self, link: Link, data: bytes, born: float) -> None:
        agent = self.take_durable(data, born, lambda receipt: self._answer(link, receipt))
        if (mailbox := self.mailboxes.get(agent)) and mailbox.full:
            self._pause(link, agent)

    def take_durable(self, data: bytes, born: float, answer: Answer) -> str:
        """Deliver a durable letter unless we have it already. Return the agent that it is for."""
        letter = _decode_durable(data)
        key = (letter.origin, letter.serial)
        mailbox = self.mailboxes.get(letter.agent)
        courier = self.courier if "@" in letter.agent else None
        if key in self._in_mailboxes:
            self._in_mailboxes[key] = (letter, answer)
        elif self._durable_store.was_read(letter):
            answer(Receipt(letter.agent, letter.serial, read=True))
        elif courier is not None:
            self._hand_abroad(courier, letter, born, answer)
        elif mailbox is None or self._turned_back.get(letter.flow) == letter.attempt:
            self._turn_back(letter, answer)
        else:
            message = codec.unpack(letter.message)
            self._turned_back.pop(letter.flow, None)
            self._in_mailboxes[key] = (letter, answer)
            mailbox.receipts[id(message)] = lambda read: self._on_read(key, read)
            mailbox.put(message)
        return letter.agent

    def _hand_abroad(self, courier: Courier, letter: Durable, born: float, answer: Answer) -> None:
        def done(outcome: Undelivered | None) -> None:
            if is_durable and outcome in (None, TURNED_BACK):
                self._on_read(key, outcome is None)
                return
            latest, reply = self._in_mailboxes.pop(key) if is_durable else (letter, answer)
            if outcome is TURNED_BACK:
                self._turn_back(latest, reply)
            else:
                reply(Receipt(letter.agent, letter.serial, read=True, undelivered=outcome))

        message = codec.unpack(letter.message)
        key, is_durable = (letter.origin, letter.serial), letter.serial > 0
        if is_durable:
            self._in_mailboxes[key] = (letter, answer)
        courier(message, letter.agent, born + letter.lifetime, done)

    def _turn_back(self, letter: Durable, answer: Answer) -> None:
        """The letters behind it must go back too, or they would overtake it."""
        self._turned_back[letter.flow] = letter.attempt
        if len(self._turned_back) > _MAX_TURNED_BACK:
            del self._turned_back[next(iter(self._turned_back))]
        answer(Receipt(letter.agent, letter.serial, attempt=letter.attempt))

    def _on_read(self, key: tuple[str, int], read: bool) -> None:
        def confirm(_: object) -> None:
            letter, answer = self._in_mailboxes.pop(key)
            answer(Receipt(letter.agent, letter.serial, read=True))

        if read:
            self._durable_store.mark_read(self._in_mailboxes[key][0]).add_done_callback(confirm)
        else:
            self._turn_back(*self._in_mailboxes.pop(key))

    def _answer(self, link: Link, receipt: Receipt) -> None:
        if not link.ended:
            data = msgspec.msgpack.encode(receipt)
            record = ChannelRecord(
                RecordKind.RECEIPT, _RECEIPT_FLOW, data, self._clock(), float("inf")
            )
            self._mesh.put(link, record)

    def _pause(self, link: Link, agent: str) -> None:
        link.channel.pause(agent, True)
        self._paused.setdefault(agent, {})[link] = None

    def resume(self, agent: str) -> None:
        for link in self._paused.pop(agent, ()):
            link.channel.pause(agent, False)
            self._mesh.transmit_soon(link)
