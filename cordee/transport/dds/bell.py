"""Waking an event loop from Cyclone's receive thread, without the GIL and without a thread.

A Python listener makes that thread wait for the GIL, and a thread of our own adds a hand-over to
every message. But a listener is any C function of an int and a pointer, and ``fputc`` is one:
given an unbuffered stream on a pipe, it writes a byte that the loop's selector sees.
"""

import asyncio
import ctypes
import os
from collections.abc import Callable
from ctypes import c_bool, c_char_p, c_int, c_int32, c_size_t, c_void_p
from typing import Any

from cyclonedds.core import Entity

_UNBUFFERED = 2
_libc = ctypes.CDLL(None)


def _function(library: Any, name: str, result: Any, *arguments: Any) -> Any:
    # A prototype of our own leaves the argument types that others set on the library alone.
    return ctypes.CFUNCTYPE(result, *arguments)((name, library))


_dds = Entity._dll_handle
_fdopen = _function(_libc, "fdopen", c_void_p, c_int, c_char_p)
_setvbuf = _function(_libc, "setvbuf", c_int, c_void_p, c_void_p, c_int, c_size_t)
_fclose = _function(_libc, "fclose", c_int, c_void_p)
_create_listener = _function(_dds, "dds_create_listener", c_void_p, c_void_p)
_delete_listener = _function(_dds, "dds_delete_listener", None, c_void_p)
_set_listener = _function(_dds, "dds_set_listener", c_int32, c_int32, c_void_p)
_on_data = _function(
    _dds, "dds_lset_data_available_arg", c_int32, c_void_p, c_void_p, c_void_p, c_bool
)
delete_entity = _function(_dds, "dds_delete", c_int32, c_int32)


class Bell:
    """Calls `on_ring` in the running loop soon after data comes to a reader that it watches."""

    def __init__(self, on_ring: Callable[[], None]) -> None:
        self._on_ring = on_ring
        self._loop = asyncio.get_running_loop()
        self._pipe, write_end = os.pipe()
        os.set_blocking(self._pipe, False)
        os.set_blocking(write_end, False)
        self._stream = _fdopen(write_end, b"w")
        _setvbuf(self._stream, None, _UNBUFFERED, 0)
        self._listener = _create_listener(None)
        _on_data(self._listener, ctypes.cast(_libc.fputc, c_void_p), self._stream, True)
        self._loop.add_reader(self._pipe, self._ring)

    def watch(self, reader: Entity, wanted: bool = True) -> None:
        _set_listener(reader._ref, self._listener if wanted else None)

    def _ring(self) -> None:
        os.read(self._pipe, 256)
        self._on_ring()

    def close(self) -> None:
        """Only call this once the watched readers are deleted."""
        self._loop.remove_reader(self._pipe)
        _delete_listener(self._listener)
        _fclose(self._stream)
        os.close(self._pipe)
