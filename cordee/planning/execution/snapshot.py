"""The snapshot: the observed state of the fleet, from which planning starts."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from cordee.agents import Agent
from cordee.agents.agent import AgentNode
from cordee.planning.execution import messages
from cordee.planning.execution.journal import hosts, module_key
from cordee.planning.execution.messages import TASKS, Describe, RobotStatus
from cordee.planning.execution.notices import Notices
from cordee.planning.execution.record import ENDED, MissionRecord
from cordee.planning.execution.unconfirmed import with_doubts
from cordee.planning.execution.waiting import those_that_answer
from cordee.planning.mission.problem import Brief, Problem, Robot, Sighting, later_sightings
from cordee.planning.site.map import SiteMap


class Snapshot:
    """The running robots' own statuses, and what the missions' `records` say of the rest."""

    def __init__(
        self, robot_statuses: Iterable[RobotStatus], records: Iterable[MissionRecord]
    ) -> None:
        self.robot_statuses = {each.robot.name: each for each in robot_statuses}
        self.records = list(records)
        self.notices = Notices()
        self.sightings: dict[str, Sighting] = {}
        self.occupants: dict[str, str] = {}
        """The absent holder of each zone that has one, by place."""
        for robot_status in self.robot_statuses.values():
            self.notices.merge(robot_status.notices)
            self.sightings |= later_sightings(self.sightings, robot_status.robot.objects)
        for record in self.records:
            self.sightings |= later_sightings(self.sightings, record.sightings)

    @classmethod
    async def take(
        cls, agent: Agent, records: Iterable[MissionRecord], mission: str = ""
    ) -> "Snapshot":
        """Ask every running robot for its status. This engages none of them.

        A robot that only `mission` has does not count as busy.
        """
        asked = (
            messages.ask_robot(agent, name, TASKS, Describe(mission), RobotStatus)
            for name in messages.robots_online(agent.node)
        )
        return cls(await those_that_answer(asked), records)

    async def look_at_zones(self, node: AgentNode, site: SiteMap) -> None:
        """Ask the zones' owners which zones are held by silent robots."""
        for other in node.directory.nodes():
            if not other.alive and not self.notices.says("lost", other.name):
                unaccounted = messages.unaccounted_zones(node, other.name, site)
                self.occupants |= dict.fromkeys(unaccounted, other.name)
        places = {site.zone(place): place for place in site.places}
        zones = (zone for zone in node.locks.resources() if zone in places)
        asked = (node.locks.status(z) for z in zones if messages.is_alive(node, z.split("/")[0]))
        for lock in await those_that_answer(asked):
            if lock.holder and not messages.is_alive(node, lock.holder):
                self.occupants[places[lock.resource]] = lock.holder

    def robots(self, site: SiteMap | None = None) -> list[Robot]:
        """Each robot, with what others know better: its notices, and what it is docked to."""
        docked = hosts(self.sightings)
        unfinished = (each for each in self.records if each.state not in ENDED)
        unchecked = {robot: each.id for each in unfinished for robot in each.detained()}
        for module, host in docked.items():
            if (status := self.robot_statuses.get(module)) and status.half_done:
                unchecked[host] = status.half_done.mission
        return [
            replace(
                self._located(robot_status.robot, docked, site),
                objects=self.sightings,
                modules=[module for module, host in docked.items() if host == name],
                host=docked.get(name),
                drained=self.notices.says("drained", name) or bool(_unfit(robot_status)),
                unfit=_unfit(robot_status),
                busy=robot_status.robot.busy or unchecked.get(name, ""),
            )
            for name, robot_status in self.robot_statuses.items()
        ]

    def half_done(self) -> dict[str, str]:
        """The robots that a half-done step keeps where they are, each with the way out."""
        docked, found = hosts(self.sightings), {}
        for name, status in self.robot_statuses.items():
            if status.half_done:
                found[name] = found[docked.get(name, name)] = status.half_done.advice(name)
        return found

    def problem(self, node: AgentNode, brief: Brief) -> Problem:
        """The planning problem for a mission, as the fleet stands in this snapshot."""
        lost = sorted(self.notices.robots("lost").union(brief.lost).difference(self.robot_statuses))
        problem = Problem(
            replace(brief, lost=lost),
            self.robots(brief.site),
            absent=sorted(n for n in brief.site.owners() if not messages.is_alive(node, n)),
            blocked=self.notices.lanes(),
            occupied=sorted(self.occupants),
            unavailable=self._unavailable(),
        )
        return with_doubts(problem, self.records)

    def _unavailable(self) -> list[str]:
        return [
            f"{name}/{device}"
            for name, robot_status in self.robot_statuses.items()
            for device, part in robot_status.robot.devices.items()
            if self.notices.says("drained", name)
            or self.notices.says("broken", name, device)
            or part in robot_status.withdrawn
        ]

    def _located(self, robot: Robot, docked: Mapping[str, str], site: SiteMap | None) -> Robot:
        """A module may have missed the news of where its host has taken it."""
        key, position = module_key(robot.name), robot.position
        if host := self.robot_statuses.get(docked.get(robot.name, "")):
            return replace(robot, position=replace(host.robot.position, battery=position.battery))
        news = later_sightings(robot.objects, self.sightings).get(key)
        if site and news and news.place and (spot := site.places.get(news.place)):
            position = replace(position, place=news.place, x=spot.x, y=spot.y, toward=None)
        return replace(robot, position=position)


def _unfit(status: RobotStatus) -> str:
    if status.out_of_service:
        return "is out of service"
    return "cannot write its journal" if status.write_error else ""
