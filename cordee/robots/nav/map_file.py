"""Reads a Nav2 map: a YAML file, and the image that it names."""

import io
import os
import re
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from cordee import extras
from cordee.errors import InputError
from cordee.robots.nav.grid import FREE, OCCUPIED, UNKNOWN, Mask, OccupancyMap
from cordee.storage import checked, load_yaml, read_bytes, suggest

MAX_CELLS = 25_000_000
_MAX_BYTES = 4 * MAX_CELLS
_GAP = rb"(?:\s|#[^\r\n]*+)++"
_PGM = re.compile(rb"P([25])" + (_GAP + rb"(\d{1,9})") * 3 + rb"\s")

_Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Coordinate = Annotated[float, msgspec.Meta(ge=-1e7, le=1e7)]
_Shades = NDArray[np.floating[Any]]


class _MapYaml(msgspec.Struct):
    """The keys of a Nav2 map's YAML file."""

    image: Annotated[str, msgspec.Meta(min_length=1)]
    resolution: Annotated[float, msgspec.Meta(ge=0.005, le=10)]
    origin: tuple[_Coordinate, _Coordinate, float]
    occupied_thresh: _Share
    free_thresh: _Share
    negate: bool | int = False
    mode: Literal["trinary", "scale", "raw"] = "trinary"


def load_occupancy(path: str | os.PathLike[str]) -> OccupancyMap:
    """Read a map as Nav2's map server does. A cell between the two thresholds is unknown."""
    written = _read_settings(path)
    if abs(written.origin[2]) > 1e-6:
        cause = "its yaw must be 0, since Nav2 and Cordee would not agree on a turned map."
        raise InputError(cause, path, "origin")
    if written.free_thresh > written.occupied_thresh:
        raise InputError("it must not be above occupied_thresh.", path, "free_thresh")
    shades, opaque = _read_image(Path(path).parent / written.image.replace("\\", "/"))
    occupancy: _Shades
    if written.mode == "raw":
        occupancy = np.round(shades * 255) / 100
        opaque &= occupancy <= 1
    else:
        occupancy = shades if written.negate else 1 - shades
    cells = np.full(shades.shape, UNKNOWN, np.int8)
    cells[opaque & (occupancy >= written.occupied_thresh)] = OCCUPIED
    cells[opaque & (occupancy <= written.free_thresh)] = FREE
    return OccupancyMap(cells[::-1].copy(), written.resolution, written.origin[:2])


def _read_settings(path: str | os.PathLike[str]) -> _MapYaml:
    """Read the YAML file. Other tools add keys, so only one that looks misspelt is refused."""
    tree = load_yaml(path)
    if isinstance(tree, dict):
        given = [str(key).strip().casefold().replace("-", "_") for key in tree]
        absent = [key for key in _MapYaml.__struct_fields__ if key not in given]
        for key in given:
            if key not in _MapYaml.__struct_fields__ and (hint := suggest(key, absent, 0.8)):
                raise InputError(f'unknown key "{key[:80]}".{hint}', path)
    return checked(tree, _MapYaml, path, foreign=True)


def _read_image(path: Path) -> tuple[_Shades, Mask]:
    """Shades from 0 for black to 1 for white, top row first, and which pixels are opaque."""
    data = read_bytes(path, _MAX_BYTES)
    if data[:2] in (b"P2", b"P5") or path.suffix.casefold() == ".pgm":
        shades = _read_pgm(data, path)
        return shades, np.ones(shades.shape, bool)
    return _read_picture(data, path)


def _read_pgm(data: bytes, path: Path) -> _Shades:
    header = _PGM.match(data)
    if header is None or not 0 < int(header[4]) < 65536:
        raise InputError("not a PGM image: it lacks P5 or P2, a size and a greatest value.", path)
    width, height, white = map(int, header.groups()[1:])
    _check_size(width, height, path)
    body = data[header.end() :]
    if header[1] == b"5":
        kind = np.dtype(">u2" if white > 255 else "u1")
        pixels = np.frombuffer(body, kind, min(width * height, len(body) // kind.itemsize))
    else:
        body = re.sub(rb"#[^\r\n]*", b"", body).strip()
        if re.search(rb"[^\d\s]|\d{6}", body):
            raise InputError("its pixels are not all whole numbers below 65536.", path)
        pixels = np.fromstring(body, np.int32, sep=" ")[: width * height]
    if pixels.size < width * height:
        cause = f"it is cut short: {pixels.size:,} of its {width} x {height} pixels are there."
        raise InputError(cause, path)
    return pixels.reshape(height, width).astype(np.float32) / white


def _read_picture(data: bytes, path: Path) -> tuple[_Shades, Mask]:
    extras.require("PIL")
    from PIL import Image

    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(data), formats=("PNG", "BMP", "JPEG", "PPM"))
        _check_size(*image.size, path)
        if image.mode.startswith("I"):
            shades = np.asarray(image, np.float32) / 65535
            return shades, np.ones(shades.shape, bool)
        pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except InputError:
        raise
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError):
        raise InputError("not a whole PGM, PNG, BMP or JPEG image.", path) from None
    return pixels[..., 0].astype(np.float32) / 255, pixels[..., 1] == 255


def _check_size(width: int, height: int, path: Path) -> None:
    if min(width, height) < 3 or width * height > MAX_CELLS:
        cause = f"a map has from 3 x 3 to {MAX_CELLS:,} cells, not {width} x {height}."
        raise InputError(cause, path)
