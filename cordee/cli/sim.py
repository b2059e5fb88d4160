"""``cordee sim`` runs a robot experiment without a fleet."""

import math
from pathlib import Path
from typing import Any

import click
import msgspec

from cordee import extras
from cordee.cli._output import json_option, note, print_json, table
from cordee.errors import InputError
from cordee.robots import experiments

_PICTURES = (".png", ".svg", ".pdf")


@click.command("sim")
@click.argument("experiment", required=False)
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="Change a setting.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="PNG",
    help="Draw the run in this file.",
)
@json_option
def command(
    experiment: str | None, assignments: tuple[str, ...], plot: Path | None, as_json: bool
) -> None:
    """Run one robot experiment without a fleet, or list the experiments."""
    if experiment is None:
        _list(as_json)
        return
    module = experiments.experiment(experiment)
    settings = experiments.settings_from(module.Settings, assignments)
    if plot is not None:
        _check_plot(plot)
    used = msgspec.structs.asdict(settings)
    note(f"{experiment}: {' '.join(f'{key}={_shown(value)}' for key, value in used.items())}")
    outcome = module.run(settings)
    measurements = _plain(outcome.measurements)
    if plot is not None:
        _draw(outcome, plot)
    if as_json:
        print_json(measurements)
    else:
        click.echo(table([(key, _shown(value)) for key, value in measurements.items()]))


def _list(as_json: bool) -> None:
    found = experiments.summaries()
    if as_json:
        print_json({"experiments": [{"name": k, "summary": v} for k, v in found.items()]})
    else:
        click.echo(table(list(found.items())))


def _check_plot(path: Path) -> None:
    """Before the run, which may be long."""
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"a plot's name ends in one of {', '.join(_PICTURES)}.", path)
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}.", path)
    extras.require("matplotlib")


def _draw(outcome: experiments.Outcome, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 6), dpi=110, layout="constrained")
    outcome.plot(figure)
    figure.savefig(path)
    note(f"Drew {path}.")


def _plain(value: Any) -> Any:
    """As JSON can hold it: no NumPy types, and null for a number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.5g}" if isinstance(value, float) else str(value)
