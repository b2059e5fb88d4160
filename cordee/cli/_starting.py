"""A file lock that tells commands that the folder's robots are starting but not yet online."""

import contextlib
from collections.abc import Iterator

from cordee.fleet import Fleet
from cordee.platforms import lock_file

_FILE = "starting"


@contextlib.contextmanager
def starting(fleet: Fleet) -> Iterator[None]:
    """Mark the robots as starting during the block. The mark goes if this process dies."""
    fleet.state_dir.mkdir(exist_ok=True)
    with open(fleet.state_dir / _FILE, "a") as file:
        lock_file(file.fileno(), shared=True, wait=True)
        yield


def robots_are_starting(fleet: Fleet) -> bool:
    """Whether some process is inside `starting` for this folder."""
    try:
        with open(fleet.state_dir / _FILE) as file:
            lock_file(file.fileno())
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
