"""Overhearing the fleet's ACL messages."""

import asyncio
import base64
from typing import Any

from cordee.console.events import MESSAGES, Event
from cordee.console.watch import Watch
from cordee.fipa.message import TEXT_PARAMETERS
from cordee.tap import Seen

WATCHER = "cordee-watch-"
"""How the nodes of consoles and recorders are named, and the agents by which they keep up."""

CONTENT = 4096
_LONGEST_NAME = 256
_MOST_RECEIVERS = 64


async def watch_messages(
    watch: Watch, kinds: tuple[str, ...] = ("agent",), content: int = CONTENT
) -> None:
    """Pass the fleet's messages of these kinds to the watch's sink, as events."""
    async with watch.node.tap(content=content, locks="lock" in kinds) as tap:
        watch.sources.add(tap)
        ready = watch.overhearing if "agent" in kinds else asyncio.Event()
        ready.set()
        try:
            async for seen in tap:
                if seen.kind in kinds and not is_upkeep(seen):
                    watch.sink(Event(seen.time, MESSAGES, "", seen.node, describe(seen)))
        finally:
            ready.clear()


def is_upkeep(seen: Seen) -> bool:
    """Whether it is one of the questions by which a console keeps up, or the answer to one."""
    return any(WATCHER in str(each) for each in (seen.message.sender, *seen.message.receivers))


def describe(seen: Seen) -> dict[str, Any]:
    """An overheard message as a row for the page, with long names cut short."""
    message, content = seen.message, seen.message.content
    texts = ((name, getattr(message, name)) for name in TEXT_PARAMETERS)
    return {
        "performative": message.performative.value,
        "sender": str(message.sender)[:_LONGEST_NAME],
        "receivers": [str(each)[:_LONGEST_NAME] for each in message.receivers[:_MOST_RECEIVERS]],
        **{name: text[:_LONGEST_NAME] for name, text in texts if text is not None},
        "content": base64.b64encode(content).decode() if isinstance(content, bytes) else content,
        "binary": isinstance(content, bytes),
        "size": seen.size,
        "cut": seen.size > len(content or ""),
        "kind": seen.kind,
        "node": seen.node,
    }
