"""``cordee doctor`` finds out why robots do not see each other."""

import click

from cordee.cli._client import await_robots, join, state_file
from cordee.cli._output import json_option, note, print_json
from cordee.cli._running import run
from cordee.fleet import Fleet
from cordee.planning.names import listing
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap
from cordee.service import diagnosis
from cordee.service.map_diagnosis import about_the_map
from cordee.service.probe import probe_network
from cordee.service.robot_diagnosis import about_the_robots
from cordee.service.stamp import stamp_of
from cordee.storage.database import identity_of
from cordee.world_files import load_world


@click.command("doctor")
@click.argument("hosts", metavar="[HOST]...", nargs=-1)
@json_option
def command(hosts: tuple[str, ...], as_json: bool) -> None:
    """Find out why robots do not see each other or get no work, and which map is stale.

    Name the addresses of robots that are missing, to test the way to them too.
    """
    fleet = Fleet.load()
    findings, met = list(diagnosis.on_this_machine(fleet)), []
    if not any(each.cause in ("interface", "key", "wire") for each in findings):
        model, site = load_world(fleet)
        own = stamp_of(model)
        stores = {
            n: found for n in fleet.robot_files() if (found := identity_of(state_file(fleet, n)))
        }
        note(diagnosis.describe_wire(fleet))
        note("Listening. This takes longer while a robot is missing.")
        seen = run(probe_network(fleet, hosts))
        heard = list(diagnosis.on_the_network(fleet, seen, own, stores))
        findings += heard or diagnosis.unexplained(fleet, seen)
        if met := sorted(seen.met.nodes):
            findings += run(_ask_robots(fleet, model, site))
        note(f"From {listing(seen.addresses)}, fleet {fleet.name} has {listing(met) or 'no node'}.")
    if as_json:
        print_json({"nodes": met, "findings": [each._asdict() for each in findings]})
    else:
        lines = [f"{each.cause}: {each.problem}\n  {each.remedy}" for each in findings]
        click.echo("\n".join(lines) or "Nothing is wrong.")
    raise click.exceptions.Exit(1 if findings else 0)


async def _ask_robots(fleet: Fleet, model: Model, site: SiteMap) -> list[diagnosis.Finding]:
    async with join(fleet) as client:
        await await_robots(fleet, client, fleet.timing.suspect_after)
        return await about_the_map(client, model, site) + await about_the_robots(client)
