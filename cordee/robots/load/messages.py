"""The messages from the capability ``share-load`` to its control loop."""

from typing import Literal

from msgspec import Struct

from cordee.robot_settings import DriverConfig, LoadSettings

CarryState = Literal["waiting", "carrying", "done", "stopped"]


class CarryRequest(Struct, frozen=True):
    """The request for one carry: the route, the load, and this robot's role."""

    route: list[tuple[float, float]]
    """The points that the middle of the load is to pass."""
    length: float
    mass: float
    leads: bool = False
    partner: str | None = None
    """The other robot. Without one, a person leads."""
    link: str = ""
    """The file through which two simulated robots feel each other."""
    settings: LoadSettings = LoadSettings()
    driver: DriverConfig = DriverConfig()


class PartnerReport(Struct, frozen=True):
    """The partner's latest report. `at` is when it came, on this machine's monotonic clock."""

    state: CarryState
    at: float
    heading: float
    torque: float = 0.0
    """The torque about the vertical at the partner's wrist."""
