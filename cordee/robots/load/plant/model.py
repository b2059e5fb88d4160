"""Writes the MuJoCo model, from the published dimensions of a Ridgeback and a UR10."""

import math
from dataclasses import dataclass

from cordee.robot_settings import UR_JOINTS

TIME_STEP = 0.005
LIDAR_AHEAD, LIDAR_HEIGHT = 0.42, 0.25
GRIP_HEIGHT = 0.05
"""The height of the load above the flange."""
JOINTS = UR_JOINTS
CARRYING_POSE = (-0.16468439, -0.97259543, 1.37708094, -1.97528183, 1.57079633, 3.30627704)
DRIVE_STIFFNESS, DRIVE_DAMPING = 2e5, 8e3
BASE_SIZE = (0.96, 0.793, 0.296)

# Standard Denavit-Hartenberg d, a and alpha; the link's mass and radius; the servo's stiffness.
_LINKS = (
    (0.1273, 0.0, math.pi / 2, 7.778, 0.075, 3e5),
    (0.0, -0.612, 0.0, 12.93, 0.06, 3e5),
    (0.0, -0.5723, 0.0, 3.87, 0.05, 2e5),
    (0.163941, 0.0, math.pi / 2, 1.96, 0.045, 6e4),
    (0.1157, 0.0, -math.pi / 2, 1.96, 0.045, 6e4),
    (0.0922, 0.0, 0.0, 0.202, 0.04, 6e4),
)
_SERVO_LAG = 0.015
_WALL = 0.1


@dataclass(frozen=True)
class Block:
    """An obstacle that stands on the floor. By default one of the thesis's cardboard boxes."""

    x: float
    y: float
    length: float = 0.356
    width: float = 0.356
    height: float = 1.524
    heading: float = 0.0


def wall(start: complex, end: complex) -> Block:
    """A wall whose face runs from `start` to `end`, with its body on the left."""
    along = (end - start) / abs(end - start)
    middle = (start + end) / 2 + 1j * along * _WALL / 2
    heading = math.atan2(along.imag, along.real)
    return Block(middle.real, middle.imag, abs(end - start), _WALL, heading=heading)


@dataclass(frozen=True)
class PlantScene:
    """What is simulated: the obstacles, the robot's start, the load and the sensors."""

    blocks: tuple[Block, ...] = ()
    start: tuple[float, float, float] = (0.0, 0.0, 0.0)
    load_length: float = 0.9144
    """0 for a robot that only holds the handle of another's load."""
    load_mass: float = 2.0
    tool_mass: float = 2.3
    reaches_back: bool = False
    rear_lidar: bool = False
    delay: float = 0.0
    """The delay of the force readings, beyond the time that sampling takes."""
    seed: int = 0


def model_xml(scene: PlantScene, partner: str) -> str:
    """The MuJoCo XML of a scene. `partner` holds the shapes that the lidar sees of the partner."""
    length, width, height = BASE_SIZE
    blocks = "".join(
        f'<geom class="obstacle" pos="{b.x} {b.y} {b.height / 2}" euler="0 0 {b.heading}" '
        f'size="{b.length / 2} {b.width / 2} {b.height / 2}"/>'
        for b in scene.blocks
    )
    drives = "".join(
        f'<position joint="{name}" kp="{DRIVE_STIFFNESS}" kv="{DRIVE_DAMPING}"/>'
        for name in ("x", "y", "heading")
    )
    servos = "".join(
        f'<position joint="{name}" kp="{link[5]}" kv="{link[5] * _SERVO_LAG}"/>'
        for name, link in zip(JOINTS, _LINKS, strict=True)
    )
    return f"""
<mujoco>
  <compiler angle="radian"/>
  <option timestep="{TIME_STEP}" integrator="implicitfast"/>
  <default>
    <geom contype="1" conaffinity="0" group="1" friction="0.3"/>
    <default class="obstacle"><geom type="box" contype="0" conaffinity="1" group="0"/></default>
    <default class="partner"><geom contype="0" conaffinity="0" group="0"/></default>
  </default>
  <worldbody>
    {blocks}
    <body name="partner" mocap="true" childclass="partner">{partner}</body>
    <body name="base">
      <joint name="x" type="slide" axis="1 0 0"/>
      <joint name="y" type="slide" axis="0 1 0"/>
      <joint name="heading"/>
      <site name="floor"/>
      <geom type="box" pos="0 0 {height / 2}" size="{length / 2} {width / 2} {height / 2}"
            mass="135"/>
      {_arm(scene, 0, f'pos="0 0 {height}" euler="0 0 {math.pi}"')}
    </body>
  </worldbody>
  <actuator>{drives}{servos}</actuator>
  <sensor>
    <force site="flange"/><torque site="flange"/>
    <force site="floor"/><torque site="floor"/>
    <framepos objtype="xbody" objname="handle"/><framelinvel objtype="xbody" objname="handle"/>
    <framepos objtype="site" objname="flange"/><framelinvel objtype="site" objname="flange"/>
  </sensor>
</mujoco>"""


def _arm(scene: PlantScene, index: int, place: str) -> str:
    if index == len(_LINKS):
        return _tool(scene, place)
    d, a, alpha, mass, radius, _ = _LINKS[index]
    return f"""
<body {place} gravcomp="1">
  <joint name="{JOINTS[index]}" armature="0.3"/>
  <geom type="capsule" fromto="0 0 0 {a} 0 {d}" size="{radius}" mass="{mass}"/>
  {_arm(scene, index + 1, f'pos="{a} 0 {d}" euler="{alpha} 0 0"')}
</body>"""


def _tool(scene: PlantScene, place: str) -> str:
    """The XML of the tool and the load.

    In the carrying pose the flange's y axis points away from the base, and its z axis up.
    """
    half = scene.load_length / 2
    shape = f'pos="0 {half} {GRIP_HEIGHT}" size="0.2 {half} 0.02"'
    load = f'<geom type="box" {shape} mass="{scene.load_mass}"/>'
    return f"""
<body name="tool" {place} gravcomp="1">
  <site name="flange"/>
  <geom type="sphere" pos="0 0 {GRIP_HEIGHT}" size="0.06" mass="{scene.tool_mass}"/>
  {load if half else ""}
  <body name="handle" pos="0 {2 * half} {GRIP_HEIGHT}">
    <inertial pos="0 0 0" mass="1e-6" diaginertia="1e-9 1e-9 1e-9"/>
  </body>
</body>"""
