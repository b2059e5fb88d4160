"""``cordee org`` asks the organization model what robots can do."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click
import msgspec

from cordee.cli._output import json_option, print_json, table
from cordee.cli._pool import Pool, load_pool
from cordee.errors import InputError
from cordee.planning import org
from cordee.planning.client.lookup import named
from cordee.planning.names import listing
from cordee.planning.org.teams import LARGEST


class _Answer(NamedTuple):
    """A question's answer as JSON and as text, and whether it is a yes."""

    document: Any
    text: str
    yes: bool = True


_interface = click.option(
    "--interface", metavar="CLASS", help=f"Dock only by these.  [default: {org.INTERFACE}]"
)
_largest = click.option(
    "--largest",
    type=click.IntRange(1, 12),
    default=LARGEST,
    show_default=True,
    help="The size of the largest team to try.",
)


@click.group("org")
def command() -> None:
    """Ask the organization model what robots can do, alone or docked.

    A POOL is robots of the fleet by name, or types as TYPE=N. Without one, the question is about
    the whole fleet as it is now, less its broken parts.
    """


def _question(*leading: str) -> Callable[[Callable[..., _Answer]], click.Command]:
    """Make a subcommand that takes the `leading` arguments and a pool."""

    def decorate(ask: Callable[..., _Answer]) -> click.Command:
        @click.argument("pool", nargs=-1)
        @click.option("--model", type=Path, metavar="FILE", help="Instead of the fleet's model.")
        @json_option
        @functools.wraps(ask)
        def answer(pool: tuple[str, ...], model: Path | None, as_json: bool, **given: Any) -> None:
            robots = load_pool(model, pool)
            if "functionality" in given:
                word, classes = given["functionality"], robots.model.classes
                given["functionality"] = named(word, classes, "functionality")
            if "interface" in given:
                word, classes = given["interface"], robots.model.classes
                given["interface"] = named(word, classes, "interface") if word else org.INTERFACE
            result = ask(robots, **given)
            if as_json:
                print_json(msgspec.to_builtins(result.document))
            else:
                click.echo(result.text)
            raise click.exceptions.Exit(0 if result.yes else 1)

        for name in reversed(leading):
            click.argument(name)(answer)
        return command.command(ask.__name__)(answer)

    return decorate


@_question("functionality")
@_interface
def supports(pool: Pool, functionality: str, interface: str) -> _Answer:
    """Can this pool, docked into one body, do that?"""
    found = org.supports(pool.model, functionality, pool.members, interface)
    minimal = org.is_minimal(pool.model, functionality, pool.members)
    lines = [f"{'Yes' if found.supported else 'No'}: {functionality}."]
    if found.missing:
        lines.append(f"  It lacks {listing(f'{n} {part}' for part, n in found.missing.items())}.")
    if not found.connectable:
        lines.append("  Its members cannot dock into one body.")
    document = {**msgspec.structs.asdict(found), "minimal": minimal}
    return _Answer(document, "\n".join(lines), found.supported)


@_question()
@_interface
def can(pool: Pool, interface: str) -> _Answer:
    """What can each member do alone, and what more can all do docked?"""
    model, members = pool.model, pool.members
    samples = {member.kind: member for member in members}
    by_kind = {kind: org.functionalities(model, [one]) for kind, one in samples.items()}
    alone = {member.name: by_kind[member.kind] for member in members}
    docks = org.can_dock(model, members, interface)
    together = org.functionalities(model, members) if docks else []
    rows = [(name, ", ".join(each) or "nothing") for name, each in alone.items()]
    if len(members) > 1:
        gained = ", ".join(sorted(set(together).difference(*alone.values()))) or "nothing"
        rows.append(("docked, also", gained if docks else "nothing: they cannot all dock"))
    return _Answer({"alone": alone, "connectable": docks, "docked": together}, table(rows))


@_question()
@_interface
def dock(pool: Pool, interface: str) -> _Answer:
    """Can this pool dock into one body, and how?"""
    links = org.docking(pool.model, pool.members, interface)
    if links is None:
        text = "No: they have too few interfaces that fit each other."
        return _Answer({"connectable": False, "links": []}, text, False)
    rows = [(f"{a} ({a_by})", "to", f"{b} ({b_by})") for a, a_by, b, b_by in links]
    document = {"connectable": True, "links": [link._asdict() for link in links]}
    return _Answer(document, f"Yes.\n{table(rows, '  ')}".strip())


@_question("functionality")
@_largest
@_interface
def teams(pool: Pool, functionality: str, largest: int, interface: str) -> _Answer:
    """Which smallest teams can do that? One is named for each mix of types."""
    found = org.minimal_teams(pool.model, functionality, pool.members, largest, interface)
    names = [[member.name for member in team] for team in found]
    text = "\n".join(map(" + ".join, names)) or f"No team of up to {largest} can."
    return _Answer({"teams": names}, text, bool(names))


@_question("functionality")
def saturation(pool: Pool, functionality: str) -> _Answer:
    """Beyond how many of each type does one more add only spares?"""
    types = dict.fromkeys(member.type for member in pool.members)
    bounds = {kind: org.saturation(pool.model, functionality, kind) for kind in types}
    return _Answer({"bounds": bounds}, table(list(bounds.items())))


@_question("functionality")
def redundancy(pool: Pool, functionality: str) -> _Answer:
    """How many times over does the pool have each part that it needs for that?"""
    times = org.redundancy(pool.model, functionality, pool.members)
    text = table([(part, f"{each:g}") for part, each in times.items()])
    return _Answer({"redundancy": min(times.values(), default=0), "parts": times}, text)


@_question("functionality")
@click.option("--seconds", type=float, default=3600, show_default=True, help="After how long.")
def survival(pool: Pool, functionality: str, seconds: float) -> _Answer:
    """How likely are the pool's parts still to suffice for that, after a time?"""
    if not 0 <= seconds < math.inf:
        raise InputError("--seconds must be 0 or more.")
    chance = org.survival(pool.model, functionality, pool.members, seconds)
    return _Answer({"survival": chance, "seconds": seconds}, f"{chance:.6g} after {seconds:g} s")


@_question()
@_largest
def actors(pool: Pool, largest: int) -> _Answer:
    """Which actors are operative now, and which could docking or undocking wake?"""
    found = org.actors(pool.model, pool.members, pool.docked, largest)
    rows = [("operative", " + ".join(team)) for team in found.operative]
    return _Answer(found, table(rows + [("dormant", " + ".join(team)) for team in found.dormant]))


@_question("robot")
@click.option("--part", metavar="CLASS", help="Lose one of this part, not the whole robot.")
@_largest
def loss(pool: Pool, robot: str, part: str | None, largest: int) -> _Answer:
    """What would be lost with this robot, or with one of its parts?"""
    # "CREX" stands for "CREX 1" of several.
    members = {member.name.removesuffix(" 1"): member for member in pool.members}
    member = members[named(robot, members, "robot")]
    if part is not None:
        part = named(part, org.offer(pool.model, [member]), f"working part of {member.name} named")
    found = org.loss(pool.model, pool.members, member.name, part, largest)
    rows = [("lost", ", ".join(found.lost) or "nothing")]
    rows += [("only by docking", ", ".join(found.only_docked))] * bool(found.only_docked)
    return _Answer(found, table(rows))
