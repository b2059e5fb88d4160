"""``cordee doctor`` finds out why robots do not see each other."""

import click

from cordee.cli._client import state_file
from cordee.cli._output import json_option, note, print_json
from cordee.cli._running import run
from cordee.fleet import Fleet
from cordee.planning.names import listing
from cordee.planning.org.owl.reader import load_model
from cordee.service import diagnosis
from cordee.service.probe import probe_network
from cordee.service.stamp import stamp_of
from cordee.storage.database import identity_of


@click.command("doctor")
@click.argument("hosts", metavar="[HOST]...", nargs=-1)
@json_option
def command(hosts: tuple[str, ...], as_json: bool) -> None:
    """Find out why robots do not see each other.

    Name the addresses of robots that are missing, to test the way to them too.
    """
    fleet = Fleet.load()
    findings, met = list(diagnosis.on_this_machine(fleet)), []
    if not any(each.cause in ("interface", "key") for each in findings):
        own = stamp_of(load_model(fleet.model_file))
        stores = {
            n: found for n in fleet.robot_files() if (found := identity_of(state_file(fleet, n)))
        }
        note("Listening. This takes longer while a robot is missing.")
        seen = run(probe_network(fleet, hosts))
        heard = list(diagnosis.on_the_network(fleet, seen, own, stores))
        findings += heard or diagnosis.unexplained(fleet, seen)
        met = sorted(seen.met.nodes)
        note(f"From {listing(seen.addresses)}, fleet {fleet.name} has {listing(met) or 'no node'}.")
    if as_json:
        print_json({"nodes": met, "findings": [each._asdict() for each in findings]})
    else:
        lines = [f"{each.cause}: {each.problem}\n  {each.remedy}" for each in findings]
        click.echo("\n".join(lines) or "Nothing is wrong.")
    raise click.exceptions.Exit(1 if findings else 0)
