"""Child processes for benchmarks, in a network namespace that has only loopback."""

import contextlib
import os
import select
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def isolate() -> None:
    """Start this program again in a new namespace: SPADE's server listens on all that it finds."""
    if os.environ.get("CORDEE_BENCHMARK_ISOLATED"):
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True, timeout=10)
        assert not {"eth0", "wlan0"} & {name for _, name in socket.if_nameindex()}
        return
    os.environ["CORDEE_BENCHMARK_ISOLATED"] = "1"
    os.execvp("unshare", ["unshare", "--map-root-user", "--net", *sys.orig_argv])


@contextlib.contextmanager
def python(
    *arguments: str, cwd: Path = ROOT, quiet: bool = False
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run Python, and end it and its children when the block ends."""
    process = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=cwd,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if quiet else None,
        bufsize=0,
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def read_line(process: "subprocess.Popen[bytes]", timeout: float = 120) -> str:
    assert process.stdout is not None
    if not select.select([process.stdout], [], [], timeout)[0]:
        raise TimeoutError(f"{process.args!r} said nothing for {timeout} s")
    if not (line := process.stdout.readline()):
        raise RuntimeError(f"{process.args!r} ended")
    return line.decode()
