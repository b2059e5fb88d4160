"""Loads a piece of TOML as each kind of file that users write."""

import tomllib

from cordee.errors import InputError
from cordee.fleet import FleetFile
from cordee.planning.client.mission_file import MissionFile
from cordee.planning.site.map_file import MapFile
from cordee.robot_settings import RobotConfig
from cordee.robots.align.task import Task
from cordee.robots.arm.files import _File as ArmFile
from cordee.robots.nav.world import World
from cordee.storage.settings import checked

# Each with the required keys, which an excerpt may leave out.
_KINDS = {
    FleetFile: {"name": "lab"},
    RobotConfig: {"type": "Rover", "start": "lander"},
    MapFile: {},
    MissionFile: {},
    ArmFile: {},
    Task: {},
    World: {},
}


def check_toml(code):
    """Every reader refuses unknown keys, so one that takes it knows them all."""
    refusals = []
    for kind, required in _KINDS.items():
        try:
            checked(required | tomllib.loads(code), kind, kind.__name__)
        except InputError as error:
            refusals.append(str(error))
        else:
            return
    raise AssertionError("\n".join(refusals))
