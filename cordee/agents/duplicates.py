"""Detection of repeated messages that would open a conversation twice."""

import asyncio
from collections import OrderedDict

from cordee.fipa import Message

_MAX_REMEMBERED = 4096
_DUPLICATE_WINDOW = 60.0


class DuplicateFilter:
    """Remembers the recent opening messages that a node's agents received.

    The fleet delivers once, but another platform may post a message again.
    """

    def __init__(self) -> None:
        self._clock = asyncio.get_running_loop().time
        self._seen: OrderedDict[int, tuple[int, float]] = OrderedDict()

    def is_repeated(self, receiver: str, message: Message) -> bool:
        """Whether this is a duplicate.

        False if it lacks protocol, conversation-id or reply-with.
        """
        details = message._details
        if not (details.reply_with and details.conversation_id and details.protocol):
            return False
        key = hash((receiver, message._sender, details.conversation_id))
        mark = hash((details.reply_with, message._performative, message._content))
        now, before = self._clock(), self._seen.get(key)
        if before is not None and before[0] == mark and now < before[1]:
            return True
        self._seen[key] = (mark, now + _DUPLICATE_WINDOW)
        if len(self._seen) > _MAX_REMEMBERED:
            self._seen.popitem(last=False)
        return False

    def knows(self, receiver: str, message: Message) -> bool:
        """Whether the message's sender opened its conversation."""
        return hash((receiver, message.sender, message.conversation_id)) in self._seen
