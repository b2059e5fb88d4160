"""``cordee sniff`` prints the fleet's ACL messages."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Any

import click

from cordee.cli._client import join
from cordee.cli._output import json_option, note
from cordee.cli._streaming import (
    count_option,
    duration_option,
    end_in,
    lines_option,
    stream,
    time_of_day,
)
from cordee.console.watch_messages import describe, is_upkeep
from cordee.fleet import Fleet
from cordee.transport.topics.sample import matcher

_CONTENT = 64 << 10
_SHOWN = 160


@click.command("sniff")
@click.argument("agents", metavar="[AGENT]...", nargs=-1)
@click.option("--conversation", metavar="PATTERN", help="Only these conversations.")
@click.option("--locks", is_flag=True, help="Add the messages of the lock protocols.")
@click.option("--full", is_flag=True, help="Print up to 64 kB of each content, not just its start.")
@count_option
@duration_option
@lines_option
@json_option
def command(
    agents: tuple[str, ...],
    conversation: str | None,
    locks: bool,
    full: bool,
    most: int | None,
    duration: float | None,
    lines: bool,
    as_json: bool,
) -> None:
    """Print the fleet's ACL messages as they are sent, or those from or to an AGENT.

    An AGENT may be a pattern, with * and ?.
    """
    fleet = Fleet.load()
    names, in_conversation = [*map(matcher, agents or ["*"])], matcher(conversation or "*")

    def wanted(message: dict[str, Any]) -> bool:
        parties = [message["sender"], *message["receivers"]]
        parties += [each.partition("@")[0] for each in parties]
        named = any(matches(each) for matches in names for each in parties)
        return named and bool(in_conversation(message.get("conversation_id", "")))

    async def messages(limit: asyncio.Timeout) -> AsyncGenerator[dict[str, Any], None]:
        async with join(fleet) as client, client.node.tap(content=_CONTENT, locks=locks) as tap:
            note(f"Listening to {fleet.name}.")
            end_in(limit, duration)
            async for seen in tap:
                if not is_upkeep(seen) and wanted(message := describe(seen)):
                    yield {"time": seen.time} | message

    def as_text(message: dict[str, Any]) -> str:
        parties = (message["sender"], *message["receivers"])
        sender, *receivers = (each.removesuffix(f"@{fleet.name}") for each in parties)
        content = message["content"] or ""
        shown = content if full else content[:_SHOWN]
        head = f"{time_of_day(message['time'])}  {sender} -> {', '.join(receivers)}"
        talk = f" [{message['conversation_id']}]" if "conversation_id" in message else ""
        more = "..." if message["cut"] or shown != content else ""
        return f"{head}  {message['performative']}{talk}  {shown}{more}"

    stream(messages, "messages", as_text, most=most, lines=lines, as_document=as_json)
