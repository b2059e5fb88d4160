"""Values of IDL types: their bytes, their keys, and their form as plain data."""

import dataclasses
import enum
import functools
from typing import Any

from cyclonedds.idl import IdlUnion

from cordee.errors import InputError
from cordee.transport.dds.config import MAX_PLAIN_SAMPLE as MAX_VALUE


def to_cdr(value: Any, version_2: bool | None) -> bytes:
    try:
        data: bytes = value.serialize(use_version_2=version_2)
    except Exception as error:
        said = " ".join(f"{each!s:.150}" for each in (error, error.__cause__) if each)
        if any(getattr(each, "ndim", 0) for each in getattr(value, "__dict__", {}).values()):
            said += ". Give an IDL sequence an array's tolist(), not the array."
        raise InputError(f"the value does not fit {type(value).__name__}: {said}") from None
    if len(data) > MAX_VALUE:
        raise InputError(f"the value has {len(data):,} bytes, and the limit is {MAX_VALUE:,}.")
    return data + bytes(-len(data) % 4)


def key_of(value: Any) -> str:
    """The key fields as text, with commas between. Empty for a type that has none."""
    return ",".join([str(getattr(value, name)) for name in _key_fields(type(value))])  # type: ignore[arg-type]


@functools.lru_cache(1024)
def _key_fields(kind: Any) -> list[str]:
    marks = kind.__idl_field_annotations__
    keys = kind.__idl_annotations__.get("keylist") or ()
    return [name for name in kind.__annotations__ if name in keys or "key" in marks.get(name, ())]


def as_plain(value: Any) -> Any:
    """A value as dicts, lists and numbers, fit for JSON."""
    if isinstance(value, IdlUnion):
        return {"discriminator": as_plain(value.discriminator), "value": as_plain(value.value)}
    if dataclasses.is_dataclass(value):
        return {
            each.name: as_plain(getattr(value, each.name)) for each in dataclasses.fields(value)
        }
    if isinstance(value, list) and value and not isinstance(value[0], int | float | str):
        return [as_plain(each) for each in value]
    return value.name if isinstance(value, enum.Enum) else value
