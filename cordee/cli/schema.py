"""``cordee schema`` writes JSON Schemas of the folder's files."""

import json
from pathlib import Path
from typing import Any

import click
import msgspec

from cordee.fleet import Fleet, FleetFile
from cordee.planning.client.mission_file import MissionFile
from cordee.planning.site.map_file import MapFile
from cordee.robot_settings import RobotConfig
from cordee.storage.settings import FORMAT_VERSION
from cordee.storage.writing import write_whole

_FILES: dict[str, tuple[str, type]] = {
    "fleet": ("fleet.toml", FleetFile),
    "robot": ("robots/*.toml", RobotConfig),
    "map": ("map.toml", MapFile),
    "mission": ("missions/*.toml", MissionFile),
}
_RULE = '[[rule]]\ninclude = ["{}"]\nschema = {{ path = "./.schemas/{}.json" }}\n'


@click.command("schema")
def command() -> None:
    """Write JSON Schemas of the folder's files, which give editors completion."""
    write_schemas(Fleet.load().folder)
    click.echo("Wrote .schemas/. Editors that use Taplo find them through .taplo.toml.")


def write_schemas(folder: Path) -> None:
    """Write the schemas to ``.schemas/``, and a ``.taplo.toml`` if the folder has none."""
    (folder / ".schemas").mkdir(exist_ok=True)
    for name, (_, shape) in _FILES.items():
        text = json.dumps(_schema(shape), indent=2)
        write_whole(folder / ".schemas" / f"{name}.json", f"{text}\n".encode())
    if not (rules := folder / ".taplo.toml").exists():
        text = "\n".join(_RULE.format(files, name) for name, (files, _) in _FILES.items())
        write_whole(rules, text.encode())


def _schema(shape: type) -> dict[str, Any]:
    schema = msgspec.json.schema(shape)
    for table in schema["$defs"].values():
        table.pop("title", None)
        if "properties" in table:
            table["additionalProperties"] = False
    top: dict[str, Any] = schema["$defs"].pop(shape.__name__)
    top["properties"]["version"] = {"type": "integer", "minimum": 1, "maximum": FORMAT_VERSION}
    draft = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": draft, **top, "$defs": schema["$defs"]}
