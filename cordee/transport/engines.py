"""Which engine carries this machine's frames: Cyclone DDS where it can, and Zenoh elsewhere."""

import importlib.util
import os
import sys
from typing import Literal

from cordee.errors import CordeeError, InputError
from cordee.transport.network import Network

Engine = Literal["dds", "zenoh", "zenoh-tcp"]
ENGINES: tuple[Engine, ...] = ("dds", "zenoh", "zenoh-tcp")
"""The best first. Two nodes meet on the later of theirs."""


def wanted_wire(network: Network) -> str:
    """The setting ``wire``. Where that is ``auto``, a machine may choose by CORDEE_WIRE."""
    wanted = network.wire if network.wire != "auto" else os.environ.get("CORDEE_WIRE") or "auto"
    if wanted not in ("auto", *ENGINES):
        cause = f'expected one of auto, {", ".join(ENGINES)}, not "{wanted[:80]}".'
        raise InputError(cause, place="CORDEE_WIRE")
    return wanted


def why_no_dds() -> str | None:
    """Why DDS cannot carry frames here, or None if it can."""
    if sys.platform == "win32":
        return "Cordee does not use DDS on Windows"
    if importlib.util.find_spec("cyclonedds") is None:
        return "cyclonedds is not installed"
    try:
        importlib.import_module("cyclonedds.domain")
    except Exception as error:
        # A source build raises an error of its own without its library, and TypeError on 3.14.
        return f"cyclonedds cannot be imported ({error})"
    return None


def has_zenoh() -> bool:
    return importlib.util.find_spec("zenoh") is not None


def usable_engines(network: Network) -> tuple[Engine, ...]:
    """The engine that a node always runs, then those that it starts for nodes with nothing better.

    Raises CordeeError if the settings cannot work here.
    """
    wanted = wanted_wire(network)
    lack = "Zenoh was chosen" if wanted.startswith("zenoh") else why_no_dds()
    if lack and wanted == "dds":
        raise CordeeError(f'the wire is set to "dds", but {lack}. Leave it at "auto".')
    if (lack or network.routers) and not has_zenoh():
        raise CordeeError(
            f"{lack or 'there are routers'}, and Zenoh is missing. Run: pip install eclipse-zenoh"
        )
    if wanted == "dds" or not has_zenoh():
        return ("dds",)
    # Zenoh's QUIC needs socket options that Wine lacks, so on Windows only TCP could be tested.
    if wanted == "zenoh-tcp" or sys.platform == "win32":
        return ("zenoh-tcp",)
    return ENGINES[1:] if lack else ENGINES
