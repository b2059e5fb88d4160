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
from cordee.console.all_topics import all_topics
from cordee.fleet import Fleet
from cordee.terminal import printable
from cordee.transport import DdsPublisher
from cordee.transport.topics.sample import matcher

_LISTEN = 2.5
_POLL_INTERVAL = 0.1


@click.group("topic")
def command() -> None:
    """See sealed and plain DDS topics. In a PATTERN, * is any text and ? any character."""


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
        async with join(fleet) as client, all_topics(client.node, pattern) as found:
            if not found.read():
                note(f"Nothing on {pattern} yet. To see what there is: cordee topic list")
            end_in(limit, duration)
            clock = events.Clock()
            async with found.merged() as queue:
                while True:
                    event = events.from_sample(sample := await queue.get(), clock())
                    if key in (None, sample.key, event.key):
                        yield event._asdict()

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
        heading = ("TOPIC", "KEY", "SOURCE", "AGE", "RATE", "DDS TYPE")
        click.echo(table([heading, *map(_row, topics)]))
    if not topics:
        note(f"No running node of fleet {fleet.name} publishes {pattern}.")


async def _listen(fleet: Fleet, pattern: str) -> list[dict[str, Any]]:
    counts: Counter[tuple[str, str]] = Counter()
    async with join(fleet) as client, all_topics(client.node, pattern) as found:
        latest = {events.names_of(each): each for each in found.take()}
        for _ in range(round(_LISTEN / _POLL_INTERVAL)):
            await asyncio.sleep(_POLL_INTERVAL)
            for sample in found.take():
                latest[events.names_of(sample)] = sample
                counts[events.names_of(sample)] += 1
        dds, matches = client.node.dds, matcher(pattern)
        plain = [e for e in await dds.publishers() if matches(e.topic)] if dds.available else []
        for said in found.mismatches:
            note(printable(said[0].upper() + said[1:]))
    types = {(each.topic, each.source): each.type_name for each in plain}
    heard = [
        {"topic": topic, "key": key, "source": sample.source, "age": sample.age}
        | {"rate": counts[topic, key] / _LISTEN, "type": types.get((topic, sample.source))}
        for (topic, key), sample in latest.items()
    ]
    topics = {each["topic"] for each in heard if each["type"]}
    quiet = [_quiet(each) for each in set(plain) if each.topic not in topics]
    return sorted(heard + quiet, key=lambda each: (each["topic"], each["key"], each["source"]))


def _quiet(publisher: DdsPublisher) -> dict[str, Any]:
    """A DDS topic that gave no sample that we can read."""
    names = {"topic": publisher.topic, "key": ",".join(publisher.partitions)}
    return names | {"source": publisher.source, "age": None, "rate": 0, "type": publisher.type_name}


def _row(topic: dict[str, Any]) -> list[str]:
    rate = f"{topic['rate']:.1f} Hz" if topic["rate"] else "-"
    age = "-" if topic["age"] is None else f"{topic['age']:.1f} s"
    named = (printable(topic[each]) or "-" for each in ("topic", "key", "source"))
    return [*named, age, rate, printable(topic["type"] or "-")]
