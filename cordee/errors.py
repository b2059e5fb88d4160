"""The errors that every part shares."""

import os


class CordeeError(Exception):
    """Something went wrong, and the message tells a user what and why."""


class InputError(CordeeError, ValueError):
    """A file, argument or setting is wrong. Reads as ``file, place: cause``."""

    def __init__(
        self, cause: str, file: str | os.PathLike[str] | None = None, place: str | None = None
    ) -> None:
        where = ", ".join(os.fspath(part) for part in (file, place) if part)
        super().__init__(f"{where}: {cause}" if where else cause)
        self.cause = cause
        self.file = file
        self.place = place


class NameTaken(CordeeError):
    """Another node or agent of the fleet already has this name."""
