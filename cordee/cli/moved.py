"""``cordee moved`` tells the fleet where an object now is."""

import click

from cordee.cli._client import await_robots, join
from cordee.cli._output import json_option, print_json
from cordee.cli._running import run
from cordee.fleet import Fleet
from cordee.planning.client.audit_log import logged
from cordee.world_files import load_world

_GRACE = 0.3


@click.command("moved")
@click.argument("item", metavar="OBJECT")
@click.argument("place")
@json_option
def command(item: str, place: str, as_json: bool) -> None:
    """Say where an object now is, also if a robot was carrying it.

    PLACE is a place of the map, or the robot that holds the object.
    """
    fleet = Fleet.load()
    model, site = load_world(fleet)

    async def main() -> tuple[str, str]:
        async with join(fleet) as client:
            await await_robots(fleet, client, _GRACE)
            async with logged(fleet, client.node, "moved", item, place):
                _, current = await client.maps.reconcile(model, site)
                return await client.report_moved(item, place, current)

    name, where = run(main())
    if as_json:
        print_json({"object": name, "place": where})
    click.echo(f"The fleet now has {name} at {where}.", err=as_json)
