"""What ``cordee doctor`` finds about the fleet's map: stale copies, and names that it has lost."""

import asyncio
import shlex
from collections.abc import Iterator

from cordee.errors import CordeeError
from cordee.planning.client.missions import MissionClient
from cordee.planning.client.publishing import PUBLISH, describe_stale
from cordee.planning.execution.map_version import MapVersion
from cordee.planning.execution.messages import TASKS, Files, ReadFiles
from cordee.planning.execution.snapshot import Snapshot
from cordee.planning.mission.problem import whereabouts
from cordee.planning.mission.validation import why_stranded
from cordee.planning.names import listing
from cordee.planning.org.model import Model
from cordee.planning.site.map import SiteMap
from cordee.service.diagnosis import Finding


async def about_the_map(client: MissionClient, model: Model, site: SiteMap) -> list[Finding]:
    """The findings for a folder that has this `model` and `site`."""
    if (latest := await client.maps.latest()) is None:
        return []
    own, findings = client.maps.copy(model, site), []
    remedy = f"Copy the map and the model from {latest.by}"
    if own.verdict(latest) in ("stale", "diverged"):
        findings.append(Finding("map", describe_stale(latest), f"{remedy}, or run: {PUBLISH}"))
    elif zones := own.dropped_zones([latest]):
        problem = f"This folder's map lacks the fleet's zone {listing(zones)}."
        findings.append(
            Finding("map", problem, f"Put it back or, if that is meant, run: {PUBLISH}")
        )
    robots = client.robots_online()
    copies = await asyncio.gather(*(_files_of(client, robot) for robot in robots))
    for robot, files in zip(robots, copies, strict=True):
        # A robot that shares this folder has been spoken for.
        if files and files.digest not in (latest.digest, own.digest):
            node = client.node.directory.node(robot)
            problem = files.error or f"its map or model is not the fleet's version {latest.number}."
            problem = f"{robot} on {node and node.host} goes by the fleet's map, but {problem}"
            findings.append(Finding("map", problem, f"{remedy} to that machine."))
    return findings + list(_lost_names(await Snapshot.take(client.robots.agent, ()), latest))


async def _files_of(client: MissionClient, robot: str) -> Files | None:
    try:
        files: Files = await client.robots.ask(robot, TASKS, ReadFiles(), Files)
    except CordeeError:
        return None
    return files


def _lost_names(snapshot: Snapshot, latest: MapVersion) -> Iterator[Finding]:
    site = latest.site
    for name in site.objects:
        if why := why_stranded(name, whereabouts(site, name, snapshot.sightings.get(name)), site):
            problem, _, remedy = why.partition(". Say")
            yield Finding("lost-name", f"{problem}.", f"Say{remedy}")
    lanes = {tuple(sorted(lane)) for lane in site.exits()}
    for a, b in snapshot.notices.lanes():
        if (a, b) not in lanes:
            yield Finding(
                "lost-name",
                f"The lane between {a} and {b} is blocked, but the map no longer has it.",
                "If it has been renamed, block it under its new name. Then run: "
                f"cordee block --undo {shlex.join((a, b))}",
            )
