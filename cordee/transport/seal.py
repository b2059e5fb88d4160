"""Frames: AES-256-GCM under a key derived for each run of each node. No I/O.

    version  kind  key id  incarnation  stream  counter | name (heartbeats only) | ciphertext  tag
       1      1      4         16         4       8     |   1 + its length       |            16

Everything before the ciphertext is authenticated. So is the receiver's incarnation, which is not
sent, so a frame is good for one run of one node only. Stream and counter are the nonce: each
neighbour has its own stream, and stream 0 is for heartbeats. A bulk frame may be for several nodes,
so it names its receivers inside the ciphertext. If there are several, it has the last stream.
"""

import struct
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

VERSION = 1
HEARTBEAT, PACKET, RELAYED, BULK = 1, 2, 3, 4
SHARED_STREAM = 0xFFFF_FFFF
MAX_FRAME = 1 << 16
MAX_BULK_FRAME = 1 << 18

_HEADER = struct.Struct("!BB4s16sIQ")
_SIZE = _HEADER.size
_NONCE = slice(_SIZE - 12, _SIZE)
OVERHEAD = _SIZE + 16
_WINDOW = 1024
_WINDOW_MASK = (1 << _WINDOW) - 1
_REMEMBERED = 4096


class Opened(NamedTuple):
    kind: int
    incarnation: bytes
    name: str
    payload: bytes


class Rejected(Exception):
    """A frame to drop. `name` is whom a heartbeat claims to be from, which proves nothing."""

    def __init__(self, reason: str, name: str = "") -> None:
        self.reason = reason
        self.name = name


class _Sender:
    """What we keep of a node that has shown the key: its ciphers and the counters that it used."""

    __slots__ = ("ciphers", "windows")

    def __init__(self) -> None:
        self.ciphers: dict[bytes, AESGCM] = {}
        self.windows: dict[int, tuple[int, int]] = {}

    def is_new(self, stream: int, counter: int) -> bool:
        newest, seen = self.windows.get(stream, (0, 1))
        behind = newest - counter
        if behind < 0:
            seen = (seen << -behind) & _WINDOW_MASK if behind > -_WINDOW else 0
            self.windows[stream] = (counter, seen | 1)
            return True
        # An overtaken heartbeat is of no use, while an overtaken packet is.
        if stream == 0 or behind >= _WINDOW or seen >> behind & 1:
            return False
        self.windows[stream] = (newest, seen | 1 << behind)
        return True


class Sealer:
    """Seals this node's frames, and opens each frame of another at most once."""

    def __init__(self, fleet: str, name: str, incarnation: bytes, keys: Sequence[bytes]) -> None:
        self.incarnation = incarnation
        self._fleet = fleet.encode()
        self._name = bytes([len(name)]) + name.encode()
        self._counters: Counter[int] = Counter()
        self._senders: dict[bytes, _Sender] = {}
        self._key_id = b""
        self.set_keys(keys)

    def set_keys(self, keys: Sequence[bytes]) -> None:
        """Accept exactly these keys, the newest first."""
        self._keys = {self._derive(key, b"id", b"")[:4]: key for key in keys}
        self.key_ids = tuple(self._keys)
        if self._key_id not in self._keys:
            self.agree_with(())

    def agree_with(self, neighbours: Iterable[tuple[bytes, ...]]) -> None:
        """Seal with the newest key that every neighbour has; if there is none, the newest."""
        theirs = set(neighbours)
        common = (mine for mine in self.key_ids if all(mine in ids for ids in theirs))
        key_id = next(common, self.key_ids[0])
        if key_id != self._key_id:
            self._key_id = key_id
            self._cipher = self._cipher_for(key_id, self.incarnation)

    def proofs(self, claim: str) -> list[str]:
        """For each key, a short tag that only its holders can put on a public `claim`."""
        return [
            self._derive(key, b"proof", claim.encode())[:8].hex() for key in self._keys.values()
        ]

    def seal_heartbeat(self, payload: bytes) -> bytes:
        head = self._header(HEARTBEAT, 0)
        clear = head + self._name
        return clear + self._cipher.encrypt(head[_NONCE], payload, clear)

    def seal(self, kind: int, stream: int, receiver: bytes, payload: bytes) -> bytes:
        head = self._header(kind, stream)
        return head + self._cipher.encrypt(head[_NONCE], payload, head + receiver)

    def _header(self, kind: int, stream: int) -> bytes:
        self._counters[stream] = counter = self._counters[stream] + 1
        return _HEADER.pack(VERSION, kind, self._key_id, self.incarnation, stream, counter)

    def end_stream(self, stream: int) -> None:
        """Forget a stream, whose number must never be used again."""
        del self._counters[stream]

    def open(self, frame: bytes) -> Opened:
        """Return a frame's content, or raise Rejected."""
        size = len(frame)
        if not OVERHEAD <= size <= MAX_FRAME or frame[0] != VERSION:
            _check_unusual(frame)
        _, kind, key_id, incarnation, stream, counter = _HEADER.unpack_from(frame)
        if kind == HEARTBEAT:
            start = _SIZE + 1 + frame[_SIZE]
            name, covered = frame[_SIZE + 1 : start].decode("ascii", "replace"), frame[:start]
        else:
            start, name = _SIZE, ""
            covered = frame[:_SIZE] if kind == BULK else frame[:_SIZE] + self.incarnation
        if key_id not in self._keys:
            raise Rejected("wrong_key", name)
        sender = self._senders.get(incarnation)
        known = sender and sender.ciphers.get(key_id)
        cipher = known or self._cipher_for(key_id, incarnation)
        sealed = frame[start:] if size <= MAX_FRAME else memoryview(frame)[start:]
        try:
            payload = cipher.decrypt(frame[_NONCE], sealed, covered)
        except InvalidTag:
            raise Rejected("not_authentic", name) from None
        if sender is None or kind == HEARTBEAT:
            sender = self._remember(incarnation)
        if not known:
            sender.ciphers[key_id] = cipher
        if incarnation == self.incarnation or not sender.is_new(stream, counter):
            raise Rejected("replayed")
        return tuple.__new__(Opened, (kind, incarnation, name, payload))

    def _remember(self, incarnation: bytes) -> _Sender:
        """Keep the senders in the order last heard, and forget the quietest past the limit."""
        known = self._senders.pop(incarnation, None)
        sender = self._senders[incarnation] = known or _Sender()
        if len(self._senders) > _REMEMBERED:
            del self._senders[next(iter(self._senders))]
        return sender

    def _cipher_for(self, key_id: bytes, incarnation: bytes) -> AESGCM:
        return AESGCM(self._derive(self._keys[key_id], b"frames", incarnation))

    def _derive(self, key: bytes, purpose: bytes, subject: bytes) -> bytes:
        info = b"\0".join((b"cordee 1", purpose, self._fleet, subject))
        return HKDF(SHA256(), 32, salt=None, info=info).derive(key)


def _check_unusual(frame: bytes) -> None:
    """Of the frames with another size or version, only a large bulk frame is good."""
    if len(frame) > MAX_FRAME and (frame[1] != BULK or len(frame) > MAX_BULK_FRAME):
        raise Rejected("oversized")
    if len(frame) < OVERHEAD or frame[0] < VERSION:
        raise Rejected("malformed")
    if frame[0] > VERSION:
        raise Rejected("newer_version")


def is_heartbeat(frame: bytes) -> bool:
    """Whether a frame says that it is a heartbeat, which proves nothing until it is opened."""
    return len(frame) > 1 and frame[1] == HEARTBEAT
