"""The registry of hardware backends: which classes a control loop uses for each ``driver.kind``.

A control loop runs in a child process, and has only the robot's ``[driver]`` table to go by. The
classes are named as ``"module:Class"``, like the loops themselves, so a backend's libraries are
loaded only for a robot that uses that backend. `cordee.robots.drivers.registry` is the counterpart
for the daemon's process.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass

from cordee.robot_settings import DriverConfig
from cordee.robots.hardware import Hardware


@dataclass(frozen=True)
class Backend:
    """The classes through which control loops reach one kind of real robot.

    Their `settings` argument is the backend's own table, such as ``[driver.ros2]``.
    """

    hardware: str
    """A `Hardware`, called as ``Class(settings)``."""
    navigator: str
    """A `Navigator` that uses the robot's own navigation: ``Class(hardware, settings, survey)``."""


_BACKENDS = {
    "ros2": Backend("cordee.robots.ros2.robot:Ros2Hardware", "cordee.robots.ros2.nav2:Nav2"),
}


def open_hardware(driver: DriverConfig, simulated: Callable[[], Hardware]) -> Hardware:
    """Open the hardware that a ``[driver]`` table names. `simulated` makes the caller's plant."""
    if (backend := _BACKENDS.get(driver.kind)) is None:
        return simulated()
    hardware: Hardware = pkgutil.resolve_name(backend.hardware)(driver.ros2)
    return hardware


def external_navigator(driver: DriverConfig) -> str | None:
    """The backend's navigator class, by name, or None if Cordee steers the base itself."""
    backend = _BACKENDS.get(driver.kind)
    return backend.navigator if backend and driver.ros2.navigate else None
