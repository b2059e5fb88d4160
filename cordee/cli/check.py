"""``cordee check`` checks the folder's files."""

import contextlib
import os
from collections.abc import Iterator

import click

from cordee.cli._output import count, json_option, note, print_json
from cordee.errors import InputError
from cordee.fleet import Fleet
from cordee.planning.client.mission_file import load_mission
from cordee.planning.execution.journal import Memory
from cordee.planning.mission.validation import check_calls
from cordee.planning.org.owl.reader import load_model
from cordee.planning.site.map import SiteMap
from cordee.planning.traffic import site_check
from cordee.planning.traffic.site_check import Start
from cordee.robots.config import RobotSetup, load_setup, missing_traffic_control
from cordee.robots.nav.site import load_site
from cordee.terminal import printable


@click.command("check")
@json_option
def command(as_json: bool) -> None:
    """Check every file of the folder, and start nothing."""
    errors: list[InputError] = []

    @contextlib.contextmanager
    def noting() -> Iterator[None]:
        try:
            yield
        except InputError as error:
            errors.append(error)

    fleet, model, site = Fleet.load(), None, None
    robots = fleet.robot_files()
    missions = sorted((fleet.folder / "missions").glob("[!.]*.[tT][oO][mM][lL]"))
    with noting():
        fleet.check_key()
    with noting():
        model = load_model(fleet.model_file)
    with noting():
        site = load_site(fleet)
    loaded, setups = [], []
    for name in robots:
        with noting():
            if model and site:
                setups.append(setup := load_setup(fleet, name, model, site))
                loaded.append(setup.robot(setup.position(Memory()), Memory()))
    for path in missions:
        with noting():
            if site:
                mission = load_mission(path, site)
                if loaded and len(loaded) == len(robots):
                    check_calls(mission, loaded)
    # A robot's check reads the files of robots that it borrows from.
    errors = list({str(error): error for error in errors}.values())
    for warning in _traffic_warnings(fleet, site, setups) if site else ():
        note(printable(f"Warning: {warning}"))
    if as_json:
        listed = [
            {"error": str(e), "file": e.file and os.fspath(e.file), "place": e.place}
            for e in errors
        ]
        print_json({"errors": listed})
    elif errors:
        click.echo("\n".join(map(str, errors)), err=True)
    else:
        click.echo(
            f"{count(len(robots), 'robot')} and {count(len(missions), 'mission')} are in order."
        )
    raise click.exceptions.Exit(2 if errors else 0)


def _traffic_warnings(fleet: Fleet, site: SiteMap, setups: list[RobotSetup]) -> list[str]:
    if fleet.traffic is None:
        return [warning] if (warning := missing_traffic_control(fleet, site)) else []
    starts = []
    for setup in setups:
        radius = setup.config.base.radius
        starts.append(
            Start(
                setup.name,
                setup.config.start,
                radius and radius + fleet.traffic.margin,
                setup.mobile,
            )
        )
    return list(site_check.warnings(site, starts))
