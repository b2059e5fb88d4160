"""A published value: as subscribers see it, as it travels, and the names that it goes by."""

import fnmatch
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import msgspec

from cordee.errors import InputError

MAX_HISTORY = 10_000
DURABLE = "+"
"""How the origin of a durable sample ends."""
# A subscriber says these in its subscription's number, which the first release only repeats.
SECOND_FORMAT = 1 << 40
"""It takes arrays as bytes, and batches that name no subscription."""
WANTS_COPIES = 1 << 41
"""It is a world model, and wants what other nodes had said too."""


@dataclass(frozen=True, slots=True)
class Sample:
    """One value that node `source` published."""

    partition: str
    key: str
    value: Any
    source: str
    _born: float = field(repr=False, compare=False)
    _clock: Callable[[], float] = field(repr=False, compare=False)
    _stored_as: int = field(default=0, repr=False, compare=False)
    """Its serial on its source's disk, or 0 if it is not durable."""

    @property
    def age(self) -> float:
        """Seconds since it was published, less its flight time. Needs no clocks to agree."""
        return max(self._clock() - self._born, 0.0)


class Item(msgspec.Struct, array_like=True, gc=False):
    """A sample on the wire. Serials rise within an `origin`, which tells repeats from news."""

    partition: str
    key: str
    origin: str
    serial: int
    age: float
    value: bytes


class Delivery(msgspec.Struct, array_like=True):
    """Samples for one subscription, in the order published."""

    subscription: int
    items: list[Item]
    missed: int = 0
    """How many were left out before these, because the subscriber was too far behind."""
    caught_up: bool = False
    """The history is complete."""
    lossy: bool = False


def check_partition(name: str) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[^\s*?\0]{1,256}", name):
        raise InputError(
            f"{name!r:.80} is not a partition: that is 1 to 256 characters, with no space, * or ?."
        )


def matcher(pattern: str) -> Callable[[str], object]:
    """As in DDS, ``*`` is any text, dots too, ``?`` is any one character, and that is all."""
    if not isinstance(pattern, str) or not re.fullmatch(r"[^\s\0]{1,256}", pattern):
        raise InputError(
            f"{pattern!r:.80} is not a pattern: that is 1 to 256 characters, no space."
        )
    return glob(pattern)


def glob(pattern: str) -> Callable[[str], object]:
    """Like `matcher`, for any text."""
    return re.compile(fnmatch.translate(pattern.replace("[", "[[]"))).match
