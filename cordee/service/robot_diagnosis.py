"""What ``cordee doctor`` finds about robots that run, and yet get no work."""

from cordee.planning.client.missions import MissionClient
from cordee.planning.execution.snapshot import Snapshot
from cordee.service.diagnosis import Finding


async def about_the_robots(client: MissionClient) -> list[Finding]:
    findings = []
    for name, status in (await Snapshot.take(client.robots.agent, ())).robot_statuses.items():
        if status.out_of_service:
            problem = f"{name} is out of service: {status.out_of_service}"
            findings.append(Finding("robot", problem, "It gets work again once that has passed."))
        if status.half_done:
            problem, _, remedy = status.half_done.advice(name).partition(" half done. ")
            findings.append(Finding("robot", f"{problem} half done.", remedy))
    if client.traffic.is_running():
        traffic = await client.traffic.status()
        stuck = (each for each in traffic.waits.values() if each.kind == "standstill")
        for wait in [traffic.hold] if traffic.hold else dict.fromkeys(stuck):
            findings.append(Finding("traffic", wait.reason, "To see who waits: cordee traffic"))
    return findings
