"""What differs on Windows, where Cordee runs library nodes and commands, but no daemon."""

import contextlib
import os
import signal
import subprocess
import sys

from cordee.errors import CordeeError


def refuse_daemon_on_windows() -> None:
    """A daemon needs process groups and signals to stop a robot's programs when it dies."""
    if sys.platform == "win32":
        raise CordeeError(
            "a robot's daemon does not run on Windows. Run it on Linux, or in WSL. From here you "
            "can dispatch missions to it, open the console and run nodes of your own."
        )


def kill_process_group(leader: int) -> None:
    """Kill a process that was started in a new session, with all that it has started."""
    if sys.platform == "win32":
        command = ["taskkill", "/F", "/T", "/PID", str(leader)]
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=10)
    else:
        # macOS answers with PermissionError for a group that has only ended processes.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def lock_file(descriptor: int, *, shared: bool = False, wait: bool = False) -> None:
    """Lock an open file until it is closed. Unless told to `wait`, raises BlockingIOError if taken.

    On Windows no lock is `shared`, and the wait is at most 10 s.
    """
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(descriptor, msvcrt.LK_LOCK if wait else msvcrt.LK_NBLCK, 1)
        except OSError as error:
            raise BlockingIOError(*error.args) from None
    else:
        import fcntl

        kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
        fcntl.flock(descriptor, kind if wait else kind | fcntl.LOCK_NB)
