"""The descriptions of agents and services in the AMS and DF (FIPA SC00023), and their matching."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from cordee.errors import InputError
from cordee.fipa import AgentId, sl
from cordee.fipa.sl.terms import is_term

ONTOLOGY = "FIPA-Agent-Management"
DF_FRAME, AMS_FRAME = "df-agent-description", "ams-agent-description"
MAX_TOKENS = 2000
"""In a message to an AMS, DF or broker. Any foreign agent may send them one."""
_LISTS = ("protocols", "ontologies", "languages")


@dataclass(frozen=True)
class Service:
    """Something that an agent offers. In a search, what is left out matches anything."""

    type: str | None = None
    name: str | None = None
    ownership: str | None = None
    protocols: tuple[str, ...] = ()
    ontologies: tuple[str, ...] = ()
    languages: tuple[str, ...] = ()
    properties: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Description:
    """An agent's entry in the AMS or the DF.

    Only the AMS has `ownership` and `state`, and only the DF has the lists.
    """

    name: AgentId | None = None
    services: tuple[Service, ...] = ()
    protocols: tuple[str, ...] = ()
    ontologies: tuple[str, ...] = ()
    languages: tuple[str, ...] = ()
    ownership: str | None = None
    state: str | None = None
    lease_time: datetime | timedelta | None = None


def as_services(services: Iterable[str | Service]) -> tuple[Service, ...]:
    """Turn each name into a `Service` of that type, and check the others."""
    found = tuple(Service(each) if isinstance(each, str) else each for each in services)
    if not all(isinstance(each, Service) for each in found):
        raise InputError(f"a service is a name or a Service, not one of {found!r:.80}.")
    return found


def to_term(description: Description, frame: str = DF_FRAME) -> sl.Term:
    """Write a description as an SL term, in the DF's or the AMS's frame."""
    each = description
    if frame == AMS_FRAME:
        return sl.Term(frame, name=each.name, ownership=each.ownership, state=each.state)
    services = _set(map(_service_term, each.services))
    return sl.Term(
        frame, name=each.name, services=services, **_sets(each), lease_time=each.lease_time
    )


def _service_term(each: Service) -> sl.Term:
    properties = _set(
        sl.Term("multi-value-property" if isinstance(v, list) else "property", name=k, value=v)
        for k, v in each.properties.items()
    )
    names = {"name": each.name, "type": each.type, "ownership": each.ownership}
    return sl.Term("service-description", **names, **_sets(each), properties=properties)


def _sets(each: Service | Description) -> dict[str, sl.Set | None]:
    lists = {slot: getattr(each, slot) for slot in _LISTS}
    return {slot: _set([v] if isinstance(v, str) else v) for slot, v in lists.items()}


def _set(members: Iterable[Any]) -> sl.Set | None:
    return sl.Set(members) or None


def from_term(term: Any, frame: str = DF_FRAME) -> Description:
    """Read a description from an SL term. Raises `InputError` if the term is not that frame."""
    _check(term, frame)
    name, lease = term.get("name"), term.get("lease-time")
    return Description(
        None if name is None or isinstance(name, sl.Variable) else sl.convert(name, AgentId),
        tuple(map(_service, _members(term, "services"))),
        ownership=_text(term.get("ownership")),
        state=_text(term.get("state")),
        lease_time=None if lease is None else sl.convert(lease, datetime | timedelta),
        **_lists(term),
    )


def _service(term: Any) -> Service:
    _check(term, "service-description")
    properties = {}
    for each in _members(term, "properties"):
        _check(each, "property", "multi-value-property")
        value = each.get("value")
        properties[_text(each.get("name")) or ""] = list(value) if type(value) is sl.Set else value
    kind, name, ownership = (_text(term.get(slot)) for slot in ("type", "name", "ownership"))
    return Service(kind, name, ownership, properties=properties, **_lists(term))


def _check(term: Any, *frames: str) -> None:
    if not any(is_term(term, frame, 0) for frame in frames):
        raise InputError(f"expected ({frames[0]} :slot value ...), not {term!r:.80}.")


def _members(term: sl.Term, slot: str) -> list[Any]:
    return sl.convert(term.get(slot, []), list)


def _lists(term: sl.Term) -> dict[str, Any]:
    return {slot: tuple(_text(each) for each in _members(term, slot)) for slot in _LISTS}


def _text(value: Any) -> str | None:
    if value is None or isinstance(value, int | float):
        return None if value is None else str(value)
    return sl.convert(value, str)


def matches(template: Description, fact: Description) -> bool:
    """Whether the description `fact` has everything that `template` asks for.

    As in JADE, letter case does not count, and ``40`` equals ``"40"``.
    """
    return _covers(template, fact, ("name", "ownership", "state")) and all(
        any(_offers(wanted, each) for each in fact.services) for wanted in template.services
    )


def _offers(template: Service, fact: Service) -> bool:
    has = {key.lower(): value for key, value in fact.properties.items()}
    return _covers(template, fact, ("type", "name", "ownership")) and all(
        key.lower() in has and (value is None or _folded(value) <= _folded(has[key.lower()]))
        for key, value in template.properties.items()
    )


def _covers(template: object, fact: object, slots: tuple[str, ...]) -> bool:
    """Whether `fact` has every value that `template` gives in these slots and in the lists."""
    return all(
        wanted in (None, ()) or _folded(wanted) <= _folded(getattr(fact, slot))
        for slot in (*slots, *_LISTS)
        for wanted in [getattr(template, slot)]
    )


def _folded(value: Any) -> set[str]:
    """A value, or the members of a list, as a set of lower-case texts."""
    members = value if isinstance(value, list | tuple) else [value]
    return {str(each).lower() for each in members if each is not None}
