"""A file lock that tells commands that the folder's robots are starting but not yet online."""

import contextlib
import fcntl
from collections.abc import Iterator

from cordee.fleet import Fleet

_FILE = "starting"


@contextlib.contextmanager
def starting(fleet: Fleet) -> Iterator[None]:
    """Mark the robots as starting during the block. The mark goes if this process dies."""
    fleet.state_dir.mkdir(exist_ok=True)
    with open(fleet.state_dir / _FILE, "a") as file:
        fcntl.flock(file, fcntl.LOCK_SH)
        yield


def robots_are_starting(fleet: Fleet) -> bool:
    """Whether some process is inside `starting` for this folder."""
    try:
        with open(fleet.state_dir / _FILE) as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
