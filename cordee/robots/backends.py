"""The registry of the built-in values of ``driver.kind``, with the features that each declares.

A control loop runs in a child process, and has only the robot's ``[driver]`` table to go by. The
classes are named as ``"module:Class"``, like the loops themselves, so a backend's libraries are
loaded only for a robot that uses that backend.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass

from cordee.errors import CordeeError
from cordee.robot_settings import DriverConfig
from cordee.robots.hardware import Hardware

NEEDS_MOTORS = (
    'runs a control loop on the robot\'s motors, so it needs the driver "ros2" or "simulated".'
)


@dataclass(frozen=True)
class Backend:
    """The classes through which a daemon and its control loops reach one kind of robot.

    The `settings` argument of the last two is the backend's own table, such as ``[driver.ros2]``.
    """

    driver: str | None = None
    """A `Driver`. It is None for a user's own, which ``driver.kind`` itself names."""
    piloted_driver: str | None = None
    """The `Driver` for a mobile robot in a fleet with ``[navigation]``, if that is another."""
    simulated: bool = False
    """Whether the robot is simulated, so that each control loop brings a plant of its own."""
    hardware: str | None = None
    """A `Hardware`, called as ``Class(settings)``."""
    navigator: str | None = None
    """A `Navigator` that uses the robot's own navigation: ``Class(hardware, settings, survey)``."""

    @property
    def runs_control_loops(self) -> bool:
        """Whether Cordee's controllers, such as an arm's, can reach the robot's motors."""
        return self.simulated or self.hardware is not None


BUILT_IN = {
    "simulated": Backend(
        driver="cordee.robots.drivers.simulated:SimulatedDriver",
        piloted_driver="cordee.robots.drivers.piloted:SimulatedRover",
        simulated=True,
    ),
    "ros2": Backend(
        driver="cordee.robots.drivers.ros2:Ros2Driver",
        hardware="cordee.robots.ros2.robot:Ros2Hardware",
        navigator="cordee.robots.ros2.nav2:Nav2",
    ),
}


def spelt_kind(driver: DriverConfig) -> str:
    """A ``[driver]`` table's kind. A built-in one may be written in any letter case."""
    kind = driver.kind.strip()
    return kind.casefold() if kind.casefold() in BUILT_IN else kind


def backend_of(driver: DriverConfig) -> Backend:
    """The backend that a ``[driver]`` table names. A user's own driver has an empty one."""
    return BUILT_IN.get(spelt_kind(driver), Backend())


def open_hardware(driver: DriverConfig, simulated: Callable[[], Hardware]) -> Hardware:
    """Open the hardware that a ``[driver]`` table names. `simulated` makes the caller's plant."""
    if (backend := backend_of(driver)).simulated:
        return simulated()
    if backend.hardware is None:
        raise CordeeError(f'a control loop cannot reach the motors of a "{driver.kind}".')
    hardware: Hardware = pkgutil.resolve_name(backend.hardware)(driver.ros2)
    return hardware


def external_navigator(driver: DriverConfig) -> str | None:
    """The backend's navigator class, by name, or None if Cordee steers the base itself."""
    return backend_of(driver).navigator if driver.ros2.navigate else None


def scan_topics(driver: DriverConfig) -> list[str]:
    """The topics on which a real robot's scans must keep coming."""
    return driver.ros2.scans if backend_of(driver).hardware else []
