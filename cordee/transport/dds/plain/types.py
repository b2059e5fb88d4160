"""Users' IDL types: announcing them safely, fetching those of others, and describing them.

Cyclone 0.10 does not know the XTypes kinds ``int8`` and ``uint8``. When it fetches a type that has
one, it follows a null pointer. No other spelling suits everybody, since Cyclone 11 does not match
``octet`` with ``uint8``. So such a type is announced by its name alone, which all programs match.
Its definition goes into the endpoint's user data, where Cordee's nodes find it.
"""

import base64
import ctypes
import dataclasses
import functools
import re
import zlib
from collections.abc import Iterator
from typing import Any

from cyclonedds.core import DDSException, Entity
from cyclonedds.dynamic import get_types_for_typeid
from cyclonedds.idl import IdlStruct, IdlUnion
from cyclonedds.idl._typesupport.DDS import XTypes
from cyclonedds.idl._xt_builder import XTInterpreter
from cyclonedds.topic import Topic

from cordee.errors import CordeeError, InputError

_UNKNOWN_TO_0_10 = (XTypes.TK_INT8, XTypes.TK_UINT8)
_DEFINITION = re.compile(rb"cordeetype1=([\w-]+)\.([\w-]+);")
_MAX_DEFINITION = 1 << 20
_SERTYPE_WORDS = 32
_get_sertype = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int32, ctypes.c_void_p)(
    ("dds_get_entity_sertype", Entity._dll_handle)
)


def check_type(kind: Any) -> None:
    if not (isinstance(kind, type) and issubclass(kind, IdlStruct | IdlUnion)):
        raise InputError(
            f"{getattr(kind, '__name__', kind)!r:.80} is not an IDL type. Make it a dataclass "
            "that extends cyclonedds.idl.IdlStruct, or use the sealed node.publish."
        )
    try:
        kind.__idl__.fill_type_data()
    except Exception as error:
        raise InputError(
            f"DDS cannot carry {kind.__name__} ({error!r:.200}). Each field needs an IDL type; "
            "for bytes, that is sequence[byte]."
        ) from None


def name_of(kind: Any) -> str:
    return str(kind.__idl__.idl_transformed_typename)


def make_topic(participant: Any, name: str, kind: Any) -> Topic[Any]:
    """A topic whose readers and writers cannot crash a Cyclone 0.10 program."""
    if not is_withheld(kind):
        return Topic(participant, name, kind)
    # Cyclone shares one description among the topics of a class, and this one is to be changed.
    topic: Topic[Any] = Topic(participant, name, type("Own", (), {"__idl__": kind.__idl__}))
    _withhold(topic)
    topic.data_type = kind
    return topic


@functools.lru_cache(1024)
def is_withheld(kind: Any) -> bool:
    """Whether a type is announced by its name alone."""
    parts = _parts(kind.__idl__.get_type_mapping().identifier_object_pair_complete)
    identifiers = (part for part in parts if isinstance(part, XTypes.TypeIdentifier))
    return any(each.discriminator in _UNKNOWN_TO_0_10 for each in identifiers)


def _parts(thing: Any) -> Iterator[Any]:
    yield thing
    if isinstance(thing, IdlUnion):
        yield from _parts(thing.value)
    elif isinstance(thing, IdlStruct):
        for inner in vars(thing).values():
            yield from _parts(inner)
    elif isinstance(thing, list):
        for inner in thing:
            yield from _parts(inner)


def _withhold(topic: Topic[Any]) -> None:
    """The binding needs type information to make a topic, but not after that. It has no call to
    drop it, so this zeroes ``typeinfo_ser_sz`` in its ``ddspy_sertype``, three words after the
    pointer to the class."""
    address = ctypes.c_void_p()
    _get_sertype(topic._ref, ctypes.byref(address))
    words = ctypes.cast(address, ctypes.POINTER(ctypes.c_size_t))
    at = next((n for n in range(_SERTYPE_WORDS) if words[n] == id(topic.data_type)), 0)
    size = ctypes.c_uint32.from_address((address.value or 0) + (at + 3) * ctypes.sizeof(address))
    if not at or size.value != len(topic.data_type.__idl__._xt_bytedata[0]):
        raise CordeeError("with this cyclonedds, a type cannot have int8 or uint8. Use byte.")
    size.value = 0


