"""The receiving side of the post: records become messages in mailboxes."""

from collections.abc import Callable

import msgspec

from cordee.fipa import Message
from cordee.transport import codec
from cordee.transport.channel import Lane, Record
from cordee.transport.mesh import Link, Mesh
from cordee.transport.post.ledger import Durable, Ledger
from cordee.transport.post.letters import decode_batch
from cordee.transport.post.mailbox import Mailbox

_decode_durable = msgspec.msgpack.Decoder(Durable).decode
_RECEIPT_FLOW = " receipts"


class Receipt(msgspec.Struct, array_like=True):
    """News for a sender: a durable letter was `read` or not, or the agent is not here."""

    agent: str
    serial: int = 0
    read: bool = False
    returned: list[bytes] = []


class Arrivals:
    def __init__(self, mesh: Mesh, ledger: Ledger, clock: Callable[[], float]) -> None:
        self.mailboxes: dict[str, Mailbox] = {}
        self._mesh = mesh
        self._ledger = ledger
        self._clock = clock
        self._paused: dict[str, dict[Link, None]] = {}
        self._in_mailboxes: dict[tuple[str, int], Callable[[bool], None]] = {}
        mesh.handlers[Lane.LETTERS] = self._on_letters
        mesh.handlers[Lane.DURABLE_LETTER] = self._on_durable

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
        letter = _decode_durable(data)
        self.take_durable(
            data, lambda read: self._answer(link, Receipt(letter.agent, letter.serial, read))
        )
        if (mailbox := self.mailboxes.get(letter.agent)) and mailbox.full:
            self._pause(link, letter.agent)

    def take_durable(self, data: bytes, answer: Callable[[bool], None]) -> None:
        """Deliver a durable letter unless we have it already, and `answer` when it was read."""
        letter = _decode_durable(data)
        key = (letter.origin, letter.serial)
        mailbox = self.mailboxes.get(letter.agent)
        if key in self._in_mailboxes:
            self._in_mailboxes[key] = answer
        elif self._ledger.was_read(letter) or mailbox is None:
            answer(self._ledger.was_read(letter))
        else:
            message: Message = codec.unpack(letter.message)
            self._in_mailboxes[key] = answer
            mailbox.receipts[id(message)] = lambda read: self._on_read(letter, read)
            mailbox.put(message)

    def _on_read(self, letter: Durable, read: bool) -> None:
        def answer(_: object = None) -> None:
            self._in_mailboxes.pop((letter.origin, letter.serial))(read)

        if read:
            self._ledger.mark_read(letter).add_done_callback(answer)
        else:
            answer()

    def _answer(self, link: Link, receipt: Receipt) -> None:
        if not link.ended:
            data = msgspec.msgpack.encode(receipt)
            record = Record(Lane.RECEIPT, _RECEIPT_FLOW, data, self._clock(), float("inf"))
            self._mesh.put(link, record)

    def _pause(self, link: Link, agent: str) -> None:
        link.channel.pause(agent, True)
        self._paused.setdefault(agent, {})[link] = None

    def resume(self, agent: str) -> None:
        for link in self._paused.pop(agent, ()):
            link.channel.pause(agent, False)
            self._mesh.transmit_soon(link)
