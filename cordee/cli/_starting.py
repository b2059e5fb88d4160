"""Lets commands in a folder know that its robots are on their way, before these can say so."""

import contextlib
import fcntl
from collections.abc import Iterator

from cordee.fleet import Fleet

_FILE = "starting"


@contextlib.contextmanager
def starting(fleet: Fleet) -> Iterator[None]:
    """The system drops the file's lock if this process dies."""
    fleet.state_dir.mkdir(exist_ok=True)
    with open(fleet.state_dir / _FILE, "a") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        yield


def robots_are_starting(fleet: Fleet) -> bool:
    try:
        with open(fleet.state_dir / _FILE) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
