"""A fleet folder's copy of the map and the model, with its base in ``state/map.json``."""

import contextlib
import logging
from pathlib import Path
from typing import Literal

import msgspec

from cordee.errors import CordeeError
from cordee.fleet import Fleet
from cordee.planning.execution.map_version import MapCopy
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap
from cordee.storage import read_bytes
from cordee.storage.writing import write_whole

_log = logging.getLogger(__name__)


class _Base(msgspec.Struct, kw_only=True):
    """The content of ``state/map.json``."""

    version: Literal[1] = 1
    digest: str


def copy_in(fleet: Fleet, model: Model, site: SiteMap) -> MapCopy:
    """The model and the map that were read from the folder, with what is known of their age."""
    saved = 0.0
    for file in (fleet.map_file, fleet.model_file):
        with contextlib.suppress(OSError):
            saved = max(saved, file.stat().st_mtime)
    return MapCopy(site, model, _base(fleet), saved)


def note_base(fleet: Fleet, digest: str) -> None:
    """Note that the folder's files are equal to the fleet's version with this digest."""
    if _base(fleet) != digest:
        try:
            fleet.state_dir.mkdir(parents=True, exist_ok=True)
            write_whole(_file(fleet), msgspec.json.encode(_Base(digest=digest)))
        except OSError as error:
            _log.warning("%s: cannot note the map's version (%s).", _file(fleet), error.strerror)


def _base(fleet: Fleet) -> str:
    """A note that is missing or damaged counts as none."""
    try:
        return msgspec.json.decode(read_bytes(_file(fleet)), type=_Base).digest
    except (CordeeError, msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return ""


def _file(fleet: Fleet) -> Path:
    return fleet.state_dir / "map.json"
