"""The capability ``explore``."""

from pathlib import Path

from cordee.planning.mission.capability import MOVE_TO, Capability, StepFailed
from cordee.robot_settings import RobotConfig
from cordee.robots.step_context import RunningStep


class Explore(Capability):
    """Explores until every unknown place is found or, if there is none, all has been seen."""

    needs = MOVE_TO
    duration = 60.0
    timeout = 3600.0
    repeatable = True

    async def run(self, step: RunningStep, come_back: bool = True) -> dict[str, list[float]]:
        driver, position = step.driver, step.driver.position
        navigation = driver.search
        if navigation is None or not navigation.has_ground:
            raise StepFailed("there is no ground to explore: fleet.toml has no [navigation] table.")
        unknown = [name for name, place in step.site.places.items() if place.unknown]
        # Whatever plans next must not take the robot to be still at its place.
        driver.put(
            position.place,
            position.x,
            position.y,
            position.heading,
            navigation.way_out(position.place),
        )
        await navigation.explore(position, unknown, step.progress)
        if come_back:
            home = step.site.places[step.place]
            await driver.drive(step.place, home.x, home.y, lambda _: None)
        return {name: [round(each, 2) for each in at] for name, at in navigation.found().items()}


def capabilities(robot: RobotConfig, folder: Path, file: Path) -> list[Capability]:
    return [Explore()]
