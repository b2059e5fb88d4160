"""The events that carry all that the page shows, from the fleet or from a recording."""

import asyncio
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from cordee.transport import Sample

STATE = "cordee.console."
"""Topics that the console makes from what it asks and overhears. The rest is a table's name."""
MESSAGES = STATE + "messages"


class Event(NamedTuple):
    """`time` is in seconds since 1970. On a state topic, a value of None removes the key."""

    time: float
    topic: str
    key: str
    source: str
    value: Any


Sink = Callable[[Event], None]


class Clock:
    """Wall time as of the start, carried on by the loop's clock, so that it never steps."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._offset = time.time() - self._loop.time()

    def __call__(self) -> float:
        return self._offset + self._loop.time()


def from_sample(sample: Sample, now: float) -> Event:
    """The event for a topic's sample that is received at `now`."""
    return Event(now - sample.age, sample.partition, sample.key, sample.source, sample.value)


def as_json(value: Any) -> bytes:
    """Bytes become base64, and NaN null. What JSON has no form for becomes its description."""
    try:
        return msgspec.json.encode(value, enc_hook=repr)
    except (TypeError, ValueError, RecursionError):
        return msgspec.json.encode(_described(value))


def _described(value: Any, depth: int = 0) -> Any:
    if depth > 50:
        return "(nested too deeply)"
    if isinstance(value, dict):
        return {str(key): _described(each, depth + 1) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_described(each, depth + 1) for each in value]
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    return value if isinstance(value, int | float | bytes | None) else repr(value)
