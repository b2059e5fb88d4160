"""Text files as people really save them."""

import codecs
import contextlib
import logging
import os
import re
import select
import stat
import sys
import time
import unicodedata

from cordee.errors import InputError

DEFAULT_LIMIT = 1 << 20
PIPE_TIMEOUT = 5.0

_log = logging.getLogger("cordee")
_GUESS = "windows-1252"
_NO_WAIT = getattr(os, "O_NONBLOCK", 0)

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)["']""")


def read_bytes(path: str | os.PathLike[str], limit: int = DEFAULT_LIMIT) -> bytes:
    """Read a whole file of at most `limit` bytes. A pipe or a device must end in good time."""
    if "\0" in os.fspath(path):
        raise InputError(f"{os.fspath(path)!r:.200} cannot be the name of a file.")
    try:
        # Without O_NONBLOCK, opening a pipe that nobody writes to would wait for ever.
        with open(path, "rb", opener=lambda name, how: os.open(name, how | _NO_WAIT)) as file:
            regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            data = file.read(limit + 1) if regular else _drain(file.fileno(), limit + 1, path)
    except FileNotFoundError:
        raise InputError("there is no such file.", path) from None
    except OSError as error:
        if os.path.isdir(path):
            raise InputError("this is a folder, not a file.", path) from None
        raise InputError(f"cannot be read ({error.strerror}).", path) from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit:,} bytes.", path)
    return data


def _drain(descriptor: int, most: int, path: str | os.PathLike[str]) -> bytes:
    if sys.platform == "win32":
        raise InputError("this is a pipe or a device, which is not read on Windows.", path)
    data, deadline, readable = bytearray(), time.monotonic() + PIPE_TIMEOUT, select.poll()
    readable.register(descriptor, select.POLLIN)
    while len(data) < most:
        if not readable.poll(max(0.0, deadline - time.monotonic()) * 1000):
            cause = f"this is a pipe or a device, and it did not end within {PIPE_TIMEOUT:g} s."
            raise InputError(cause, path)
        if not (more := os.read(descriptor, min(most - len(data), 1 << 20))):
            break
        data += more
    return bytes(data)


def read_text(path: str | os.PathLike[str], limit: int = DEFAULT_LIMIT) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends, as NFC with LF line ends.

    XML that is none of the first three is read in the encoding that it declares.
    """
    data = read_bytes(path, limit)
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"byte 0x{data[error.start]:02X} is not valid {encoding.upper()}. "
            "Save the file as UTF-8.",
            path,
            f"line {line}",
        ) from None
    if encoding == _GUESS:
        odd = next(each for each in text if not each.isascii())
        _log.warning('%s is not UTF-8, and is read as Windows-1252: check its "%s".', path, odd)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats start with an ASCII character, so a zero beside it is UTF-16 without a mark.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    # Beside good UTF-8, a bad byte is damage and not a sign of another encoding.
    readable = data.decode("utf-8", "ignore")
    if len(readable.encode()) == len(data):
        return "utf-8"
    if declared := _DECLARED.match(data):
        with contextlib.suppress(LookupError, UnicodeError):
            if (
                "<?xml".encode(name := declared[1].decode()) == b"<?xml"
                and "utf" not in name.lower()
            ):
                return name
    return _GUESS if readable.isascii() else "utf-8"
