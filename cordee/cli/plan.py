"""``cordee plan`` shows a mission's candidate plans without running one."""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

import click
import msgspec

from cordee.cli._client import await_robots, join, load_brief, lost_option, state_file
from cordee.cli._output import json_option, note, print_json, table
from cordee.cli._progress import plan_table
from cordee.cli._running import run
from cordee.errors import InputError
from cordee.fleet import Fleet
from cordee.planning import process
from cordee.planning.execution import bidding
from cordee.planning.execution.journal import saved_memory
from cordee.planning.mission.plan import Choice, Pddl
from cordee.planning.mission.problem import Brief, Problem
from cordee.planning.mission.validation import check_calls
from cordee.planning.names import listing
from cordee.robots.config import load_setup
from cordee.storage import suggest

_GRACE = 0.8


@click.command("plan")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--pddl",
    "folder",
    metavar="DIR",
    type=click.Path(path_type=Path, file_okay=False),
    help="Write domain.pddl, problem.pddl and plan.txt here.",
)
@lost_option
@json_option
def command(file: Path, folder: Path | None, lost: tuple[str, ...], as_json: bool) -> None:
    """Show the candidate plans for a mission and the choice, without running it."""
    fleet = Fleet.load()
    brief = load_brief(fleet, file, lost)
    online = run(_observe(fleet, brief)) if fleet.key_file.exists() else None
    if online is None:
        problem = _configured(fleet, brief)
        choice = run(process.plan(problem, fleet.planner_command))
    else:
        problem, choice = online
    if folder is not None:
        _write(choice.pddl, folder)
    if as_json:
        shown = {"candidates": choice.candidates, "chosen": choice.chosen, "why": choice.why}
        names = [robot.name for robot in problem.robots]
        print_json(msgspec.to_builtins(shown | {"robots": names, "online": bool(online)}))
    else:
        _show(choice)


async def _observe(fleet: Fleet, brief: Brief) -> tuple[Problem, Choice] | None:
    async with join(fleet) as client:
        missing = await await_robots(fleet, client, _GRACE)
        if (problem := await client.problem(brief)) is None:
            return None
        if missing:
            note(f"Planning without {listing(missing)}: not running.")
        check_calls(brief.mission, problem.robots, missing)
        return problem, await client.choose(problem)


def _configured(fleet: Fleet, brief: Brief) -> Problem:
    names = list(fleet.robot_files())
    if not names:
        raise InputError(
            "no robot is running, and none is configured here.", fleet.folder / "robots"
        )
    note(f"No robot is running. Planning for this folder's {listing(names)}, as last seen.")
    robots, capabilities = [], {}
    for name in names:
        with contextlib.redirect_stdout(sys.stderr):
            setup = load_setup(fleet, name, brief.model, brief.site)
        memory = saved_memory(state_file(fleet, name))
        robots.append(setup.robot(setup.position(memory), memory))
        capabilities[name] = setup.capabilities
    check_calls(brief.mission, robots)
    # A zone's owner need not be a robot, so only one that looks misspelt counts as absent.
    unknown = brief.site.owners().difference(names)
    problem = Problem(brief, robots, sorted(owner for owner in unknown if suggest(owner, names)))
    with contextlib.redirect_stdout(sys.stderr):
        return bidding.with_local_bids(problem, capabilities)


def _write(pddl: Pddl, folder: Path) -> None:
    texts = {"domain.pddl": pddl.domain, "problem.pddl": pddl.problem, "plan.txt": pddl.plan}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            (folder / name).write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"cannot write here ({error.strerror}).", folder) from None


def _show(choice: Choice) -> None:
    rows: list[Sequence[object]] = [("name", "time", "way", "energy", "safety", "steps", "crew")]
    rows += [
        (
            each.name,
            f"{each.makespan:.1f} s",
            f"{each.distance:.0f} m",
            f"{each.energy:.1f} Wh",
            f"{each.safety:.2%}",
            len(each.steps),
            listing(each.crew),
        )
        for each in choice.candidates
    ]
    click.echo(f"Candidates\n{table(rows, '  ')}\n")
    click.echo(f'Chosen: "{choice.chosen.name}", because {choice.why}.')
    click.echo(plan_table(choice.chosen.steps))
