"""``cordee record`` records the fleet to an MCAP file."""

import asyncio
import contextlib
import time
from functools import partial
from pathlib import Path
from typing import Any

import click

from cordee.cli._output import count, json_option, note, print_json
from cordee.cli._running import leaving_quietly, run
from cordee.cli._streaming import duration_option
from cordee.fleet import Fleet
from cordee.transport.topics.sample import matcher

_DISCOVERY_TIME = 0.5
_CONTENT = 64 << 10


@click.command("record")
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option(
    "--topic",
    "patterns",
    metavar="PATTERN",
    multiple=True,
    help="Only these topics, besides what the map shows.  [default: *]",
)
@click.option("--no-messages", is_flag=True, help="Leave out the messages between agents.")
@click.option("--locks", is_flag=True, help="Add the messages of the lock protocols.")
@duration_option
@json_option
def command(
    file: Path | None,
    patterns: tuple[str, ...],
    no_messages: bool,
    locks: bool,
    duration: float | None,
    as_json: bool,
) -> None:
    """Write the fleet's topics and messages to a new MCAP file, until Ctrl-C."""
    fleet = Fleet.load()
    for pattern in patterns:
        matcher(pattern)
    file = file or Path(f"{fleet.name}-{time.strftime('%Y%m%d-%H%M%S')}.mcap")
    kinds = ("agent",) * (not no_messages) + ("lock",) * locks
    report: dict[str, Any] = {"file": str(file), "samples": 0, "missed": 0}
    with contextlib.suppress(KeyboardInterrupt):
        run(_record(fleet, file, patterns or ("*",), kinds, duration, report))
    if as_json:
        print_json(report)
    if report["missed"]:
        note(f"{count(report['missed'], 'sample')} could not be kept up with, and are missing.")
    if report["samples"]:
        written = count(report["samples"], "sample")
        click.echo(f"{file} has {written}. To see them: cordee replay {file}", err=as_json)


async def _record(
    fleet: Fleet,
    file: Path,
    patterns: tuple[str, ...],
    kinds: tuple[str, ...],
    duration: float | None,
    report: dict[str, Any],
) -> None:
    from cordee.console.events import Clock
    from cordee.console.live import joined
    from cordee.console.recorder import Recorder
    from cordee.console.watch import ALWAYS, Work, running
    from cordee.console.watch_messages import watch_messages

    recorder = Recorder(fleet.name, clock := Clock())
    async with joined(fleet, "recorder", clock, recorder.write) as live:
        watch = live.watch
        works: list[Work] = [
            partial(watch.topic, pattern, but=(*ALWAYS, *patterns[:earlier]))
            for earlier, pattern in enumerate(patterns)
        ]
        if kinds:
            works.append(partial(watch_messages, watch, kinds, _CONTENT))
        async with running(works):
            await asyncio.sleep(_DISCOVERY_TIME)
            try:
                with leaving_quietly():
                    started = partial(note, f"Recording {fleet.name} to {file}. Ctrl-C ends it.")
                    await recorder.save_to(file, duration, started)
            finally:
                report.update(samples=recorder.count, missed=recorder.missed + watch.missed)
