"""Small files that must never be seen, or left, half written."""

import os
import sys
from pathlib import Path


def write_whole(path: Path, data: bytes, *, replace: bool = True, private: bool = False) -> None:
    """Write `data` beside `path`, then put it in place. It is on the disk on return.

    A failure raises OSError and leaves the old file as it was. Unless it may `replace` one, the
    first of two writers wins, and the other gets FileExistsError.
    """
    draft = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    try:
        descriptor = os.open(
            draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666
        )
        try:
            with open(descriptor, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(descriptor)
            (os.replace if replace else os.link)(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        _sync(path.parent)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _sync(folder: Path) -> None:
    if sys.platform == "win32":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
