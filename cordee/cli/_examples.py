"""The example fleets that ship with Cordee, and making a folder from one."""

import os
import re
from pathlib import Path

from cordee.errors import InputError
from cordee.planning.names import UnknownName, resolve
from cordee.transport import create_key_file

DEFAULT = "sample-return"

_ROOT = Path(__file__).parent.parent / "examples"
_KEY = "fleet.key"
_IGNORED = (_KEY, "state/", "__pycache__/")


def example_named(word: str) -> str:
    try:
        return resolve(word, [path.parent.name for path in _ROOT.glob("*/fleet.toml")], "example")
    except UnknownName as error:
        raise InputError(str(error)) from None


def write_fleet(example: str, folder: Path) -> None:
    """Copy an example, with a name and a key of its own. No file that exists is replaced."""
    source = _ROOT / example
    files = {
        path.relative_to(source): path.read_text(encoding="utf-8")
        for path in sorted(source.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    }
    _require_room(folder, [*files, Path(_KEY)])
    settings = Path("fleet.toml")
    files[settings] = files[settings].replace(f'"{example}"', f'"{_fleet_name(folder)}"', 1)
    folder.mkdir(parents=True, exist_ok=True)
    _ignore_secrets(folder / ".gitignore")
    create_key_file(folder / _KEY)
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        with open(folder / name, "x", encoding="utf-8") as file:
            file.write(text)


def _require_room(folder: Path, names: list[Path]) -> None:
    for name in names:
        path = folder / name
        blocking = [p for p in path.parents if os.path.lexists(p) and not p.is_dir()]
        if os.path.lexists(path) or blocking:
            cause = "it exists already, and init replaces nothing. Choose another folder."
            raise InputError(cause, [*blocking, path][0])


def _fleet_name(folder: Path) -> str:
    """With a random tail, so that two fleets made in folders of one name stay apart."""
    words = re.findall("[a-z0-9]+", folder.resolve().name.lower())
    return f"{'-'.join(words)[:32] or 'fleet'}-{os.urandom(3).hex()}"


def _ignore_secrets(path: Path) -> None:
    old = path.read_bytes() if path.exists() else b""
    missing = [line for line in _IGNORED if line.encode() not in old.splitlines()]
    with open(path, "a", encoding="utf-8") as file:
        if missing and old and not old.endswith(b"\n"):
            file.write("\n")
        file.writelines(f"{line}\n" for line in missing)
