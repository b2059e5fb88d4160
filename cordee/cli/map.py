"""``cordee map`` compares the folder's map and model with the fleet's, and publishes them."""

from typing import Any

import click
from msgspec.structs import asdict

from cordee.cli._client import await_robots, join
from cordee.cli._output import json_option, print_json, table
from cordee.cli._running import run
from cordee.fleet import Fleet
from cordee.planning.client.audit_log import logged
from cordee.planning.client.publishing import PUBLISH
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap
from cordee.robots.nav.site import load_site
from cordee.world_files import load_world

_GRACE = 2.0
_VERDICTS = {
    "current": "This folder's files are the same.",
    "edited": "This folder's files are an edit of it, which the next dispatch publishes.",
    "drops-zone": f"This folder's files remove a zone. If that is meant: {PUBLISH}",
    "stale": f"This folder's files are older. Copy the fleet's here, or put these back: {PUBLISH}",
    "diverged": f"This folder's files are an edit of an older version. To use them: {PUBLISH}",
}


@click.group("map", invoke_without_command=True)
@json_option
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """Show whether this folder has the fleet's version of the map and the model."""
    if context.invoked_subcommand is None:
        _report(publish=False, as_json=as_json)


@command.command("publish")
@json_option
def publish(as_json: bool) -> None:
    """Make this folder's map and model the fleet's, even if that undoes an edit or a zone."""
    _report(publish=True, as_json=as_json)


@command.command("places")
@json_option
def places(as_json: bool) -> None:
    """List the places of this folder's map, also of one that is imported."""
    site = load_site(Fleet.load())
    if as_json:
        print_json({"places": {name: asdict(place) for name, place in site.places.items()}})
        return
    rows = [
        (name, f"{at.x:.2f}", f"{at.y:.2f}", "yes" * at.charger, at.owner or "")
        for name, at in sorted(site.places.items())
    ]
    click.echo(table([("PLACE", "X", "Y", "CHARGER", "ZONE OF"), *rows]))


def _report(publish: bool, as_json: bool) -> None:
    fleet = Fleet.load()
    report = run(_ask_fleet(fleet, *load_world(fleet), publish))
    if as_json:
        print_json(report)
    elif report["version"]:
        click.echo(f"The fleet has version {report['version']}, which {report['by']} published.")
        click.echo(_VERDICTS[report["folder"]])
    else:
        click.echo("No version has been published. The first dispatch publishes its folder's.")


async def _ask_fleet(fleet: Fleet, model: Model, site: SiteMap, publish: bool) -> dict[str, Any]:
    async with join(fleet) as client:
        await await_robots(fleet, client, _GRACE)
        client.robots.required()
        if publish:
            async with logged(fleet, client.node, "map publish") as entry:
                entry.target = f"version {(await client.maps.publish(model, site)).number}"
        latest = await client.maps.latest()
    if latest is None:
        return {"version": 0, "by": None, "folder": "edited"}
    copy = client.maps.copy(model, site)
    verdict: str = copy.verdict(latest)
    if verdict == "edited" and copy.dropped_zones([latest]):
        verdict = "drops-zone"
    return {"version": latest.number, "by": latest.by, "folder": verdict}
