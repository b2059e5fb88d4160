"""The dependencies among a robot's parts, checked before any part starts."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from cordee.errors import InputError
from cordee.fleet import check_name
from cordee.planning.names import look_up
from cordee.robot_settings import PartSettings
from cordee.storage import suggest

Parts = Mapping[str, PartSettings]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PartNetwork:
    """A robot's parts, with every need matched to an offer and no circular dependency."""

    parts: Parts
    """The parts in start order. Each also offers its own name, and its capability."""
    public: frozenset[str]
    """The offers that the fleet knows: the robot's capabilities and the model's classes."""
    file: Path


def check_parts(
    parts: Parts, capabilities: Collection[str], classes: Collection[str], file: Path
) -> PartNetwork:
    """Check the ``[parts]`` tables of a robot's file, and put the parts in start order.

    `capabilities` are the robot's, and `classes` the model's.
    """
    _check_names(parts, file)
    parts = {name: _with_capability(name, part, capabilities, file) for name, part in parts.items()}
    offered = [each for part in parts.values() for each in part.offers]
    public = {_fold(name): name for name in (*capabilities, *classes)}
    spelt = {_fold(name): _own_offer(name) for name in parts}
    spelt |= {_fold(name): public.get(_fold(name), name) for name in offered}
    tidy = {}
    for name, part in parts.items():
        for need in part.needs:
            if _fold(need) not in spelt:
                names = sorted({*offered, *parts})
                hint = suggest(need, names) or f" There are: {', '.join(names)}."
                cause = f'no part offers "{need[:80]}".{hint}'
                raise InputError(cause, file, f"parts, {name}, needs")
        offers = [_own_offer(name), *(spelt[_fold(each)] for each in part.offers)]
        tidy[name] = replace(part, needs=[spelt[_fold(each)] for each in part.needs], offers=offers)
    _warn_of_misspellings(parts, public.values(), file)
    return PartNetwork(_in_order(tidy, file), frozenset(public.values()), file)


def _fold(name: str) -> str:
    return name.strip().casefold()


def _check_names(parts: Parts, file: Path) -> None:
    seen: set[str] = set()
    for name in parts:
        check_name(name, file, "parts")
        if _fold(name) in seen:
            raise InputError(f'"{name}" is given twice, in different spellings.', file, "parts")
        seen.add(_fold(name))
    if len(drivers := [name for name, part in parts.items() if part.driver]) > 1:
        cause = f'a robot has one driver, and "{drivers[0]}" is that already.'
        raise InputError(cause, file, f"parts, {drivers[1]}")


def _with_capability(
    name: str, part: PartSettings, capabilities: Collection[str], file: Path
) -> PartSettings:
    if part.capability is None:
        return part
    known = look_up(part.capability, capabilities, "capability", file, f"parts, {name}, capability")
    return replace(part, offers=[*part.offers, known])


def _own_offer(name: str) -> str:
    """The offer by which other parts need this one by name.

    The prefix keeps a part "camera" apart from the class Camera.
    """
    return f"part {name}"


def _warn_of_misspellings(parts: Parts, public: Collection[str], file: Path) -> None:
    """Warn of offers that look like a misspelt functionality, which would never be withdrawn."""
    needs = (each for part in parts.values() for each in part.needs)
    used = {_fold(each) for each in (*public, *needs)}
    for name, part in parts.items():
        for offer in part.offers:
            if _fold(offer) not in used and (hint := suggest(offer, public)):
                text = '%s, parts, %s: no part needs "%s", and the model lacks it.%s'
                _log.warning(text, file, name, offer, hint)


def _in_order(parts: Parts, file: Path) -> dict[str, PartSettings]:
    """Sort the parts so that each comes after the parts that offer what it needs."""
    ordered: dict[str, PartSettings] = {}
    offered: set[str] = set()
    while waiting := {name: part for name, part in parts.items() if name not in ordered}:
        ready = {name: part for name, part in waiting.items() if offered >= set(part.needs)}
        if not ready:
            cause = f"they wait for each other: {_describe_cycle(waiting, offered)}."
            raise InputError(cause, file, "parts")
        ordered |= ready
        offered.update(*(part.offers for part in ready.values()))
    return ordered


def _describe_cycle(waiting: Parts, offered: set[str]) -> str:
    """Describe one cycle of needs among the `waiting` parts."""
    links: dict[str, str] = {}
    name = next(iter(waiting))
    while name not in links:
        need = next(each for each in waiting[name].needs if each not in offered)
        source = next(other for other, part in waiting.items() if need in part.offers)
        links[name], name = f'{name} needs "{need}" from {source}', source
    return ", and ".join(list(links.values())[list(links).index(name) :])
