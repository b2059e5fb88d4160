"""`python -m cordee.testing`: the full runs of the lock protocol's checks."""

import time
from collections import Counter

import click

from cordee.locking.algorithms import ALGORITHMS
from cordee.testing.history import Event, Violation
from cordee.testing.schedules import run_schedule
from cordee.testing.search import ENTRIES, FAULTS, search

_algorithm = click.argument("algorithm", type=click.Choice(list(ALGORITHMS)))
_no_faults = click.option("--no-faults", is_flag=True, help="Only joins, leaves and races.")


@click.group()
def main() -> None:
    """Check the lock protocol. Exits with 1 on a violation."""


@main.command()
@_algorithm
@click.option("--first", default=0, show_default=True, help="The first seed.")
@click.option("--count", default=100_000, type=click.IntRange(1), show_default=True)
@_no_faults
def schedules(algorithm: str, first: int, count: int, no_faults: bool) -> None:
    """Run seeded fault schedules."""
    began, totals = time.process_time(), Counter[str]()
    for seed in range(first, first + count):
        try:
            outcome = run_schedule(algorithm, seed, faults=not no_faults)
        except Violation as violation:
            replay = (
                f"python -m cordee.testing replay {algorithm} {seed}{no_faults * ' --no-faults'}"
            )
            raise click.ClickException(f"{violation}\nTo see it again: {replay}") from None
        totals.update(outcome.faults)
        totals.update(event.kind for event in outcome.history)
    click.echo(f"{count} schedules, no violation, {time.process_time() - began:.0f} s of CPU")
    for name, total in sorted(totals.items()):
        click.echo(f"{total:>10}  {name}")


@main.command()
@_algorithm
@click.argument("seed", type=int)
@_no_faults
def replay(algorithm: str, seed: int, no_faults: bool) -> None:
    """Print the history of one schedule."""
    try:
        _print(run_schedule(algorithm, seed, faults=not no_faults).history)
    except Violation as violation:
        _print(violation.history)
        raise click.ClickException(str(violation)) from None


@main.command("search")
@_algorithm
@click.option("--zone", is_flag=True, help="A zone instead of a device.")
@click.option(
    "--entries",
    nargs=3,
    type=click.IntRange(0),
    default=ENTRIES,
    show_default=True,
    help="How often the owner and the two others want it.",
)
@click.option("--fault", "faults", multiple=True, type=click.Choice(FAULTS), help="Default: each.")
def search_command(
    algorithm: str, zone: bool, entries: tuple[int, int, int], faults: list[str]
) -> None:
    """Visit every state of three nodes with one fault."""
    for fault in faults or FAULTS:
        try:
            found = search(algorithm, zone=zone, faults=[fault], entries=entries)
        except Violation as violation:
            raise click.ClickException(str(violation)) from None
        click.echo(f"{fault:<10}{found.states:>10} states{found.endings:>6} endings, no violation")


def _print(history: list[Event]) -> None:
    for event in history:
        click.echo(f"{event.time:10.6f}  {event.node:<9}{event.kind:<9}{event.token or ''}")


if __name__ == "__main__":
    main()
