"""An agent's unread messages."""

from collections.abc import Callable

from cordee.fipa import Message

_MAX_SIZE = 64 << 20


class Mailbox:
    """Counts what an agent has not dealt with, so that senders can be held back.

    `sort` is given each message. The agent keeps it, and calls `taken` when it is done with it.
    """

    __slots__ = ("capacity", "count", "full", "on_room", "receipts", "size", "sort")

    def __init__(self, capacity: int, sort: Callable[[Message], None]) -> None:
        self.capacity = capacity
        self.sort = sort
        self.count = self.size = 0
        self.full = False
        self.on_room: Callable[[], None] = lambda: None
        self.receipts: dict[int, Callable[[bool], None]] = {}
        """For each durable message, by id: what to call, with True once it has been read."""

    def put(self, message: Message) -> None:
        self.count += 1
        self.size += len(message._content or "")
        self.sort(message)
        if self.count >= self.capacity or self.size >= _MAX_SIZE:
            self.full = True

    def taken(self, message: Message) -> None:
        self.count -= 1
        self.size -= len(message._content or "")
        if self.receipts and (receipt := self.receipts.pop(id(message), None)):
            receipt(True)
        if self.full and 2 * self.count <= self.capacity and 2 * self.size <= _MAX_SIZE:
            self.full = False
            self.on_room()

    def close(self) -> None:
        """Give back the durable messages that were not read."""
        receipts, self.receipts = self.receipts, {}
        for receipt in receipts.values():
            receipt(False)
        self.full = False
        self.on_room()