def definition_of(kind: Any) -> bytes:
    """A type as user data, in the ``key=value;`` form that ROS 2 expects there."""
    parts = (kind.__idl__.get_type_id(), kind.__idl__.get_type_mapping())
    packed = (zlib.compress(part.serialize(use_version_2=True)) for part in parts)
    return b"cordeetype1=%b.%b;" % tuple(base64.urlsafe_b64encode(p).rstrip(b"=") for p in packed)


def offers_type(type_id: Any, user_data: bytes) -> bool:
    return bool((type_id is not None and type_id.discriminator) or _DEFINITION.search(user_data))


def fetch_type(participant: Any, type_id: Any, user_data: bytes) -> Any:
    """The class for an endpoint's type, or None while DDS is still asking for it.

    Raises ValueError for one that Python cannot represent.
    """
    try:
        if found := _DEFINITION.search(user_data):
            identifier = XTypes.TypeIdentifier.deserialize(_unpacked(found[1]))
            pairs: Any = XTypes.TypeMapping.deserialize(_unpacked(found[2]))
            known = {
                p.type_identifier: p.type_object for p in pairs.identifier_object_pair_complete
            }
            kind: Any = XTInterpreter.xt_to_class(identifier, known)[0]
        else:
            # The shortest wait still sends the request.
            kind = get_types_for_typeid(participant, type_id, 1)[0]
        kind.__idl__.fill_type_data()
    except DDSException:
        return None
    except Exception as error:
        raise ValueError(f"{error!r:.200}") from None
    return kind


def _unpacked(text: bytes) -> bytes:
    return zlib.decompressobj().decompress(base64.urlsafe_b64decode(text + b"=="), _MAX_DEFINITION)


def describe(kind: Any) -> str:
    """A type's name and fields, such as ``lab::Pose {x: float64, y: float64}``."""
    fields = (f"{name}: {_field_type(each)}" for name, each in kind.__annotations__.items())
    return f"{name_of(kind)} {{{', '.join(fields)}}}"[:400]


def _field_type(annotation: Any) -> str:
    inner = getattr(annotation, "__metadata__", (annotation,))[0]
    if subtype := getattr(inner, "subtype", None):
        return f"{type(inner).__name__}[{_field_type(subtype)}]"
    name = str(getattr(inner, "__name__", inner))
    return {"float": "float64", "int": "int64"}.get(name, name)


def layout_of(kind: Any) -> list[Any] | None:
    """What decides the bytes of a type that is final throughout, or None for any other.

    DDS compares this itself, except where a type is announced by its name alone.
    """
    mapping = kind.__idl__.get_type_mapping().identifier_object_pair_complete
    objects = {pair.type_identifier: pair.type_object.value.value for pair in mapping}
    layout: list[Any] = []
    pending = [kind.__idl__.get_type_id()]
    while pending:
        identifier = pending.pop()
        is_named = identifier.discriminator == XTypes.EK_COMPLETE
        inner: Any = objects.get(identifier) if is_named else identifier.value
        if type(inner).__name__ == "CompleteStructType" and inner.struct_flags.IS_FINAL:
            pending += [member.common.member_type_id for member in reversed(inner.member_seq)]
            pending += [inner.header.base_type] if inner.header.base_type.discriminator else []
        elif is_named or len(layout) + len(pending) > 10_000:
            return None
        elif hasattr(inner, "element_identifier"):
            layout.append(list(getattr(inner, "array_bound_seq", ())))
            pending.append(inner.element_identifier)
        else:
            one_byte = (*_UNKNOWN_TO_0_10, XTypes.TK_BYTE, XTypes.TK_CHAR8)
            is_text = dataclasses.is_dataclass(inner)
            code = identifier.discriminator
            layout.append("string" if is_text else "byte" if code in one_byte else code)
    return layout
