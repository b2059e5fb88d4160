"""``cordee topic`` shows what the fleet publishes."""

import asyncio
from collections import Counter
from collections.abc import AsyncGenerator
from typing import Any

import click

from cordee.cli._client import join
from cordee.cli._output import json_option, note, print_json, table
from cordee.cli._running import run
from cordee.cli._streaming import (
    count_option,
    duration_option,
    end_in,
    lines_option,
    stream,
    time_of_day,
)
from cordee.console import events
from cordee.fleet import Fleet
from cordee.tap import PARTITION as TRAFFIC
from cordee.terminal import printable
from cordee.transport import Sample
from cordee.transport.topics.sample import matcher

_LISTEN = 2.5


@click.group("topic")
def command() -> None:
    """See what the fleet publishes. In a PATTERN, * is any text and ? any character."""


def _is_topic(sample: Sample) -> bool:
    return sample.partition != TRAFFIC


@command.command("echo")
@click.argument("pattern")
@click.option("--key", help="Only the samples with this key.")
@count_option
@duration_option
@lines_option
@json_option
def echo(
    pattern: str,
    key: str | None,
    most: int | None,
    duration: float | None,
    lines: bool,
    as_json: bool,
) -> None:
    """Print samples as they come, starting with those that their publishers keep."""
    fleet = Fleet.load()
    matcher(pattern)

    async def samples(limit: asyncio.Timeout) -> AsyncGenerator[dict[str, Any], None]:
        async with join(fleet) as client, client.node.subscribe(pattern, where=_is_topic) as found:
            if not found.read():
                note(f"Nothing on {pattern} yet. To see what there is: cordee topic list")
            end_in(limit, duration)
            clock = events.Clock()
            async for sample in found:
                if key in (None, sample.key):
                    yield events.from_sample(sample, clock())._asdict()

    stream(samples, "samples", _as_text, most=most, lines=lines, as_document=as_json)


def _as_text(sample: dict[str, Any]) -> str:
    name = f"{sample['topic']} {sample['key']}".strip()
    return f"{time_of_day(sample['time'])}  {name}  {events.as_json(sample['value']).decode()}"


@command.command("list")
@click.argument("pattern", default="*")
@json_option
def list_topics(pattern: str, as_json: bool) -> None:
    """List the topics, after listening for a moment."""
    fleet = Fleet.load()
    matcher(pattern)
    topics = run(_listen(fleet, pattern))
    if as_json:
        print_json({"topics": topics})
    elif topics:
        heading = ("TOPIC", "KEY", "SOURCE", "AGE", "RATE")
        click.echo(table([heading, *map(_row, topics)]))
    if not topics:
        note(f"No running node of fleet {fleet.name} publishes {pattern}.")


async def _listen(fleet: Fleet, pattern: str) -> list[dict[str, Any]]:
    async with join(fleet) as client, client.node.subscribe(pattern, where=_is_topic) as found:
        kept = found.take()
        await asyncio.sleep(_LISTEN)
        fresh = found.take()
    counts = Counter((each.partition, each.key) for each in fresh)
    latest = {(each.partition, each.key): each for each in (*kept, *fresh)}
    return [
        {"topic": topic, "key": key, "source": sample.source, "age": sample.age}
        | {"rate": counts[topic, key] / _LISTEN}
        for (topic, key), sample in sorted(latest.items())
    ]


def _row(topic: dict[str, Any]) -> list[str]:
    rate = f"{topic['rate']:.1f} Hz" if topic["rate"] else "-"
    named = (printable(topic[each]) or "-" for each in ("topic", "key", "source"))
    return [*named, f"{topic['age']:.1f} s", rate]
