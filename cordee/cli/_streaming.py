"""Shared code of the commands that print a stream until they are stopped."""

import asyncio
import contextlib
import math
import time
from collections.abc import AsyncGenerator, Callable
from typing import Any

import click
import msgspec

from cordee.cli._output import print_json
from cordee.cli._running import run
from cordee.console.events import as_json
from cordee.terminal import printable

_MOST_IN_A_DOCUMENT = 100_000


def _finite(context: click.Context, option: click.Parameter, seconds: float | None) -> float | None:
    if seconds is not None and not math.isfinite(seconds):
        raise click.BadParameter("give a number of seconds.")
    return seconds


duration_option = click.option(
    "--duration",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    callback=_finite,
    help="Stop after this long.",
)
count_option = click.option(
    "--count", "-n", "most", type=click.IntRange(1), metavar="N", help="Stop after this many."
)
lines_option = click.option(
    "--json-lines", "lines", is_flag=True, help="Print each as a line of JSON, as it comes."
)


def stream(
    items: Callable[[asyncio.Timeout], AsyncGenerator[dict[str, Any], None]],
    name: str,
    as_text: Callable[[dict[str, Any]], str],
    *,
    most: int | None,
    lines: bool,
    as_document: bool,
) -> None:
    """Print until `most`, the timeout that `items` sets, or Ctrl-C. Short of `most`, exit 1."""
    kept: list[Any] = []
    seen = 0

    async def main() -> None:
        nonlocal seen
        async with asyncio.timeout(None) as limit, contextlib.aclosing(items(limit)) as source:
            async for item in source:
                seen += 1
                if as_document:
                    kept.append(msgspec.json.decode(as_json(item)))
                else:
                    click.echo(as_json(item) if lines else printable(as_text(item)))
                if seen == most or len(kept) == _MOST_IN_A_DOCUMENT:
                    return

    with contextlib.suppress(KeyboardInterrupt, TimeoutError):
        run(main())
    if as_document:
        print_json({name: kept})
    if seen < (most or 0):
        raise click.exceptions.Exit(1)


def end_in(limit: asyncio.Timeout, seconds: float | None) -> None:
    """Make `limit` expire in `seconds`, unless that is None."""
    if seconds is not None:
        limit.reschedule(asyncio.get_running_loop().time() + seconds)


def time_of_day(seconds: float) -> str:
    """Seconds since 1970 as local time, to the millisecond."""
    return f"{time.strftime('%H:%M:%S', time.localtime(seconds))}.{int(seconds % 1 * 1000):03}"
