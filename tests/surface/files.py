"""The keys of users' files, of experiments' settings, and of the console's API."""

import json

import msgspec

from cordee.console import routes
from cordee.console.api import ROUTES
from cordee.fleet import FleetFile
from cordee.planning.client.mission_file import MissionFile
from cordee.planning.site.map_file import MapFile
from cordee.robot_settings import RobotConfig
from cordee.robots import experiments
from cordee.robots.align.task import Task
from cordee.robots.arm import files as arm_files
from cordee.robots.nav.world import World

_FILES = {
    "fleet.toml": FleetFile,
    "robots/NAME.toml": RobotConfig,
    "map.toml": MapFile,
    "missions/NAME.toml": MissionFile,
    "an arm file": arm_files._File,
    "a task file for align": Task,
    "a simulated robot's world": World,
}


def file_sections():
    return {f"keys of {name}": _keys_of(shape) for name, shape in _FILES.items()}


def experiment_sections():
    lines = []
    for name in experiments.summaries():
        settings = _keys_of(experiments.experiment(name).Settings)
        lines += [f"{name} --set {setting}" for setting in settings]
    return {"cordee sim": lines}


def route_sections():
    document = routes.openapi(ROUTES)
    lines = [
        f"{method.upper()} {path}{_body(' takes ', operation.get('requestBody', {}))}"
        + _body(" gives ", operation["responses"].get("200", {}))
        for path, operations in sorted(document["paths"].items())
        for method, operation in sorted(operations.items())
    ]
    schemas = sorted(document["components"]["schemas"].items())
    keys = [line for name, schema in schemas for line in _keys(f"{name}.", schema, {})]
    return {"the console's routes": lines, "the console's JSON": keys}


def _body(verb, body):
    schema = body.get("content", {}).get("application/json", {}).get("schema")
    return "" if schema is None else verb + _kind(schema, {})


def _keys_of(shape):
    schema = msgspec.json.schema(shape)
    return list(dict.fromkeys(_within("", schema, schema["$defs"])))


def _keys(prefix, table, tables):
    """The `tables` that it refers to are spelt out in place. Others are only named."""
    for key, schema in sorted(table.get("properties", {}).items()):
        line = f"{prefix}{key}: {_kind(schema, tables)}"
        if key in table.get("required", ()):
            line += " (required)"
        elif (default := schema.get("default")) not in (None, [], ()) and type(default) is not dict:
            line += f" = {json.dumps(default)}"
        yield line
        yield from _within(f"{prefix}{key}.", schema, tables)


def _within(prefix, schema, tables):
    yield from _keys(prefix, tables.get(_referred(schema), {}), tables)
    for choice in schema.get("anyOf", ()):
        yield from _within(prefix, choice, tables)
    if isinstance(schema.get("items"), dict):
        yield from _within(prefix, schema["items"], tables)
    if isinstance(schema.get("additionalProperties"), dict):
        yield from _within(f"{prefix}NAME.", schema["additionalProperties"], tables)


def _referred(schema):
    return schema.get("$ref", "").rpartition("/")[2]


def _kind(schema, tables):
    if name := _referred(schema):
        return _kind(tables[name], tables) if name in tables else name
    if "enum" in schema:
        return " | ".join(sorted(map(json.dumps, schema["enum"])))
    if "anyOf" in schema:
        kinds = {_kind(choice, tables) for choice in schema["anyOf"]}
        return " | ".join(sorted(kinds - {"null"} if tables else kinds))
    if "prefixItems" in schema:
        return f"[{', '.join(_kind(item, tables) for item in schema['prefixItems'])}]"
    if schema.get("type") == "array":
        return f"[{_kind(schema.get('items', {}), tables)}, ...]"
    return schema.get("type", "any")
