"""A fleet folder: ``fleet.toml``, the key, and one ``robots/NAME.toml`` for each robot."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import msgspec

from cordee.directory import Timing, records
from cordee.errors import InputError
from cordee.storage import load_toml, suggest
from cordee.transport import Network
from cordee.transport.keys import read_key_file

if TYPE_CHECKING:
    from cordee.node import Node

# A robot's agents are named after it, with a suffix, within the 64 characters that a name may have.
_LONGEST_NAME = 48


class PlanningSettings(msgspec.Struct, frozen=True):
    """The ``[planning]`` table."""

    planner: Literal["auto", "fast-downward", "kairos", "pyperplan"] = "auto"
    time_limit: Annotated[float, msgspec.Meta(gt=0, le=86400)] = 60.0
    slack: Annotated[float, msgspec.Meta(ge=0)] = 0.25
    reserve: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0
    retries: Annotated[int, msgspec.Meta(ge=0, le=100)] = 3
    history: Annotated[int, msgspec.Meta(ge=1, le=10_000)] = 500


class NavigationSettings(msgspec.Struct, frozen=True):
    """The ``[navigation]`` table of a fleet: a Nav2 map, or the bounds of an unknown area."""

    occupancy: str | None = None
    area: tuple[float, float, float, float] | None = None
    """The least x and y, then the greatest."""
    lane_width: Annotated[float, msgspec.Meta(ge=0.01, le=100)] = 1.0
    """The narrowest way through which a lane is laid, for a map that has no lanes."""

    def __post_init__(self) -> None:
        if (self.occupancy is None) == (self.area is None):
            raise ValueError('give either occupancy = "MAP.yaml" or area = [X0, Y0, X1, Y1].')
        if self.area and not all(1 <= self.area[i + 2] - self.area[i] <= 400 for i in (0, 1)):
            raise ValueError("area = [X0, Y0, X1, Y1] must be from 1 to 400 m wide and long.")


class TrafficSettings(msgspec.Struct, frozen=True):
    """The ``[traffic]`` table of a fleet, whose presence switches traffic control on."""

    margin: Annotated[float, msgspec.Meta(ge=0.01, le=10)] = 0.1
    """The metres by which a robot may be off its line. Each robot is granted that much more."""
    detour: Annotated[float, msgspec.Meta(ge=0.2, le=100)] = 0.5
    """The further metres for a robot that finds its own way."""


class _PlanningTable(PlanningSettings, frozen=True):
    """The ``[planning]`` table, with the key that never leaves this machine."""

    command: tuple[Annotated[str, msgspec.Meta(pattern=r"^[^\x00]*$")], ...] = ()


class FleetFile(msgspec.Struct, frozen=True):
    """``fleet.toml``, as it is written."""

    name: str
    model: str = "model.owl"
    map: str = "map.toml"
    network: Network = msgspec.field(default_factory=Network)
    timing: Timing = msgspec.field(default_factory=Timing)
    planning: _PlanningTable = _PlanningTable()
    navigation: NavigationSettings | None = None
    traffic: TrafficSettings | None = None


@dataclass(frozen=True)
class Fleet:
    """The settings that every process of a fleet shares."""

    folder: Path
    name: str
    model_file: Path
    map_file: Path
    network: Network
    timing: Timing
    planning: PlanningSettings
    navigation: NavigationSettings | None = None
    planner_command: tuple[str, ...] = ()
    """Kept apart from `planning`, which travels with each mission."""
    traffic: TrafficSettings | None = None

    @classmethod
    def load(cls, folder: str | os.PathLike[str] = ".") -> Self:
        """Read ``fleet.toml`` in `folder`."""
        folder = Path(folder)
        path = folder / "fleet.toml"
        if not path.exists():
            raise InputError(f"there is no such file. {_way_to_a_fleet(folder)}", path)
        settings = load_toml(path, FleetFile)
        check_name(settings.name, path, "name")
        model, site = (folder / each.replace("\\", "/") for each in (settings.model, settings.map))
        return cls(
            folder,
            settings.name,
            model,
            site,
            settings.network,
            settings.timing,
            msgspec.convert(settings.planning, PlanningSettings, from_attributes=True),
            settings.navigation,
            _planner_command(settings.planning.command, path),
            settings.traffic,
        )

    @property
    def key_file(self) -> Path:
        """The file that holds the fleet's shared key."""
        return self.folder / "fleet.key"

    @property
    def state_dir(self) -> Path:
        """Where the robots that run from this folder keep their journals."""
        return self.folder / "state"

    def check_key(self) -> None:
        if not self.key_file.exists():
            raise InputError(
                "there is no such file. The key is kept out of git: copy it from a machine of "
                "this fleet, or start a fleet of your own with: cordee key new",
                self.key_file,
            )
        read_key_file(self.key_file)

    def node(self, name: str, **node_arguments: Any) -> "Node":
        """A node of this fleet, with its key, network and timing. Enter it with ``async with``."""
        from cordee.node import Node

        self.check_key()
        ours: dict[str, Any] = {
            "key_file": self.key_file,
            "network": self.network,
            "timing": self.timing,
        }
        return Node(name, fleet=self.name, **ours | node_arguments)

    def robot_files(self) -> dict[str, Path]:
        """The config file of each robot, by name."""
        paths = sorted((self.folder / "robots").glob("[!.]*.[tT][oO][mM][lL]"))
        return {path.stem: path for path in paths}

    def robot_file(self, name: str) -> Path:
        files = self.robot_files()
        if name not in files and Path(name).suffix.casefold() == ".toml":
            hint = suggest(Path(name).stem, files)
            raise InputError(f'expected a robot\'s name, not the file "{name[:200]}".{hint}')
        if name not in files:
            path = self.folder / "robots" / f"{name}.toml"
            raise InputError(f"there is no such file.{suggest(name, files)}", path)
        check_name(name, files[name], None)
        return files[name]


def _way_to_a_fleet(folder: Path) -> str:
    above = (each / "fleet.toml" for each in folder.resolve().parents)
    near = [*filter(os.path.exists, above), *sorted(folder.glob("*/fleet.toml"))]
    if near:
        return f"Run this in a fleet folder, such as {os.path.relpath(near[0].parent)}"
    return "Run this in a fleet folder, or make one: cordee init DIR"


def _planner_command(words: tuple[str, ...], file: Path) -> tuple[str, ...]:
    for needed in ("{domain}", "{problem}"):
        if words and not any(needed in word for word in words[1:]):
            example = '["my-planner", "{domain}", "{problem}", "{plan}"]'
            raise InputError(
                f"no argument has {needed}. Write {example}.", file, "planning.command"
            )
    return tuple(word.replace("{fleet}", str(file.parent.resolve())) for word in words)


def check_name(name: str, file: Path, place: str | None) -> None:
    """Refuse a name that cannot be part of a node's or an agent's, and say where it stands."""
    try:
        records.check_name(name, "a fleet, a robot or a part", longest=_LONGEST_NAME)
    except InputError as error:
        raise InputError(error.cause, file, place) from None
