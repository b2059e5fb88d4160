"""What a daemon says of its installation, so that differences between robots can be seen."""

import hashlib

import msgspec

from cordee import __version__
from cordee.planning.org.model import Model

STAMP = "stamp"


class Stamp(msgspec.Struct, frozen=True):
    """A daemon's release, and the identities of its model and its database."""

    release: str
    model: str
    store: str
    """The identity of its database."""


def stamp_of(model: Model, store: str = "") -> Stamp:
    """The stamp of this installation.

    The model's digest is of what it means, whatever its comments and line ends.
    """
    meaning = msgspec.json.encode(model.classes, order="deterministic")
    return Stamp(__version__, hashlib.blake2s(meaning, digest_size=4).hexdigest(), store[:8])
