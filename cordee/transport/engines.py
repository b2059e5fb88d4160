"""Which engine carries this machine's frames: Cyclone DDS where it can, and Zenoh elsewhere."""

import importlib.util
import os
import sys
from typing import Literal

from cordee.errors import CordeeError, InputError
from cordee.transport.network import Network

Engine = Literal["dds", "zenoh"]


def wanted_wire(network: Network) -> str:
    """The setting ``wire``. Where that is ``auto``, a machine may choose by CORDEE_WIRE."""
    wanted = network.wire if network.wire != "auto" else os.environ.get("CORDEE_WIRE") or "auto"
    if wanted not in ("auto", "dds", "zenoh"):
        raise InputError(f'expected auto, dds or zenoh, not "{wanted[:80]}".', place="CORDEE_WIRE")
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
    """The engines that a node can meet others on, starting with the one that it always runs.

    Raises CordeeError if the settings cannot work here.
    """
    first = _first_engine(network)
    both = first == "dds" and wanted_wire(network) == "auto" and has_zenoh()
    return ("dds", "zenoh") if both else (first,)


def _first_engine(network: Network) -> Engine:
    wanted = wanted_wire(network)
    lack = "Zenoh was chosen" if wanted == "zenoh" else why_no_dds()
    if lack and wanted == "dds":
        raise CordeeError(f'the wire is set to "dds", but {lack}. Leave it at "auto".')
    if (lack or network.routers) and not has_zenoh():
        raise CordeeError(
            f"{lack or 'there are routers'}, and Zenoh is missing. Run: pip install eclipse-zenoh"
        )
    return "zenoh" if lack else "dds"
