"""ACL messages as MessagePack, the form in which they pass between Cordee nodes."""

import functools
from datetime import datetime
from typing import Any

import msgspec

from cordee.errors import InputError
from cordee.fipa import AgentId, Message
from cordee.fipa.identifier import as_id, frozen_params, with_addresses
from cordee.fipa.message import NO_DETAILS, Details, assemble
from cordee.fipa.performative import BY_NAME

MAX_CONTENT = 32 << 20
_MAX_PARAMETERS = 1 << 20

_Text = str | None
_Id = str | list[Any]
_Details = tuple[
    _Text, _Text, _Text, _Text, _Text, _Text, _Text, datetime | None, list[_Id], dict[str, str]
]
_Packed = tuple[str, _Id, list[_Id], Any, _Details | None]


class _FullId(msgspec.Struct, array_like=True):
    name: str
    addresses: list[str]
    resolvers: list[_Id]
    params: dict[str, str]


def _as_builtin(value: object) -> str | bytes:
    """A message may hold a subclass, such as an AgentId for its content."""
    return bytes(value) if isinstance(value, bytes) else str(value)


_encode = msgspec.msgpack.Encoder(enc_hook=_as_builtin).encode
_named = functools.lru_cache(4096)(as_id)
_decode = msgspec.msgpack.Decoder(_Packed).decode


def pack(message: Message, sender: AgentId) -> bytes:
    """Encode a message as sent by `sender`. Raises InputError for one that cannot travel."""
    content, details = message._content, message._details
    if content is not None and len(content) > MAX_CONTENT:
        raise _too_large(len(content))
    more = None
    if details is not NO_DETAILS:
        more = (*details[:8], [each.plain for each in details.reply_to], dict(details.user_params))
    receivers = [each.plain for each in message._receivers]
    try:
        data = _encode((message._performative, sender.plain, receivers, content, more))
    except UnicodeEncodeError as error:
        raise InputError(f"the message is not valid text ({error.reason}). Send bytes.") from None
    if len(data) > _MAX_PARAMETERS:
        _check_sizes(content, len(data))
    return data


def check_size(message: Message) -> None:
    """Hold a message that stays in this process to the same limit as one that travels."""
    if message._content is not None and len(message._content) > MAX_CONTENT // 4:
        _check_sizes(message._content, 0)


def _check_sizes(content: str | bytes | None, total: int) -> None:
    is_wide = isinstance(content, str) and not content.isascii()
    size = len(str(content).encode(errors="replace")) if is_wide else len(content or "")
    if size > MAX_CONTENT:
        raise _too_large(size)
    if total - size > _MAX_PARAMETERS:
        raise InputError(f"a message's parameters are limited to {_MAX_PARAMETERS:,} bytes.")


def _too_large(size: int) -> InputError:
    return InputError(f"the content has {size:,} bytes, and the limit is {MAX_CONTENT:,}.")


def unpack(data: bytes | msgspec.Raw) -> Message:
    """Decode a message. Raises msgspec.DecodeError or ValueError for a bad one."""
    name, sender, receivers, content, more = _decode(data)
    performative = BY_NAME.get(name)
    if performative is None or not (content is None or isinstance(content, (str, bytes))):
        raise ValueError("not an ACL message")
    details = NO_DETAILS
    if more is not None:
        details = Details(*more[:8], tuple(map(_full_id, more[8])), frozen_params(more[9]))
    if len(receivers) == 1 and type(sender) is str and type(receiver := receivers[0]) is str:
        return assemble(performative, _named(sender), (_named(receiver),), content, details)
    return assemble(
        performative, _full_id(sender), tuple(map(_full_id, receivers)), content, details
    )


def _full_id(plain: _Id) -> AgentId:
    if isinstance(plain, str):
        return as_id(plain)
    name, addresses, resolvers, params = msgspec.structs.astuple(msgspec.convert(plain, _FullId))
    if not resolvers and not params:
        return with_addresses(name, tuple(addresses))
    return AgentId(name, addresses, map(_full_id, resolvers), params)
