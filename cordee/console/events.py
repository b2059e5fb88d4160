"""The events that carry all that the page shows, from the fleet or from a recording."""

import asyncio
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from cordee.transport import DdsSample, Sample

STATE = "cordee.console."
"""Topics that the console makes from what it asks and overhears. The rest is a table's name."""
MESSAGES = STATE + "messages"
_LISTED = 1 << 16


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
    topic, key = names_of(sample)
    value = sample.value
    if isinstance(sample, DdsSample):
        from cordee.transport.dds.plain.values import as_plain

        value = as_plain(value)
    return Event(now - sample.age, topic, key, sample.source, value)


def names_of(sample: Sample) -> tuple[str, str]:
    """A sample's topic and key. That of a plain DDS topic has its partition before its key."""
    if isinstance(sample, DdsSample):
        return sample.topic, f"{sample.partition} {sample.key}".strip()
    return sample.partition, sample.key


def as_json(value: Any) -> bytes:
    """Bytes become base64, and NaN null. What JSON has no form for becomes its description."""
    try:
        return msgspec.json.encode(value, enc_hook=_as_builtin)
    except (TypeError, ValueError, RecursionError):
        return msgspec.json.encode(_described(value))


def _as_builtin(value: Any) -> Any:
    """A small array becomes lists, and a large one its dtype, shape and bytes."""
    if not hasattr(value, "tobytes") or not hasattr(value, "dtype"):
        return repr(value)
    if value.size <= _LISTED:
        return value.tolist()
    return {"dtype": value.dtype.str, "shape": value.shape, "data": value.tobytes()}


def _described(value: Any, depth: int = 0) -> Any:
    if depth > 50:
        return "(nested too deeply)"
    if hasattr(value, "dtype"):
        value = _as_builtin(value)
    if isinstance(value, dict):
        return {str(key): _described(each, depth + 1) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_described(each, depth + 1) for each in value]
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    return value if isinstance(value, int | float | bytes | None) else repr(value)
