"""The content of a heartbeat."""

import msgspec


class Reach(msgspec.Struct, array_like=True, frozen=True):
    """A node that a relay can reach, and the further relays on the way."""

    name: str
    incarnation: bytes
    via: tuple[str, ...]


class DiskState(msgspec.Struct, array_like=True, frozen=True):
    """A node's database, and how many writes it had when this run began and has now."""

    identity: str
    writes_at_start: int
    writes: int


class Beat(msgspec.Struct, array_like=True):
    """Fields are only ever added at the end, with a default, so that older nodes pass over them."""

    patience: float
    """The silence after which to suspect the sender."""
    challenge: bytes
    """Random, and new every few seconds."""
    heard: bytes
    """The challenge of each neighbour. Finding ours here shows that the beat is no replay."""
    leaving: bool = False
    claims: dict[bytes, float] = {}
    """For each rival with the sender's name: how long the sender had run on meeting it."""
    refused: tuple[bytes, ...] = ()
    """Neighbours that use the name of a node that is alive."""
    reach: tuple[Reach, ...] = ()
    gone: tuple[bytes, ...] = ()
    """From a relay: the nodes that have just left."""
    keys: tuple[bytes, ...] = ()
    entry_version: int = 0
    entry: bytes | None = None
    """The sender's directory entry, if that is small and may be news."""
    addresses: tuple[str, ...] = ()
    around: tuple[str, ...] = ()
    """The addresses of the sender's neighbours. If there are none, the last still hold."""
    disk: DiskState | None = None
    forgetful: tuple[bytes, ...] = ()
    """Neighbours whose disks lack writes that the sender has heard of."""
    protocol: int = 1
    roster: int = 0
    """In a crowd, a checksum of who the sender hears. While it stays, `heard` may be empty."""
    asks: tuple[bytes, ...] = ()
    """The neighbours from whom the sender needs a beat with `heard`."""
