"""What plain DDS topics hand to users."""

from dataclasses import dataclass

from cordee.transport.topics.sample import Sample


@dataclass(frozen=True, slots=True)
class DdsSample(Sample):
    """One sample of a plain DDS topic. Its `value` is an instance of the IDL type.

    `key` is the key fields as text. `source` is ``dds:`` and the name or id that its writer claims.
    `age` rests on the two machines' wall clocks.
    """

    topic: str = ""
    timestamp: float = 0.0
    """When it was written, in seconds since 1970 on the publisher's clock."""


@dataclass(frozen=True, slots=True)
class DdsPublisher:
    """A DDS writer that some program has."""

    topic: str
    type_name: str
    partitions: tuple[str, ...]
    source: str
    offers_type: bool
    """Whether a subscriber without the type can discover it."""
