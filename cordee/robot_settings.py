"""The tables of a robot's file, ``robots/NAME.toml``."""

import re
from typing import Annotated, Any, Literal

import msgspec

from cordee.gateway import Gateway

UR_JOINTS = (
    "shoulder_pan_joint",
    "shoulder_lift_joint",
    "elbow_joint",
    "wrist_1_joint",
    "wrist_2_joint",
    "wrist_3_joint",
)
"""The names of a UR arm's joints, as the Universal Robots driver has them."""

_Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
_Length = Annotated[float, msgspec.Meta(ge=0.01, le=100)]
_Rate = Annotated[float, msgspec.Meta(ge=0.01, le=100)]
_Seconds = Annotated[float, msgspec.Meta(gt=0, le=3600)]
_Names = Annotated[list[str], msgspec.Meta(max_length=64)]

_ROS_NAME = re.compile(r"/?[A-Za-z_]\w{0,63}(/[A-Za-z_]\w{0,63}){0,15}", re.ASCII)


class BaseSettings(msgspec.Struct, frozen=True):
    """The ``[base]`` table of a robot. A car's position is the middle of its rear axle."""

    kind: Literal["differential", "car"] = "differential"
    radius: Annotated[float, msgspec.Meta(ge=0, le=100)] = 0.3
    """The radius of the circle round the robot's position that holds all of the robot.

    It is 0 for one that cannot drive and takes no room on the floor.
    """
    acceleration: _Rate = 1.0
    turn_rate: _Rate = 1.5
    wheelbase: _Length = 0.5
    steering: Annotated[float, msgspec.Meta(ge=0.05, le=1.4)] = 0.6
    """A car's greatest steering angle."""
    sight: _Length = 4.0
    """The distance from which the robot recognises an object."""
    tolerance: _Length = 0.4
    """The robot is at a place, and may work there, only within this distance of it."""
    lane_tolerance: _Length = 1.0
    """The robot is on a lane only within this distance of it, unless it finds its own way."""


class Ros2Settings(msgspec.Struct, frozen=True):
    """The ``[driver.ros2]`` table. A name without a leading / is inside `namespace`."""

    domain: Annotated[int, msgspec.Meta(ge=0, le=232)] = 0
    interfaces: _Names = []
    """The network interfaces to use. With neither these nor `peers`, only loopback is used."""
    peers: _Names = []
    namespace: str = ""
    cmd_vel: str = "cmd_vel"
    stamped: bool = False
    """Whether `cmd_vel` takes TwistStamped."""
    odometry: str = "odom"
    scans: _Names = msgspec.field(default_factory=lambda: ["scan"])
    wrenches: _Names = msgspec.field(default_factory=lambda: ["wrench"])
    joint_states: str = "joint_states"
    joint_commands: str = "joint_trajectory_controller/joint_trajectory"
    battery: str = "battery_state"
    navigate: str | None = None
    """Nav2's NavigateToPose action. With it Nav2 drives; without it Cordee does, by `cmd_vel`."""
    services: dict[str, str] = {}
    """The Trigger service for a command such as ``pick``. By default it has the command's name."""
    map_frame: str = "map"

    def __post_init__(self) -> None:
        names = [self.cmd_vel, self.odometry, self.joint_states, self.joint_commands]
        names += [self.battery, *self.scans, *self.wrenches, *self.services.values()]
        names += filter(None, (self.namespace.strip("/"), self.navigate))
        for name in names:
            if not _ROS_NAME.fullmatch(name):
                raise ValueError(
                    f'"{name[:80]}" is not a ROS 2 name: use letters, digits and _, with / between '
                    "words that do not start with a digit."
                )


class PartSettings(msgspec.Struct, frozen=True):
    """One ``[parts.NAME]`` table of a robot: a program, a capability, or the robot's driver."""

    run: Annotated[list[str], msgspec.Meta(min_length=1, max_length=256)] | None = None
    capability: str | None = None
    driver: bool = False
    needs: _Names = []
    offers: _Names = []
    ready: str | None = None
    """Text that the program prints once it works."""
    timeout: _Seconds = 30.0
    """How long the part may take to start."""
    silence: _Seconds | None = None
    """The program has failed if it prints nothing for this long."""

    def __post_init__(self) -> None:
        if [self.run is not None, self.capability is not None, self.driver].count(True) != 1:
            raise ValueError(
                'a part has exactly one of run = ["PROGRAM", ...], capability = "NAME" and '
                "driver = true."
            )
        if self.run is None and (self.ready is not None or self.silence is not None):
            raise ValueError('"ready" and "silence" go only with "run".')


class DriverConfig(msgspec.Struct, frozen=True):
    """The ``[driver]`` table of a robot."""

    kind: str = "simulated"
    """A built-in kind, "FILE.py:Class", "MODULE:Class", or the name of an entry point."""
    ros2: Ros2Settings = msgspec.field(default_factory=Ros2Settings)
    world: str | None = None
    battery: _Share = 1.0
    recharge: _Share = 0.002
    fail: dict[str, Annotated[int, msgspec.Meta(ge=0)]] = {}
    failure_rate: _Share = 0.0
    seed: int = 0
    options: dict[str, Any] = {}
    """The keywords for the constructor of a driver of your own."""
    timeout: _Seconds = 3.0
    """The robot is out of service if such a driver takes longer to give its state, or to stop."""
    stall_timeout: _Seconds = 20.0
    """Such a driver's drive is given up if the robot makes no headway for this long."""


class MetricsSettings(msgspec.Struct, frozen=True):
    """Where a robot serves ``/metrics``."""

    port: Annotated[int, msgspec.Meta(ge=1, le=65535)]
    host: str = "127.0.0.1"


class LoadSettings(msgspec.Struct, frozen=True):
    """The ``[load]`` table of a robot that shares loads."""

    speed: Annotated[float, msgspec.Meta(ge=0.05, le=0.8)] = 0.4
    """The robot's speed when it leads."""
    silence: Annotated[float, msgspec.Meta(ge=0.1, le=2)] = 0.12
    """The robot stands still once its partner has been silent for this long."""
    max_force: Annotated[float, msgspec.Meta(ge=20, le=250)] = 150.0
    tool_mass: Annotated[float, msgspec.Meta(ge=0, le=10)] = 2.3
    width: Annotated[float, msgspec.Meta(ge=0.05, le=3)] = 0.5
    """The width of the widest load."""
    joints: tuple[str, str, str, str, str, str] = UR_JOINTS


class RobotConfig(msgspec.Struct, frozen=True):
    """A robot's file."""

    type: str
    start: str
    speed: Annotated[float, msgspec.Meta(ge=0.001, le=1000)] = 1.0
    range: Annotated[float, msgspec.Meta(gt=0)] = 1000.0
    charge_time: Annotated[float, msgspec.Meta(gt=0)] = 600.0
    devices: Annotated[dict[str, str], msgspec.Meta(max_length=256)] = {}
    borrows: Annotated[list[str], msgspec.Meta(max_length=256)] = []
    capabilities: list[str] = []
    heading: float = 0.0
    base: BaseSettings = BaseSettings()
    arm: str | None = None
    load: LoadSettings = LoadSettings()
    parts: Annotated[dict[str, PartSettings], msgspec.Meta(max_length=256)] = {}
    driver: DriverConfig = DriverConfig()
    metrics: MetricsSettings | None = None
    gateway: Gateway | None = None
