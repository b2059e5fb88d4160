"""The QoS of plain readers and writers, and DDS's rules for when two of them match."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from cyclonedds.qos import Policy, Qos

from cordee.errors import InputError
from cordee.transport.topics.sample import MAX_HISTORY, glob

_RELIABLE = Policy.Reliability.Reliable(max_blocking_time=0)
_WRITER_DEPTH = 32
_READER_DEPTH = 1000

# Kinds of each policy, weakest first. A writer must offer at least what a reader requests.
_KINDS = {
    "reliability": ("BestEffort", "Reliable"),
    "durability": ("Volatile", "TransientLocal", "Transient", "Persistent"),
    "liveliness": ("Automatic", "ManualByParticipant", "ManualByTopic"),
    "destination order": ("ByReceptionTimestamp", "BySourceTimestamp"),
    "presentation access scope": ("Instance", "Topic", "Group"),
}
_DURATIONS = {"deadline": "deadline", "liveliness": "lease_duration", "latency budget": "budget"}
_UNMET = "{}: the publisher offers {}, and the subscriber asks for {}."
_CURES = {
    "reliability": " Give both reliable=True or a history, or neither to the subscriber.",
    "durability": " Give the publisher a history, or subscribe without one.",
}


@dataclass(frozen=True)
class Settings:
    """What a user asks of a reader or a writer. `extra` overrides the rest."""

    partitions: tuple[str, ...]
    history: int
    reliable: bool
    depth: int | None
    extra: Any

    @classmethod
    def checked(
        cls, partition: str | Iterable[str], history: int, reliable: bool, depth: Any, extra: Any
    ) -> "Settings":
        names = tuple(partition) if isinstance(partition, list | tuple) else (partition,)
        for name in names:
            if not isinstance(name, str) or len(name) > 256 or not name.isprintable():
                raise InputError(f"a partition is up to 256 printable characters: {name!r:.80}.")
        if not isinstance(history, int) or not 0 <= history <= MAX_HISTORY:
            raise InputError(f"history must be from 0 to {MAX_HISTORY:,}, not {history!r}.")
        if depth is not None and not (isinstance(depth, int) and 1 <= depth <= MAX_HISTORY):
            raise InputError(f"depth must be from 1 to {MAX_HISTORY:,}, not {depth!r}.")
        if extra is not None and not isinstance(extra, Qos):
            raise InputError(f"qos must be a cyclonedds.qos.Qos, not {extra!r:.80}.")
        if extra is not None and policy(extra, "partition"):
            raise InputError("give partitions as partition=..., not in qos.")
        return cls(tuple(map(str, names)) or ("",), history, bool(reliable), depth, extra)

    def for_writer(self) -> Qos:
        kept = Policy.DurabilityService(0, Policy.History.KeepLast(self.history or 1), -1, -1, -1)
        # A writer that moves to another address is made anew, and its instances live on.
        return self._with(max(self.history, _WRITER_DEPTH), kept, Policy.WriterDataLifecycle(False))

    def for_reader(self) -> Qos:
        return self._with(self.depth or self.history or _READER_DEPTH)

    def unread(self) -> int | None:
        """How many unread samples of each key a subscriber keeps, or None for all."""
        depth = getattr(policy(self.for_reader(), "history"), "depth", None)
        return depth and min(int(depth), MAX_HISTORY)

    def _with(self, depth: int, *more: Any) -> Qos:
        qos = Qos(
            Policy.Partition([name for name in self.partitions if self.partitions != ("",)]),
            Policy.History.KeepLast(depth),
            _RELIABLE if self.reliable else Policy.Reliability.BestEffort,
            Policy.Durability.TransientLocal if self.history else Policy.Durability.Volatile,
            *more,
        ) + (self.extra or Qos())
        # A write that waits keeps the GIL.
        return qos + Qos(_RELIABLE) if kind_of(qos, "reliability") == "Reliable" else qos


def policy(qos: Any, name: str) -> Any:
    """The policy with a name such as ``destination order``, or None."""
    scope = name.title().replace(" ", "")
    return next((each for each in qos or () if each.__scope__ == scope), None)


def kind_of(qos: Any, name: str) -> str:
    """Such as ``Reliable``, or empty if the policy is not set."""
    found = policy(qos, name)
    return repr(found).split("(")[0].rpartition(".")[2] if found else ""


def conflicts(writer: Any, reader: Any) -> Iterator[str]:
    """Each reason why a writer and a reader with these QoS cannot match."""
    for name, kinds in _KINDS.items():
        offered, requested = (kind_of(qos, name) or kinds[0] for qos in (writer, reader))
        if kinds.index(offered) < kinds.index(requested):
            yield _UNMET.format(name, offered, requested) + _CURES.get(name, "")
    for name, field in _DURATIONS.items():
        given, asked = (getattr(policy(qos, name), field, None) for qos in (writer, reader))
        if given is not None and asked is not None and given > asked:
            yield _UNMET.format(name, _seconds(given), _seconds(asked))
    ours, theirs = (kind_of(qos, "ownership") or "Shared" for qos in (writer, reader))
    if ours != theirs:
        yield f"ownership: the publisher's is {ours}, and the subscriber's is {theirs}."
    written, read = (policy(qos, "data representation") for qos in (writer, reader))
    if written and read and not any(vars(written)[k] and vars(read)[k] for k in vars(read)):
        yield "data representation: one side has only XCDR1, and the other only XCDR2."


def _seconds(nanoseconds: int) -> str:
    return "none" if nanoseconds >= 1 << 62 else f"{nanoseconds / 1e9:g} s"


def shared_partition(ours: Iterable[str], theirs: Iterable[str]) -> str | None:
    """A partition in which two endpoints meet, or None. Two patterns never match each other."""
    for one, other in ((one, other) for one in ours for other in theirs):
        name, pattern = (other, one) if is_pattern(one) else (one, other)
        if not is_pattern(name) and (name == pattern or _matches(pattern, name)):
            return name
    return None


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def _matches(pattern: str, name: str) -> bool:
    return is_pattern(pattern) and bool(glob(pattern)(name))
