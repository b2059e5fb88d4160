"""The example fleets that ship with Cordee, and making a folder from one."""

import os
import re
from pathlib import Path

import msgspec

from cordee.errors import InputError
from cordee.planning.names import UnknownName, resolve
from cordee.storage import load_toml
from cordee.transport import create_key_file

DEFAULT = "sample-return"

_ROOT = Path(__file__).parent.parent / "examples"
_SCRIPT = "demo.toml"
_KEY = "fleet.key"
_IGNORED = (_KEY, "state/", "__pycache__/")


class Cue(msgspec.Struct, frozen=True):
    """The step whose start an `Event` waits for."""

    robot: str
    action: str


class Event(msgspec.Struct, frozen=True):
    """A mishap, `at` seconds after the dispatch or after the step that `when` names has begun."""

    at: float = 0.0
    when: Cue | None = None
    say: str = ""
    kill: str = ""
    broken: tuple[str, str] | None = None
    block: tuple[str, str] | None = None
    drop_out: float = 0.0


class Script(msgspec.Struct, frozen=True):
    """An example's ``demo.toml``. It has the files of the example that it `extends` too.

    `needs` are modules of extras, and `delay` is that of the operator's link, each way. An example
    with a `server`, a program that stands in for a robot, is for ``cordee init`` alone.
    """

    extends: str = ""
    server: str = ""
    needs: list[str] = []
    delay: float = 0.0
    time_limit: float = 110.0
    event: list[Event] = []


def script_of(example: str) -> Script:
    """Read an example's ``demo.toml``, if it has one."""
    path = _ROOT / example / _SCRIPT
    return load_toml(path, Script) if path.exists() else Script()


def example_names() -> list[str]:
    return sorted(path.parent.name for path in _ROOT.glob("*/fleet.toml"))


def example_named(word: str) -> str:
    """The example that the user's word names. Raises `InputError` if there is none."""
    try:
        return resolve(word, example_names(), "example")
    except UnknownName as error:
        raise InputError(str(error)) from None


def write_fleet(example: str, folder: Path) -> None:
    """Copy an example, with a name and a key of its own. No file that exists is replaced."""
    files = _files(example)
    _require_room(folder, [*files, Path(_KEY)])
    settings = Path("fleet.toml")
    files[settings] = files[settings].replace(
        f'"{example}"'.encode(), f'"{_fleet_name(folder)}"'.encode(), 1
    )
    folder.mkdir(parents=True, exist_ok=True)
    _ignore_secrets(folder / ".gitignore")
    create_key_file(folder / _KEY)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with open(folder / name, "xb") as file:
            file.write(content)


def _files(example: str) -> dict[Path, bytes]:
    source, base = _ROOT / example, script_of(example).extends
    return (_files(base) if base else {}) | {
        path.relative_to(source): path.read_bytes()
        for path in sorted(source.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts and path.name != _SCRIPT
    }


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
